"""Draft a participants table from the files' names, such as `H S13 EC.edf`."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from eegdem.cohorts.diagnoses import MOST_GROUPS, evidence_in, is_recognised, standing_of
from eegdem.cohorts.files import best_of, recordings_under, stem_of
from eegdem.cohorts.parts import id_words, words_in
from eegdem.recordings.annotations import state_in_name


class Named(NamedTuple):
    """What one file's name gives."""

    file: Path
    group: str
    id: tuple[str, ...]  # the name's words up to its first number

    @property
    def person(self) -> str:
        """As in H-S13."""
        return "-".join(self.id[:-1]) + self.id[-1]

    @property
    def person_within_group(self) -> str:
        """As in S13."""
        return self._replace(id=tuple(word for word in self.id if word != self.group)).person


def named_files(folder: Path) -> list[Named]:
    """The recordings whose names give a group and a person, or none if most names do not.

    The group is the word, counted from either end, that holds the most known diagnoses. Of equals,
    the first is taken.
    """
    ranks = recordings_under(folder)
    files = best_of(ranks, ranks)
    words = {file: words_in(stem_of(file)) for file in files}
    ids = {file: id_words(stem_of(file)) for file in files}
    longest = max(map(len, words.values()), default=0)
    candidates = []
    for place in (*range(longest), *range(-1, -longest - 1, -1)):
        named = [
            Named(file, group=words[file][place], id=ids[file])
            for file in files
            if ids[file] and -len(words[file]) <= place < len(words[file])
        ]
        fitting = _without_odd_names(named)
        if 2 * len(fitting) > len(files) and _are_groups(fitting):
            candidates.append(fitting)
    best = max(candidates, key=lambda named: evidence_in(it.group for it in named), default=[])
    if _has_id_in_two_groups(best):
        return [it._replace(id=(it.group, *it.id)) for it in best]
    return best


def table_of_names(folder: Path, named: Sequence[Named]) -> list[dict[str, str]]:
    return [
        {
            "file": it.file.relative_to(folder).as_posix(),
            "subject": it.person,
            "group": it.group,
            "state": state_in_name(it.file) or "",
        }
        for it in named
    ]


def _without_odd_names(named: Sequence[Named]) -> list[Named]:
    """Those whose group is a diagnosis or a word of several people, and whose id is of its form.

    "Copy of H S1" has more words before its number than the other names of H, and would be taken
    for a further person.
    """
    members = defaultdict(list)
    for it in named:
        members[it.group.casefold()].append(it)
    fitting = set()
    for group, its in members.items():
        is_shared = len({it.id for it in its}) > 1 or is_recognised(standing_of(group))
        if is_shared and not group.isdecimal() and not state_in_name(group):
            lengths = Counter(len(it.id) for it in its)
            fitting |= {it for it in its if 2 * lengths[len(it.id)] > max(lengths.values())}
    return [it for it in named if it in fitting]


def _are_groups(named: Sequence[Named]) -> bool:
    """Words that differ within one id are conditions, unless they are known diagnoses."""
    groups = {it.group.casefold() for it in named}
    if not 2 <= len(groups) <= MOST_GROUPS:
        return False
    return evidence_in(groups).has_patients or not _has_id_in_two_groups(named)


def _has_id_in_two_groups(named: Sequence[Named]) -> bool:
    return len({(it.id, it.group.casefold()) for it in named}) > len({it.id for it in named})
