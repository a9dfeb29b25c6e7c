"""A person's visits stay on one side, move together, and count once."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.metrics import balanced_accuracy_score, roc_auc_score

from eegdem.evaluation import fitting, shufflings
from eegdem.evaluation.fold import run_fold
from eegdem.evaluation.protocol import ProtocolSettings
from eegdem.evaluation.recipes import Nested
from eegdem.evaluation.roster import Roster
from eegdem.evaluation.splits import Fold, model_seed, split_units
from eegdem.inference.metrics import HeldOut
from eegdem.inference.scores import Scores
from tests.evaluation.test_leakage import cohort, single

RIDGE = single("kernel-ridge")


def with_visits(seed, people=18):
    """People have one to three visits, in no order, and some change their diagnosis."""
    rng = np.random.RandomState(seed)
    persons = rng.permutation(np.repeat(np.arange(people), rng.randint(1, 4, people)))
    labels = (persons + (rng.rand(len(persons)) < 0.1)) % 2
    subjects = tuple(f"s{index:03}" for index in range(len(persons)))
    return Roster(("a", "b"), subjects, tuple(labels.tolist()), (), tuple(map(str, persons)))


def splits_of(roster, protocol, seed=0):
    options = {"with_validation": True, "people": roster.people}
    return [
        split_units(np.array(roster.labels), protocol, Fold(0, number), seed, **options)
        for number in range(roster.folds_per_repeat(protocol))
    ]


def scores_of(recipe, roster, samples, protocol):
    named = {member.name: samples for member in recipe.singles}
    context = fitting.Context(named, np.array(roster.labels), protocol, 0)
    folds = range(roster.folds_per_repeat(protocol))
    return Scores.of(run_fold(recipe, roster, context, Fold(0, number), 3) for number in folds)


@given(
    st.integers(0, 999), st.sampled_from(["loso", "kfold", "holdout"]), st.sampled_from([None, 8])
)
def test_no_person_is_on_two_sides(seed, split, most):
    roster, tested = with_visits(seed), []
    for sides in splits_of(roster, ProtocolSettings(split=split, training_subjects=most), seed):
        people = [{roster.persons[row] for row in side} for side in sides]
        assert sum(map(len, people)) == len(set.union(*people))
        if most:
            assert len(people[0] | people[1]) == most
        else:
            assert sum(map(len, sides)) == len(roster.subjects)
        tested += sides.test.tolist()
    assert split == "holdout" or sorted(tested) == list(range(len(roster.subjects)))


def test_inner_folds_keep_a_person_on_one_side(monkeypatch):
    roster, sides = with_visits(0), []
    samples = cohort(len(roster.subjects), 2, epochs=1)[1]
    fit, score = fitting.fit_single, fitting.subject_scores

    def recording_fit(model, split, *others):
        sides.append({roster.persons[row] for row in split.training})
        return fit(model, split, *others)

    def checking_score(member, subjects, context):
        assert sides[-1].isdisjoint(roster.persons[row] for row in subjects)
        return score(member, subjects, context)

    monkeypatch.setattr(fitting, "fit_single", recording_fit)
    monkeypatch.setattr(fitting, "subject_scores", checking_score)
    scores_of(Nested((RIDGE,), 3, 1), roster, samples, ProtocolSettings(split="holdout"))
    assert len(sides) == 4


@given(st.integers(0, 999))
def test_a_shuffling_moves_a_persons_diagnoses_together(seed):
    def histories(roster):
        labels = np.array(roster.labels)
        return [tuple(labels[roster.people == person]) for person in range(18)]

    roster = with_visits(seed)
    moved = [histories(roster.shuffled(seed, number)) for number in (1, 2, 3)]
    assert all(Counter(one) == Counter(histories(roster)) for one in moved)
    assert any(one != histories(roster) for one in moved)


@pytest.mark.parametrize("options", [{}, {"split": "holdout"}, {"training_subjects": 9}])
def test_fast_shufflings_split_and_weigh_people_as_a_refit_does(options, monkeypatch):
    monkeypatch.setattr(shufflings, "scaling", lambda X, families: (0, 0.1))
    monkeypatch.setattr(
        "eegdem.models.ridge.scaling", lambda X, families: (np.zeros(X.shape[1]), 0.1)
    )
    roster, protocol = with_visits(1), ProtocolSettings(**{"split": "kfold"} | options)
    samples = cohort(len(roster.subjects), 2, epochs=1)[1]
    found = shufflings.shuffled_accuracies(RIDGE, samples, roster, protocol, 3, range(1, 5))
    refits = [scores_of(RIDGE, roster.shuffled(3, n), samples, protocol) for n in range(1, 5)]
    np.testing.assert_allclose(found, [scores.figure().value for scores in refits])


def test_each_person_has_one_weight():
    roster = with_visits(2)
    samples = cohort(len(roster.subjects), 2, epochs=1)[1]
    scores = scores_of(RIDGE, roster, samples, ProtocolSettings())
    weights = [1 / roster.persons.count(person) for person in roster.persons]
    labels, held_out = np.array(roster.labels), scores.mean_scores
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


def test_first_visits_leave_one_row_for_each_person():
    roster = Roster(("a", "b"), ("p1", "q", "p2"), (0, 1, 1), ("x", "y", "x"), ("p", "q", "p"))
    assert roster.first_visits() == replace(
        roster, subjects=("p1", "q"), labels=(0, 1), cohorts=("x", "y"), persons=()
    )


def test_a_models_seed_differs_by_job_seed_repeat_fold_and_shuffling():
    places = [(s, Fold(r, f), n) for s, r, f, n in np.ndindex(2, 2, 2, 2)] + [(0,), (1,)]
    assert len({model_seed(*place) for place in places}) == len(places)
