"""Read the tables in BIDS's phenotype/, which add columns to people or to their sessions."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from eegdem.cohorts.columns import USUAL_NAMES, match_key, roles_of, visit_key
from eegdem.errors import InputError
from eegdem.recordings.settings import DataSettings
from eegdem.recordings.tables import Row, Table, matching_columns, read_table


def read_phenotypes(
    folder: Path, sessions: Collection[str], settings: DataSettings, notes: list[str]
) -> tuple[list[Table], list[Table]]:
    """The tables that describe people, and those that describe sessions.

    A table describes sessions if it names one of `sessions`, the keys of those that have a folder.
    Of two columns of one name, the later one in such a table gets its file's name before it.
    """
    of_people, of_sessions = [], []
    for path in sorted(folder.glob("phenotype/[!.]*.tsv")):
        try:
            table = read_table(path, USUAL_NAMES["id"], encoding=settings.encoding)
        except InputError as error:
            notes.append(f"{error} Its columns are left out.")
            continue
        roles = _usual_roles(table)
        keys = [_key(row, roles, ("id", "visit")) for row in table.rows]
        if not any(visit in sessions for _, visit in keys):
            of_people.append(table)
        elif len(set(keys)) < len(keys):
            notes.append(f"{path}: it has several rows for a session, so it is left out.")
        else:
            of_sessions.append(table)
    taken = [name for table in of_people for name in table.header]
    for place, table in enumerate(of_sessions):
        of_sessions[place] = _renamed(table, taken, kept=_usual_roles(table).values())
        taken += table.header
    return of_people, of_sessions


def with_phenotypes(
    table: Table, phenotypes: Iterable[Table], settings: DataSettings, notes: list[str]
) -> Table:
    """Add their columns to `table`. A name that is taken gets its file's name before it."""
    roles = roles_of(table, settings, [])
    for other in phenotypes:
        theirs = _usual_roles(other)
        shared = [role for role in ("id", "visit") if role in roles and role in theirs]
        keys = [_key(row, theirs, shared) for row in other.rows]
        if len(set(keys)) < len(keys) or "id" not in shared:
            notes.append(f"{other.path}: it has several rows for a person, so it is left out.")
            continue
        naming = (theirs.get("id"), theirs.get("visit"))
        other = _renamed(other, taken=table.header, kept=naming)
        names = [name for name in other.header if name and name not in naming]
        cells_of = {key: row.cells for key, row in zip(keys, other.rows, strict=True)}
        rows = []
        for row in table.rows:
            cells = cells_of.get(_key(row, roles, shared), {})
            added = {name: cells.get(name, "") for name in names}
            rows.append(replace(row, cells=row.cells | added))
        table = Table(table.path, [*table.header, *names], rows)
    return table


def _usual_roles(table: Table) -> dict[str, str]:
    """The job names the columns of the participants table, and not these."""
    return roles_of(table, DataSettings(), [])


def _renamed(table: Table, taken: Collection[str], kept: Collection[str | None]) -> Table:
    names = {name: name for name in table.header}
    for name in table.header:
        if name and name not in kept and matching_columns(name, taken):
            names[name] = f"{table.path.stem}_{name}"
    rows = [
        replace(row, cells={names[name]: cell for name, cell in row.cells.items()})
        for row in table.rows
    ]
    return Table(table.path, list(names.values()), rows)


def _key(row: Row, roles: dict[str, str], by: Sequence[str]) -> tuple[str, ...]:
    keys = {"id": match_key, "visit": visit_key}
    return tuple(keys[role](row.cells.get(roles[role], "")) if role in roles else "" for role in by)
