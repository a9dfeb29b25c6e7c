"""A variant is an ordinary job: it shares results with one, and is compared with the first."""

import shutil
from collections import Counter

import pandas as pd
import pytest

import eegdem
from eegdem.planning import recording_cache
from tests.guards import harness
from tests.support import cli

MODELS = {"kernel-ridge": {}, "naive-bayes": {}}
VARY = [
    {"preprocessing.epoch_seconds": [4, 2]},
    {"models.kernel-ridge.penalty": [1, 100]},
    {"data.exclude": [[], ["p00", "p01"]]},
    {"seed": [0, 1]},
]
SETTINGS = [name for block in VARY for name in block]


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    harness.write_cohort(folder := tmp_path_factory.mktemp("data"), ["AD", "CN"] * 5)
    return folder


@pytest.fixture(scope="module")
def varied(data, tmp_path_factory):
    folder = tmp_path_factory.mktemp("varied")
    job = harness.write_job(folder, models=MODELS, vary=VARY, permutations={"count": 2})
    return job, harness.run(job, data, folder / "out")


def copy_of(result, tmp_path):
    return shutil.copytree(result.outputs.parent, tmp_path / "out")


def test_what_variants_share_is_planned_once_and_the_first_alone_is_shuffled(varied):
    _, result = varied
    # Five variants of two cells, one of which the penalty leaves alone, and the shufflings.
    assert result.folds["total"] == result.folds["computed"] == 2 * (5 * 2 - 1 + 2 * 2)
    assert result.features["total"] == result.features["computed"] == 2 * 10
    (status,) = eegdem.status(result.outputs.parent)
    assert (status.folds.done, status.features.done) == (26, 20)
    summary = eegdem.load_results(result.outputs.parent)
    assert summary.permutations.tolist() == [2, 2] + [0] * 8
    assert summary[SETTINGS].iloc[::2].values.tolist() == [
        [4, 1, "[]", 0],
        [2, 1, "[]", 0],
        [4, 100, "[]", 0],
        [4, 1, "[p00, p01]", 0],
        [4, 1, "[]", 1],
    ]


@pytest.mark.parametrize(("setting", "value"), [(s, v[1]) for b in VARY for s, v in b.items()])
def test_a_variant_equals_a_job_of_its_own(varied, data, tmp_path, setting, value):
    job, options = harness.write_job(tmp_path, models=MODELS), {"overrides": {setting: value}}
    every = pd.read_csv(varied[1].outputs / "predictions.csv")
    expected = every[every[setting] != every[setting][0]].drop(columns=SETTINGS)
    alone = harness.run(job, data, tmp_path / "alone", **options)
    assert pd.read_csv(alone.outputs / "predictions.csv").equals(expected.reset_index(drop=True))
    after = harness.run(job, data, copy_of(varied[1], tmp_path), **options)
    assert after.features["computed"] == after.folds["computed"] == 0


def test_one_more_value_computes_only_itself(varied, data, tmp_path):
    more = {"vary": [*VARY[:-1], {"seed": [0, 1, 2]}]}
    result = harness.run(varied[0], data, copy_of(varied[1], tmp_path), overrides=more)
    assert (result.features["computed"], result.folds["computed"]) == (0, 4)


def test_only_runs_one_variant_and_keeps_the_others_in_the_summary(varied, data, tmp_path):
    job, out = varied[0], tmp_path / "out"
    first = harness.run(job, data, out, only={"preprocessing.epoch_seconds": 2})
    assert (first.features["computed"], first.folds["computed"]) == (10, 4)
    harness.run(job, data, out, only={"data.exclude": "[p00, p01]", "model": "naive-bayes"})
    assert eegdem.load_results(out).subjects.tolist() == [10, 10, 8]
    with pytest.raises(eegdem.InputError, match="Did you mean 'seed'"):
        eegdem.run(job, data, out, only={"sed": 1})


def test_a_job_can_ask_for_the_shufflings_of_every_variant(varied, data, tmp_path):
    out = copy_of(varied[1], tmp_path)
    harness.run(varied[0], data, out, overrides={"analyse_variants": True})
    assert set(eegdem.load_results(out).permutations) == {2}


def test_more_variants_look_at_no_recording_more_often(varied, data, tmp_path, monkeypatch):
    looks, recall = Counter(), recording_cache.RecordingCache._recall
    monkeypatch.setattr(
        recording_cache.RecordingCache,
        "_recall",
        lambda self, f: looks.update([f]) or recall(self, f),
    )
    eegdem.run(varied[0], data, copy_of(varied[1], tmp_path), dry_run=True)
    assert list(looks.values()) == [1] * 10


def test_a_variant_that_cannot_run_is_named_before_any_work(varied, data, tmp_path):
    with pytest.raises(eegdem.InputError, match=r"Variant preprocessing\.epoch_seconds=60"):
        eegdem.run(varied[0], data, tmp_path, overrides={"vary": {SETTINGS[0]: [4, 60]}})


def test_the_report_compares_variants_on_the_people_whom_both_have(varied, tmp_path):
    out = copy_of(varied[1], tmp_path)
    assert "data.exclude" in cli("report", out).stdout
    tables = out / "job" / "tables"
    variants = pd.read_csv(tables / "variants.csv")
    assert variants.subjects_compared.fillna(0).tolist() == [0, 0, 10, 10, 10, 0, 8, 8, 10, 10]
    seeds = pd.read_csv(tables / "spread.csv").query("model == 'kernel-ridge'")
    ridge = variants.query("model == 'kernel-ridge'").balanced_accuracy.tolist()
    assert seeds.balanced_accuracy.tolist() == [ridge[0], ridge[-1]]
    assert variants.difference[8] == pytest.approx(ridge[-1] - ridge[0])
    assert "compared on the 8 whom both have" in (out / "job" / "report.html").read_text()
    assert (out / "job" / "figures" / "variant_curves.png").is_file()

    predictions = pd.read_csv(out / "job" / "predictions.csv")
    twice = (predictions.model == "naive-bayes") & (predictions[SETTINGS[1]] == 100)
    cells = predictions[~twice].groupby(["subject", "model", *SETTINGS])
    wrong = ((cells.score_AD.mean() > 0.5) != (cells.label.first() == "AD")).groupby("subject")
    listed = pd.read_csv(tables / "misclassified.csv").set_index("subject").cells_wrong
    assert listed.to_dict() == wrong.sum()[wrong.mean() > 0.5].to_dict() != {}
