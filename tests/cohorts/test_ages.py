"""An age is in years, and is the person's at that visit."""

import json

import pytest

from tests.cohorts.laying import cohort_of, lay_table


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
