"""The tables that describe the groups."""

from eegdem.inference.confounders import Confounders
from eegdem.reporting.sections.cohort import group_rows
from tests.studies import visits_with


def test_a_group_of_unknown_sex_is_not_said_to_have_no_women():
    rows = group_rows(visits_with([0, 0, 1, 1], sex=[None, None, "M", None]))
    assert [(row["female"], row["male"]) for row in rows] == [(None, None), (0, 1)]


def test_markers_compare_each_group_of_patients_against_the_controls():
    for controls in ("CN", "Ctl", "Healthy older adults"):
        visits = visits_with([0, 0, 0, 0]).assign(group=[controls, "PD", "AD", controls])
        assert Confounders.of_groups(visits).target.classes == ("AD", "PD", controls)


def test_a_person_whose_diagnosis_changes_counts_once_under_both():
    rows = group_rows(visits_with([1, 0, 1, 1, 0], persons=[1, 1, 2, 2, 3]))
    assert [(row["group"], row["subjects"]) for row in rows] == [
        ("B, then A", 1),
        ("B", 1),
        ("A", 1),
    ]
