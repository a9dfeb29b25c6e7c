"""Gather a recording's events from its file, its trigger channels and its sidecar."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from eegdem.errors import listing
from eegdem.recordings.annotations import ends_pause, starts_pause, state_of
from eegdem.recordings.channels.labels import is_trigger
from eegdem.recordings.formats.sidecars import Sidecars
from eegdem.recordings.recording import (
    Event,
    Recording,
    triggers_in,
)

_SAME_MOMENT = 0.05  # seconds
_FAR_PAST_THE_END = 1.5  # times the recording's length


def with_events(recording: Recording, sidecars: Sidecars, encoding: str | None) -> Recording:
    """Add the sidecar's events, then the triggers, and then the pauses that any of them names."""
    listed, notes = sidecars.events(encoding)
    # The sidecar often repeats the file's own boundaries, rounded.
    boundaries = recording.boundaries
    listed = [
        event
        for event in listed
        if event.description != "boundary" or all(abs(event.onset - at) > 0.01 for at in boundaries)
    ]
    recording = _adding(replace(recording, notes=(*recording.notes, *notes)), listed)
    recording = _adding(recording, _further_events(recording))
    recording = _adding(recording, _pauses(recording))
    return _with_time_checked(recording)


def _adding(recording: Recording, events: Sequence[Event]) -> Recording:
    return replace(recording, events=(*recording.events, *events))


def _further_events(recording: Recording) -> list[Event]:
    """The triggers that no annotation repeats."""
    triggers = list(recording.triggers)
    for label, row in zip(recording.labels, recording.data, strict=True):
        if is_trigger(label):
            triggers += triggers_in(row, recording.sfreq)
    onsets = np.array([event.onset for event in recording.events])
    return [
        trigger
        for trigger in triggers
        if state_of(trigger.description) or not np.any(abs(onsets - trigger.onset) < _SAME_MOMENT)
    ]


def _pauses(recording: Recording) -> list[Event]:
    """The signal breaks at a pause, and what lies between it and its end is no recording."""
    found, paused = [], None
    for onset, duration, text in recording.annotations:
        if not (starts_pause(text) or ends_pause(text)):
            continue
        if _SAME_MOMENT < onset < recording.duration - _SAME_MOMENT:
            is_known = any(abs(onset - at) < _SAME_MOMENT for at in recording.boundaries)
            if not is_known:
                found.append(Event(onset, 0.0, "boundary"))
        if starts_pause(text) and duration > 1:
            found.append(Event(onset, duration, "BAD pause"))
        elif ends_pause(text) and paused is not None and onset > paused + _SAME_MOMENT:
            found.append(Event(paused, onset - paused, "BAD pause"))
        paused = onset if starts_pause(text) and duration <= 1 else None
    return found


def _with_time_checked(recording: Recording) -> Recording:
    events = [*recording.annotations, *recording.bad_events]
    late = [it for it in events if it.onset + it.duration > _FAR_PAST_THE_END * recording.duration]
    if not late:
        return recording
    reach = max(event.onset + event.duration for event in late)
    texts = listing(dict.fromkeys(repr(event.description) for event in late), 4)
    return recording.noting(
        f"its events reach far past the end ({texts}: to {reach:g} s of {recording.duration:g} s), "
        "and may not be in seconds but in milliseconds or samples. They are used as they are: give "
        "them in seconds, or state their unit in events.json."
    )
