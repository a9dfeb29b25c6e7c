"""An age is in years, and is the person's at that visit."""

import json

import pytest

from eegdem.cohorts.visits import column
from tests.cohorts.laying import cohort_of, lay, lay_sessions, lay_table


@pytest.mark.parametrize(
    "name, units, years",
    [
        ("Age (in the week of admission)", "", 96),
        ("age_on_test_day", "", 96),
        ("age", "years, to the nearest month", 96),
        ("Age [in months]", "", 8),
        ("AgeMonths (at EEG)", "", 8),
        ("age_month", "", 8),
        ("age", "months since birth", 8),
    ],
)
def test_only_a_word_that_stands_as_a_unit_is_one(tmp_path, name, units, years):
    codebook = {"participants.json": json.dumps({name: {"Units": units}})}
    lay_table(tmp_path, codebook, group="AD", **{name: "96"})
    assert cohort_of(tmp_path, age_column=name).visits.age.tolist() == [years]


PEOPLE = {"participants.tsv": "participant_id,group,Age\nsub-a,AD,70\nsub-b,CN,50"}


def ages(cohort):
    assert column(cohort.visits, "Age").tolist() == cohort.columns["Age"].tolist()
    return cohort.visits.age.round(1).tolist()


@pytest.mark.parametrize(
    "sessions, expected",
    [
        ("session_id,acq_time\nses-pre,2015-01-10T09:00:00\nses-post,2015-07-11T09:00:00", 70.5),
        ("session_id,visit_year\nses-pre,2011\nses-post,2018", 77),
        ("session_id,date,age\nses-pre,2015-01-10,70\nses-post,2015-07-11,70", 70),
        ("session_id,date,age\nses-pre,2015-01-10,70\nses-post,2019-01-10,73", 73),
    ],
)
def test_a_later_visit_adds_the_time_since_the_first(tmp_path, sessions, expected):
    lay_sessions(tmp_path, PEOPLE | {"sub-a/sub-a_sessions.tsv": sessions})
    assert ages(cohort_of(tmp_path)) == [70, expected, 50, 50]
    assert ages(cohort_of(tmp_path, session="post")) == [expected, 50]
    assert "no dates of the visits of sub-b" in "".join(cohort_of(tmp_path).notes)


def test_an_age_that_is_repeated_years_later_is_the_first_visits(tmp_path):
    table = "file,id,visit,group,Age,date\na.edf,p,1,CN,61,03.02.2014\nb.edf,p,2,AD,61,03.02.2020"
    assert ages(cohort_of(lay(tmp_path, ["a.edf", "b.edf"], {"t.csv": table}))) == [61, 67]
