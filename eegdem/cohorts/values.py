"""Turn a column's cells into numbers or text, and its codes for "unknown" into None."""

import re
import statistics
import unicodedata
from collections.abc import Collection

from eegdem.cohorts.codebook import Codebook
from eegdem.recordings.settings import DataSettings
from eegdem.recordings.tables import fold_name

Value = float | str | None

MMSE = re.compile(r"(mmse|mmst)(total|score|totalscore|sum)?")
_OUT_OF_30 = re.compile(r"(mmse|mmst|moca)(total|score|totalscore|sum)?")
_YEARS = (0.01, 120.0)
_IN_A_YEAR = {"year": 1.0, "month": 12.0, "week": 52.18, "day": 365.25}
_UNIT = "|".join(_IN_A_YEAR)
_BRACKET = re.compile(r"[(\[](.*?)[)\]]")
# BIDS writes ages above 88 as "89+".
_NUMBER = re.compile(r"'?([-+]?(?:\d{1,15}(?:[.,]\d*)?|[.,]\d+)(?:[eE][-+]?\d{1,2})?)(?:\+|/30)?")
_MAYBE_THOUSANDS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([ ,.'])\d{3}(\1\d{3})*((?!\1)[.,]\d+)?")
_USUAL_CODE = re.compile(r"-[14789]|-?(77+|88+|9+[5-9])(\.[89]+)?")
_MEANS_UNKNOWN = re.compile(
    r"unknown|missing|refused|^n/?a$|^not (known|available|applicable|assessed|done|recorded)", re.I
)
_SEXES = {
    "F": ("f", "w", "female", "woman", "weiblich", "femme", "féminin", "femenino", "mujer"),
    "M": ("m", "male", "man", "männlich", "homme", "masculin", "masculino", "hombre"),
}


def sex_of(cell: str, column: str, codebook: Codebook) -> str | None:
    for text in (codebook.meaning(column, cell), cell):
        for sex, spellings in _SEXES.items():
            if text.casefold() in spellings:
                return sex
    return None


def values_of(
    column: str, cells: Collection[str], is_age: bool, codebook: Codebook, settings: DataSettings
) -> tuple[dict[str, Value], dict[str, str]]:
    """Map each cell to its value, and each cell that counts as unknown to the reason.

    A column holds numbers if most of its cells do.
    """
    cells = [c for c in cells if c and not _MEANS_UNKNOWN.search(codebook.meaning(column, c) or c)]
    numbers = _numbers(cells)
    limits = _YEARS if is_age else (0.0, 30.0) if _OUT_OF_30.fullmatch(fold_name(column)) else None
    if not limits and 2 * sum(cell in numbers for cell in cells) <= len(cells):
        return {cell: cell for cell in cells}, {}
    codes = settings.missing_values
    if codes is None:
        codes = () if limits else _codes_among(set(numbers.values()))
    reasons = {cell: "is not a number" for cell in cells if cell not in numbers}
    reasons |= {cell: "is taken for a code" for cell, number in numbers.items() if number in codes}
    if is_age:
        per_year = _IN_A_YEAR[_unit_of_age(column, codebook)]
        numbers = {cell: number / per_year for cell, number in numbers.items()}
    if limits:
        outside = (cell for cell, number in numbers.items() if not limits[0] <= number <= limits[1])
        reasons = dict.fromkeys(outside, "is not a possible value") | reasons
    return {cell: number for cell, number in numbers.items() if cell not in reasons}, reasons


def _unit_of_age(column: str, codebook: Codebook) -> str:
    """The first unit in the codebook's `Units`, else a whole bracket, else the name's last word.

    So the day in "Age (on day of EEG)" or "age on test day" is no unit.
    """
    if declared := re.search(_UNIT, codebook.unit(column).casefold()):
        return declared[0]
    for bracket in _BRACKET.findall(column.casefold()):
        if whole := re.fullmatch(rf"(?:in )?({_UNIT})s?([,;].*)?", bracket.strip()):
            return whole[1]
    last = re.search(rf"({_UNIT})s$|(?:age|in)({_UNIT})$", fold_name(column))
    return (last[1] or last[2]) if last else "year"


def _numbers(cells: Collection[str]) -> dict[str, float]:
    texts = {}
    for cell in cells:
        text = unicodedata.normalize("NFKC", cell).replace("\u2212", "-")
        if (grouped := _GROUPED.fullmatch(text)) and not _MAYBE_THOUSANDS.fullmatch(text):
            text = text.replace(grouped[1], "")
        if found := _NUMBER.fullmatch(text):
            texts[cell] = found[1]
    numbers = {cell: float(text.replace(",", ".")) for cell, text in texts.items()}
    # Among 640 and 987.5, "1,234" has a separator of thousands.
    others = [cell for cell in texts if not _MAYBE_THOUSANDS.fullmatch(texts[cell])]
    has_three_decimals = any(re.search(r"[.,]\d{3}", texts[cell]) for cell in others)
    if others and not has_three_decimals and statistics.median(numbers[it] for it in others) > 200:
        numbers |= {cell: round(1000 * numbers[cell], 0) for cell in texts.keys() - others}
    return numbers


def _codes_among(numbers: set[float]) -> tuple[float, ...]:
    """The usual codes that the column's other values are far from."""
    suspects = {number for number in numbers if _USUAL_CODE.fullmatch(f"{number:g}")}
    if len(others := numbers - suspects) < 2:
        return ()
    largest, least = max(map(abs, others)), min(others)
    # Among 0, 1 and 2, a -1 may well be a change. Among scores that never come near 0, it is not.
    return tuple(
        number
        for number in suspects
        if (abs(number) > 2 * largest and abs(number) > 4) or (number < 0 and least > 1)
    )
