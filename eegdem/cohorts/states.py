"""Choose the recordings of the state that a job wants, which is eyes-closed rest by default.

A file's state comes from a column of the table, its name, or its folder's name. Annotations within
a file are a matter of preprocessing.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from eegdem.cohorts.columns import match_key, visit_key
from eegdem.cohorts.participants import Participant
from eegdem.cohorts.visits import Cohort
from eegdem.errors import listing
from eegdem.recordings.annotations import (
    CLOSED,
    OPEN,
    state_in_folder_name,
    state_in_name,
    state_of,
)
from eegdem.recordings.tables import fold_name

_STATE_COLUMN = re.compile(r"(eeg|recording|rest|resting)?(eyes?|state|condition|task|augen)\w*")
_REST = re.compile(r"(?<![a-z])(rest(ing)?(state)?|rs|ruhe)(?![a-z])", re.IGNORECASE)
_ANSWERS = {"yes": True, "true": True, "1": True, "no": False, "false": False, "0": False}
_WANTED, _NAMED_REST, _UNKNOWN, _OTHER = range(4)  # how well a file fits, from best to worst


def stated_state(entry: Participant) -> str | None:
    """What the table says of a row's state, in a column such as `eyes` or in its visit."""
    for name, cell in entry.row.cells.items():
        if not (cell and _STATE_COLUMN.fullmatch(fold_name(name))):
            continue
        if (named := state_of(name)) in (OPEN, CLOSED) and cell.casefold() in _ANSWERS:
            return named if _ANSWERS[cell.casefold()] else ({OPEN, CLOSED} - {named}).pop()
        if state := state_of(cell) or (not named and state_of(f"{name} {cell}")):
            return state
    return state if (state := state_of(entry.visit)) in (OPEN, CLOSED) else None


def state_of_file(entry: Participant, file: Path) -> str | None:
    return stated_state(entry) or state_in_name(file) or state_in_folder_name(file.parent.name)


def in_state(
    entries: Sequence[Participant],
    wanted: str,
    group_of: Callable[[Participant], str],
    cohort: Cohort,
) -> list[Participant]:
    """The rows with only those of each person's files that fit best. Open eyes are set aside.

    A person who has only another state is left out, unless a whole group would go with them. The
    state is then a confounder. Nothing is chosen where the groups themselves are states.
    """
    if any(state_of(group_of(entry)) in (OPEN, CLOSED) for entry in entries):
        return list(entries)

    def fit(entry: Participant, file: Path) -> int:
        if state := state_of_file(entry, file):
            return _WANTED if state == wanted else _OTHER
        return _NAMED_REST if wanted == CLOSED and _REST.search(file.stem) else _UNKNOWN

    fits, by_group = defaultdict(list), defaultdict(list)
    for entry in entries:
        for file in entry.files:
            fits[_occasion(entry)].append(fit(entry, file))
            by_group[group_of(entry)].append(fit(entry, file))
    kept, set_aside = [], list[Path]()
    opened: dict[tuple[str, str], list[Path]] = defaultdict(list)
    for entry in entries:
        if not entry.files:
            kept.append(entry)
            continue
        best = min(fits[_occasion(entry)])
        if best == _OTHER and min(by_group[group_of(entry)]) < _OTHER:
            best = _WANTED
        files = tuple(file for file in entry.files if fit(entry, file) == best)
        others = [file for file in entry.files if file not in files]
        set_aside += others
        opened[_occasion(entry)] += [file for file in others if state_of_file(entry, file) == OPEN]
        if files:
            kept.append(replace(entry, files=files))
    staying = {match_key(entry.person) for entry in kept}
    for entry in entries:
        if match_key(entry.person) not in staying:
            cohort.left_out[entry.person] = f"no recording with {wanted}"
    if set_aside:
        cohort.notes.append(
            f"Only rest with {wanted} is used, which leaves out "
            f"{listing((file.name for file in set_aside), 3)}."
        )
    return [replace(entry, open_files=tuple(opened[_occasion(entry)])) for entry in kept]


def _occasion(entry: Participant) -> tuple[str, str]:
    """The person and their visit. Visits that are named after states are one occasion."""
    return match_key(entry.person), "" if state_of(entry.visit) else visit_key(entry.visit)
