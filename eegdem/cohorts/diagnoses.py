"""What a group's name says of its people: whether they are patients, and how impaired."""

import enum
import re
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple

from eegdem.cohorts.codebook import FILLERS, group_name, is_control
from eegdem.recordings.settings import DEMENTIA_GROUPS

MOST_GROUPS = 8
_DISEASE = re.compile(
    r"\b(ad|alzheimers?|dlb|lbd|lewy( body| bodies)?|vad|pdd?|parkinsons?|(bv)?ftl?d|mdd|nph"
    r"|fronto ?temporal|(vascular )?dement(ed|ia)|demenz|depress(ed|ion)|patients?|cases?"
    r"|(normal pressure )?hydrocephalus)\b"
)
_MCI = re.compile(r"\b([a-z]{0,2}mci|mild cognitive impairment)\b")
_SUBJECTIVE = re.compile(r"\b(s[cm][dic]|subjective( cognitive| memory)?( \w+)?)\b")
# "Non" denies one word, as in "non-amnestic MCI". The others deny all that follows them.
_DENIAL = re.compile(r"\bnon ?\w+|\b(no|not|never|without)\b.*")
_NEGATIVE = re.compile(r"0|false|neg(ative)?|placebo|sham")
_CONTROL_LETTERS = ("c", "h", "n")


class Standing(enum.IntEnum):
    """Of two groups, the earlier here is the positive class."""

    DISEASE = 0
    MCI = 1
    UNIMPAIRED_PATIENTS = 2  # such as "PD without dementia"
    UNKNOWN = 3
    SUBJECTIVE = 4  # who are a memory clinic's controls, and another study's patients
    NEGATIVE = 5  # such as "no dementia", "0" and "placebo"
    CONTROL = 6


class Content(enum.IntEnum):
    """How many of a column's values are known diagnoses."""

    NONE = 0
    SOME = 1  # at least half
    ALL = 2


class Evidence(NamedTuple):
    """That some folders or words are the groups. The greater is the better."""

    has_patients: bool
    recognised: int  # how many files they mark as patients' or controls'


def evidence_in(names: Iterable[str]) -> Evidence:
    """`names` has the supposed group of each file."""
    counts = Counter(names)
    return Evidence(
        has_patients=any(map(names_patients, counts)),
        recognised=sum(counts[name] for name in counts if is_recognised(standing_of(name))),
    )


def is_recognised(standing: Standing) -> bool:
    """Whether it is that of patients or of controls. A mere "no" could answer any question."""
    return standing not in (Standing.UNKNOWN, Standing.NEGATIVE)


def standing_of(name: str) -> Standing:
    """What the words of a group's name or description say."""
    text = _plain(name)
    if is_control(text):
        return Standing.CONTROL
    affirmed, denials = _DENIAL.subn("", text)
    if _SUBJECTIVE.search(affirmed):
        return Standing.SUBJECTIVE
    if not (_MCI.search(affirmed) or _DISEASE.search(affirmed)):
        is_negative = denials or _NEGATIVE.fullmatch(name.casefold())
        return Standing.NEGATIVE if is_negative else Standing.UNKNOWN
    if denials or any(map(is_control, _DISEASE.sub(" ", affirmed).split())):
        return Standing.UNIMPAIRED_PATIENTS
    return Standing.MCI if _MCI.search(affirmed) else Standing.DISEASE


def names_patients(name: str) -> bool:
    return standing_of(name) not in (Standing.UNKNOWN, Standing.NEGATIVE, Standing.CONTROL)


def standings_of(meanings: Mapping[str, str]) -> dict[str, Standing]:
    """Each group's standing, by what a codebook says that it means, and else by its name.

    A letter such as C stands for the controls, unless a B shows that the letters merely count.
    """
    letters_count = "b" in map(str.casefold, meanings)
    standings = {}
    for group, meaning in meanings.items():
        is_code = len(group) == 1 or group.isdecimal()
        if meaning and (is_code or standing_of(meaning) != Standing.UNKNOWN):
            standings[group] = standing_of(meaning)
        elif group.casefold() in _CONTROL_LETTERS:
            standings[group] = Standing.UNKNOWN if letters_count else Standing.CONTROL
        else:
            standings[group] = standing_of(group)
    return standings


def content_of(values: Collection[str]) -> Content:
    """Count the values that are known diagnoses as a whole, and not by one word of a longer text.

    "Normal", "no depression" and codes such as NL describe much else. They count only beside a
    disease, and never make a column wholly known.
    """
    known = [value for value in values if _is_wholly_known(value)]
    patients = [value for value in known if names_patients(value)]
    controls = [value for value in known if _means_only_controls(value)]
    if patients and len(patients) + len(controls) == len(values):
        return Content.ALL
    counted = known if patients else controls
    return Content.SOME if counted and 2 * len(counted) >= len(values) else Content.NONE


def _is_wholly_known(name: str) -> bool:
    rest = _plain(name)
    for pattern in (_SUBJECTIVE, _MCI, _DISEASE):
        rest = pattern.sub(" ", rest)
    rest = re.sub(rf"\b({FILLERS}|disease|due|very|severe|non?|without)\b", " ", rest)
    is_named = is_recognised(standing_of(name)) or _DISEASE.search(_plain(name)) is not None
    return is_named and all(map(is_control, rest.split()))


def _means_only_controls(name: str) -> bool:
    is_spelled_out = len(name) > 2 or group_name(name, DEMENTIA_GROUPS) is not None
    return standing_of(name) == Standing.CONTROL and is_spelled_out and _plain(name) != "normal"


def _plain(name: str) -> str:
    """The words alone, so that "2_Alzheimer's" is "alzheimers"."""
    return " ".join(re.findall(r"[^\W\d_]+", re.sub("['’]", "", name.casefold())))
