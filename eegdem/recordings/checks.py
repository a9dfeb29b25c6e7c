"""Judge recordings from their facts, listing every problem at once.

`section` is where the cohort's settings stand in the job, which each remedy names.
"""

import statistics
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np

from eegdem import phrasing
from eegdem.errors import Problem, listing
from eegdem.recordings.channels import TEN_TWENTY, eeg_name
from eegdem.recordings.channels.caps import likely_cap
from eegdem.recordings.channels.montage import bipolar_labels, ear_references, is_banked
from eegdem.recordings.facts import FLAT_SHARE, Facts
from eegdem.recordings.units import PLAUSIBLE_MICROVOLTS

_POSSIBLE_MICROVOLTS = (1e-3, 1e5)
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
    flat_below = FLAT_SHARE * typical_amplitude(facts, channels)
    reasons = {}
    for name in channels:
        if name not in amplitudes:
            reasons[name] = "missing"
        elif (amplitude := amplitudes[name]) is None:
            reasons[name] = "NaN"
        elif name == facts.reference:  # which tools often mark as bad, for being flat
            continue
        elif amplitude <= flat_below:
            reasons[name] = "flat"
        elif name in facts.marked_bad:
            reasons[name] = "marked bad"
        elif name in facts.off_scale:
            reasons[name] = "off scale"
    return reasons


def suspect_channels(facts: Facts, channels: Sequence[str]) -> dict[str, str]:
    """Map each usable channel that is stuck, clipped or noisy to the first of these."""
    unusable = unusable_channels(facts, channels)
    kinds = {"stuck": facts.stuck, "clipped": facts.clipped, "noisy": facts.noisy}
    faults = {name: [kind for kind, faulty in kinds.items() if name in faulty] for name in channels}
    return {name: found[0] for name, found in faults.items() if found and name not in unusable}


def typical_amplitude(facts: Facts, channels: Sequence[str]) -> float:
    """The median channel's SD in µV."""
    pairs = zip(facts.names, facts.amplitudes, strict=True)
    return statistics.median([sd for name, sd in pairs if sd and name in channels] or [0.0])


def montage_problems(
    labels: Sequence[str],
    names: Sequence[str | None],
    channels: Sequence[str],
    section: str = "data",
) -> list[Problem]:
    """Whether the labels, under their `names`, give one signal for each wanted electrode."""
    named = [(label, name) for label, name in zip(labels, names, strict=True) if name]
    if bipolar := bipolar_labels([label for label, name in named if name == eeg_name(label)]):
        cause = f"a bipolar montage ({listing(bipolar, 3)})."
        return [Problem(cause, "Export it with one common reference.", kind="bipolar")]
    if twice := [label for label, name in named if name in channels and names.count(name) > 1]:
        remedy = f"Leave one out with {phrasing.setting(f'{section}.rename', {twice[-1]: None})}."
        return [Problem(f"{listing(twice)} name one electrode twice.", remedy, kind="twice")]
    return []


def channel_problems(
    facts: Facts,
    channels: Sequence[str],
    interpolate: bool,
    section: str = "data",
    interpolate_with: str = "",
) -> list[Problem]:
    if problems := montage_problems(facts.labels, facts.names, channels, section):
        return problems
    if sum(name in facts.names for name in channels) < 3:
        return [_unnamed(facts, section)]
    unusable = unusable_channels(facts, channels)
    cause = f"channel {listing((f'{name} is {why}' for name, why in unusable.items()), 30)}."
    if len(unusable) > len(channels) / 2:
        return [Problem(cause, "Too few are left: exclude it, or change data.channels.")]
    if not unusable or interpolate:
        return []
    interpolate_with = interpolate_with or phrasing.setting("preprocessing.interpolate", True)
    remedy = f"Pass {interpolate_with}, or list the channels to use in data.channels."
    absent = [name for name, reason in unusable.items() if reason in ("missing", "flat")]
    if len(absent) == 1 and not facts.reference:
        as_reference = phrasing.setting(f"{section}.reference_channel", absent[0])
        remedy += f" If it was the reference, pass {as_reference}."
    return [Problem(cause, remedy)]


def amplitude_problems(
    facts: Facts, channels: Sequence[str], section: str = "data"
) -> list[Problem]:
    low, high = _POSSIBLE_MICROVOLTS
    amplitude = typical_amplitude(facts, channels)
    if not amplitude or low <= amplitude <= high:
        return []
    return [_wrong_unit("impossible", amplitude, section)]


