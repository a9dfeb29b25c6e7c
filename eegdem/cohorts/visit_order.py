"""Put a person's visits in the order in which they took place.

The first of these that tells two visits apart decides: their dates, the person's ages, the usual
words, durations and numbers in their labels, and the order of the table's rows. As text, "after"
would come before "before", and "1y" before "6m".
"""

import re
from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import NamedTuple

from dateutil import parser

from eegdem.recordings.tables import fold_name

_DATE_COLUMN = re.compile(
    "(visit|exam|eeg|recording|scan|acq|acquisition|assessment|session|study|test)?"
    "(date|datetime|time|datum)(of)?(visit|exam|eeg|recording|scan|assessment|session)?"
)
_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_DATE = re.compile(
    r"(?P<year_first>(19|20)\d\d(\d{4}|[-/._]\d\d?([-/._]\d\d?)?))(?![\d.])"
    r"|(?P<one>\d\d?)(?P<mark>[-/._])(?P<other>\d\d?)[-/._](\d{4}|\d\d)"
    r"|\d\d?[-/.](19|20)\d\d"
    rf"|(\d\d?\W*)?{_MONTH}\W*(\d\d?\W+)?\d{{2,4}}"
)
_CLOCK = re.compile(r"[ t]+\d\d?:\d\d(:\d\d)?")
_DAYS = {"min": 1 / 1440, "h": 1 / 24, "d": 1, "w": 7, "m": 30.44, "y": 365.25}
_UNIT = "min(?:ute)?s?|h|hrs?|hours?|d|days?|w|wks?|weeks?|m|mos?|mon|mths?|months?|y|yrs?|years?"
_NUMBER = r"\d+(?:[.,]\d+)?"
_DURATION = re.compile(
    rf"(?P<count>{_NUMBER})[-_ ]*(?P<unit>{_UNIT})(?![a-z])"
    rf"|(?:(?<![a-z])|(?<=fu))(?P<unit_first>{_UNIT})[-_ ]*(?P<count_last>{_NUMBER})"
)
# The stages of a study, in their order. A label with none of these words stands at `_NUMBERED`.
_STAGES = (
    "sc|scr|screen(ing)?|enrol+(ment)?",
    "bl|bsl|base(line)?|pre(test|op|treatment|dose)?|before|prior|initial|entry|start|vor(her)?",
    "during|mid(dle|point)?|interim",
    "post(test|op|treatment|dose)?|after|nach(her)?",
    "",
    "fu|fup|follow(up)?|retest|repeat",
    "final|last|end(point)?|exit|eo[st]",
)
_BASELINE, _NUMBERED = 1, 4
_COUNTS = {
    **dict(zip(("first", "second", "third", "fourth", "fifth", "sixth"), range(1, 7), strict=True)),
    **dict(zip(("one", "two", "three", "four", "five", "six"), range(1, 7), strict=True)),
    **dict(
        zip(("i", "ii", "iii", "iv", "v", "vi", "vii", "viii", "ix"), range(1, 10), strict=True)
    ),
}


class Occasion(NamedTuple):
    """What a table says of when a visit took place. `date` is a cell, or else the label."""

    label: str
    date: str
    age: float | None


def date_column(columns: Iterable[str]) -> str:
    """The column that holds the visits' dates, or ""."""
    return next((name for name in columns if _DATE_COLUMN.fullmatch(fold_name(name))), "")


def is_date(text: str) -> bool:
    return _DATE.search(text.casefold()) is not None


def is_day_first(texts: Iterable[str]) -> bool | None:
    """Whether a table's dates such as 05/09/2021 begin with the day. None if none shows it."""
    found = [date for text in texts if (date := _DATE.search(text.casefold())) and date["one"]]
    if any(int(date["other"]) > 12 for date in found):
        return False
    return any(int(date["one"]) > 12 or date["mark"] == "." for date in found) or None


def in_order(visits: Sequence[Occasion], day_first: bool | None) -> tuple[list[int], bool]:
    """Their places from the first to the last, and whether that order is in doubt.

    It is where the dates can be read in two orders, and the ages do not settle it.
    """
    orders = {
        tuple(_sorted(visits, [_date_of(visit.date, reading) for visit in visits]))
        for reading in ((True, False) if day_first is None else (day_first,))
    }
    if len(orders) > 1:
        ages = {visit.age for visit in visits} - {None}
        return _sorted(visits, [None] * len(visits)), len(ages) < len(visits)
    return list(orders.pop()), False


def _sorted(visits: Sequence[Occasion], dates: Sequence[datetime | None]) -> list[int]:
    ages = [visit.age for visit in visits]
    known = [values for values in (dates, ages) if None not in values]

    def when(place: int) -> tuple[object, ...]:
        return *(values[place] for values in known), _time_of(visits[place].label)

    return sorted(range(len(visits)), key=when)


def _date_of(text: str, day_first: bool) -> datetime | None:
    if not (date := _DATE.search(text := text.casefold())):
        return None
    clock = _CLOCK.match(text, date.end())
    try:
        return parser.parse(
            date[0].replace("_", "-") + (clock[0].upper() if clock else ""),
            default=datetime(2000, 1, 1),
            dayfirst=day_first and not date["year_first"],
        )
    except (ValueError, OverflowError):
        return None


def _time_of(label: str) -> tuple[int, list[float]]:
    """A label's stage of the study, and its duration in days or else its numbers."""
    text = re.sub("^ses-", "", label.casefold())
    if is_date(text):
        return _NUMBERED, []
    words = re.findall("[a-z]+", text)
    stages = (
        stage
        for stage, pattern in enumerate(_STAGES)
        if any(re.fullmatch(pattern, word) for word in words)
    )
    stage = next(stages, _NUMBERED)
    if durations := list(_DURATION.finditer(text)):
        days = sum(map(_days_of, durations))
        # "2 weeks before" counts backward.
        return (stage, [-days]) if stage <= _BASELINE else (_NUMBERED, [days])
    if re.fullmatch(rf"-{_NUMBER}", text):
        return stage, [float(text.replace(",", "."))]
    numbers = [float(number.replace(",", ".")) for number in re.findall(_NUMBER, text)]
    return stage, numbers or [_COUNTS[word] for word in words if word in _COUNTS]


def _days_of(duration: re.Match[str]) -> float:
    unit = duration["unit"] or duration["unit_first"]
    count = float((duration["count"] or duration["count_last"]).replace(",", "."))
    return count * _DAYS["min" if unit.startswith("min") else unit[0]]
