"""Match channel labels by what they mean."""

import re
from collections.abc import Sequence

TEN_TWENTY = (
    *("Fp1", "Fp2", "F3", "F4", "C3", "C4", "P3", "P4", "O1", "O2"),
    *("F7", "F8", "T3", "T4", "T5", "T6", "Fz", "Cz", "Pz"),
)
_OLD_NAMES = {"T7": "T3", "T8": "T4", "P7": "T5", "P8": "T6"}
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


def scalp_name(label: str) -> str | None:
    """Return the 10-05 name in a label such as "EEG FP1-REF", or None if it has none."""
    site = _parts(label)[0]
    if not _SCALP_SITE.fullmatch(site) or site in _NOT_SCALP:
        return None
    site = _OLD_NAMES.get(site, site)
    return site.replace("FP", "Fp").replace("Z", "z").replace("H", "h")


def eeg_name(label: str) -> str | None:
    """Like `scalp_name`, but keep an unknown label that is no ear, heart or other sensor."""
    is_other = _NOT_EEG.search(label.upper()) or _NOT_EEG.search(_parts(label)[0])
    return scalp_name(label) or (None if is_other else label.strip())


def bipolar_labels(labels: Sequence[str]) -> list[str]:
    """Return the scalp-to-scalp derivations, unless they all share one reference."""
    pairs = {
        label: parts[1]
        for label in labels
        if len(parts := _parts(label)) > 1 and scalp_name(parts[0]) and scalp_name(parts[1])
    }
    return list(pairs) if len(set(pairs.values())) > 1 else []


def ear_references(labels: Sequence[str]) -> list[str]:
    """The single ears or mastoids that scalp channels are referred to, as in "Fp1-A1"."""
    references = (_parts(label)[1:] for label in labels if scalp_name(label))
    return sorted({own[0] for own in references if own in (["A1"], ["A2"], ["M1"], ["M2"])})


def _parts(label: str) -> list[str]:
    bare = re.sub(r"^EEG[\s_:-]*", "", label.strip().upper())
    return [part.strip(". ") for part in re.split(r"\s*[-:_/]\s*|\s+", bare)]
