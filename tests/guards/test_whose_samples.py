"""Exactly whose samples each estimator is fitted on, stopped on and scored on."""

from collections import defaultdict
from types import SimpleNamespace
from typing import get_args
from unittest.mock import Mock

import numpy as np
import pytest

import eegdem
from tests.guards import harness
from tests.guards.harness import Recorder, find, in_process, record_fits, write_cohort, write_job

CLASSES = ["AD", "FTD", "CN"]
NETWORK = {"kind": "cnn", "layers": ["flatten"]}
MODELS = {
    "plain": {"kind": "svm"},
    "network": NETWORK,
    "chain": {"first": "network", "second": "network"},
    "nested": {"candidates": {"input": "power", "model": "network"}, "inner_folds": 2},
}
KFOLD = {"split": "kfold", "folds": 3}
SPLITS = get_args(find("ProtocolSettings").model_fields["split"].annotation)
PROTOCOLS = {split: KFOLD | {"split": split} for split in SPLITS} | {
    "repeated": KFOLD | {"repeats": 2},
    "unshuffled": KFOLD | {"repeats": 2, "reshuffle": False},
}
LEAKY = {"by-epoch": KFOLD | {"unit": "epoch"}, "stops-on-test": KFOLD | {"stop_on": "test"}}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """Two cohorts and an external one, under every protocol and recipe."""
    folder, groups = tmp_path_factory.mktemp("study"), {}
    for index, (name, size) in enumerate({"north": 4, "south": 4, "external": 1}.items()):
        people = write_cohort(folder / name, CLASSES * size, first=20 * index)
        groups |= {f"{name}:{person}": facts[0] for person, facts in people.items()}
    grid = [
        {"task": "ad-ftd-cn", "model": list(MODELS), "protocol": list(PROTOCOLS)},
        {"task": "ad-ftd-cn", "model": "network", "protocol": list(LEAKY)},
    ]
    job = write_job(folder, models=MODELS, protocols=PROTOCOLS | LEAKY, grid=grid)
    arguments = job, [folder / "north", folder / "south"], folder / "out"
    fits_by_task = []

    def close_task():
        fits_by_task.append(log.copy())
        log.clear()

    folds = defaultdict(list)
    with in_process(close_task, folds_only=True) as patch:
        log = record_fits(patch, ["svm", "cnn"])
        for model in MODELS:
            protocols = [*PROTOCOLS, *LEAKY] if model == "network" else list(PROTOCOLS)
            only = {"model": model, "protocol": protocols}
            assert eegdem.run(*arguments, only=only, external=folder / "external").complete
            folds[model] = [fits for fits in fits_by_task if fits]
            fits_by_task.clear()
    features, samples = eegdem.open_features(folder / "out").load(), {}
    for subject in groups:
        arranged = eegdem.arrange(features.sel(subject=subject), measures=["band_power"])
        samples |= {(subject, epoch): row for epoch, row in enumerate(arranged.values)}
    return SimpleNamespace(
        arguments=arguments,
        groups=groups,
        samples=samples,
        by_content={row.tobytes(): sample for sample, row in samples.items()},
        folds=folds,
        predictions=eegdem.load_results(folder / "out", table="predictions"),
    )


def seen_by(fit, study):
    """The (subject, epoch) that it was fitted on, stopped on and scored on, each at most once."""
    parts = [fit.fitted_on[0], fit.stopped_on[0] if fit.stopped_on else [], *fit.scored]
    fitted, stopped, *scored = ([study.by_content[row.tobytes()] for row in X] for X in parts)
    assert len(set(fitted)) == len(fitted)
    return set(fitted), set(stopped), {sample for call in scored for sample in call}


def samples_of(study, subjects):
    return {sample for sample in study.samples if sample[0] in subjects}


def cohort_of(study, protocol=""):
    return {name for name in study.groups if protocol == "external" or "external" not in name}


def held_out(study, model, protocol):
    """Each fold's test samples, by (repeat, fold), as predictions.csv lists them."""
    rows = study.predictions.query("model == @model and protocol == @protocol")
    return {
        fold: set(zip(part.subject, part.epoch, strict=True))
        if protocol == "by-epoch"
        else samples_of(study, set(part.subject))
        for fold, part in rows.groupby(["repeat", "fold"])
    }


