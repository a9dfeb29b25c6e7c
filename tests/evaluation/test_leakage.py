"""No honest fit sees a held-out subject, and each leaky protocol demonstrably does."""

import dataclasses

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from eegdem.evaluation import fold as fold_module
from eegdem.evaluation import screening
from eegdem.evaluation.fitting import Context, combine, fit_recipe
from eegdem.evaluation.protocol import ProtocolSettings
from eegdem.evaluation.recipes import Chain, Nested, Single
from eegdem.evaluation.samples import Samples
from eegdem.evaluation.splits import Fold, split_units
from eegdem.features.inputs import InputSettings
from eegdem.models.settings import MODELS
from tests.studies import design_with

KFOLD = ProtocolSettings(split="kfold", folds=3)
STEPS = {"select_p": 0.3, "outliers": "mahalanobis", "oversample": "smote"}


def single(kind, **options):
    return Single(
        f"{kind} {options}", InputSettings(measures="x"), MODELS[kind](kind=kind, **options)
    )


NETWORK = single(
    "cnn", layers=["flatten", "dense 8 relu"], passes=12, patience=2, learning_rate=0.05
)
RECIPES = {
    "svm": single("svm", **STEPS),
    "cnn": NETWORK,
    "ridge": single("kernel-ridge", **STEPS),
    "chain": Chain((single("svm", select_p=0.2), single("logistic", **STEPS))),
    "nested": Nested((single("logistic", **STEPS), single("knn"), NETWORK), 2, 2),
}


def cohort(subjects=18, classes=3, epochs=6, features=30, effect=0.0, seed=0):
    """Every subject has a strong fingerprint."""
    rng, labels = np.random.default_rng(seed), np.arange(subjects) % classes
    centres = 2 * rng.standard_normal((subjects, features)) + effect * np.eye(features)[labels]
    owners = np.repeat(np.arange(subjects), epochs)
    values = (centres[owners] + 0.5 * rng.standard_normal((len(owners), features))).astype("f4")
    return design_with(labels), Samples(values, owners, np.tile(np.arange(epochs), subjects))


def run(recipe, protocol, design, samples, number=0):
    named = {member.name: samples for member in recipe.singles}
    context = Context(named, design.targets, protocol, seed=1)
    return fold_module.run_fold(recipe, design, context, Fold(0, number), split_seed=0)


def accuracy(recipe, protocol, design, samples):
    folds = range(design.folds_per_repeat(protocol))
    scored = [
        scored for n in folds for scored in run(recipe, protocol, design, samples, n).predictions
    ]
    return np.mean(np.concatenate([np.argmax(one.scores, axis=1) == one.label for one in scored]))


def held_out_influences_the_fit(recipe, protocol, monkeypatch):
    """Early stopping shows its leak where there is much to learn, and selection among noise."""
    cohorts = ({"features": 4, "effect": 8}, {"features": 30, "effect": 0})
    return any(changes_the_model(recipe, protocol, monkeypatch, **options) for options in cohorts)


def changes_the_model(recipe, protocol, monkeypatch, features, effect):
    """Change the held-out subjects' samples and labels, and fit again."""
    design, samples = cohort(19, features=features, effect=effect)  # uneven, for SMOTE
    split = split_units(design.targets, protocol, Fold(0, 0), 0, with_validation=True)
    is_held_out = np.isin(samples.owners, split.test)
    values = np.where(
        is_held_out[:, None], cohort(19, features=features, seed=9)[1].values * 3, samples.values
    )
    labels = [(label + (index in split.test)) % 3 for index, label in enumerate(design.values)]
    changed = (
        dataclasses.replace(design, values=tuple(labels)),
        dataclasses.replace(samples, values=values),
    )
    probes = []

    def fit_and_probe(*arguments):
        members = fit_recipe(*arguments)
        probes.append(np.hstack([member.scores(samples.values) for member in members]))
        return members

    monkeypatch.setattr(fold_module, "split_units", lambda *arguments, **options: split)
    monkeypatch.setattr(fold_module, "fit_recipe", fit_and_probe)
    for version in ((design, samples), changed):
        run(recipe, protocol, *version)
    return not np.array_equal(*probes)


@pytest.mark.parametrize("name", RECIPES)
def test_no_honest_fit_depends_on_a_held_out_subject(name, monkeypatch):
    assert not held_out_influences_the_fit(RECIPES[name], KFOLD, monkeypatch)


