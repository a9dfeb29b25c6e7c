"""The design that follows from a table of visits, and the labels that may change places."""

from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from eegdem.evaluation.targets import Kind
from tests.studies import design_with


def design_of(*histories, **more):
    """Each history is a person's classes, as in "ABB"."""
    labels = ["AB".index(name) for history in histories for name in history]
    persons = [number for number, history in enumerate(histories) for _ in history]
    return design_with(labels, persons=persons, **more)


@pytest.mark.parametrize(
    "histories, kind",
    [
        (["A", "B"] * 8, Kind.GROUPS),
        (["A", "B", "AA", "BB"] * 4, Kind.GROUPS),
        (["AB"] * 12, Kind.STATES),
        (["AB", "BA"] * 6 + ["A", "A", "BB"], Kind.STATES),
        (["BA"] * 4 + ["BAA"] * 4, Kind.STATES),
        (["AB"] * 12 + ["A"] * 6, Kind.STATES),
        (["A", "B"] * 30 + ["BA"] * 5, Kind.CONVERTERS),
        (["BA", "BB"] * 8, Kind.CONVERTERS),
        (["AA", "B"] * 8, Kind.UNEQUAL_FOLLOW_UP),
        (["AA", "AAA", "B", "B"] * 4 + ["A", "BB"], Kind.UNEQUAL_FOLLOW_UP),
    ],
)
def test_each_design_is_recognised_and_its_shufflings_move_labels(histories, kind):
    design = design_of(*histories)
    assert (design.kind, design.can_be_shuffled) == (kind, True)
    shuffled = np.array([design.shuffled(0, number).targets for number in range(1, 40)])
    assert 0.15 < (shuffled != design.targets)[:, design.permuted].mean() < 0.6


@given(st.integers(0, 999))
def test_states_change_places_within_a_person(seed):
    design = design_of(*["AB", "AAB", "BBA"] * 5)
    shuffled = design.shuffled(seed, 1)
    assert Counter(zip(design.persons, shuffled.values, strict=True)) == Counter(
        zip(design.persons, design.values, strict=True)
    )


@given(st.integers(0, 999))
def test_under_unequal_follow_up_a_person_keeps_one_class_and_is_scored_once(seed):
    design = design_of(*["AA", "B"] * 8)
    shuffled = design.shuffled(seed, 1)
    assert len(set(zip(design.persons, shuffled.values, strict=True))) == 16
    assert np.bincount(shuffled.targets[design.permuted]).tolist() == [8, 8]


def test_no_test_exists_where_each_cohort_holds_one_class():
    assert not design_of(*"AB" * 8, cohorts=["north", "south"] * 8).can_be_shuffled
