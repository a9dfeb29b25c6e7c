"""Match one channel label by what it means."""

import re
from functools import lru_cache
from typing import NamedTuple

TEN_TWENTY = (
    *("Fp1", "Fp2", "F3", "F4", "C3", "C4", "P3", "P4", "O1", "O2"),
    *("F7", "F8", "T3", "T4", "T5", "T6", "Fz", "Cz", "Pz"),
)
EARS = ("A1", "A2", "M1", "M2")
# Marks a cap's own label that would otherwise read as a 10-05 site.
CAP_PREFIX = "cap:"
_OTHER_NAMES = {"T7": "T3", "T8": "T4", "P7": "T5", "P8": "T6", "VREF": "CZ", "VERTEX": "CZ"}
_SCALP_SITE = re.compile(
    r"(FP|AFP?|AFF|F|FFC|FFT|FC|FT|FCC|FTT|C|T|CCP|TTP|CP|TP|CPP|TPP|P|PPO|PO|POO|O|OI|I)"
    r"(Z|[1-9]|10)H?"
)
# T1 and T2 lie on the cheekbone, outside the 10-05 system.
_NOT_SCALP = {"T1", "T2"}
_NOT_EEG = re.compile(
    r"ECG|EKG|EOG|EMG|EXG|PHOT|STIM|STATUS|TRIG|MARK|EVENT|RESP|SPO2|PULSE|ANNOT|^POL|^DC\d"
    r"|^(A|M|T|PG)[12]$|^[LR]OC$|^(REF|GND)$"
)
_NO_PREFIX = re.compile(r"^(AUX|CAP$|IMP|CQ$|EQ$|LEAD|\$)")
_TRIGGER = re.compile(
    r"(EEG\W*)?(STATUS|STI(M(ULUS)?)?|TRG|TRIG(GERS?)?|MARK(ERS?)?|EVENTS?)[\W_]*(\d*|CODE|VALUE\w*)"
)
_JOINED_REFERENCE = re.compile(r"(?<=[\dZ])(REF|AVG?|LE|[AM][12](?:[AM]2)?)$")


class Derivation(NamedTuple):
    """A scalp site, and what the label says that it is measured against ("" if nothing)."""

    site: str
    reference: str


def scalp_name(label: str) -> str | None:
    """Return the 10-05 name in a label such as "EEG FP1-REF", or None if it has none."""
    return pair.site if (pair := derivation(label)) else None


def eeg_name(label: str) -> str | None:
    """Like `scalp_name`, but keep an unknown label that is no ear, heart or other sensor."""
    return scalp_name(label) or plain_name(label)


def is_trigger(label: str) -> bool:
    return bool(_TRIGGER.fullmatch(label.strip().upper()))


def plain_name(label: str) -> str | None:
    """What a label means by its first word alone, with no allowance for a vendor's ways."""
    bare = re.sub(r"^EEG[\s_:-]*", "", label.strip().upper())
    first = re.split(r"\s*[-:_/]\s*|\s+", bare)[0].strip(". ")
    if _SCALP_SITE.fullmatch(first) and (site := _site(first)):
        return site
    return None if _NOT_EEG.search(label.upper()) or _NOT_EEG.search(first) else label.strip()


@lru_cache(maxsize=4096)
def derivation(label: str) -> Derivation | None:
    """Read past a prefix ("POL T7", "E22 Fp1") and a site's second name ("T3/T7")."""
    parts = words(label)
    for index, word in enumerate(parts):
        if site := _site(word):
            others = [later for later in parts[index + 1 :] if _site(later) != site]
            return Derivation(site, (_site(others[0]) or "".join(others)) if others else "")
        if word != "POL" and (_NOT_EEG.search(word) or _NO_PREFIX.search(word)):
            return None
    return None


def words(label: str) -> list[str]:
    bare = re.sub(r"^\W*EEG", "", label.upper())
    found = []
    for word in re.findall(r"[$A-Z0-9]+", bare):
        joined = _JOINED_REFERENCE.search(word)
        is_joined = joined and _site(word[: joined.start()])
        found += [word[: joined.start()], joined[0]] if joined and is_joined else [word]
    return found


def _site(word: str) -> str | None:
    word = _OTHER_NAMES.get(word, word)
    if not _SCALP_SITE.fullmatch(word) or word in _NOT_SCALP:
        return None
    return word.replace("FP", "Fp").replace("Z", "z").replace("H", "h")
