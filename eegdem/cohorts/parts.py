"""Tell from their names which files are parts of one person's EEG."""

import itertools
import re
from collections import Counter
from collections.abc import Collection

_PART = r"(part|pt|run|seg(ment)?|split|chunk|block|teil|ses(sion)?|visit|trial)[-_ ]?\d+"
_STATE = r"e[co]|(eyes?[-_ ]?)?(open|closed)|rest|pre|post|baseline|follow[-_ ]?up|copy"
_PLAIN_PART = re.compile(rf"(.+?)([-_ .]+({_PART})| ?\(\d+\))+", re.IGNORECASE)
_LAST_WORD = re.compile(rf"[-_ .]+([a-z]{{0,3}}\d+|{_STATE}|[a-d])$|(?<=\d)[a-d]$", re.IGNORECASE)
_MOST_WORDS = 3
PERSON_WORD = re.compile("p|pt|pat(ient)?|s|sub(j(ect)?)?|participant|person|id", re.IGNORECASE)
_YEAR, _MONTH, _DAY = r"(19|20)\d\d", "(0[1-9]|1[0-2])", "(0[1-9]|[12][0-9]|3[01])"
_DATE = re.compile(
    rf"(?<!\d)({_YEAR}[-_.]?{_MONTH}[-_.]?{_DAY}|{_DAY}[-_.]{_DAY}[-_.]{_YEAR}"
    rf"|{_DAY}\.{_DAY}\.\d\d)"
    r"(T?\d{4,6}|[-T_ ]\d\d[-:.]\d\d([-:.]\d\d)?)?(?!\d)"  # the time of day
)
# With two digits or more, "pt" counts patients.
_OCCASION = re.compile(rf"(?<![^\W_])(?!pt\W?\d\d)({_PART}|{_STATE})(?![^\W_])", re.IGNORECASE)


def words_in(name: str) -> list[str]:
    """A name's words and numbers, without those that give a date, a part or a state."""
    return re.findall(r"[^\W\d_]+|\d+", _OCCASION.sub(" ", _DATE.sub(" ", name)))


def id_words(name: str) -> tuple[str, ...]:
    """The `words_in` a name up to its first number, or none if it has no number.

    A year is passed over if an id such as p01 follows it.
    """
    words = words_in(name)
    for place, (word, number) in enumerate(itertools.pairwise(words)):
        # With one digit, "s1" and "p1" may well be a session and a part.
        is_id = PERSON_WORD.fullmatch(word) and number.isdecimal() and len(word + number) > 2
        if is_id:
            before = [it for it in words[:place] if not re.fullmatch(_YEAR, it)]
            words = [*before, word, number]
            break
    for place, word in enumerate(words):
        if word.isdecimal():
            return tuple(words[: place + 1])
    return ()


def is_part(name: str) -> bool:
    """Whether it is only a date, a state, or a label such as "visit 2"."""
    return not words_in(name)


def people_among(
    names: Collection[tuple[str, str]], places: Collection[str] = ()
) -> tuple[dict[str, str], list[list[str]]]:
    """Map each name that shares a person with another to that person. `names` are (group, name).

    "p1_part2" says that it is a part. "p1_2" is one only if there are at least as many people as
    one of them has parts, since "ward1_17" counts people. The sets of names that are left in doubt
    come second. No name is cut down to one of the `places`, which are folders of several people.
    """

    def without_last_word(name: str) -> str:
        start = _LAST_WORD.sub("", name)
        return start if start and start.casefold() not in places else name

    people = {key: m[1] if (m := _PLAIN_PART.fullmatch(key[1])) else key[1] for key in names}
    shorter, doubtful = people, list[list[str]]()
    for _ in range(_MOST_WORDS):
        shorter = {key: without_last_word(name) for key, name in shorter.items()}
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
