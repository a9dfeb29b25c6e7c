"""Choose the recordings of the state that a job wants, which is eyes-closed rest by default.

A file's state comes from the first of these that gives one: a row of the table that names this
file, its name, its folders' names, a row that stands for all of a visit's files, and the prose in
its BIDS sidecar. Annotations within a file are a matter of preprocessing.
"""

import enum
import re
from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from eegdem.cohorts.columns import match_key, visit_key
from eegdem.cohorts.participants import Participant
from eegdem.cohorts.visits import SHOWN, Cohort
from eegdem.errors import InputError, listing
from eegdem.recordings.annotations import (
    CLOSED,
    EYES,
    OPEN,
    TASK,
    labels_in,
    names_rest,
    plain,
    state_in_cell,
    state_in_folder_name,
    state_in_name,
    state_in_prose,
    state_of,
    states_hinted_at,
    words_in_name,
)
from eegdem.recordings.formats.sidecars import sidecars_of
from eegdem.recordings.tables import fold_name

_STATE_COLUMN = re.compile(
    r"(eeg|recording|rest|resting|restingstate)?"
    r"((?P<eyes>eyes?|augen)(state|status|condition|zustand|open(or)?closed|closed(or)?open)?"
    r"|state|condition|task)(name|type|label)?"
)
_YES_OR_NO_COLUMN = re.compile(r"eyes?(open|closed)|augen(offen|auf|geschlossen|zu)")
_ANSWERS = {"yes": True, "true": True, "1": True, "no": False, "false": False, "0": False}


class Fit(enum.IntEnum):
    """How well a file fits the state that is wanted, from best to worst."""

    WANTED = 0
    NAMED_REST = 1
    UNKNOWN = 2
    OTHER_EYES = 3
    OTHER = 4


def stated_state(entry: Participant) -> str | None:
    """The one state that a row gives, in a column such as `eyes`, or else by its visit's name."""
    states = set()
    for name, cell in entry.row.cells.items():
        if name == entry.roles.get("group") and state_of(cell) not in EYES:
            continue  # a diagnosis, though its column may be called `condition`
        if heading := _STATE_COLUMN.fullmatch(fold_name(name)):
            states.add(state_in_cell(cell, is_of_eyes=bool(heading["eyes"])))
        elif _YES_OR_NO_COLUMN.fullmatch(fold_name(name)):
            states.add(_answered(state_of(fold_name(name)), cell))
    states.discard(None)
    if not states:
        visit = state_in_cell(entry.visit)
        return visit if visit in EYES else None
    return states.pop() if len(states) == 1 else None


def state_of_file(entry: Participant, file: Path) -> str | None:
    if state := _own_state(entry, file):
        return state
    state = stated_state(entry)
    if state not in EYES and names_rest(words_in_name(file.stem)):
        state = None  # the row's task is that of the person's other files
    return state or state_in_prose(_description_of(file))


def _description_of(file: Path) -> str:
    try:
        return sidecars_of(file).description()
    except (InputError, OSError):
        return ""  # reading the recording will say what is wrong


def _own_state(entry: Participant, file: Path) -> str | None:
    """What is said of this one file: by a row that names it, else by its name or its folders'."""
    if entry.cell("file") and (state := stated_state(entry)):
        return state
    folders = (_without_id(name, entry) for name in _folders_of(entry, file))
    in_folders = map(state_in_folder_name, folders)
    return state_in_name(_without_id(file.name, entry)) or next(filter(None, in_folders), None)


def _without_id(name: str, entry: Participant) -> str:
    """A name in which the table's id, such as EO7 for early onset, is only a number."""
    if "id" not in entry.roles or not entry.person.isalnum():
        return name
    return re.sub(rf"(?i)(?<![^\W_]){entry.person}(?![^\W_])", "0", name, count=1)


def _answered(asked: str | None, cell: str) -> str | None:
    """The state that a cell gives under a heading such as `eyes_open`."""
    if cell.casefold() not in _ANSWERS:
        return state_in_cell(cell, is_of_eyes=True)
    if _ANSWERS[cell.casefold()]:
        return asked
    return CLOSED if asked == OPEN else OPEN


@dataclass
class _Candidate:
    """One of a row's files, and what speaks for or against it."""

    row: int  # the place among the entries
    file: Path
    occasion: tuple[str, str]
    state: str | None
    fit: Fit
    hints: int  # how many other states its path may mean, as "HV" does
    words: frozenset[str]  # of its path, without the numbers
    task: str | None  # its BIDS task, unless the job or the table asks for this very file

    @property
    def rank(self) -> tuple[Fit, int]:
        return self.fit, self.hints


