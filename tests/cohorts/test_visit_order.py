"""Visits are put in the order of time, and never in that of their text."""

import itertools

import pytest

from eegdem.cohorts.visit_order import Occasion, date_column, in_order, is_day_first


def ordered(labels, ages=None, dates=None):
    visits = list(map(Occasion, labels, dates or labels, ages or [None] * len(labels)))
    places, is_in_doubt = in_order(visits, is_day_first(dates or labels))
    return [labels[place] for place in places], is_in_doubt


@pytest.mark.parametrize(
    "labels",
    [
        ("before", "after"),
        ("Screening", "BL", "6m", "1y", "18 months", "final"),
        ("pre", "post", "follow-up"),
        ("baseline", "m06", "m12", "m120"),
        ("week 2", "week 10", "6 months"),
        ("2 weeks before", "1 day before", "after"),
        ("V2", "V10"),
        ("ses-pre", "ses-post"),
        ("first", "second", "third", "fourth"),
        ("II", "IV", "V", "IX"),
        ("baseline_arm_1", "fu1_arm_1", "fu2_arm_1"),
        ("20.03.2021", "05.09.2021", "01.01.2022"),
        ("12/24/2020", "03/01/2021"),
        ("2021-03-20", "2021-09-05 08:00", "2021-09-05 14:30"),
        ("20210320", "20220105"),
        ("Nov-20", "Mar-21"),
        ("Day -7", "Day 1"),
        ("Week -4", "Baseline", "Week 2"),
        ("T0", "post"),
        ("ses-preTMS", "ses-postTMS"),
        ("Baseline", "End of treatment", "Follow-up"),
        ("baseline", "6 months post-baseline", "12 months post-baseline"),
        ("Day 1 pre-dose", "Day 1 post-dose", "Day 14 pre-dose"),
        ("V1", "V2 (6 months)", "V3"),
        ("Nov 2020", "3 April 2021", "Aug 2021"),
    ],
)
def test_labels_are_ordered_however_the_table_lists_them(labels):
    for listed in itertools.islice(itertools.permutations(labels[::-1]), 12):
        assert ordered(listed) == (list(labels), False)


def test_dates_come_before_ages_and_ages_before_labels():
    assert ordered(["1", "2"], ages=[71, 70])[0] == ["2", "1"]
    assert ordered(["1", "2"], ages=[70, 70])[0] == ["1", "2"]
    assert ordered(["1", "2"], [70, 71], ["2022-01-01", "2021-01-01"])[0] == ["2", "1"]


@pytest.mark.parametrize(
    "labels", [["placebo", "drug"], ["admission", "post"], ["week 4", "post"], ["V1", "M6"]]
)
def test_labels_that_cannot_be_compared_keep_the_tables_order(labels):
    assert ordered(labels) == (labels, False)
    assert ordered(labels[::-1]) == (labels[::-1], False)


def test_dates_that_can_be_read_in_two_orders_are_in_doubt():
    assert ordered(["05/09/2021", "10/03/2021"])[1]
    assert not ordered(["05/09/2021", "10/03/2021"], ages=[70, 71])[1]
    assert ordered(["05/09/2022", "10/03/2021"]) == (["10/03/2021", "05/09/2022"], False)


def test_the_date_is_preferred_to_the_time_of_day():
    assert date_column(["id", "Time", "VISDATE"]) == "VISDATE"
    assert date_column(["id", "acq_time"]) == "acq_time"
