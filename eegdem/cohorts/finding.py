"""Find a folder's table and recordings, whichever way it is laid out."""

import json
import os
from collections import defaultdict
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from eegdem.cohorts import ages, bids, folders, participants, phenotypes, sessions
from eegdem.cohorts.codebook import group_name, read_codebook
from eegdem.cohorts.columns import USUAL_NAMES, match_key, visit_key
from eegdem.cohorts.files import Rank, continues_a_file, recordings_under
from eegdem.cohorts.joining import Join
from eegdem.cohorts.participants import Participant
from eegdem.cohorts.visits import SHOWN, Cohort
from eegdem.errors import InputError, Problem, listing
from eegdem.recordings.annotations import CLOSED
from eegdem.recordings.settings import DataSettings
from eegdem.recordings.tables import Row

Found = dict[str, list[Path]]


def find_cohort(
    folder: Path, settings: DataSettings, *, state: str | None = CLOSED, needs_groups: bool = True
) -> Cohort:
    """List a folder's visits and everything that is wrong with them, reading no signal.

    Files of another `state` are left out, unless that is None. Without `needs_groups`, a table
    that has no diagnoses gives one group.
    """
    if not folder.is_dir():
        raise InputError(
            "no such folder.",
            "Name the folder with the participants table, or get ds004504 by `eegdem download`.",
            folder,
        )
    notes: list[str] = []
    root = bids.bids_root(folder, settings, notes)
    table = participants.find_table([folder, root or folder], settings)
    cohort = Cohort(folder, table or folder, _is_simulated(folder), notes=notes)
    if table:
        _from_table(cohort, root, settings, state, needs_groups)
    elif by_group := folders.recordings_by_group(cohort, settings):
        _from_folders(cohort, by_group, settings, state)
    else:
        inner = _dataset_below(folder, settings)
        cohort = find_cohort(inner, settings, state=state, needs_groups=needs_groups)
        cohort.notes.insert(0, f"{folder} has no table, so the dataset in {inner} is used.")
    return cohort


def _from_table(
    cohort: Cohort, root: Path | None, settings: DataSettings, state: str | None, needs_groups: bool
) -> None:
    folder, table, notes = cohort.folder, cohort.table, cohort.notes
    roots = dict.fromkeys([folder, root or folder])
    in_folders = {visit_key(path.name) for one in roots for path in one.glob("sub-*/ses-*/")}
    of_people, of_sessions = phenotypes.read_phenotypes(table.parent, in_folders, settings, notes)
    entries = participants.read_participants(table, settings, notes, phenotypes=of_people)
    described_in = [
        *(phenotype.path.with_suffix(".json") for phenotype in of_sessions),
        folder / "sessions.json",
        table.with_suffix(".json"),
    ]
    sources = "sessions.tsv or phenotype/" if of_sessions else "sessions.tsv"
    described = {}
    if any(entry.cell("file") for entry in entries):
        described = participants.read_sessions([], of_sessions, settings, notes)
        entries = [sessions.under_its_session(entry, described) for entry in entries]
        entries, found = _listed_files(cohort, entries, settings)
    elif root:
        found = bids.bids_recordings(root, settings)
        described_in[:0] = sorted(folder.glob("sub-*/*sessions.json"))[:1]
        described = participants.read_sessions(roots, of_sessions, settings, notes)
        entries = [
            entry
            for rows, files in _by_person(entries, found)
            for entry in sessions.in_bids_sessions(cohort, rows, files, described, settings)
        ]
        with_table = {person for person, _ in described}
        if unlisted := [
            f"{entry.person}@{entry.visit}"
            for entry in entries
            if entry.files and entry.row.path == table and match_key(entry.person) in with_table
        ]:
            notes.append(
                f"{table}: {sources} has no row for {listing(unlisted, SHOWN)}, so the "
                "diagnosis, age and scores of this table are used."
            )
    else:
        ids = {match_key(entry.person) for entry in entries}
        labels = {visit_key(entry.visit) for entry in entries}
        found = folders.plain_recordings(folder, table, ids, labels, settings, notes)
        entries = [
            entry
            for rows, files in _by_person(entries, found)
            for entry in sessions.in_visits(cohort, rows, files, settings)
        ]
    roles = [
        role for role in USUAL_NAMES if role != "group" or needs_groups or settings.group_column
    ]
    participants.check_columns(table, entries, settings, roles)
    participants.check_choice(table, entries, settings)
    entries = ages.with_years_since_age(entries, described, notes)
    cohort.entries = entries
    cohort.roles = {role: column for entry in entries for role, column in entry.roles.items()}
    if overruled := dict.fromkeys(entry.person for entry in entries if entry.overrules):
        notes.append(
            f"{table}: {sources} gives {listing(overruled, SHOWN)} another diagnosis than this "
            "table does. A session's own diagnosis is used."
        )
    notes += folders.namesake_notes(table, [entry.person for entry in entries])
    cohort.codebook = read_codebook(described_in, notes)
    Join(cohort, found, settings, state).add(entries)
    if root and "file" not in cohort.roles:
        notes += bids.pooling_notes(
            [file for files in cohort.visits.files for file in files], settings
        )
    elif "file" not in cohort.roles:
        notes += folders.pooling_notes(folder, cohort.visits.files, settings)