def assert_learns_from(fit, study, expected, label_of=CLASSES.index):
    """All of `expected` and nothing else, with whole subjects held back only for early stopping."""
    fitted, stopped, _ = seen_by(fit, study)
    assert fitted | stopped == expected
    assert not {subject for subject, _ in fitted} & {subject for subject, _ in stopped}
    assert bool(stopped) == (fit.settings.kind == "cnn")
    assert len(stopped) <= len(fitted)
    for X, y in filter(None, [fit.fitted_on, fit.stopped_on]):
        subjects = [study.by_content[row.tobytes()][0] for row in X]
        assert y.tolist() == [label_of(study.groups[subject]) for subject in subjects]


def assert_recipe_learns_from(model, fits, study, training):
    *others, last = fits
    if model == "chain":
        assert_learns_from(others[0], study, training, lambda group: int(group == CLASSES[-1]))
        training = {sample for sample in training if study.groups[sample[0]] != CLASSES[-1]}
    if model == "nested":
        inner_tests = [seen_by(fit, study)[2] for fit in others]
        assert sorted(sample for test in inner_tests for sample in test) == sorted(training)
        for fit, test in zip(others, inner_tests, strict=True):
            assert test == samples_of(study, {subject for subject, _ in test})
            assert_learns_from(fit, study, training - test)
    assert len(others) == {"chain": 1, "nested": 2}.get(model, 0)
    assert_learns_from(last, study, training)


def folds_scoring(study, model, test):
    return [fits for fits in study.folds[model] if seen_by(fits[-1], study)[2] == test]


@pytest.mark.parametrize("model", MODELS)
def test_each_fold_learns_from_all_but_its_test_subjects(study, model):
    unexplained = {id(fits) for fits in study.folds[model]}
    for protocol in PROTOCOLS:
        for test in held_out(study, model, protocol).values():
            training = samples_of(study, cohort_of(study, protocol)) - test
            folds = folds_scoring(study, model, test)
            assert folds
            for fits in folds:
                unexplained.discard(id(fits))
                if seen_by(fits[-1], study)[1] != test or model != "network":
                    assert_recipe_learns_from(model, fits, study, training)
    assert len(unexplained) == (KFOLD["folds"] if model == "network" else 0)  # those by epoch


def test_only_the_leaky_protocols_leak_and_only_as_they_say(study):
    everything = samples_of(study, cohort_of(study))
    seen = [seen_by(fits[0], study) for fits in study.folds["network"]]
    watching = [(fitted, scored) for fitted, stopped, scored in seen if stopped & scored]
    tests = held_out(study, "network", "stops-on-test").values()
    assert sorted(map(sorted, tests)) == sorted(sorted(scored) for _, scored in watching)
    assert all(fitted == everything - scored for fitted, scored in watching)
    for test in held_out(study, "network", "by-epoch").values():
        ((fit,),) = folds_scoring(study, "network", test)
        fitted, stopped, _ = seen_by(fit, study)
        assert sorted([*fitted, *stopped, *test]) == sorted(everything)


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_every_model_meets_the_same_splits_and_a_repeat_tests_everyone_once(study, protocol):
    tests = held_out(study, "plain", protocol)
    assert all(held_out(study, model, protocol) == tests for model in MODELS)
    everyone = cohort_of(study)
    for repeat in {repeat for repeat, _ in tests}:
        tested = sorted(sample for fold in tests if fold[0] == repeat for sample in tests[fold])
        if protocol == "holdout":
            assert sorted(study.groups[name] for name, epoch in tested if not epoch) == sorted(
                CLASSES
            )
        else:
            expected = set(study.groups) - everyone if protocol == "external" else everyone
            assert tested == sorted(samples_of(study, expected))
    if protocol == "cohort":
        cohorts = [{name.partition(":")[0] for name, _ in test} for test in tests.values()]
        assert cohorts == [{"north"}, {"south"}]


def test_repeats_deal_anew_unless_told_not_to(study):
    def deals(protocol):
        tests = held_out(study, "plain", protocol)
        return [{frozenset(tests[repeat, fold]) for fold in range(3)} for repeat in range(2)]

    assert not set.intersection(*deals("repeated"))
    assert deals("unshuffled") == [deals("repeated")[0]] * 2


def test_a_score_is_listed_under_the_sample_that_got_it(study):
    rows = study.predictions.query("model in ['plain', 'network']")
    X = np.array([study.samples[sample] for sample in zip(rows.subject, rows.epoch, strict=True)])
    expected = Recorder.scores_of(X, len(CLASSES))
    np.testing.assert_allclose(rows[[f"score_{name}" for name in CLASSES]], expected, atol=1e-4)
    assert rows.predicted.tolist() == [CLASSES[index] for index in expected.argmax(axis=1)]
    assert rows.label.tolist() == [study.groups[subject] for subject in rows.subject]


