"""How one recording was made, and what a technician would say of the part that a job uses."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from eegdem.errors import Problem
from eegdem.preprocessing import stretches
from eegdem.preprocessing.problems import SLOWEST_HZ
from eegdem.preprocessing.selection import Selection, select, states_in_use
from eegdem.preprocessing.settings import PreprocessingSettings
from eegdem.recordings import checks
from eegdem.recordings.facts import Facts
from eegdem.recordings.faults import Span, spans_of
from eegdem.recordings.quality import notes
from eegdem.recordings.quality.descriptors import Value, rounded


@dataclass(frozen=True)
class Quality:
    """`descriptors` has every name in `DESCRIPTORS`. `notes` stop no run.

    A note's kind is "line", "muscle", "blinks", "bridged", "unlike EEG" or "coarse steps".
    """

    descriptors: dict[str, Value]
    notes: list[Problem]


def quality_of(facts: Facts, channels: Sequence[str], settings: PreprocessingSettings) -> Quality:
    """From the facts alone: it reads no file, and filters nothing."""
    if facts.sfreq < SLOWEST_HZ:
        return Quality(rounded({"rate_hz": facts.sfreq}), [])
    chosen, signal = select(facts, channels, settings), facts.measurements
    kept = kept_spans(chosen, settings)
    seconds = sum(stop - start for start, stop in kept)
    used = [name for name in channels if name not in chosen.interpolated]
    amplitude = checks.typical_amplitude(facts, channels)
    low, high = settings.bandpass
    lines = [line for line in signal.get("lines", ()) if low <= line["hertz"] <= high]
    bridged = [[name for name in group if name in used] for group in signal.get("bridged", ())]
    bridged = [group for group in bridged if len(group) > 1]
    blinks = np.array(signal.get("blinks") or [])
    blinks = blinks[_within(blinks, kept)]
    states = stretches.stretches_of(facts, settings)
    opened = [(one.start, one.stop) for one in states if one.state == stretches.OPEN]
    unexpected = int(np.sum(~_within(blinks, opened)))
    is_kept = _within(np.array(signal.get("windows", [])), kept)
    muscle = {
        name: float(is_kept[windows].sum() / max(1, is_kept.sum()))
        for name, windows in signal.get("muscle", {}).items()
        if name in used
    }
    epochs = len(chosen.grid.starts)
    values: dict[str, Value] = {
        "rate_hz": facts.sfreq,
        "length_s": seconds,
        "usable_share": epochs / max(1, epochs + chosen.grid.dropped),
        "state": ", ".join(states_in_use(facts, chosen, settings)) or None,
        "format": facts.format or None,
        "reference": facts.stated_reference or facts.reference or "not stated",
        "high_pass_hz": facts.filters.get("high_pass", 0),
        "low_pass_hz": min(facts.filters.get("low_pass") or np.inf, facts.sfreq / 2),
        "notch_hz": facts.filters.get("notch", 0),
        "repaired_channels": len(chosen.interpolated),
    }
    if signal:
        values |= signal["descriptors"]
        values["line_db"] = max((line["height_db"] for line in lines), default=0)
        values["step_uv"] = signal["step_uv"]
        values["bridged_channels"] = sum(map(len, bridged))
        if signal["blinks"] is not None and seconds:
            values["blinks_per_minute"] = 60 * len(blinks) / seconds
    steps = notes.coarse_steps(signal.get("step_uv", 0), amplitude)
    # Coarse steps alone make a signal look like noise, and its channels alike.
    said = [steps or notes.unlike_eeg(signal.get("unlike_eeg", ""))]
    said += [
        notes.lines(signal.get("lines", []), settings.bandpass, amplitude, settings.remove_lines),
        notes.muscle(muscle),
        notes.blinks(unexpected, seconds),
        notes.bridged(bridged),
    ]
    return Quality(rounded(values), [note for note in said if note])


def kept_spans(chosen: Selection, settings: PreprocessingSettings) -> list[Span]:
    """The stretches, in seconds, that become epochs. `reject_uv` may still drop some."""
    grid = chosen.grid
    if not (len(grid.starts) and grid.length):
        return []
    is_kept = np.zeros(grid.starts.max() + grid.offsets.max() + 1, bool)
    for start in grid.starts:
        is_kept[start + grid.offsets] = True
    return spans_of(is_kept, settings.sfreq)


def _within(moments: np.ndarray, spans: Iterable[Span]) -> np.ndarray:
    is_within = np.zeros(len(moments), bool)
    for start, stop in spans:
        is_within |= (moments >= start) & (moments < stop)
    return is_within
