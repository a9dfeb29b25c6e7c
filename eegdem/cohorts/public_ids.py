"""What people are called in files that may be handed on.

Hospitals name files after patients, and visits after their dates. Neither may leave the lab.
"""

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from eegdem.cohorts.visits import Cohort, first_visits

_MOST_STEMS = 3  # such as AD, FTD and CN, however few the people are
_LONG_NUMBER = re.compile(r"\d{6}|(19|20)\d\d[-._/]\d|\d[-._/](19|20)\d\d")


def public_ids(cohort: Cohort) -> pd.Series:
    """Each visit's id for a report: the person's code or number, and the visit's number."""
    visits = cohort.visits
    names = visits.person.tolist()
    if _are_file_names(cohort):
        names = [f"person {number + 1}" for number in pd.factorize(visits.person)[0]]
    has_several = visits.duplicated("person", keep=False)
    ids = [
        f"{name}@{order + 1}" if several else name
        for name, order, several in zip(names, visits.visit_order, has_several, strict=True)
    ]
    return pd.Series(ids, visits.index, object)


def _are_file_names(cohort: Cohort) -> bool:
    """Whether the ids come from file names, and are more than codes such as sub-007.

    Codes share their letters and differ in a short number. A name has letters of its own, and a
    hospital's patient number or a date is long.
    """
    if cohort.table == cohort.folder:
        return True
    people = first_visits(cohort.visits)
    stems = [re.sub(r"[\W\d_]", "", person.casefold()) for person in people.person]
    counts = Counter(stems)
    are_many = len(counts) > max(_MOST_STEMS, len(people) / 4)
    return any(
        are_many or counts[stem] == 1 or _LONG_NUMBER.search(person)
        for person, files, stem in zip(people.person, people.files, stems, strict=True)
        if _may_come_from(person, files)
    )


def _may_come_from(person: str, files: Sequence[Path]) -> bool:
    """Whether a path holds each word of the id. Of an export, the paths are unknown."""
    words = re.findall(r"[^\W\d_]+|\d+", person.casefold())
    return not files or any(all(word in str(file).casefold() for word in words) for file in files)
