"""A person's visits stay on one side, move together, and count once."""

from collections import Counter

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from sklearn.metrics import balanced_accuracy_score, roc_auc_score

from eegdem.evaluation import fitting
from eegdem.evaluation.fold import run_fold
from eegdem.evaluation.metrics import HeldOut
from eegdem.evaluation.protocol import ProtocolSettings
from eegdem.evaluation.recipes import Nested
from eegdem.evaluation.splits import Fold, model_seed, split_units
from eegdem.evaluation.targets import Kind
from eegdem.inference.predictions import by_visit, predictions_of
from tests.evaluation.test_leakage import cohort, single
from tests.studies import design_with

RIDGE = single("kernel-ridge")


def with_visits(seed, people=18):
    """People have one to three visits, in no order, and some change their diagnosis."""
    rng = np.random.RandomState(seed)
    persons = rng.permutation(np.repeat(np.arange(people), rng.randint(1, 4, people)))
    labels = (persons + (rng.rand(len(persons)) < 0.1)) % 2
    return design_with(labels, persons=persons)


def splits_of(design, protocol, seed=0):
    options = {"with_validation": True, "people": design.people}
    return [
        split_units(design.targets, protocol, Fold(0, number), seed, **options)
        for number in range(design.folds_per_repeat(protocol))
    ]


def scores_of(recipe, design, samples, protocol):
    named = {member.name: samples for member in recipe.singles}
    context = fitting.Context(named, design.targets, protocol, 0)
    folds = range(design.folds_per_repeat(protocol))
    results = [run_fold(recipe, design, context, Fold(0, number), 3) for number in folds]
    return by_visit(predictions_of(results, design))


@given(
    st.integers(0, 999), st.sampled_from(["loso", "kfold", "holdout"]), st.sampled_from([None, 8])
)
def test_no_person_is_on_two_sides(seed, split, most):
    design, tested = with_visits(seed), []
    for sides in splits_of(design, ProtocolSettings(split=split, training_subjects=most), seed):
        people = [{design.persons[row] for row in side} for side in sides]
        assert sum(map(len, people)) == len(set.union(*people))
        if most:
            assert len(people[0] | people[1]) == most
        else:
            assert sum(map(len, sides)) == len(design.ids)
        tested += sides.test.tolist()
    assert split == "holdout" or sorted(tested) == list(range(len(design.ids)))


def test_inner_folds_keep_a_person_on_one_side(monkeypatch):
    design, sides = with_visits(0), []
    samples = cohort(len(design.ids), 2, epochs=1)[1]
    fit, score = fitting.fit_single, fitting.subject_scores

    def recording_fit(model, split, *others):
        sides.append({design.persons[row] for row in split.training})
        return fit(model, split, *others)

    def checking_score(member, subjects, context):
        assert sides[-1].isdisjoint(design.persons[row] for row in subjects)
        return score(member, subjects, context)

    monkeypatch.setattr(fitting, "fit_single", recording_fit)
    monkeypatch.setattr(fitting, "subject_scores", checking_score)
    scores_of(Nested((RIDGE,), 3, 1), design, samples, ProtocolSettings(split="holdout"))
    assert len(sides) == 4


@given(st.integers(0, 999))
def test_a_shuffling_moves_a_persons_diagnoses_together(seed):
    def histories(design):
        labels = design.targets
        return [tuple(labels[design.people == person]) for person in range(18)]

    design = with_visits(seed)
    assume(design.kind in (Kind.GROUPS, Kind.CONVERTERS))
    moved = [histories(design.shuffled(seed, number)) for number in (1, 2, 3)]
    assert all(Counter(one) == Counter(histories(design)) for one in moved)
    assert any(one != histories(design) for one in moved)


def test_each_person_has_one_weight():
    design = with_visits(2)
    samples = cohort(len(design.ids), 2, epochs=1)[1]
    scores = scores_of(RIDGE, design, samples, ProtocolSettings())
    weights = [1 / design.persons.count(person) for person in design.persons]
    labels, held_out = design.targets, scores.mean_scores
    assert scores.people_count == 18
    assert scores.figure().value == pytest.approx(
        balanced_accuracy_score(labels, held_out.argmax(axis=1), sample_weight=weights)
    )
    assert scores.figure("auc").value == pytest.approx(
        roc_auc_score(labels == 0, held_out[:, 0], sample_weight=weights)
    )


@pytest.mark.parametrize("metric", ["balanced_accuracy", "auc", "f1"])
def test_copying_a_visit_narrows_no_interval(metric):
    rng = np.random.RandomState(0)
    labels, people = np.arange(20) % 2, np.repeat(np.arange(20), rng.randint(1, 5, 20))
    first, second = rng.rand(2, 3, 20, 2) + 0.3 * np.eye(2)[labels]
    once = [HeldOut(labels, scores) for scores in (first, second)]
    often = [HeldOut(labels[people], one.scores[:, people], people=people) for one in once]
    np.testing.assert_allclose(often[0].interval(metric), once[0].interval(metric))
    np.testing.assert_allclose(often[0].minus(often[1]), once[0].minus(once[1]))


@given(st.integers(0, 999))
def test_fewer_training_people_are_nested_and_keep_the_shares(seed):
    labels = np.random.RandomState(seed).permutation(np.repeat([0, 1, 2], [30, 20, 10]))
    sizes, protocol = (12, 24, 36, None), ProtocolSettings(split="kfold")
    splits = [
        split_units(
            labels, protocol.model_copy(update={"training_subjects": size}), Fold(1, 2), seed
        )
        for size in sizes
    ]
    for size, fewer, more in zip(sizes, splits, splits[1:], strict=False):
        assert set(fewer.training) < set(more.training)
        assert fewer.test.tolist() == more.test.tolist()
        assert np.bincount(labels[fewer.training]).tolist() == [size / 2, size / 3, size / 6]


def test_a_models_seed_differs_by_job_seed_repeat_fold_and_shuffling():
    places = [(s, Fold(r, f), n) for s, r, f, n in np.ndindex(2, 2, 2, 2)] + [(0,), (1,)]
    assert len({model_seed(*place) for place in places}) == len(places)
