"""Put a person's visits in the order in which they took place.

The first of these that tells two visits apart decides: their dates, the person's ages, the usual
words, durations and numbers in their labels, and the order of the table's rows. As text, "after"
would come before "before", and "1y" before "6m". Labels that cannot be compared, such as "week 4"
and "post", stay in the table's order.
"""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

from dateutil import parser

from eegdem.recordings.tables import fold_name

_DATE_COLUMN = re.compile(
    "(vis|visit|exam|eeg|recording|scan|acq|acquisition|assessment|session|study|test)?"
    "(date|datetime|time|datum)(of)?(visit|exam|eeg|recording|scan|assessment|session)?"
)
_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_DATE = re.compile(
    r"(?P<year_first>(19|20)\d\d(\d{4}|[-/._]\d\d?([-/._]\d\d?)?))(?![\d.])"
    r"|(?P<one>\d\d?)(?P<mark>[-/._])(?P<other>\d\d?)[-/._](\d{4}|\d\d)"
    r"|\d\d?[-/.](19|20)\d\d"
    rf"|(\d\d?\W*)?{_MONTH}\W*(\d\d?\W+)?\d{{2,4}}"
)
_MONTH_AND_YEAR = re.compile(rf"({_MONTH})\W*(?P<year>\d\d)")  # as Excel writes Nov-20
_CLOCK = re.compile(r"[ t]+\d\d?:\d\d(:\d\d)?")
_DAYS = {"min": 1 / 1440, "h": 1 / 24, "d": 1, "w": 7, "m": 30.44, "y": 365.25}
_UNIT = "min(?:ute)?s?|h|hrs?|hours?|d|days?|w|wks?|weeks?|m|mos?|mon|mths?|months?|y|yrs?|years?"
_NUMBER = r"\d+(?:[.,]\d+)?"
_DURATION = re.compile(
    rf"(?P<count>{_NUMBER})[-_ ]*(?P<unit>{_UNIT})(?![a-z])"
    rf"|(?:(?<![a-z])|(?<=fu))(?P<unit_first>{_UNIT})(?P<gap>[-_ ]*)(?P<count_last>{_NUMBER})"
)
# The stages of a study, in their order.
_STAGES = (
    "sc|scr|screen(ing)?|enrol+(ment)?",
    "bl|bsl|base(line)?|pre(test|op|treatment|dose)?|before|prior|initial|entry|start|vor(her)?",
    "during|mid(dle|point)?|interim",
    "post(test|op|treatment|dose)?|after|nach(her)?|eot",
    "fu|fup|follow(up)?|retest|repeat",
    "final|last|end(point)?|exit|eos",
)
_BASELINE, _FOLLOW_UP, _FINAL = 1, 4, 5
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
    """The column that holds the visits' dates, or "". One of mere times is the last choice."""
    found = [name for name in columns if _DATE_COLUMN.fullmatch(fold_name(name))]
    return min(found, key=lambda name: "dat" not in name.casefold(), default="")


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
        tuple(_sorted(visits, [date_of(visit.date, reading) for visit in visits]))
        for reading in ((True, False) if day_first is None else (day_first,))
    }
    if len(orders) > 1:
        ages = {visit.age for visit in visits} - {None}
        return _sorted(visits, [None] * len(visits)), len(ages) < len(visits)
    return list(orders.pop()), False


def _sorted(visits: Sequence[Occasion], dates: Sequence[datetime | None]) -> list[int]:
    """Again and again, take the first of the table's rows that no other one comes before."""
    ages = [visit.age for visit in visits]
    known = [values for values in (dates, ages) if None not in values]
    moments = [tuple(values[place] for values in known) for place in range(len(visits))]
    labels = [_read_label(visit.label) for visit in visits]

    def is_before(one: int, other: int) -> bool:
        if moments[one] != moments[other]:
            return moments[one] < moments[other]
        return labels[one].is_before(labels[other])

    order, left = [], list(range(len(visits)))
    while left:
        firsts = (place for place in left if not any(is_before(other, place) for other in left))
        order.append(next(firsts, left[0]))
        left.remove(order[-1])
    return order


def date_of(text: str, day_first: bool) -> datetime | None:
    if not (date := _DATE.search(text := text.casefold())):
        return None
    clock = _CLOCK.match(text, date.end())
    spelled = date[0].replace("_", "-")
    if short := _MONTH_AND_YEAR.fullmatch(spelled):
        spelled = f"1 {short[1]} {short['year']}"
    try:
        return parser.parse(
            spelled + (clock[0].upper() if clock else ""),
            default=datetime(2000, 1, 1),
            dayfirst=day_first and not date["year_first"],
        )
    except (ValueError, OverflowError):
        return None


@dataclass(frozen=True)
class _Label:
    """What a label says of time: a stage of the study, a duration, and its other numbers."""

    text: str
    stage: int | None = None
    days: float | None = None
    numbers: tuple[float, ...] = ()

    def is_before(self, other: "_Label") -> bool:
        """Durations decide. Otherwise the stages and the numbers must not contradict each other."""
        if self.days is not None and other.days is not None and self.days != other.days:
            return self.days < other.days
        return self._is_hinted_before(other) and not other._is_hinted_before(self)

    def _is_hinted_before(self, other: "_Label") -> bool:
        if self.text != other.text and self.text.replace("pre", "post") == other.text:
            return True  # as in preTMS and postTMS
        if self.numbers and other.numbers and self.numbers < other.numbers:
            return True
        if self.stage is not None and other.stage is not None:
            return self.stage < other.stage
        if self.stage is not None:
            return self.stage <= _BASELINE and (other.days or 0) >= 0
        if other.stage is None:
            return False
        if self.days is not None and self.days < 0:
            return other.stage >= _BASELINE
        if self.days == 0 or self.numbers == (0,):
            return other.stage > _BASELINE
        # A follow-up may lie before or after "6 months".
        return other.stage >= (_FOLLOW_UP if self.days is None else _FINAL)


def _read_label(label: str) -> _Label:
    text = re.sub("^ses-", "", label.casefold())
    if is_date(text):
        return _Label(text)
    words = re.findall("[a-z]+", re.sub(r"end\W*of\W*(treatment|therapy)", "eot", text))
    stages = (
        stage
        for word in words
        for stage, pattern in enumerate(_STAGES)
        if re.fullmatch(pattern, word)
    )
    stage = next(stages, None)
    if re.fullmatch(rf"-{_NUMBER}", text):
        return _Label(text, numbers=(_number(text),))
    durations = [_days_of(duration, stage) for duration in _DURATION.finditer(text)]
    numbers = tuple(map(_number, re.findall(_NUMBER, _DURATION.sub(" ", text))))
    counts = tuple(_COUNTS[word] for word in words if word in _COUNTS)
    return _Label(text, stage, sum(durations) if durations else None, numbers or counts)


def _days_of(duration: re.Match[str], stage: int | None) -> float:
    """Negative for "day -7" and for "2 weeks before", but not for "day 14 pre-dose"."""
    unit = duration["unit"] or duration["unit_first"]
    days = _number(duration["count"] or duration["count_last"])
    days *= _DAYS["min" if unit.startswith("min") else unit[0]]
    if duration["count"]:
        return -days if stage is not None and stage <= _BASELINE else days
    return -days if duration["gap"] in (" -", "_-") else days


def _number(text: str) -> float:
    return float(text.replace(",", "."))
