"""Of the ids that come from file names, only codes are shown in what a lab hands on."""

import re
from pathlib import Path

import pytest

from eegdem.cohorts.public_ids import public_ids
from eegdem.cohorts.visits import Cohort, table_of


def shown(*people, spelled=lambda person: re.sub(r"\W", "_", person).upper()):
    rows = (
        {"id": one, "person": one, "visit_order": 0, "group": "AD", "files": (Path(spelled(one)),)}
        for one in people
    )
    cohort = Cohort(Path("data"), Path("data/participants.csv"), visits=table_of(rows))
    return public_ids(cohort).tolist()


@pytest.mark.parametrize(
    "codes", [("sub-001", "sub-002"), ("AD1", "AD2", "CN1", "CN2"), ("7", "8")]
)
def test_codes_stay(codes):
    assert shown(*codes) == list(codes)


@pytest.mark.parametrize(
    "names",
    [
        ("Anna Smith", "Bo Li"),
        ("EEG_2021-03-10", "EEG_2021-04-02"),
        ("4711001", "4711002"),
        tuple(f"{name}{n}" for name in ("Adler", "Brown", "Hill", "Jones") for n in (1, 2)),
    ],
)
def test_names_dates_and_patient_numbers_become_numbers(names):
    assert shown(*names) == [f"person {n + 1}" for n in range(len(names))]


def test_ids_that_only_the_table_has_stay():
    assert shown("red", "blue", spelled=lambda person: "1.edf") == ["red", "blue"]
