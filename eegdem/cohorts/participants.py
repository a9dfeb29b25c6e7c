"""Read the participants table, and BIDS's tables of sessions, as rows with known columns."""

import re
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Self

from eegdem.cohorts.codebook import read_codebook
from eegdem.cohorts.columns import (
    USUAL_NAMES,
    cell_key,
    match_key,
    named_column,
    roles_of,
    visit_key,
)
from eegdem.cohorts.conditions import cells_that_meet, comparisons_in, plain_values
from eegdem.cohorts.phenotypes import with_phenotypes
from eegdem.cohorts.values import MMSE, values_of
from eegdem.errors import InputError, listing, unknown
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
    open_files: tuple[Path, ...] = ()  # with open eyes, where `files` are with closed ones
    meets: dict[str, bool] = field(default_factory=dict)  # each condition of `data.rows`
    overrules: str = ""  # the participants table's diagnosis, where a session's differs from it
    has_own_age: bool = False  # whether a table gives an age for this very visit
    years_since_age: float = 0.0  # how much older the person is than the age column says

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
        merged = replace(
            merged,
            meets=self.meets | session.meets,
            has_own_age=self.has_own_age or session.has_own_age,
        )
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


def read_participants(
    path: Path, settings: DataSettings, notes: list[str], phenotypes: Iterable[Table] = ()
) -> list[Participant]:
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
    table = _without_repeating_forms(table, settings)
    table = with_phenotypes(table, phenotypes, settings, notes)
    entries = _entries(table, roles_of(table, settings, notes), settings)
    check_columns(path, entries, settings, ["id"])
    return entries


def read_sessions(
    folders: Iterable[Path], phenotypes: Iterable[Table], settings: DataSettings, notes: list[str]
) -> dict[tuple[str, str], Participant]:
    """What the `phenotypes` and sessions.tsv say of each session, by the keys of person and visit.

    Where several fill one cell, the last holds.
    """
    usual_naming = settings.model_copy(update={"id_column": None, "visit_column": None})
    rows: list[tuple[str, Participant]] = []
    for table in phenotypes:
        id_column = roles_of(table, DataSettings(), [])["id"]
        roles = roles_of(table, usual_naming, notes)
        entries = _session_entries(_without_column(table, id_column), roles, settings)
        rows += zip(table.cells(id_column), entries, strict=True)
    if joined := _sessions_tsv(folders, settings, notes):
        entries = _session_entries(joined, roles_of(joined, usual_naming, notes), settings)
        rows += [(entry.row.path.parent.name, entry) for entry in entries]
    sessions: dict[tuple[str, str], Participant] = {}
    for person, entry in rows:
        key = match_key(person), visit_key(entry.visit)
        if earlier := sessions.get(key):
            cells = {
                name: cell
                for name, cell in entry.row.cells.items()
                if cell or not matching_columns(name, earlier.row.cells)
            }
            entry = earlier.under(replace(entry, row=replace(entry.row, cells=cells)))
        sessions[key] = entry
    return sessions


def _session_entries(
    table: Table, roles: dict[str, str], settings: DataSettings
) -> list[Participant]:
    """A session's row neither renames its person nor lists files."""
    roles = {role: column for role, column in roles.items() if role not in ("id", "file")}
    return _entries(table, roles, settings)


def _without_column(table: Table, column: str) -> Table:
    header = [name for name in table.header if name != column]
    rows = [replace(row, cells={name: row.cells[name] for name in header}) for row in table.rows]
    return Table(table.path, header, rows)


def _sessions_tsv(
    folders: Iterable[Path], settings: DataSettings, notes: list[str]
) -> Table | None:
    """Each sub-*/sub-*_sessions.tsv, as one table."""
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
        return None
    header = list(dict.fromkeys(name for table in tables for name in table.header))
    spelling = {name: matching_columns(name, header)[0] for name in header}
    rows = [
        replace(row, cells={spelling[name]: cell for name, cell in row.cells.items()})
        for table in tables
        for row in table.rows
    ]
    return Table(tables[0].path, list(dict.fromkeys(spelling.values())), rows)