@pytest.mark.parametrize(
    "name, leak",
    [
        ("cnn", {"stop_on": "test"}),
        ("svm", {"select_on": "cohort"}),
        ("svm", {"outliers_on": "cohort"}),
        ("svm", {"oversample_on": "cohort"}),
    ],
)
def test_the_same_probe_catches_each_leak(name, leak, monkeypatch):
    protocol = KFOLD.model_copy(update=leak)
    assert protocol.leaks
    assert held_out_influences_the_fit(RECIPES[name], protocol, monkeypatch)


def test_fingerprints_score_at_chance_unless_epochs_are_split():
    data, model = cohort(60, 2), single("svm")
    assert abs(accuracy(model, ProtocolSettings(), *data) - 0.5) < 0.15
    assert accuracy(model, KFOLD.model_copy(update={"unit": "epoch"}), *data) > 0.95


def test_selection_on_the_cohort_makes_noise_look_like_signal():
    data, model = cohort(40, 2, epochs=1, features=3000), single("svm", select_p=0.01)
    assert accuracy(model, KFOLD, *data) < 0.7
    assert accuracy(model, KFOLD.model_copy(update={"select_on": "cohort"}), *data) > 0.9


def test_nested_selection_chooses_the_input_with_the_signal():
    design, signal = cohort(30, 2, features=4, effect=8)
    good, bad = single("logistic"), single("logistic", C=2)
    samples = {bad.name: cohort(30, 2, seed=5)[1], good.name: signal}
    context = Context(samples, design.targets, KFOLD, seed=1)
    result = fold_module.run_fold(Nested((bad, good), 3, 1), design, context, Fold(0, 0), 0)
    assert result.chosen == [good.name]


def test_a_chain_follows_its_first_stage():
    first, second = np.array([[0.55, 0.45], [0.45, 0.55]]), np.array([[0.49, 0.51], [1.0, 0.0]])
    assert combine(RECIPES["chain"], [first, second]).argmax(axis=1).tolist() == [1, 2]
    assert accuracy(RECIPES["chain"], KFOLD, *cohort(30, features=4, effect=12)) > 0.9


def test_an_outlying_subject_is_rejected_whole_and_smote_balances():
    design, samples = cohort(40, 2)
    samples.values[:4] += 40
    kept = screening.inliers(samples.values, samples.owners, design.targets)
    assert not kept[:6].any()
    assert kept.mean() > 0.7
    _, y = screening.oversampled(samples.values[:30], np.arange(30) // 22, seed=0)
    assert np.bincount(y).tolist() == [22, 22]


@given(
    sizes=st.lists(st.integers(2, 12), min_size=2, max_size=3),
    kind=st.sampled_from(["loso", "kfold", "holdout"]),
    seed=st.integers(0, 1000),
)
def test_splits_partition_the_subjects_and_keep_every_class_in_training(sizes, kind, seed):
    labels, protocol = np.repeat(range(len(sizes)), sizes), ProtocolSettings(split=kind, folds=3)
    folds = [Fold(0, number) for number in range(protocol.folds_per_repeat(len(labels)))]
    splits = [split_units(labels, protocol, fold, seed, with_validation=True) for fold in folds]
    for split in splits:
        assert sorted(np.concatenate(split)) == list(range(len(labels)))
        assert set(labels[split.training]) == set(labels)
    if kind != "holdout":
        assert sorted(np.concatenate([split.test for split in splits])) == list(range(len(labels)))
        tested = [np.bincount(labels[split.test], minlength=len(sizes)) for split in splits]
        assert np.ptp(tested, axis=0).max() <= 1


def test_the_search_split_is_70_15_15_and_the_same_in_every_repeat():
    labels = np.repeat([0, 1], [60, 40])
    protocol = ProtocolSettings(split="holdout", reshuffle=False)
    first, second = (
        split_units(labels, protocol, Fold(r, 0), 0, with_validation=True) for r in (0, 1)
    )
    assert [len(part) for part in first] == [70, 15, 15]
    np.testing.assert_array_equal(np.concatenate(first), np.concatenate(second))


def test_a_permutation_moves_diagnoses_between_subjects():
    design = cohort()[0]
    shuffled = {design.shuffled(0, number).values for number in range(1, 20)}
    assert len(shuffled | {design.values}) == 20
    assert {tuple(sorted(labels)) for labels in shuffled} == {tuple(sorted(design.values))}
