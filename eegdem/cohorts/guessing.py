"""Guess the settings without which a folder cannot be read as a cohort."""

import os
import re
from collections import Counter
from contextlib import suppress
from pathlib import Path
from typing import Any

from eegdem.cohorts.codebook import Codebook
from eegdem.cohorts.columns import USUAL_NAMES, cell_key, roles_of
from eegdem.cohorts.diagnoses import (
    MOST_GROUPS,
    Content,
    Standing,
    content_of,
    evidence_in,
    names_patients,
    standings_of,
)
from eegdem.cohorts.file_names import named_files
from eegdem.cohorts.files import recordings_under, stem_of
from eegdem.cohorts.finding import find_cohort
from eegdem.cohorts.group_column import guess_group_column, mere_letters
from eegdem.cohorts.participants import check_columns, read_participants, tables_in
from eegdem.cohorts.values import sex_of
from eegdem.cohorts.visits import Cohort, numbers
from eegdem.errors import InputError
from eegdem.recordings.settings import DEMENTIA_GROUPS, DataSettings
from eegdem.recordings.tables import Table, read_table

Guesses = dict[str, Any]  # settings under `data`


def guess_cohort(folder: Path, given: Guesses) -> tuple[Cohort, Guesses]:
    """The cohort, and the settings beyond the `given` ones that it is read with.

    A table without diagnoses gives one group, if it has targets to predict instead.
    """
    guesses: Guesses = {}
    while True:
        settings = DataSettings(**guesses | given)
        try:
            cohort = find_cohort(folder, settings, needs_groups=False)
        except InputError as error:
            problem = error.problems[0]
            guess = _REMEDIES.get(problem.kind, lambda *_: {})
            if not (new := _new(guess(Path(problem.where), folder, settings), guesses | given)):
                raise
        else:
            candidates = (_by_content(cohort, settings), _letters(cohort, settings), _gaps(cohort))
            new = next(filter(None, (_new(one, guesses | given) for one in candidates)), {})
            if not new:
                break
        guesses |= new
    if cohort.entries and not targets_of(cohort):
        check_columns(cohort.table, cohort.entries, settings, roles=["group"])
    return cohort, guesses


def targets_of(cohort: Cohort) -> list[str]:
    """The table's scores, or else the ages, if nothing suggests that anyone is a patient."""
    varying = [name for name, values in cohort.columns.items() if numbers(values).nunique() > 2]
    scores = [name for name in varying if name != cohort.roles.get("age")]
    if scores or not _seems_healthy(cohort):
        return scores
    return varying


def _seems_healthy(cohort: Cohort) -> bool:
    """Whether all are controls. Without groups, no id, path or column's name may say otherwise."""
    if "group" in cohort.roles:
        standings = standings_of({group: cohort.meaning(group) for group in cohort.visits.group})
        return set(standings.values()) == {Standing.CONTROL}
    paths = [
        os.path.relpath(file, cohort.folder) for files in cohort.visits.files for file in files
    ]
    columns = [name for name in cohort.columns if content_of([name]) != Content.NONE]
    return not columns and not any(map(names_patients, [*cohort.visits.person, *paths]))


def _new(guesses: Guesses, known: Guesses) -> Guesses:
    return {name: value for name, value in guesses.items() if name not in known}


def _only_readable_table(where: Path, folder: Path, settings: DataSettings) -> Guesses:
    fitting = []
    for table in tables_in(where):
        with suppress(InputError):
            if "group" in read_participants(table, settings, [])[0].roles:
                fitting.append(table)
    return {"table": fitting[0].relative_to(folder).as_posix()} if len(fitting) == 1 else {}


def _folders_as_groups(where: Path, folder: Path, settings: DataSettings) -> Guesses:
    """The level of folders with the most known diagnoses, or else the first level that differs.

    If the files' names hold more of them, it is an error, upon which `init` drafts a table.
    """
    paths = [file.relative_to(folder).parts[:-1] for file in recordings_under(folder)]
    levels = [
        [parts[depth] for parts in paths if len(parts) > depth]
        for depth in range(max(map(len, paths), default=0))
    ]
    levels = [names for names in levels if len(set(names)) > 1]
    candidates = [
        names
        for names in levels
        if _may_be_groups(names) and (names is levels[0] or evidence_in(names).recognised)
    ]
    best = max(candidates, key=evidence_in, default=[])
    if evidence_in(named.group for named in named_files(folder)) > evidence_in(best):
        remedy = "Add one with the columns file, subject and group."
        raise InputError("no participants table.", remedy, folder, kind="no table")
    return {"groups": {name: name for name in sorted(set(best))}} if best else {}


def _may_be_groups(folders: list[str]) -> bool:
    """`folders` has one for each file. Those with a number are people's, unless as in 1_AD."""
    sizes = Counter(folders)
    if len(sizes) > MOST_GROUPS:
        return False
    if evidence_in(folders).has_patients:
        return len({re.sub(r"\d", "", name) for name in sizes}) == len(sizes)
    return min(sizes.values()) > 1 and not any(re.search(r"\d", name) for name in sizes)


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


_REMEDIES = {
    "several tables": _only_readable_table,
    "no table": _folders_as_groups,
    "no id column": _column_that_names_files,
}


def _by_content(cohort: Cohort, settings: DataSettings) -> Guesses:
    """The columns whose cells give them a role that their names do not."""
    if cohort.table == cohort.folder:
        return {}
    table, roles, guesses = _table(cohort.table, settings), cohort.roles, {}
    others = [column for column in table.header if column and column not in roles.values()]
    if (group := guess_group_column(cohort, settings)) != roles.get("group"):
        guesses["group_column"] = group
    if "sex" not in roles:
        for column in others:
            if {sex_of(cell, column, Codebook()) for cell in _values(table, column)} == {"F", "M"}:
                guesses.setdefault("sex_column", column)
    if "file" not in roles:
        names = {file.name.casefold() for file in recordings_under(cohort.folder)}
        for column in others:
            cells = {
                re.split(r"[/\\]", cell)[-1].casefold() for cell in table.cells(column) if cell
            }
            if len(cells & names) > 0.8 * len(cells):
                guesses.setdefault("file_column", column)
    return guesses


def _letters(cohort: Cohort, settings: DataSettings) -> Guesses:
    """Mere letters stand for themselves. Folders such as F and M may be no groups at all."""
    if not (letters := mere_letters(cohort)) or settings.groups != DEMENTIA_GROUPS:
        return {}
    as_they_stand = {"groups": {letter: letter for letter in letters}}
    if cohort.table == cohort.folder:
        return _folders_as_groups(cohort.folder, cohort.folder, settings) or as_they_stand
    return as_they_stand


def _gaps(cohort: Cohort) -> Guesses:
    gaps: Guesses = {"exclude": cohort.incomplete} if cohort.incomplete else {}
    if len(cohort.without_file) and len(cohort.visits):
        gaps["skip_missing"] = True
    return gaps


def _table(path: Path, settings: DataSettings) -> Table:
    named = {name for names in USUAL_NAMES.values() for name in names}
    return read_table(path, USUAL_NAMES["id"], named, encoding=settings.encoding)


def _values(table: Table, column: str) -> set[str]:
    return {cell_key(cell) for cell in table.cells(column) if cell}
