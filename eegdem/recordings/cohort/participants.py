"""Read the participants table, and BIDS's tables of sessions, as rows with known columns."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Self

from eegdem.errors import InputError, listing, unknown
from eegdem.recordings.cohort.columns import (
    USUAL_NAMES,
    cell_key,
    match_key,
    named_column,
    roles_of,
    visit_key,
)
from eegdem.recordings.formats import headers
from eegdem.recordings.formats.delimited import holds_samples
from eegdem.recordings.formats.detection import start_of
from eegdem.recordings.settings import DataSettings
from eegdem.recordings.tables import Row, Table, fold_name, matching_columns, read_table
from eegdem.recordings.text import decoded

_YES_OR_NO = ("true", "yes", "false", "no")
_TABLE_SUFFIXES = (".tsv", ".csv", ".xlsx", ".txt")
_SIDECARS = ("channels.tsv", "events.tsv", "sessions.tsv", "scans.tsv")


@dataclass(frozen=True)
class Participant:
    """A row of the table, with the recordings that it stands for once they are known."""

    person: str
    visit: str
    row: Row
    roles: dict[str, str] = field(default_factory=dict)  # the column of each role
    files: tuple[Path, ...] = ()
    overrules: str = ""  # the participants table's diagnosis, where a session's differs from it

    def cell(self, role: str) -> str:
        return self.row.cells.get(self.roles[role], "") if role in self.roles else ""

    def under(self, session: Self) -> Self:
        """This person at one session. A blank score is unknown, but a blank diagnosis stands."""
        cells, roles = dict(self.row.cells), dict(self.roles)
        lasting = {session.roles.get(role) for role in ("group", "sex")}
        for name, cell in session.row.cells.items():
            if cell or name not in lasting:
                same = matching_columns(name, self.row.cells)
                column = same[0] if len(same) == 1 else name
                cells[column] = cell
                roles |= {role: column for role in session.roles if session.roles[role] == name}
        merged = replace(self, row=replace(session.row, cells=cells), roles=roles)
        is_same = cell_key(merged.cell("group")) == cell_key(self.cell("group"))
        return merged if is_same else replace(merged, overrules=self.cell("group"))


def find_table(folders: Sequence[Path], settings: DataSettings) -> Path | None:
    """Return the named table, else the participants table, else the folder's only table."""
    if settings.table:
        return folders[0] / settings.table
    for folder in folders:
        candidates = tables_in(folder)
        if len(candidates) > 1:
            raise InputError(
                f"several tables ({listing(file.name for file in candidates)}).",
                f"Choose one with {settings.override('table', 'NAME')}.",
                folder,
                kind="several tables",
            )
        if candidates:
            return candidates[0]
    return None


def tables_in(folder: Path) -> list[Path]:
    """The files that may be the participants table."""
    tables = [
        file
        for file in sorted(folder.iterdir())
        if file.suffix.lower() in _TABLE_SUFFIXES and not file.name.startswith((".", "~$"))
    ]
    named = [file for file in tables if file.stem.lower() == "participants"]
    return named or list(filter(_may_list_subjects, tables))


def read_participants(path: Path, settings: DataSettings, notes: list[str]) -> list[Participant]:
    ids, *others = (
        [fold_name(name)] if (name := named_column(role, settings)) else usual
        for role, usual in USUAL_NAMES.items()
    )
    try:
        table = read_table(path, ids, set().union(*others), encoding=settings.encoding)
    except InputError as error:
        if (problem := error.problems[0]).kind != "no header":
            raise
        options = (settings.override(f"{role}_column", "NAME") for role in ("id", "group"))
        remedy = f"{problem.remedy} For other names, pass {' and '.join(options)}."
        cause = "no header row has a usual name for the column of ids or of diagnoses."
        raise InputError(cause, remedy, path) from error
    if not table.rows:
        raise InputError("a header but no rows.", "Add one row for each subject.", path)
    entries = _entries(table, roles_of(table, settings, notes))
    check_columns(path, entries, settings, ["id"])
    return entries


