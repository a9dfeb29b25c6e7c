"""Draft a participants table from the names in a flat folder, such as `H S13 EC.edf`."""

import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from eegdem.cohorts.diagnoses import MOST_GROUPS
from eegdem.cohorts.files import best_of, recordings_under, stem_of
from eegdem.recordings.annotations import state_in_name

_WORDS = re.compile(r"[^\W\d_]+|\d+")
_HEADER = ("file", "subject", "group", "state")


def table_from_names(folder: Path) -> list[dict[str, str]]:
    """A row for each recording, or none if the names do not give a group and a number.

    The person is the name up to its first number. The group is the first word that differs
    between people, and that at least two of them share.
    """
    ranks = recordings_under(folder)
    files = best_of(ranks, ranks)
    names = [_WORDS.findall(stem_of(file)) for file in files]
    people = list(map(_person_in, names))
    if not (people and all(people)):
        return []
    for place in range(min(map(len, names))):
        groups = [name[place] for name in names]
        if _are_groups(groups, people):
            rows = zip(files, people, groups, strict=True)
            cells = (
                (file.relative_to(folder).as_posix(), person, group, state_in_name(file) or "")
                for file, person, group in rows
            )
            return [dict(zip(_HEADER, row, strict=True)) for row in cells]
    return []


def _person_in(words: Sequence[str]) -> str:
    """As in H-S13, or "" if there is no number."""
    for place, word in enumerate(words):
        if word.isdecimal():
            return "-".join(words[:place]) + word
    return ""


def _are_groups(words: Sequence[str], people: Sequence[str]) -> bool:
    members = defaultdict(set)
    for word, person in zip(words, people, strict=True):
        members[word.casefold()].add(person)
    is_one_each = sum(map(len, members.values())) == len(set(people))
    are_words = not any(word.isdecimal() or state_in_name(word) for word in members)
    is_shared = 2 <= len(members) <= MOST_GROUPS and min(map(len, members.values())) > 1
    return is_one_each and are_words and is_shared
