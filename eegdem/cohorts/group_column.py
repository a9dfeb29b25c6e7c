"""Guess which column holds the diagnoses, by weighing each one's name and cells."""

from collections.abc import Sequence
from typing import NamedTuple

from eegdem.cohorts.codebook import group_name
from eegdem.cohorts.columns import cell_key, is_diagnosis
from eegdem.cohorts.diagnoses import MOST_GROUPS, Content, content_of, is_recognised, standings_of
from eegdem.cohorts.visits import Cohort
from eegdem.errors import InputError, listing
from eegdem.recordings.settings import DEMENTIA_GROUPS, DataSettings


class _Candidate(NamedTuple):
    column: str
    cells: list[str]
    is_named: bool  # whether its name is that of a column of groups or diagnoses
    content: Content

    @property
    def weight(self) -> int:
        """A fitting name counts as much as cells of which some are known diagnoses."""
        return self.content + 1 if self.is_named else self.content


def guess_group_column(cohort: Cohort, settings: DataSettings) -> str | None:
    """The column that holds the diagnoses, or None if none does.

    A column named "group" may mean an arm or a wave, so it must compete. Two columns of equal
    weight that divide the people differently are an error, which asks the user to choose.
    """
    current = cohort.roles.get("group")
    if settings.group_column or (current and is_diagnosis(current)):
        return current
    candidates = _other_columns(cohort)
    if current:
        cells = [entry.cell("group") for entry in cohort.entries]
        candidates.insert(0, _Candidate(current, cells, True, _content_of_groups(cohort)))
    if not candidates:
        return None
    best = max(candidates, key=lambda candidate: (candidate.weight, candidate.content))
    equals = [candidate for candidate in candidates if candidate.weight == best.weight]
    if not all(_are_nested(best.cells, other.cells) for other in equals):
        columns = [candidate.column for candidate in equals]
        raise InputError(
            f"each of the columns {listing(columns)} may hold the diagnoses.",
            f"Choose one with {settings.override('group_column', columns[0])}.",
            cohort.table,
        )
    return best.column


def mere_letters(cohort: Cohort) -> list[str]:
    """The letters that must lose their built-in meaning: among A, B and C, an A is not AD."""
    letters = {code: group for code, group in cohort.groups.items() if len(code) == 1}
    if not any(code == group for code, group in letters.items()):
        return []
    return sorted(
        code for code, group in letters.items() if group == group_name(code, DEMENTIA_GROUPS)
    )


def _content_of_groups(cohort: Cohort) -> Content:
    """That of the present group column, once the job and the codebook have explained its codes."""
    letters = mere_letters(cohort)
    meanings = {
        code if code in letters else group: cohort.meaning(code)
        for code, group in cohort.groups.items()
        if code
    }
    if not any(map(is_recognised, standings_of(meanings).values())):
        return Content.NONE
    # That A means Alzheimer's disease is itself a guess.
    if all(len(code) == 1 and not cohort.meaning(code) for code in cohort.groups if code):
        return Content.SOME
    return max(Content.SOME, content_of({text or group for group, text in meanings.items()}))


def _other_columns(cohort: Cohort) -> list[_Candidate]:
    """Those with a few values that most rows have, and whose name or cells are of diagnoses."""
    used = {column for entry in cohort.entries for column in entry.roles.values()}
    columns = dict.fromkeys(column for entry in cohort.entries for column in entry.row.cells)
    candidates = []
    for column in columns:
        cells = [entry.row.cells.get(column, "") for entry in cohort.entries]
        values = {cell_key(cell) for cell in cells if cell}
        is_filled = 2 * cells.count("") < len(cells)
        if column and column not in used and is_filled and 2 <= len(values) <= MOST_GROUPS:
            names = {cohort.codebook.meaning(column, value) or value for value in values}
            candidates.append(_Candidate(column, cells, is_diagnosis(column), content_of(names)))
    return [candidate for candidate in candidates if candidate.weight > 0]


def _are_nested(cells: Sequence[str], others: Sequence[str]) -> bool:
    """Whether one column only divides the other's groups further, as AD and FTD do "patient"."""
    pairs = {
        (cell_key(one), cell_key(other))
        for one, other in zip(cells, others, strict=True)
        if one and other
    }
    return len(pairs) in (len({one for one, _ in pairs}), len({other for _, other in pairs}))
