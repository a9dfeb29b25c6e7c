"""What a job asks for is what reaches the model, the tables and the disk."""

import os
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import eegdem
from tests.guards import harness
from tests.guards.harness import in_process, record_fits, run, write_cohort, write_job


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    write_cohort(folder := tmp_path_factory.mktemp("data"), ["AD", "CN"] * 6)
    return folder


def test_one_worker_gives_each_input_its_own_samples(data, tmp_path):
    """Inputs that differ in one setting follow each other, so a cache must tell them apart."""
    changes = [
        *({}, {"select": {"band": "alpha"}}, {"absolute": True}, {"threshold": 0.1}),
        *({"proportion": 0.5}, {"lobes": True}, {"samples_from": "band"}, {"layout": "image"}),
        *({"pool": {"statistics": ["sd"]}}, {"pool": {"statistics": ["mean"]}}),
        *({"pool": {"statistics": ["mean"], "epochs": 2}}, {"measures": ["band_power"]}),
    ]
    inputs = {f"i{n}": {"measures": ["pearson"]} | change for n, change in enumerate(changes)}
    job = write_job(
        tmp_path,
        features={"measures": ["pearson", "band_power"]},
        inputs=inputs,
        models={"svm": {}, "capped": {"kind": "svm", "epochs_per_subject": 1}},
        protocols={"honest": {"split": "holdout"}},
        grid=[
            {"task": "ad-cn", "model": "svm"},
            {"task": "ad-cn", "input": "i0", "model": "capped"},
        ],
    )
    with in_process(folds_only=True) as patch:
        log = record_fits(patch, ["svm"])
        assert eegdem.run(job, data, tmp_path / "out").complete
    features = eegdem.open_features(tmp_path / "out").load()
    subjects = [features.sel(subject=name) for name in features.subject.values]
    expected = [
        [row.tobytes() for subject in subjects for row in eegdem.arrange(subject, **input).values]
        for input in inputs.values()
    ]
    expected.append(expected[0][1::3])
    given = [[row.tobytes() for X in (fit.fitted_on[0], *fit.scored) for row in X] for fit in log]
    assert sorted(map(sorted, given)) == sorted(map(sorted, expected))


def test_a_job_fits_the_model_that_its_settings_describe(data, tmp_path):
    models = {
        "svm": {"C": 0.3, "gamma": 0.02, "balanced": False},
        "logistic": {"C": 0.05},
        "knn": {"neighbours": 3},
        "kernel-ridge": {"penalty": 7},
    }
    run(write_job(tmp_path, models=models), data, tmp_path / "out", folds_only=True)
    features = eegdem.open_features(tmp_path / "out").load()
    for kind, settings in models.items():
        rows = eegdem.load_results(tmp_path / "out", table="predictions").query("model == @kind")
        samples = zip(rows.subject, rows.epoch, strict=True)
        X = np.array([features.band_power.sel(subject=s).values[e].ravel() for s, e in samples])
        y, is_test = rows.label.to_numpy(str), rows.fold.to_numpy() == 0
        scores, by_default = (
            eegdem.fit(X[~is_test], y[~is_test], kind, **given).predict_proba(X[is_test])[:, 0]
            for given in (settings, {})
        )
        # A job sets the ridge's boundary by leaving out people, of whom `fit` knows nothing.
        shift = (rows.score_AD[is_test] - scores).mean() * (kind == "kernel-ridge")
        np.testing.assert_allclose(rows.score_AD[is_test], scores + shift, atol=2e-3)
        assert np.abs(scores - by_default).max() > 0.01


@pytest.mark.parametrize("pool", [None, {"statistics": ["mean", "sd"]}])
def test_a_measure_has_the_same_say_in_the_ridge_however_many_features_it_has(data, tmp_path, pool):
    plug_in = {"function": "tests.guards.harness:spread"}
    job = write_job(
        tmp_path,
        features={
            "measures": {
                "band_power": {},
                "once": plug_in,
                "often": plug_in | {"options": {"copies": 20}},
            }
        },
        inputs={n: {"measures": ["band_power", n], "pool": pool} for n in ("once", "often")},
        models={"kernel-ridge": {}},
    )
    run(job, data, tmp_path / "out", folds_only=True)
    rows = eegdem.load_results(tmp_path / "out", table="predictions")
    once, often = (rows.score_AD[rows.input == name] for name in ("once", "often"))
    np.testing.assert_allclose(once, often, atol=1e-4)