def in_state(
    entries: Sequence[Participant],
    wanted: str,
    group_of: Callable[[Participant], str],
    cohort: Cohort,
    asked_tasks: Collection[str] = (),
) -> list[Participant]:
    """The rows with only those of each visit's files that fit best. Open eyes are set aside.

    A visit that has only another state is left out, unless its whole group has nothing better. The
    state is then a confounder. Nothing is chosen where the groups themselves are states.
    `asked_tasks` are the BIDS tasks that the job names, which are not held against a file.
    """
    if any(state_of(group_of(entry)) in EYES for entry in entries):
        return list(entries)
    candidates = [
        _candidate(row, entry, file, wanted, asked_tasks)
        for row, entry in enumerate(entries)
        for file in entry.files
    ]
    if wanted in EYES:
        for candidate in _of_another_kind(candidates):
            candidate.fit = Fit.OTHER

    best_in_group = defaultdict[str, Fit](lambda: Fit.OTHER)
    for candidate in candidates:
        group = group_of(entries[candidate.row])
        best_in_group[group] = min(best_in_group[group], candidate.fit)
    chosen, opened, set_aside = defaultdict(list), defaultdict(list), []
    best = _best_of_each_occasion(candidates)
    for candidate in candidates:
        worst_allowed = max(Fit.UNKNOWN, best_in_group[group_of(entries[candidate.row])])
        if candidate.rank == best[candidate.occasion].rank and candidate.fit <= worst_allowed:
            chosen[candidate.row].append(candidate.file)
            continue
        set_aside.append(candidate)
        if candidate.state == OPEN:
            opened[candidate.occasion].append(candidate.file)

    kept = [
        replace(entry, files=tuple(chosen[row]), open_files=tuple(opened[_occasion(entry)]))
        for row, entry in enumerate(entries)
        if chosen[row] or not entry.files
    ]
    if set_aside:
        cohort.notes.append(
            f"Only rest with {wanted} is used, which leaves out "
            f"{listing((candidate.file.name for candidate in set_aside), 3)}."
        )
    _say_who_is_left_out(entries, kept, f"no recording with {wanted}", cohort)
    return kept


def _candidate(
    row: int, entry: Participant, file: Path, wanted: str, asked_tasks: Collection[str]
) -> _Candidate:
    state = state_of_file(entry, file)
    words = " ".join(map(words_in_name, [*_folders_of(entry, file), file.stem]))
    is_named_rest = wanted in EYES and (
        names_rest(words_in_name(file.stem)) or _is_described_as_rest(file, wanted)
    )
    if state and state != wanted:
        fit = Fit.OTHER_EYES if state in EYES else Fit.OTHER
    elif _own_state(entry, file) or (state and is_named_rest):
        fit = Fit.WANTED
    else:  # a row that stands for several files does not tell which of them is the rest
        fit = Fit.NAMED_REST if is_named_rest else Fit.UNKNOWN
    task = labels_in(file.stem).get("task")
    if task and match_key(task) in map(match_key, asked_tasks):
        task = None
        if state == TASK:
            fit = min(fit, Fit.UNKNOWN)
    return _Candidate(
        row=row,
        file=file,
        occasion=_occasion(entry),
        state=state,
        fit=fit,
        hints=len(states_hinted_at(words) - {wanted}),
        words=frozenset(word for word in words.split() if not word.isdecimal()),
        task=None if entry.cell("file") else task,
    )


def _is_described_as_rest(file: Path, eyes: str) -> bool:
    """The eyes alone do not make it rest, since they are closed in many tasks too."""
    description = _description_of(file)
    return state_in_prose(description) == eyes and names_rest(plain(description))


def _of_another_kind(candidates: Sequence[_Candidate]) -> list[_Candidate]:
    """The files of unknown state that the rest of the cohort shows to be no rest.

    Where `p01_EC` is preferred to `p01_maze`, "maze" marks another kind, and `p02_maze` is of that
    kind too. Where any file is named as rest, so is every other BIDS task.
    """
    best = _best_of_each_occasion(candidates)
    unknown = [candidate for candidate in candidates if candidate.fit == Fit.UNKNOWN]
    kinds = {
        candidate.words - best[candidate.occasion].words
        for candidate in unknown
        if candidate.rank > best[candidate.occasion].rank
    }
    kinds.discard(frozenset())
    rest = [candidate for candidate in candidates if candidate.fit <= Fit.NAMED_REST]
    tasks_of_rest = {candidate.task for candidate in rest}
    others = []
    for candidate in unknown:
        is_another_task = rest and candidate.task and candidate.task not in tasks_of_rest
        if is_another_task or any(kind <= candidate.words for kind in kinds):
            others.append(candidate)
    return others


def _best_of_each_occasion(candidates: Sequence[_Candidate]) -> dict[tuple[str, str], _Candidate]:
    best: dict[tuple[str, str], _Candidate] = {}
    for candidate in sorted(candidates, key=lambda candidate: candidate.rank):
        best.setdefault(candidate.occasion, candidate)
    return best


def _say_who_is_left_out(
    entries: Sequence[Participant], kept: Sequence[Participant], reason: str, cohort: Cohort
) -> None:
    people, occasions = {match_key(entry.person) for entry in kept}, set(map(_occasion, kept))
    names = []
    for entry in entries:
        if match_key(entry.person) not in people:
            cohort.left_out[entry.person] = reason
            names.append(entry.person)
        elif _occasion(entry) not in occasions:
            names.append(f"{entry.person}@{entry.visit}")
    if names:
        cohort.notes.append(f"Left out, for {reason}: {listing(dict.fromkeys(names), SHOWN)}.")


def _folders_of(entry: Participant, file: Path) -> list[str]:
    """The file's own folder, then those above it that lie within the cohort's, but the person's."""
    top = entry.row.path if entry.row.path in file.parents else entry.row.path.parent
    above = file.relative_to(top).parts[:-2] if file.is_relative_to(top) else ()
    others = [name for name in reversed(above) if match_key(name) != match_key(entry.person)]
    return [file.parent.name, *others]


def _occasion(entry: Participant) -> tuple[str, str]:
    """The person and their visit. Visits that are named after states are one occasion."""
    return match_key(entry.person), "" if state_of(entry.visit) else visit_key(entry.visit)