def amplitude_warnings(
    facts: Facts, channels: Sequence[str], section: str = "data"
) -> list[Problem]:
    low, high = PLAUSIBLE_MICROVOLTS
    amplitude = typical_amplitude(facts, channels)
    if not amplitude or low <= amplitude <= high:
        return []
    return [_wrong_unit("implausible", amplitude, section)]


def reference_warnings(facts: Facts) -> list[Problem]:
    labels = [label for label, name in zip(facts.labels, facts.names, strict=True) if name]
    if len(ears := ear_references(labels)) < 2:
        return []
    cause = (
        f"its channels have different references ({listing(ears)}), which re-referencing cannot "
        "undo, and which bias connectivity between the sides."
    )
    return [Problem(cause, "Export it with one common reference.")]


def duplicate_problems(
    recordings: Sequence[tuple[str, Path]],
    fingerprints: Mapping[Path, str],
    exclusion: Callable[[str], str],
) -> list[Problem]:
    """Name the (subject, file) that hold one signal. `exclusion` words the setting for an id."""
    return [
        _copies(recordings[first], [recordings[index] for index in alike], exclusion)
        for first, alike in _alike([fingerprints[file] for _, file in recordings]).items()
    ]


def copies(recordings: Sequence[Facts]) -> dict[int, list[int]]:
    """By their indices, the recordings that hold the same signal as an earlier one."""
    return _alike([facts.fingerprint for facts in recordings])


def _alike(prints: Sequence[str]) -> dict[int, list[int]]:
    signs = np.zeros((len(prints), max(map(len, prints), default=0)), np.float32)
    for row, text in zip(signs, prints, strict=True):
        codes = np.frombuffer(text.encode(), np.uint8)
        row[: len(codes)] = (codes == ord("+")).astype(int) - (codes == ord("-"))
    compared = np.abs(signs) @ np.abs(signs).T
    agreeing = (signs @ signs.T + compared) / 2
    is_same = (compared >= _FEWEST_COMPARED) & (agreeing >= _IDENTICAL_SHARE * compared)
    is_copy = np.triu(is_same, 1)
    found: dict[int, list[int]] = {}
    for index in np.flatnonzero(is_copy.any(axis=0)).tolist():
        found.setdefault(int(is_copy[:, index].argmax()), []).append(index)
    return found


def _copies(
    original: tuple[str, Path], copies: list[tuple[str, Path]], exclusion: Callable[[str], str]
) -> Problem:
    """Copies of one subject's are a slip, and copies across subjects are a leak."""
    first, first_file = original
    others = [(subject, file) for subject, file in copies if subject != first]
    if not others:
        cause = f"the same recording as {first_file.name}."
        if len(copies) > 1:
            cause += f" So is {listing((file.name for _, file in copies[1:]), 3)}."
        return Problem(cause, "Keep one of them.", where=copies[0][1], kind="duplicate")
    second, second_file = others[0]
    remedy = f"Pass {exclusion(second)}"
    if len(others) > 1:
        remedy += ", and likewise for the others"
    return Problem(
        f"{listing(dict(others), 5)} and {first} ({first_file.name}) have identical recordings, "
        "which leaks between training and test.",
        f"{remedy}.",
        where=second_file,
        kind="duplicate",
    )


def _unnamed(facts: Facts, section: str) -> Problem:
    cause = f"fewer than three of the wanted channels among {listing(facts.labels)}."
    if is_banked(facts.labels):
        cause += " These count along a cap's banks, and are no 10-20 sites."
    cap = likely_cap(facts.labels)
    naming = f"Name the cap with {phrasing.setting(f'{section}.cap', cap or 'NAME')}"
    if cap:
        naming += ", if it is that one"
    return Problem(
        cause,
        f"{naming}, give them 10-20 names in {section}.rename, or pass "
        f"{phrasing.setting('data.channels', 'all')}.",
    )


def _wrong_unit(how: str, amplitude: float, section: str) -> Problem:
    low, high = PLAUSIBLE_MICROVOLTS
    return Problem(
        f"{how} amplitude: the typical channel varies by {amplitude:.2g} µV, and EEG by {low:g} to "
        f"{high:g}.",
        f"Say which units its numbers are in, as with {phrasing.setting(f'{section}.unit', 'uV')}.",
        kind="amplitude",
    )
