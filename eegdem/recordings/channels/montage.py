"""Name a recording's channels together, since a label's meaning depends on the others."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence

from eegdem.recordings.channels.labels import (
    CAP_PREFIX,
    EARS,
    derivation,
    eeg_name,
    plain_name,
    scalp_name,
    words,
)

_BANK_LABEL = re.compile(r"[A-H]\d{1,2}")
_OTHER_REFERENCE = re.compile(r"([AM][12])+|A12|LE|LM|AV\w*|CAR")
_FEWEST_IN_BANKS = 6
_NET_SIZES = (33, 65, 129, 257)  # the last electrode of an EGI net is its reference, the vertex


def channel_names(labels: Sequence[str], aliases: Mapping[str, str | None]) -> list[str | None]:
    """Each label's standard name, or None where it is left out. `aliases` have the last word."""
    stated = sites_in_brackets(labels)
    aliases = {old: new for old, new in stated.items() if new not in aliases.values()} | {**aliases}
    bare = [re.split(r"\s*[(\[]", label)[0] if label in stated else label for label in labels]
    if is_banked(bare):
        names = [_bank_name(label) for label in bare]
    else:
        names = _electrode_names(_without_banks(bare))
    if (last := f"E{sum(is_numbered(label) for label in labels)}") in names and "Cz" not in names:
        names[names.index(last)] = "Cz" if int(last[1:]) in _NET_SIZES else last
    given = set(aliases.values())
    return [
        aliases.get(label, None if name in given else name)
        for label, name in zip(labels, names, strict=True)
    ]


def sites_in_brackets(labels: Sequence[str]) -> dict[str, str]:
    """The "C3" of "D19 (C3)". The brackets of "C3 (Cz)", "C4 (Cz)" hold a reference instead."""
    matches = {
        label: re.fullmatch(r"[^(\[]*\d\s*[(\[]([^()\[\]]+)[)\]].*", label) for label in labels
    }
    sites = {label: site for label, it in matches.items() if it and (site := scalp_name(it[1]))}
    has_own_numbers = any(not scalp_name(re.split(r"[(\[]", label)[0]) for label in sites)
    return sites if has_own_numbers and len(set(sites.values())) == len(sites) >= 3 else {}


def is_banked(labels: Sequence[str]) -> bool:
    """Whether the labels count along lettered banks (A1, A2, ... B1), as BioSemi's do."""
    banks = [bank for label in labels if (bank := bank_label(label))]
    telling = [bank for bank in banks if bank[0] in "ABDGH" and bank not in EARS]
    sites = [label for label in labels if scalp_name(label) and not bank_label(label)]
    return len(telling) >= _FEWEST_IN_BANKS and len(sites) < _FEWEST_IN_BANKS


def bank_label(label: str) -> str | None:
    """The "B7" in "B7", "EEG B07-Ref" or "1-B7"."""
    parts = [word for word in words(label) if not word.isdigit() and word != "POL"]
    if parts and _BANK_LABEL.fullmatch(parts[0]):
        is_named = len(parts) > 1 and parts[0][0] in "AB" and scalp_name(parts[1])
        return None if is_named else f"{parts[0][0]}{int(parts[0][1:])}"
    return None


def is_numbered(label: str) -> bool:
    return bool(re.fullmatch(r"E\d+", label))


def bipolar_labels(labels: Sequence[str]) -> list[str]:
    """Return the scalp-to-scalp derivations, if the recording consists of such."""
    if is_banked(labels):
        return []
    pairs = {label: pair for label in labels if (pair := derivation(label))}
    groups = Counter(_scalp_reference(pair.reference) for pair in pairs.values())
    sites = {pair.site for pair in pairs.values()}
    if len(groups) < 2 or max(groups.values()) >= max(3, len(sites) / 2):
        return []
    return [label for label, pair in pairs.items() if _scalp_reference(pair.reference)]


def stated_reference(labels: Sequence[str]) -> str | None:
    """The reference that most labels name. "REF" and its like name none."""
    named = Counter(pair.reference for label in labels if (pair := derivation(label)))
    commonest = max(named, key=named.__getitem__, default="")
    is_known = _scalp_reference(commonest) or _OTHER_REFERENCE.fullmatch(commonest)
    return commonest if is_known else None


def ear_references(labels: Sequence[str]) -> list[str]:
    """The single ears or mastoids that scalp channels are referred to, as in "Fp1-A1"."""
    references = {pair.reference for label in labels if (pair := derivation(label))}
    return [] if "A3" in references else sorted(references & set(EARS))


def _bank_name(label: str) -> str | None:
    if (bank := bank_label(label)) is None:
        return eeg_name(label)
    return CAP_PREFIX + bank if scalp_name(bank) else bank


def _without_banks(labels: Sequence[str]) -> list[str]:
    """Turn "A1-Fp1", "A2-AF7", ... into their sites. One "A1-T3" alone is a derivation."""
    both = [re.fullmatch(r"[AB]\d{1,2}\W+(\w+)\W*", label) for label in labels]
    if sum(bool(match and scalp_name(match[1])) for match in both) < _FEWEST_IN_BANKS:
        return list(labels)
    return [match[1] if match else label for match, label in zip(both, labels, strict=True)]


def _electrode_names(labels: Sequence[str]) -> list[str | None]:
    """Leave out the extra derivations, and of two labels for one site the less usual."""
    names = [eeg_name(label) for label in labels]
    if bipolar_labels(labels):
        return names
    pairs = {index: pair for index, label in enumerate(labels) if (pair := derivation(label))}
    kinds = Counter(_scalp_reference(pair.reference) for pair in pairs.values())
    references = Counter(pair.reference for pair in pairs.values())
    main_kind = max(kinds, key=kinds.__getitem__, default=None)
    ranks = {
        index: (plain_name(labels[index]) == pair.site, references[pair.reference])
        for index, pair in pairs.items()
        # Against a scalp reference, that electrode's own label has no second part.
        if _scalp_reference(pair.reference) == main_kind or pair.site == main_kind
    }
    best: dict[str, tuple[bool, int]] = {}
    for index, rank in ranks.items():
        best[pairs[index].site] = max(rank, best.get(pairs[index].site, rank))
    for index, pair in pairs.items():
        if index not in ranks or ranks[index] < best[pair.site]:
            names[index] = None
    return names


def _scalp_reference(reference: str) -> str | None:
    return reference if scalp_name(reference) == reference else None
