"""Which of a table's cells meet a condition of `data.rows`: a value, or a comparison."""

import operator
import re
from collections.abc import Callable, Collection, Mapping, Sequence

from eegdem.cohorts.values import Value

_OPERATORS = {
    **dict.fromkeys((">=", "≥", "=>"), operator.ge),
    **dict.fromkeys(("<=", "≤", "=<"), operator.le),
    ">": operator.gt,
    "<": operator.lt,
}
_COMPARISON = re.compile(rf"({'|'.join(_OPERATORS)})\s*(-?\d+(?:[.,]\d+)?)")
_DENIAL = re.compile(r"(?:!=|≠)\s*(.+)")


def comparisons_in(text: str) -> list[tuple[str, float]]:
    """As in ">= 65 and < 80". There are none if anything else stands in the text."""
    if re.sub(r"\band\b|[\s,;&]", "", _COMPARISON.sub("", text)):
        return []
    return [(sign, float(number.replace(",", "."))) for sign, number in _COMPARISON.findall(text)]


def plain_values(conditions: Sequence[str]) -> list[str]:
    """Those that name a value, which may thus be misspelt."""
    return [text for text in conditions if not (comparisons_in(text) or _DENIAL.fullmatch(text))]


def cells_that_meet(
    conditions: Sequence[str],
    cells: Collection[str],
    values: Mapping[str, Value],
    key: Callable[[str], str],
) -> set[str]:
    """A cell must equal one of the named values, if there are any, and pass every comparison.

    `values` has each known cell's number, and `key` makes a value's spellings equal. A text such
    as ">80" that stands in the column as it is names a value.
    """

    def spellings(value: str) -> set[str]:
        alike = {cell for cell in cells if key(cell) == key(value)}
        # Where a column holds both 3.2 and 3.20, they are versions and no numbers.
        is_version = value in alike and re.fullmatch(r"[1-9]\d*\.[1-9]\d*", value)
        return {value} if is_version else alike

    named = [text for text in conditions if text in cells or plain_values([text])]
    kept = set().union(*map(spellings, named)) if named else set(cells)
    for text in (text for text in conditions if text not in named):
        if denial := _DENIAL.fullmatch(text):
            kept -= spellings(denial[1])
        for sign, limit in comparisons_in(text):
            kept = {
                cell
                for cell in kept
                if isinstance(number := values.get(cell), float) and _OPERATORS[sign](number, limit)
            }
    return kept