def check_columns(
    path: Path, entries: list[Participant], settings: DataSettings, roles: Iterable[str]
) -> None:
    """Refuse a table without the ids or diagnoses, or without a column that the job names."""
    for role in roles:
        name = named_column(role, settings)
        if (name or role in ("id", "group")) and not any(role in it.roles for it in entries):
            what = {"id": "ids", "group": "diagnoses", "sex": "sexes"}.get(role, f"{role}s")
            header = list(filter(None, entries[0].row.cells))
            lack = f"no column gives the {what}. The columns are {listing(header, 20)}."
            raise InputError(
                unknown("column", name, header) if name else lack,
                f"Name the column of {what} with {settings.override(f'{role}_column', 'NAME')}.",
                path,
                kind=f"no {role} column",
            )


def check_choice(path: Path, entries: list[Participant], settings: DataSettings) -> None:
    """Refuse a `rows` or `session` that names what the table does not have."""
    columns = dict.fromkeys(name for entry in entries for name in entry.row.cells)
    for name, conditions in settings.rows.items():
        where = f"{path}: {settings.section}.rows"
        named = ((entry, _column_of(name, entry.row.cells, entry.roles)) for entry in entries)
        cells = {entry.row.cells[column]: entry.roles for entry, column in named if column}
        if not cells:
            raise InputError(unknown("column", name, columns), where=where)
        key = _key_of(name, next(iter(cells.values())))
        for value in plain_values(conditions):
            if key(value) not in map(key, cells) and value not in _YES_OR_NO:
                raise InputError(unknown(f"value of {name}", value, sorted(cells)), where=where)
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
    return all(entry.meets.get(name) for name in settings.rows)


def why_not_chosen(entry: Participant, settings: DataSettings) -> str:
    """For the flow of people. It quotes no value, since one could be a name or a date."""
    for name, conditions in settings.rows.items():
        if not entry.meets.get(name):
            if all(map(comparisons_in, conditions)):
                return f"{name} is not {' and '.join(conditions)}"
            return f"{name} is not one that the job chooses"
    return "has no visit that the job chooses"


def _entries(table: Table, roles: dict[str, str], settings: DataSettings) -> list[Participant]:
    meeting = {}
    for name, conditions in settings.rows.items():
        if column := _column_of(name, table.header, roles):
            cells, codebook = (
                table.cells(column),
                read_codebook([table.path.with_suffix(".json")], []),
            )
            values, _ = values_of(column, cells, column == roles.get("age"), codebook, settings)
            key = _key_of(name, roles)
            meeting[name] = column, cells_that_meet(conditions, set(cells), values, key)
    entries = []
    for row in table.rows:
        unnamed = Participant("", "", row, roles)
        meets = {
            name: row.cells.get(column, "") in kept for name, (column, kept) in meeting.items()
        }
        visit = re.sub(r"(?<=\d)\.0+$", "", unnamed.cell("visit"))
        has_own_age = bool(visit) and roles.get("age") in row.cells
        entries.append(
            replace(
                unnamed,
                person=unnamed.cell("id"),
                visit=visit,
                meets=meets,
                has_own_age=has_own_age,
            )
        )
    return entries


def _column_of(name: str, header: Collection[str], roles: dict[str, str]) -> str | None:
    """Age, sex and MMSE are found by those names, whatever the table calls them."""
    found = matching_columns(name, header)
    if name.casefold() == "mmse":
        found += [column for column in header if MMSE.fullmatch(fold_name(column))]
    return next(iter(found), roles.get(name.casefold()))


def _key_of(column: str, roles: dict[str, str]) -> Callable[[str], str]:
    return visit_key if fold_name(column) == fold_name(roles.get("visit", "")) else cell_key


def _without_repeating_forms(table: Table, settings: DataSettings) -> Table:
    """REDCap exports a further row for each entry of a repeating form, such as a list of drugs.

    Such a row stays only if it names a file or a diagnosis, as it does where the form is the EEG.
    """
    if not (form := table.column("redcap_repeat_instrument")):
        return table
    roles = roles_of(table, settings, [])
    telling = [roles[role] for role in ("file", "group") if role in roles]
    rows = [
        row for row in table.rows if not row.cells.get(form) or any(map(row.cells.get, telling))
    ]
    return replace(table, rows=rows)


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