@pytest.mark.parametrize("model", MODELS)
def test_train_learns_from_everyone(study, model, tmp_path):
    with in_process(lambda: log.clear(), folds_only=True) as patch:
        log = record_fits(patch, ["svm", "cnn"])
        patch.setattr("eegdem.store.model_folder.save_members", Mock(side_effect=EOFError))
        with pytest.raises(EOFError):  # which ends the run, with the last fit in the log
            only = {"model": model, "protocol": "kfold"}
            eegdem.train(*study.arguments, tmp_path / "model", only=only)
    for fit in log[-2 if model == "chain" else -1 :]:
        fit.scored.clear()  # it goes on to score parts of the recordings, for the model's card
    assert_recipe_learns_from(model, log, study, samples_of(study, cohort_of(study)))


def test_a_shuffling_gives_each_subject_one_diagnosis_of_its_own_cohort(study):
    with in_process(folds_only=True) as patch:
        log = record_fits(patch, ["svm"])
        only = {"model": "plain", "protocol": "cohort"}
        eegdem.run(*study.arguments, only=only, overrides={"permutations.count": 3})
    labelings = set()
    for X, y in (fit.fitted_on for fit in log):
        subjects = [study.by_content[row.tobytes()][0] for row in X]
        pairs = frozenset(zip(subjects, y.tolist(), strict=True))
        assert len(pairs) == len(set(subjects)) == 12
        assert np.bincount([label for _, label in pairs]).tolist() == [4, 4, 4]
        assert any(CLASSES[label] != study.groups[subject] for subject, label in pairs)
        labelings.add(pairs)
    assert len(labelings) == 3 * 2


def test_no_step_before_the_fit_reads_a_test_subjects_recording(tmp_path):
    """Re-centring, selection and outlier rejection hand on the same samples, whoever is tested."""
    for index, name in enumerate(["north", "south"]):
        write_cohort(tmp_path / name, ["AD", "CN"] * 5, first=20 * index)
    job = write_job(
        tmp_path,
        models={"svm": {"select_p": 0.5, "outliers": "mahalanobis"}},
        protocols={"honest": {"split": "holdout", "test_fraction": 0.3, "recentre": True}},
    )
    arguments = job, [tmp_path / "north", tmp_path / "south"], tmp_path / "out"
    with in_process(folds_only=True) as patch:
        log = record_fits(patch, ["svm"])
        eegdem.run(*arguments, only={"protocol": "honest"})
        tested = set(eegdem.load_results(tmp_path / "out", table="predictions").subject)
        for seed, subject in enumerate(sorted(tested), 100):
            harness.write_recording(tmp_path / f"{subject.replace(':', '/')}.set", seed)
        eegdem.run(*arguments, only={"protocol": "honest"})
    before, after = log
    assert not np.array_equal(before.scored[0], after.scored[0])
    np.testing.assert_array_equal(before.fitted_on[0], after.fitted_on[0])


def test_no_person_has_visits_on_two_sides_of_any_split(tmp_path):
    rows = ["participant_id\tvisit\tfile\tgroup"]
    for number in range(18):  # twelve people, half of whom come twice
        harness.write_recording(tmp_path / "data" / f"r{number:02}.set", number)
        rows.append(f"p{number % 12}\t{number // 12 + 1}\tr{number:02}.set\t{CLASSES[number % 2]}")
    (tmp_path / "data" / "participants.tsv").write_text("\n".join(rows))
    protocols = {name: PROTOCOLS[name] for name in ("loso", "kfold", "holdout")}
    protocols["fewer"] = KFOLD | {"training_subjects": 6}
    grid = {"task": "ad-ftd", "model": ["network", "nested"], "protocol": list(protocols)}
    job = write_job(tmp_path, models=MODELS, protocols=protocols, grid=grid)
    with in_process(folds_only=True) as patch:
        log = record_fits(patch, ["cnn"])
        assert eegdem.run(job, tmp_path / "data", tmp_path / "out").complete
    features = eegdem.open_features(tmp_path / "out").load()
    person_of = {
        row.tobytes(): visit.partition("@")[0]
        for visit in features.subject.values.tolist()
        for row in eegdem.arrange(features.sel(subject=visit), measures=["band_power"]).values
    }
    assert len(log) == (12 + 3 + 1 + 3) * (1 + 3)
    for fit in log:
        sides = [fit.fitted_on[0], fit.stopped_on[0], np.concatenate(fit.scored)]
        people = [{person_of[row.tobytes()] for row in side} for side in sides]
        assert sum(map(len, people)) == len(set.union(*people))
