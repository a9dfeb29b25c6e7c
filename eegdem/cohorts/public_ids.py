"""What people are called in files that may be handed on.

Hospitals name files after patients, and visits after their dates. Neither may leave the lab.
"""

import re
from collections import Counter

import pandas as pd

from eegdem.cohorts.visits import Cohort, first_visits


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
    letters = [re.sub(r"[\W\d_]", "", person.casefold()) for person in people.person]
    counts = Counter(letters)
    return any(
        counts[its_letters] == 1 or re.search(r"\d{6}", person)
        for person, files, its_letters in zip(people.person, people.files, letters, strict=True)
        if any(person.casefold() in str(file).casefold() for file in files)
    )
