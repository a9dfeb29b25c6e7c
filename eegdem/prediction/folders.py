"""Which of a folder's recordings are scored, and what its table and names say of each.

The cohort is found as `inspect` finds it. But a file that has no row or no diagnosis is scored too,
and a file of another state stays in the list, so that its call can be unclear.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from eegdem.cohorts import bids
from eegdem.cohorts.columns import match_key, visit_key
from eegdem.cohorts.files import Rank, recordings_under, stem_of
from eegdem.cohorts.finding import find_cohort
from eegdem.cohorts.joining import exclusion_key
from eegdem.cohorts.participants import Participant
from eegdem.cohorts.states import in_state, state_of_file
from eegdem.cohorts.visits import SHOWN, Cohort, rows_of
from eegdem.errors import InputError, listing
from eegdem.recordings.annotations import EYES
from eegdem.recordings.settings import DataSettings
from eegdem.recordings.tables import Row

_BIDS_FOLDER = re.compile(r"sub-.+|derivatives|sourcedata|phenotype|stimuli|code")


@dataclass(frozen=True)
class Listed:
    """What is known of a recording before it is read."""

    age: float | None = None
    state: str | None = None
    is_set_aside: bool = False  # whether a run would leave it out for its state or its name


def listed_alone(file: Path) -> Listed:
    """For a file that the user names. Only its own name, folder and sidecar speak of it."""
    file = file.absolute()
    return Listed(state=state_of_file(_without_row(file, file.parent), file))


def listed_in(
    folder: Path, settings: DataSettings, wanted: str | None, notes: list[str]
) -> dict[Path, Listed]:
    """The recordings to score, in order. `wanted` is the model's state, if it has just one."""
    cohort, settings = _cohort_in(folder, settings, notes)
    known = _of_cohort(cohort, settings, wanted) if cohort else {}
    ranks = recordings_under(folder)
    if cohort and (settings.rows or settings.session or settings.exclude):
        others = []  # only a row can show that a file is among those chosen
        notes.append(f"{cohort.table}: the settings keep {len(known)} of {len(ranks)} files.")
    else:
        of_eeg = _of_eeg(list(ranks), cohort.folder if cohort else folder, settings, notes)
        others = [
            file
            for file in of_eeg
            if file not in known and not _is_excluded(file, folder, settings)
        ]
    known |= _by_names(others, folder, wanted, settings)
    files = [
        file
        for file in ranks
        if file in known and bids.is_wanted(file, settings, in_bids="_task-" in file.name)
    ]
    if unsupported := [file for file in files if ranks[file] == Rank.UNSUPPORTED]:
        names = listing((file.name for file in unsupported), SHOWN)
        notes.append(f"{folder}: leaving out {names}, of no format that eegdem reads.")
    if len(unsupported) == len(files):
        if ranks and not files:
            cause = "it holds no recording that the settings choose."
            raise InputError(cause, f"Correct those under {settings.section}.", where=folder)
        raise InputError("it holds no recording.", "Name a folder that does.", where=folder)
    return {file: known[file] for file in files if file not in unsupported}


def _cohort_in(
    folder: Path, settings: DataSettings, notes: list[str]
) -> tuple[Cohort | None, DataSettings]:
    """The cohort with its files of every state, if there is one, and the settings that find it."""
    try:
        cohort = find_cohort(folder, settings, state=None, needs_groups=False)
    except InputError as error:
        if settings.rows or settings.table:
            raise
        if error.problems[0].kind != "no table":
            notes.append(f"{error} The recordings are scored without a table.")
        return None, settings
    if settings.rows and cohort.table.is_dir():
        raise InputError(f"{settings.section}.rows needs a table.", "Add one.", where=folder)
    if "" in cohort.groups:
        # A visit without a diagnosis is no part of a cohort, so the ids stand in for the groups.
        ids = cohort.roles["id"]
        settings = settings.model_copy(update={"id_column": ids, "group_column": ids})
        cohort = find_cohort(folder, settings, state=None, needs_groups=False)
    return cohort, settings


def _of_cohort(cohort: Cohort, settings: DataSettings, wanted: str | None) -> dict[Path, Listed]:
    """A visit has one state only once its files are chosen, so they are chosen for each."""
    chosen: dict[str, dict[Path, str | None]] = {}
    for state in dict.fromkeys(filter(None, [wanted, *EYES])):
        found = find_cohort(cohort.folder, settings, state=state, needs_groups=False)
        chosen[state] = {
            file: visit["state"] for visit in rows_of(found.visits) for file in visit["files"]
        }
    listed = {}
    for visit in rows_of(cohort.visits):
        for file in visit["files"]:
            stated = next(filter(None, (states.get(file) for states in chosen.values())), None)
            listed[file] = Listed(
                age=visit["age"],
                state=stated or listed_alone(file).state,
                is_set_aside=wanted is not None and file not in chosen[wanted],
            )
    return listed


def _of_eeg(
    files: Sequence[Path], folder: Path, settings: DataSettings, notes: list[str]
) -> list[Path]:
    """The files, but for those that BIDS shows to be another device's or another version."""
    if root := bids.bids_root(folder, settings, notes):
        found = {file for each in bids.bids_recordings(root, settings).values() for file in each}
        return [file for file in files if file in found or not _is_in_bids(file, folder)]
    is_subject = folder.name.startswith("sub-") and any(folder.glob("**/eeg/"))
    if is_subject:
        return bids.bids_recordings(folder.parent, settings)[folder.name]
    return list(files)


def _is_in_bids(file: Path, dataset: Path) -> bool:
    if not file.is_relative_to(dataset):
        return False
    first, *below = file.relative_to(dataset).parts
    return bool(below and _BIDS_FOLDER.fullmatch(first))


def _is_excluded(file: Path, folder: Path, settings: DataSettings) -> bool:
    """Without a table, a person goes by a folder's name, or by the start of a file's."""
    stem = stem_of(file)
    starts = [stem[: gap.start()] for gap in re.finditer(r"[_ ]", stem)]
    people = set(map(match_key, [*file.relative_to(folder).parts[:-1], stem, *starts]))
    visits = ("", visit_key(bids.session_of(file)))
    excluded = map(exclusion_key, settings.exclude)
    return any(person in people and visit in visits for person, visit in excluded)


def _by_names(
    files: Sequence[Path], folder: Path, wanted: str | None, settings: DataSettings
) -> dict[Path, Listed]:
    """Files that no row stands for, ranked as those of a cohort are."""
    entries = {file: _without_row(file, folder) for file in files}
    kept = list(entries.values())
    if wanted:
        tasks = [*filter(None, [settings.bids_task]), *settings.entities.get("task", ())]
        kept = in_state(kept, wanted, lambda _: "", Cohort(folder, folder), asked_tasks=tasks)
    chosen = {file for entry in kept for file in entry.files}
    return {
        file: Listed(state=state_of_file(entry, file), is_set_aside=file not in chosen)
        for file, entry in entries.items()
    }


def _without_row(file: Path, folder: Path) -> Participant:
    """Its person is `sub-ID`, or else its path without a last word that follows a number."""
    stem = stem_of(file)
    if subject := re.match(r"sub-[^_]+", stem):
        person = subject[0]
    else:
        person = str(file.with_name(re.sub(r"(?<=\d)[-_ ]+[^\W\d_]+$", "", stem)))
    return Participant(person, bids.session_of(file), Row(folder, 0, {}), files=(file,))