@pytest.mark.parametrize("telling", ["age", "sex"])
def test_the_baseline_reads_both_age_and_sex(tmp_path, telling):
    people = write_cohort(tmp_path / "data", ["AD", "CN"] * 4)
    facts = {"age": {"AD": (80, "F"), "CN": (60, "F")}, "sex": {"AD": (70, "F"), "CN": (70, "M")}}
    table = {name: (group, *facts[telling][group]) for name, (group, *_) in people.items()}
    harness.write_table(tmp_path / "data", table)
    run(write_job(tmp_path, models={"knn": {}}), tmp_path / "data", tmp_path / "out")
    assert eegdem.load_results(tmp_path / "out").age_sex_balanced_accuracy.tolist() == [1]


@pytest.fixture(scope="module")
def reported(data, tmp_path_factory):
    """A report whose headline exists only under a leaky protocol, and every file opened for it."""
    from matplotlib.figure import Figure

    folder, is_watching, opened = tmp_path_factory.mktemp("report"), True, set()

    def watch(event, arguments):
        if is_watching and event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR):
            opened.add(str(arguments[0]))

    kfold = {"split": "kfold", "folds": 2}
    job = write_job(
        folder,
        models={"svm": {}, "lda": {}, "knn": {"vary": {"neighbours": [1, 7]}}},
        protocols={"honest": kfold, "leaky": kfold | {"unit": "epoch"}},
        grid=[
            {"task": "ad-cn", "model": "svm", "protocol": "leaky"},
            {"task": "ad-cn", "model": ["lda", "knn"]},
        ],
        headline={"task": "ad-cn", "input": "power", "model": "svm"},
        permutations={"count": 2},
        report=True,
    )
    people = write_cohort(folder / "data", ["AD", "CN"] * 8)
    for seed, name in enumerate(list(people)[::2]):  # so that the models differ in accuracy
        harness.write_recording(folder / "data" / f"{name}.set", seed + 50, size=1.1)
    sys.addaudithook(watch)
    with pytest.MonkeyPatch.context() as patch:
        # Drawing would take most of the time, and a second process would draw unwatched.
        patch.setattr(Figure, "savefig", lambda *_, **__: None)
        patch.setattr(os, "sched_getaffinity", lambda _: {0}, raising=False)
        try:
            outputs = run(job, folder / "data", folder / "out").outputs
        finally:
            is_watching = False
    return SimpleNamespace(out=folder / "out", tables=outputs / "tables", opened=opened)


def test_a_leaky_cell_is_marked_and_never_answers(reported):
    assert pd.read_csv(reported.tables / "answer.csv").protocol.tolist() == ["honest"]
    for table in ("summary", "predictions"):
        rows = eegdem.load_results(reported.out, table=table)
        assert set(zip(rows.protocol, rows.leaky, strict=True)) == {("honest", 0), ("leaky", 1)}


def test_comparisons_are_corrected_for_their_number(reported):
    pairs = pd.read_csv(reported.tables / "paired_comparisons.csv").sort_values("p_uncorrected")
    holm = np.maximum.accumulate(pairs.p_uncorrected * np.arange(len(pairs), 0, -1)).clip(upper=1)
    assert (holm > pairs.p_uncorrected + 0.01).any()
    np.testing.assert_allclose(pairs.p, holm, rtol=1e-3)


def test_no_file_is_written_under_its_final_name(reported):
    """A reader, or a run that follows a crash, would find half of it."""
    inside = {Path(name) for name in reported.opened if name.startswith(str(reported.out))}
    assert len(inside) > 20
    assert not {file for file in inside if file.exists() and "lock" not in file.name}
