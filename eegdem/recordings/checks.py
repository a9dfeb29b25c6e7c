"""Judge recordings from their facts, listing every problem at once."""

import statistics
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np

from eegdem.errors import listing
from eegdem.recordings.channels import TEN_TWENTY, bipolar_labels, ear_references, eeg_name
from eegdem.recordings.facts import Facts

_PLAUSIBLE_MICROVOLTS = (0.5, 1000.0)
_FLAT_SHARE = 1e-3
_IDENTICAL_SHARE = 0.99
_FEWEST_COMPARED = 64


def choose_channels(wanted: str | Sequence[str], cohort: Iterable[Facts]) -> list[str]:
    """Resolve "10-20" or "all" against the channels that any recording of the cohort has."""
    if not isinstance(wanted, str):
        return list(dict.fromkeys(eeg_name(label) or label for label in wanted))
    present = {name for facts in cohort for name in facts.names if name}
    standard = [name for name in TEN_TWENTY if name in present]
    return standard if wanted == "10-20" else standard + sorted(present - set(standard))


def unusable_channels(facts: Facts, channels: Sequence[str]) -> dict[str, str]:
    """Map each wanted channel that cannot be used to the reason."""
    amplitudes = dict(zip(facts.names, facts.amplitudes, strict=True))
    marked_bad = {eeg_name(label) for label in facts.bad_labels}
    flat_below = _FLAT_SHARE * typical_amplitude(facts, channels)
    reasons = {}
    for name in channels:
        if name not in amplitudes:
            reasons[name] = "missing"
        elif (amplitude := amplitudes[name]) is None:
            reasons[name] = "NaN"
        elif amplitude <= flat_below:
            reasons[name] = "flat"
        elif name in marked_bad:
            reasons[name] = "marked bad"
    return reasons


def typical_amplitude(facts: Facts, channels: Sequence[str]) -> float:
    """The median channel's SD in µV."""
    pairs = zip(facts.names, facts.amplitudes, strict=True)
    return statistics.median([sd for name, sd in pairs if sd and name in channels] or [0.0])


def channel_problems(facts: Facts, channels: Sequence[str], interpolate: bool) -> list[str]:
    if bipolar := bipolar_labels(facts.labels):
        return [f"a bipolar montage ({listing(bipolar, 3)}). Export it with one common reference."]
    if len(channels) < 3:
        return [
            f"fewer than three of the wanted channels among {listing(facts.labels)}. "
            "Rename them to 10-20 names, or pass --set data.channels=all."
        ]
    names = facts.names
    if twice := [name for name in channels if names.count(name) > 1]:
        labels = [label for label in facts.labels if eeg_name(label) in twice]
        return [f"{listing(labels)} name one electrode twice. Export it with one of them."]
    unusable = unusable_channels(facts, channels)
    described = listing((f"{name} is {reason}" for name, reason in unusable.items()), 30)
    if len(unusable) > len(channels) / 2:
        return [f"channel {described}. Too few are left: exclude it, or change data.channels."]
    if unusable and not interpolate:
        return [
            f"channel {described}. Pass --set preprocessing.interpolate=true, "
            "or list the channels to use in data.channels."
        ]
    return []


def amplitude_warnings(facts: Facts, channels: Sequence[str]) -> list[str]:
    low, high = _PLAUSIBLE_MICROVOLTS
    amplitude = typical_amplitude(facts, channels)
    if not amplitude or low <= amplitude <= high:
        return []
    return [
        f"implausible amplitude: the typical channel varies by {amplitude:.2g} µV, and EEG by "
        f"{low:g} to {high:g}. Check the units that it was exported in."
    ]


def reference_warnings(facts: Facts) -> list[str]:
    if len(ears := ear_references(facts.labels)) < 2:
        return []
    return [
        f"its channels have different references ({listing(ears)}), which re-referencing cannot "
        "undo, and which bias connectivity between the sides. Export it with one common reference."
    ]


def duplicate_problems(
    recordings: Sequence[tuple[str, Path]], facts: Mapping[Path, Facts]
) -> list[str]:
    """Name the pairs of (subject, file) that hold one signal."""
    prints = [facts[file].fingerprint for _, file in recordings]
    signs = np.zeros((len(prints), max(map(len, prints), default=0)), np.float32)
    for row, text in zip(signs, prints, strict=True):
        codes = np.frombuffer(text.encode(), np.uint8)
        row[: len(codes)] = (codes == ord("+")).astype(int) - (codes == ord("-"))
    compared = np.abs(signs) @ np.abs(signs).T
    agreeing = (signs @ signs.T + compared) / 2
    is_same = (compared >= _FEWEST_COMPARED) & (agreeing >= _IDENTICAL_SHARE * compared)
    pairs = ((recordings[i], recordings[j]) for i, j in np.argwhere(np.triu(is_same, 1)))
    return [
        f"{second_file}: {second} and {first} ({first_file.name}) have identical recordings, "
        f"which leaks between training and test. Pass --set data.exclude={second}."
        if first != second
        else f"{second_file}: the same recording as {first_file.name}. Keep one of them."
        for (first, first_file), (second, second_file) in pairs
    ]
