"""The tables that describe the groups."""

from eegdem.report.computed.cohort import group_rows
from eegdem.report.computed.markers import MarkerTable


def people(*rows):
    return [
        {"id": f"sub-{number}", "group": group, "sex": sex, "epochs": 3}
        for number, (group, sex) in enumerate(rows)
    ]


def test_a_group_of_unknown_sex_is_not_said_to_have_no_women():
    rows = group_rows(people(("AD", None), ("AD", None), ("CN", "M"), ("CN", None)))
    assert [(row["female"], row["male"]) for row in rows] == [(None, None), (0, 1)]


def test_markers_compare_each_group_of_patients_against_the_controls():
    visits = people(("CN", "F"), ("FTD", "F"), ("AD", "F"), ("CN", "F"))
    groups = MarkerTable(visits, {}, ()).groups
    assert list(groups.items()) == [("AD", [2]), ("FTD", [1]), ("CN", [0, 3])]
