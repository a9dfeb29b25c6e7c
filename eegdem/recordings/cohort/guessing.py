"""Guess the settings without which a folder cannot be read as a cohort."""

import re
from collections import Counter
from contextlib import suppress
from pathlib import Path
from typing import Any

from eegdem.errors import InputError
from eegdem.recordings.cohort.codebook import group_name
from eegdem.recordings.cohort.columns import USUAL_NAMES, cell_key, is_diagnosis, roles_of
from eegdem.recordings.cohort.files import recordings_under, stem_of
from eegdem.recordings.cohort.finding import find_cohort
from eegdem.recordings.cohort.participants import read_participants, tables_in
from eegdem.recordings.cohort.subjects import Cohort
from eegdem.recordings.settings import DEMENTIA_GROUPS, DataSettings
from eegdem.recordings.tables import Table, read_table

MOST_GROUPS = 8
_DIAGNOSES = re.compile(r"\b(a?mci|dlb|lbd|scd|sci|vad|pdd?|dement\w*|bvftd|nc)\b", re.IGNORECASE)

Guesses = dict[str, Any]  # settings under `data`


def guess_cohort(folder: Path, given: Guesses) -> tuple[Cohort, Guesses]:
    """The cohort, and the settings beyond the `given` ones that it is read with."""
    guesses: Guesses = {}
    while True:
        settings = DataSettings(**guesses | given)
        try:
            cohort = find_cohort(folder, settings)
        except InputError as error:
            problem = error.problems[0]
            guess = _REMEDIES.get(problem.kind, lambda *_: {})
            if not (new := _new(guess(Path(problem.where), folder, settings), guesses | given)):
                raise
        else:
            new = _new(_diagnoses(cohort, settings), guesses | given)
            new = new or _new(_letters(cohort), guesses | given)
            if not (new := new or _new(_gaps(cohort), guesses | given)):
                return cohort, guesses
        guesses |= new


def _new(guesses: Guesses, known: Guesses) -> Guesses:
    return {name: value for name, value in guesses.items() if name not in known}


def _only_readable_table(where: Path, folder: Path, settings: DataSettings) -> Guesses:
    fitting = []
    for table in tables_in(where):
        with suppress(InputError):
            fitting += [table] * ("group" in read_participants(table, settings, [])[0].roles)
    return {"table": fitting[0].relative_to(folder).as_posix()} if len(fitting) == 1 else {}


def _folders_as_groups(where: Path, folder: Path, settings: DataSettings) -> Guesses:
    paths = [file.relative_to(folder).parts[:-1] for file in recordings_under(folder)]
    for depth in (0, 1):
        sizes = Counter(parts[depth] for parts in paths if len(parts) > depth)
        are_ids = any(re.search(r"\d", name) for name in sizes)
        if 2 <= len(sizes) <= MOST_GROUPS and min(sizes.values()) > 1 and not are_ids:
            return {"groups": {name: name for name in sorted(sizes)}}
        if len(sizes) != 1:
            break
    return {}


def _column_that_names_files(path: Path, folder: Path, settings: DataSettings) -> Guesses:
    table, words = _table(path, settings), set()
    for file in recordings_under(folder):
        for name in (*file.relative_to(folder).parts[:-1], stem_of(file)):
            words |= set(map(cell_key, (name, *re.split(r"[_ ]", name), *re.split(r"[-_ ]", name))))
    used = roles_of(table, settings, []).values()
    fitting = {
        column: len(cells)
        for column in table.header
        if column and column not in used and len(cells := _values(table, column)) > 2
        if len(cells & words) > 0.8 * len(cells)
    }
    return {"id_column": max(fitting, key=fitting.__getitem__)} if fitting else {}


def _column_of_diagnoses(path: Path, folder: Path, settings: DataSettings) -> Guesses:
    table = _table(path, settings)
    used = roles_of(table, settings, []).values()
    fitting = [
        column
        for column in table.header
        if column
        and column not in used
        and 2 <= len(cells := _values(table, column)) <= MOST_GROUPS
        if is_diagnosis(column)
        or any(
            _DIAGNOSES.search(it) or (it[1:] and group_name(it, DEMENTIA_GROUPS)) for it in cells
        )
    ]
    return {"group_column": fitting[0]} if len(fitting) == 1 else {}


_REMEDIES = {
    "several tables": _only_readable_table,
    "no table": _folders_as_groups,
    "no id column": _column_that_names_files,
    "no group column": _column_of_diagnoses,
}


def _diagnoses(cohort: Cohort, settings: DataSettings) -> Guesses:
    """Beside a column of diagnoses, one named "group" may mean an arm or a wave."""
    if is_diagnosis(cohort.roles.get("group", "dx")):
        return {}
    for column in filter(is_diagnosis, cohort.columns):
        values = [subject.columns[column] for subject in cohort.subjects]
        if None not in values and 2 <= len(set(values)) <= MOST_GROUPS:
            return {"group_column": column}
    return {}


def _letters(cohort: Cohort) -> Guesses:
    """Among A, B and C, an A is no sign of Alzheimer's disease."""
    letters = {code: group for code, group in cohort.groups.items() if len(code) == 1}
    if not any(code == group for code, group in letters.items()):
        return {}
    built_in = [
        code for code, group in letters.items() if group == group_name(code, DEMENTIA_GROUPS)
    ]
    return {"groups": {code: code for code in sorted(built_in)}} if built_in else {}


def _gaps(cohort: Cohort) -> Guesses:
    gaps: Guesses = {"exclude": cohort.incomplete} if cohort.incomplete else {}
    return gaps | ({"skip_missing": True} if cohort.without_file and cohort.subjects else {})


def _table(path: Path, settings: DataSettings) -> Table:
    named = {name for names in USUAL_NAMES.values() for name in names}
    return read_table(path, USUAL_NAMES["id"], named, encoding=settings.encoding)


def _values(table: Table, column: str) -> set[str]:
    return {cell_key(cell) for cell in table.cells(column) if cell}
