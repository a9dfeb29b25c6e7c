"""Carry an age that a table gives once forward to the person's later visits, by their dates."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

from eegdem.cohorts.columns import match_key, visit_key
from eegdem.cohorts.participants import Participant
from eegdem.cohorts.visit_order import date_column, date_of, is_date, is_day_first
from eegdem.cohorts.visits import SHOWN
from eegdem.errors import listing
from eegdem.recordings.tables import fold_name

_OCCASION = "(visit|exam|eeg|recording|scan|acq|acquisition|assessment|session|study|test)?"
_YEAR_COLUMN = re.compile(f"{_OCCASION}year(of)?{_OCCASION}")
_DAYS_IN_A_YEAR = 365.25


def with_years_since_age(
    entries: Sequence[Participant],
    sessions: Mapping[tuple[str, str], Participant],
    notes: list[str],
) -> list[Participant]:
    """The rows, each with the time since the visit at which the person had its age.

    An age that is not the visit's own is that of the first visit, with or without a recording. So
    is one that stands unchanged more than a year later. `sessions` are by person and visit.
    """
    texts: dict[str, dict[str, str]] = defaultdict(dict)  # the dates, by person and visit
    ages = {}
    for (person, visit), row in [*((_key(entry), entry) for entry in entries), *sessions.items()]:
        texts[person][visit] = _date_in(row) or texts[person].get(visit, "")
        ages[person, visit] = row.cell("age")
    day_first = bool(is_day_first(text for each in texts.values() for text in each.values()))
    aged, undated = [], []
    for entry in entries:
        person, visit = _key(entry)
        read = {label: date_of(text, day_first) for label, text in texts[person].items()}
        dates = {label: date for label, date in read.items() if date}
        if visit in dates:
            first = min(dates, key=dates.__getitem__)
            years = (dates[visit] - dates[first]).days / _DAYS_IN_A_YEAR
            is_unchanged = round(years, 1) > 1 and entry.cell("age") == ages[person, first]
            if is_unchanged or not entry.has_own_age:
                entry = replace(entry, years_since_age=years)
        elif entry.cell("age") and not entry.has_own_age and len(read) > 1:
            undated.append(entry.person)
        aged.append(entry)
    if older := [it.person for it in aged if it.cell("age") and it.years_since_age >= 1]:
        notes.append(
            f"The table's age of {listing(dict.fromkeys(older), SHOWN)} is taken as that of their "
            "first visit, and later visits add the time since then."
        )
    if undated:
        notes.append(
            f"There are no dates of the visits of {listing(dict.fromkeys(undated), SHOWN)}, so "
            "their ages stay the same. Give each session its age or acq_time in sessions.tsv."
        )
    return aged


def _key(entry: Participant) -> tuple[str, str]:
    return match_key(entry.person), visit_key(entry.visit)


def _date_in(entry: Participant) -> str:
    """The visit's date or year, from a column or from its label, or nothing."""
    cells = entry.row.cells
    texts = [cells.get(date_column(cells), ""), entry.visit]
    texts += [cell for name, cell in cells.items() if _YEAR_COLUMN.fullmatch(fold_name(name))]
    years = (re.fullmatch(r"(?:ses-)?((?:19|20)\d\d)(?:\.0)?", text) for text in texts)
    in_midyear = [f"{year[1]}-07-01" for year in years if year]
    return next(filter(is_date, [*texts, *in_midyear]), "")
