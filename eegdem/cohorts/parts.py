"""Tell from their names which files are parts of one person's EEG."""

import re
from collections import Counter
from collections.abc import Collection

_PART = r"(part|pt|run|seg(ment)?|split|chunk|block|teil|ses(sion)?|visit|trial)[-_ ]?\d+"
_STATE = r"e[co]|(eyes?[-_ ]?)?(open|closed)|rest|pre|post|baseline|follow[-_ ]?up|copy"
_PLAIN_PART = re.compile(rf"(.+?)([-_ .]+({_PART})| ?\(\d+\))+", re.IGNORECASE)
_LAST_WORD = re.compile(rf"[-_ .]+([a-z]{{0,3}}\d+|{_STATE}|[a-d])$|(?<=\d)[a-d]$", re.IGNORECASE)
_MOST_WORDS = 3


def people_among(names: Collection[tuple[str, str]]) -> tuple[dict[str, str], list[list[str]]]:
    """Map each name that shares a person with another to that person. `names` are (group, name).

    "p1_part2" says that it is a part. "p1_2" is one only if there are at least as many people as
    one of them has parts, since "ward1_17" counts people. The sets of names that are left in doubt
    come second.
    """
    people = {key: m[1] if (m := _PLAIN_PART.fullmatch(key[1])) else key[1] for key in names}
    shorter, doubtful = people, list[list[str]]()
    for _ in range(_MOST_WORDS):
        shorter = {key: _LAST_WORD.sub("", name) or name for key, name in shorter.items()}
        sizes = Counter((group, name) for (group, _), name in shorter.items())
        has_several_to_a_group = len(sizes) > len({group for group, _ in sizes})
        if not has_several_to_a_group:
            break
        if len(sizes) < max(sizes.values()):
            if people != {key: key[1] for key in names}:
                break
            doubtful = [
                [name for (group, name), start in shorter.items() if (group, start) == key]
                for key, size in sizes.items()
                if size > 1
            ]
            break
        people = shorter
    sizes = Counter((group, name) for (group, _), name in people.items())
    return {key[1]: name for key, name in people.items() if sizes[key[0], name] > 1}, doubtful
