"""Join a participants table with the recordings beside it."""

import json
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path

from eegdem.errors import InputError, listing
from eegdem.recordings import layout
from eegdem.recordings.participants import Participant, find_table, match_key, read_participants
from eegdem.recordings.settings import DataSettings

EXTERNAL_PREFIX = "external:"  # of the ids in a second cohort


@dataclass(frozen=True)
class Subject:
    id: str
    group: str
    files: tuple[Path, ...]
    age: float | None = None
    sex: str | None = None
    mmse: float | None = None


@dataclass
class Cohort:
    """Subjects in id order. `problems` must stop a run; `notes` are for the user to read."""

    folder: Path
    table: Path
    simulated: bool = False
    subjects: list[Subject] = field(default_factory=list)
    without_file: list[Subject] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def find_cohort(folder: Path, settings: DataSettings) -> Cohort:
    """List a folder's subjects and everything that is wrong with them, reading no signal."""
    if not folder.is_dir():
        raise InputError(
            f"{folder}: no such folder. Name the folder that holds the participants table, "
            "or fetch ds004504 with `eegdem download`."
        )
    notes: list[str] = []
    root = layout.bids_root(folder, settings, notes)
    table = find_table([folder, root or folder], settings)
    cohort = Cohort(folder, table, _is_simulated(folder), notes=notes)
    rows = defaultdict(list)
    for row in read_participants(table, settings, cohort.problems, notes):
        rows[match_key(row.id)].append(row)
    if any(row.file for own in rows.values() for row in own):
        found = _listed_files(cohort, rows)
    elif root:
        found = layout.bids_recordings(root, settings, notes)
    else:
        found = layout.recordings_by_name(folder, settings)
    _join(cohort, rows, found, settings)
    return cohort


def missing_file_messages(
    cohort: Cohort, missing: list[Subject], settings: DataSettings
) -> tuple[list[str], list[str]]:
    """Name the subjects that have a row and no recording, as (problems, notes).

    A folder that holds under half of its table is a deliberate subset, as
    `eegdem download --subjects` leaves it. Otherwise a missing subject is an accident.
    """
    if not missing:
        return [], []
    message = f"{cohort.table}: no recording of {listing((s.id for s in missing), 100)}."
    is_subset = 0 < len(cohort.subjects) < len(cohort.without_file)
    if is_subset if settings.skip_missing is None else settings.skip_missing:
        return [], [f"{message} They are left out."]
    remedy = "Add the files, or pass --set data.exclude=[ID,...] or --set data.skip_missing=true."
    return [f"{message} {remedy}"], []


def _join(
    cohort: Cohort,
    rows: dict[str, list[Participant]],
    found: dict[str, list[Path]],
    settings: DataSettings,
) -> None:
    excluded = {match_key(name) for name in settings.exclude}
    names: dict[str, str] = {}
    for name, paths in found.items():
        key, path = match_key(name), paths[0] if paths else cohort.folder / name
        if key in names:
            cohort.problems.append(f"{path}: {name} reads as the same id as {names[key]}. Rename.")
        elif paths and key not in rows and key not in excluded:
            cohort.problems.append(
                f"{path}: {name} has no row in {cohort.table.name}. {_remedy('Add one', name)}"
            )
        names[key] = name
    known = {*rows, *names}
    if strangers := [name for name in settings.exclude if match_key(name) not in known]:
        cohort.problems.append(
            f"{cohort.table}: data.exclude names {listing(map(repr, strangers))}, and the cohort "
            "has no such subject. Correct it; write several as [ID, ID]."
        )
    for key, own in rows.items():
        if key in excluded:
            continue
        first, name = own[0], names.get(key, own[0].id)
        where, files = f"{cohort.table}, line {first.line}", tuple(found.get(name, ()))
        group = _group_name(first.group, settings)
        subject = Subject(name, group, files, first.age, first.sex, first.mmse)
        groups = {_group_name(row.group, settings) for row in own}
        if len({row.file for row in own}) < len(own) or len(groups) > 1:
            cohort.problems.append(
                f"{cohort.table}: {name} is duplicated on lines {listing(r.line for r in own)}. "
                "Keep one row for each subject (or file), with one group."
            )
        elif key not in names or (not files and settings.skip_missing):
            cohort.without_file.append(subject)
        elif not files:
            cohort.problems.append(
                f"{where}: {name} has a folder, but no recording in it that the job selects. "
                + _remedy("Add the file", name)
            )
        elif not group:
            cohort.problems.append(f"{where}: {name} has no group. {_remedy('Fill it in', name)}")
        else:
            cohort.subjects.append(subject)
    cohort.subjects.sort(key=lambda subject: subject.id)
    if settings.exclude:
        cohort.notes.append(f"Excluded by the job: {listing(settings.exclude, 100)}.")


def _listed_files(cohort: Cohort, rows: dict[str, list[Participant]]) -> dict[str, list[Path]]:
    """Resolve a table's file column, whatever its slashes and letter case."""
    present = layout.recordings_under(cohort.folder)
    by_folded_path = {str(file).casefold(): file for file in present}
    found = {}
    for own in rows.values():
        paths = [cohort.folder / row.file.replace("\\", "/") for row in own if row.file]
        if paths:
            found[own[0].id] = sorted(
                path if path.exists() else by_folded_path.get(str(path).casefold(), path)
                for path in paths
            )
    if unlisted := sorted(set(present).difference(*found.values())):
        cohort.notes.append(
            f"{cohort.table}: no row names {listing(f.name for f in unlisted)}. They are left out."
        )
    return found


def _group_name(value: str, settings: DataSettings) -> str:
    folded = value.casefold().replace("’", "'")
    for name, aliases in settings.groups.items():
        if folded in (alias.casefold() for alias in (name, *aliases)):
            return name
    return value


def _remedy(first: str, subject: str) -> str:
    return f"{first}, or pass --set data.exclude={subject}."


def _is_simulated(folder: Path) -> bool:
    try:
        return json.loads((folder / "dataset_description.json").read_bytes())["Simulated"] is True
    except (OSError, ValueError, KeyError, TypeError):
        return False
