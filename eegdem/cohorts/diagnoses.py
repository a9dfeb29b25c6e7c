"""What a group's name says of its people: whether they are patients, and how impaired."""

import enum
import re
from collections.abc import Mapping

from eegdem.cohorts.codebook import is_control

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


def _plain(name: str) -> str:
    """The words alone, so that "2_Alzheimer's" is "alzheimers"."""
    return " ".join(re.findall(r"[^\W\d_]+", re.sub("['’]", "", name.casefold())))