def _by_person(
    entries: list[Participant], found: Found
) -> list[tuple[list[Participant], list[Path]]]:
    files, rows = {match_key(name): paths for name, paths in found.items()}, defaultdict(list)
    for entry in entries:
        rows[match_key(entry.person)].append(entry)
    return [(rows[key], files.get(key, [])) for key in rows]


def _from_folders(
    cohort: Cohort,
    by_group: list[tuple[str, str, list[Path]]],
    settings: DataSettings,
    state: str | None,
) -> None:
    """With no table, folders such as AD/ and CN/ give the groups."""
    if settings.rows:
        cause = f"{settings.section}.rows needs a table."
        cohort.problems.append(Problem(cause, "Add one.", cohort.folder))
    group_of = {name: group_name(name, settings.groups) or name for _, name, _ in by_group}
    # Each group may count from 1, and two folders of one group may hold the same person.
    groups = defaultdict(set)
    for person, folder, _ in by_group:
        groups[match_key(person)].add(group_of[folder])
    is_ambiguous = any(len(names) > 1 for names in groups.values())
    entries: dict[str, Participant] = {}
    names = {}
    for person, folder, files in by_group:
        name = f"{group_of[folder]}-{person}" if is_ambiguous else person
        names[group_of[folder], person] = name
        row = Row(cohort.folder, 0, {"group": folder})
        entry = entries.get(key := match_key(name)) or Participant(
            name, "", row, {"group": "group"}
        )
        entries[key] = replace(entry, files=(*entry.files, *files))
    found = {entry.person: entry.files for entry in entries.values()}
    cohort.notes.append(
        f"{cohort.folder}: with no table, the folders {listing(sorted(group_of))} give the groups, "
        "and each file or folder in them is taken as another person."
    )
    if question := folders.shared_id_question(cohort.folder, names, settings):
        cohort.ask(question)
    any_row = settings.model_copy(update={"rows": {}})
    Join(cohort, found, any_row, state).add(list(entries.values()))
    cohort.notes += folders.pooling_notes(cohort.folder, cohort.visits.files, settings)


def _dataset_below(folder: Path, settings: DataSettings) -> Path:
    """The one folder further down with a table, as unpacking an archive leaves it."""

    def has_table(inner: Path) -> bool:
        with suppress(OSError, InputError):
            paths = participants.tables_in(inner)
            return any(participants.read_participants(path, settings, []) for path in paths)
        return False

    remedy = (
        "Add participants.tsv (or .csv, .xlsx) with the columns subject and group, or put the "
        f"recordings in folders that are named after their groups ({listing(settings.groups)}, or "
        f"others in {settings.section}.groups)."
    )
    for pattern in ("[!._]*/", "[!._]*/[!._]*/"):
        if inner := sorted(filter(has_table, folder.glob(pattern))):
            if len(inner) == 1:
                return inner[0]
            remedy = f"Name one of the datasets in it: {listing(inner, SHOWN)}."
            break
    else:
        above = (it for it in folder.absolute().parents[:2] if (it / "participants.tsv").is_file())
        if outer := next(above, None):
            remedy = f"Name {outer}, which has one."
    raise InputError("no participants table.", remedy, folder, kind="no table")


def _listed_files(
    cohort: Cohort, entries: list[Participant], settings: DataSettings
) -> tuple[list[Participant], Found]:
    """Resolve a table's file column, whatever its slashes and letter case."""
    present = recordings_under(cohort.folder)
    by_folded_path = {str(file).casefold(): file for file in present}
    by_name = defaultdict(list)
    for file in present:
        for name in {file.name.casefold(), file.stem.casefold()}:
            by_name[name].append(file)

    def resolved(cell: str) -> Path:
        path = cohort.folder / (name := cell.replace("\\", "/").replace("\0", ""))
        if os.path.lexists(path):
            return path
        # A bare name, with or without its suffix, means the one file that has it.
        namesakes = by_name[name.casefold()]
        return by_folded_path.get(
            str(path).casefold(), namesakes[0] if len(namesakes) == 1 else path
        )

    entries = [
        replace(entry, files=(resolved(cell),)) if (cell := entry.cell("file")) else entry
        for entry in entries
    ]
    entries = [entry for entry in entries if not any(map(continues_a_file, entry.files))]
    found, spellings = defaultdict[str, list[Path]](list), dict[str, str]()
    for entry in entries:
        if entry.files and participants.is_chosen(entry, settings):
            found[spellings.setdefault(match_key(entry.person), entry.person)] += entry.files
    listed = {cohort.table, *(file for entry in entries for file in entry.files)}
    ranks = {Rank.COMMON, Rank.VENDOR, *map(present.get, listed - {cohort.table})}
    if unlisted := [file.name for file in present if file not in listed and present[file] in ranks]:
        cohort.notes.append(f"{cohort.table}: no row names {listing(unlisted)}. They are left out.")
    return entries, found


def _is_simulated(folder: Path) -> bool:
    try:
        return json.loads((folder / "dataset_description.json").read_bytes())["Simulated"] is True
    except (OSError, ValueError, KeyError, TypeError):
        return False
