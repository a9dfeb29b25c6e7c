"""Tell who is one person in the folders under a group's, where there is no table.

A subfolder is one person's, as in AD/p01/rest.edf, unless it only sorts people, as in
AD/2019/p01.edf. The names decide: whichever look more like people's ids are the people.
"""

import enum
import re
import statistics
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from eegdem.cohorts.diagnoses import is_recognised, standing_of
from eegdem.cohorts.files import stem_of
from eegdem.cohorts.parts import PERSON_WORD, id_words, is_part

Id = tuple[str, ...]  # its words, of which the last is a number
_RECORDING_WORD = re.compile("eeg|rec(ording)?|file|data", re.IGNORECASE)


class _Likeness(enum.IntEnum):
    """How much a name looks like a person's id."""

    POSSIBLE = 0  # such as "north", "2019" and "EEG00412"
    LIKELY = 1  # letters and a short number, such as "k12"
    CERTAIN = 2  # such as "patient 12" and "AD12"


@dataclass
class _Subfolder:
    group: str
    name: str
    files: list[Path] = field(default_factory=list)
    ids: set[Id] = field(default_factory=set)  # that the names in it bear; () if one has none

    @property
    def has_several_ids(self) -> bool:
        return len(self.ids - {()}) > 1


def people_of(paths: Mapping[Path, Sequence[str]], depth: int) -> tuple[dict[Path, str], list[str]]:
    """Each file's person, and the subfolders of which it is in doubt whether they are one person.

    `paths` has the parts of each file's path, in which the group's folder stands at `depth`.
    """
    people = {file: name for file, parts in paths.items() if (name := _bids_id(file, parts))}
    group_of = {file: parts[depth] for file, parts in paths.items()}
    below = {file: parts[depth + 1 : -1] for file, parts in paths.items() if file not in people}
    # A name without a number that recurs under several groups, as "closed" would, is no person's.
    firsts = {(group_of[file], folders[0]) for file, folders in below.items() if folders}
    counts = Counter(name for _, name in firsts)
    shared = {name for name, count in counts.items() if count > 1 and not re.search(r"\d", name)}
    names = {
        file: [*(name for name in folders if name not in shared), stem_of(file)]
        for file, folders in below.items()
    }
    doubtful = []
    while True:
        sorting, in_doubt = _that_sort_people(_subfolders(names, group_of))
        doubtful += [f"{folder.group}/{folder.name}" for folder in in_doubt]
        if not sorting:
            break
        for folder in sorting:
            for file in folder.files:
                del names[file][0]
    people |= {file: remaining[0] for file, remaining in names.items()}
    return people, list(dict.fromkeys(doubtful))


def _bids_id(file: Path, parts: Sequence[str]) -> str:
    """The sub-* in a path, or nothing."""
    names = [*parts[:-1], stem_of(file).partition("_")[0]]
    return next((name for name in names if name.startswith("sub-")), "")


def _subfolders(names: Mapping[Path, list[str]], group_of: Mapping[Path, str]) -> list[_Subfolder]:
    """The first folder of each file that has one left in its `names`."""
    found: dict[tuple[str, str], _Subfolder] = {}
    for file, (name, *inner) in names.items():
        if inner:
            folder = found.setdefault((group_of[file], name), _Subfolder(group_of[file], name))
            folder.files.append(file)
            # In smith/smith2.edf, only the 2 is the file's own.
            repeated = rf"(?<![^\W_]){re.escape(name.casefold())}(?![^\W\d_])"
            ids = (id_words(re.sub(repeated, " ", part.casefold())) for part in inner)
            folder.ids.add(max(filter(None, ids), key=_likeness, default=()))
    return list(found.values())


def _that_sort_people(folders: list[_Subfolder]) -> tuple[list[_Subfolder], list[_Subfolder]]:
    """Those that are not one person's, and those for which either answer is a mere guess."""
    is_one_name = len(folders) > 1 and len({folder.name for folder in folders}) == 1
    by_group = defaultdict(list)
    for folder in folders:
        by_group[folder.group].append(folder)
    sorting, doubtful, undecided = [], [], []
    for siblings in by_group.values():
        counts = Counter(one for folder in siblings for one in folder.ids if one)
        ids_recur = 2 * sum(count for count in counts.values() if count > 1) >= counts.total()
        for folder in siblings:
            own = _likeness(id_words(folder.name))
            inner = _usual_likeness(folder.ids)
            if not folder.has_several_ids:
                sorts, is_certain = False, True
            elif own == _Likeness.CERTAIN:
                sorts, is_certain = False, ids_recur or inner < own
            elif is_one_name or is_part(folder.name):
                sorts, is_certain = True, True
            elif ids_recur:
                # Such ids number each person's recordings, or the same people came again.
                sorts = inner == _Likeness.CERTAIN and len(counts) >= len(siblings)
                is_certain = not sorts
            else:
                sorts, is_certain = inner > own, inner == _Likeness.CERTAIN
            if sorts:
                sorting.append(folder)
            elif own < _Likeness.CERTAIN and () not in folder.ids:
                undecided.append(folder)
            if not is_certain:
                doubtful.append(folder)
    # Where most folders sort people, so does one that holds only a single person.
    if 2 * len(sorting) >= len(folders):
        sorting += undecided
    return sorting, doubtful


def _usual_likeness(ids: Collection[Id]) -> _Likeness:
    return statistics.median_low(map(_likeness, ids))


def _likeness(words: Id) -> _Likeness:
    if len(words) < 2:
        return _Likeness.POSSIBLE
    *_, word, number = words
    if PERSON_WORD.fullmatch(word) or is_recognised(standing_of(word)):
        return _Likeness.CERTAIN
    may_count_recordings = len(number) > 3 or _RECORDING_WORD.fullmatch(word)
    return _Likeness.POSSIBLE if may_count_recordings else _Likeness.LIKELY
