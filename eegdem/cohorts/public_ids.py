"""What people are called in files that may be handed on.

Hospitals name files after patients, and visits after their dates. Neither may leave the lab.
"""

import re
from collections import Counter

import pandas as pd

from eegdem.cohorts.visits import Cohort

_MOST_STEMS = 3  # such as AD, FTD and CN, however few the people are


def public_ids(cohort: Cohort) -> pd.Series:
    """Each visit's id for a report: the person's code or number, and the visit's number."""
    visits = cohort.visits
    names = visits.person.tolist()
    if _may_name_people(cohort):
        names = [f"person {number + 1}" for number in pd.factorize(visits.person)[0]]
    has_several = visits.duplicated("person", keep=False)
    ids = [
        f"{name}@{order + 1}" if several else name
        for name, order, several in zip(names, visits.visit_order, has_several, strict=True)
    ]
    return pd.Series(ids, visits.index, object)


def _may_name_people(cohort: Cohort) -> bool:
    """Whether the ids are more than codes such as sub-007. Without a table they are file names.

    Codes share their letters and differ in a short number. A name has letters of its own, and a
    hospital's patient number or a date is long.
    """
    if cohort.table == cohort.folder:
        return True
    people = cohort.visits.person.unique()
    stems = Counter(re.sub(r"[\W\d_]", "", person.casefold()) for person in people)
    if 1 in stems.values() or len(stems) > max(_MOST_STEMS, len(people) / 4):
        return True
    return any(re.search(r"\d{6}|(19|20)\d\d[-._/]\d|\d[-._/](19|20)\d\d", one) for one in people)