def read_sessions(
    folders: Iterable[Path], settings: DataSettings, notes: list[str]
) -> dict[tuple[str, str], Participant]:
    """The rows of each sub-*/sub-*_sessions.tsv, by the keys of person and visit."""
    tables = []
    for path in (path for folder in folders for path in sorted(folder.glob("sub-*/*sessions.tsv"))):
        try:
            headers.check_present(path)
            tables.append(read_table(path, USUAL_NAMES["visit"], encoding=settings.encoding))
        except InputError as error:
            # A list of the sessions alone, which has one column, says nothing of them.
            if not path.is_file() or re.search(rb"\S[\t,;]+\S", start_of(path)):
                notes.append(f"{error} Its sessions keep what the participants table says.")
    if not tables:
        return {}
    header = list(dict.fromkeys(name for table in tables for name in table.header))
    spelling = {name: matching_columns(name, header)[0] for name in header}
    rows = [
        replace(row, cells={spelling[name]: cell for name, cell in row.cells.items()})
        for table in tables
        for row in table.rows
    ]
    joined = Table(tables[0].path, list(dict.fromkeys(spelling.values())), rows)
    roles = roles_of(joined, settings.model_copy(update={"visit_column": None}), notes)
    roles = {role: column for role, column in roles.items() if role not in ("id", "file")}
    entries = _entries(joined, roles)
    return {(match_key(it.row.path.parent.name), visit_key(it.visit)): it for it in entries}


def check_columns(
    path: Path, entries: list[Participant], settings: DataSettings, roles: Iterable[str]
) -> None:
    """Refuse a table without the ids or diagnoses, or without a column that the job names."""
    for role in roles:
        name = named_column(role, settings)
        if (name or role in ("id", "group")) and not any(role in it.roles for it in entries):
            what = {"id": "ids", "group": "diagnoses", "sex": "sexes"}.get(role, f"{role}s")
            raise InputError(
                unknown("column", name or role, filter(None, entries[0].row.cells)),
                f"Name the column of {what} with {settings.override(f'{role}_column', 'NAME')}.",
                path,
                kind=f"no {role} column",
            )


def check_choice(path: Path, entries: list[Participant], settings: DataSettings) -> None:
    """Refuse a `rows` or `session` that names what the table does not have."""
    columns = dict.fromkeys(name for entry in entries for name in entry.row.cells)
    for name, values in settings.rows.items():
        where = f"{path}: {settings.section}.rows"
        if not matching_columns(name, columns):
            raise InputError(unknown("column", name, columns), where=where)
        present = sorted({_cell(entry, name) for entry in entries})
        for value in values:
            if not any(_has(entry, name, [value]) for entry in entries) and value not in _YES_OR_NO:
                raise InputError(unknown(f"value of {name}", value, present), where=where)
    if settings.rows and not any(is_chosen(entry, settings) for entry in entries):
        raise InputError(
            f"no row has the values in {settings.section}.rows.", "Correct them.", path
        )
    if settings.session and not any(is_chosen(entry, settings) for entry in entries):
        visits = sorted({entry.visit for entry in entries})
        raise InputError(
            unknown("visit", settings.session, visits), where=f"{path}: {settings.section}.session"
        )


def is_chosen(entry: Participant, settings: DataSettings) -> bool:
    """Whether the job's `rows` and `session` keep a row."""
    if settings.session and entry.visit and visit_key(entry.visit) != visit_key(settings.session):
        return False
    return all(_has(entry, name, values) for name, values in settings.rows.items())


def _entries(table: Table, roles: dict[str, str]) -> list[Participant]:
    unnamed = (Participant("", "", row, roles) for row in table.rows)
    return [
        replace(it, person=it.cell("id"), visit=re.sub(r"(?<=\d)\.0+$", "", it.cell("visit")))
        for it in unnamed
    ]


def _cell(entry: Participant, name: str) -> str:
    return next((entry.row.cells[it] for it in matching_columns(name, entry.row.cells)), "")


def _has(entry: Participant, column: str, values: Sequence[str]) -> bool:
    key = visit_key if fold_name(column) == fold_name(entry.roles.get("visit", "")) else cell_key
    return key(_cell(entry, column)) in map(key, values)


def _may_list_subjects(file: Path) -> bool:
    """Whether a table is neither a recording nor a recording's sidecar."""
    if file.suffix.lower() == ".txt" or file.name.endswith(_SIDECARS):
        return False
    try:
        start = start_of(file)
    except OSError:
        return True  # reading it will say why not
    words = {fold_name(word) for word in re.split(r"[\t\n,;|]", decoded(start[:2000]))}
    return not holds_samples(start) or all(words & {*USUAL_NAMES[it]} for it in ("id", "group"))
