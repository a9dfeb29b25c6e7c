"""One recording in memory, whatever file it came from."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np

from eegdem.recordings.annotations import CLOSED, OPEN, state_of
from eegdem.recordings.channels import scalp_name
from eegdem.recordings.channels.montage import channel_names

_BOUNDARY_WORDS = ("boundary", "new segment", "discontinuity")
ON_CHANNEL = "@@"  # between a BAD annotation and the one channel that it marks, as MNE exports it
_MOST_TRIGGER_CODES = 256
_LONGEST_PULSE = 2.0  # seconds


class Event(NamedTuple):
    onset: float
    duration: float
    description: str


@dataclass(frozen=True)
class Recording:
    """`data` is (channel, sample) in microvolts. Times are seconds from the first sample."""

    data: np.ndarray
    sfreq: float
    labels: tuple[str, ...]
    events: tuple[Event, ...] = ()
    bad_labels: tuple[str, ...] = ()
    aliases: Mapping[str, str | None] = field(default_factory=dict)  # names given to labels
    reference: str | None = None  # what the file, a sidecar or the job says it was recorded against
    is_epoched: bool = False
    notes: tuple[str, ...] = ()
    # The µV that each row's stored numbers were taken for. None where no unit is known yet.
    scales: tuple[float | None, ...] = ()
    format: str = ""
    named_state: str | None = None  # of the whole file, as by its name: "eyes closed"
    triggers: tuple[Event, ...] = ()  # from channels that `data` leaves out, not yet among `events`
    # What the header or a sidecar states, in Hz, of "high_pass", "low_pass" and "notch".
    filters: Mapping[str, float] = field(default_factory=dict)

    @property
    def names(self) -> list[str | None]:
        """Each label's standard name; None where it is not EEG, or is left out."""
        return channel_names(self.labels, self.aliases)

    @property
    def duration(self) -> float:
        return self.data.shape[1] / self.sfreq

    @property
    def boundaries(self) -> list[float]:
        """Where signal was cut out. Their durations describe signal that is already gone."""
        return sorted({event.onset for event in self.events if _is_boundary(event)})

    @property
    def bad_events(self) -> list[Event]:
        return list(filter(_is_bad, self.events))

    @property
    def bad_spans(self) -> list[tuple[float, float]]:
        return [(event.onset, event.onset + event.duration) for event in self.bad_events]

    @property
    def bad_marks(self) -> list[tuple[float, float, str, str]]:
        """(start, stop, text, channel) of each BAD annotation. One for all has no channel."""
        names, marks = dict(zip(self.labels, self.names, strict=True)), []
        for onset, duration, description in self.bad_events:
            text, _, label = description.partition(ON_CHANNEL)
            name = names.get(label, scalp_name(label)) or label
            marks.append((onset, onset + duration, text, name))
        return marks

    @property
    def annotations(self) -> list[Event]:
        """The events that say what was going on, in order."""
        return sorted(
            {event for event in self.events if event.description and not _costs_epochs(event)}
        )

    @property
    def state(self) -> str | None:
        """The state in which it was recorded, or None if nothing says so.

        It is eyes closed if an annotation marks any such stretch, since a job then uses only those.
        Otherwise it is the `named_state`, or open eyes if they are marked from the start.
        """
        marked = [(event.onset, state_of(event.description)) for event in self.annotations]
        if any(state == CLOSED for _, state in marked):
            return CLOSED
        if self.named_state:
            return self.named_state
        return OPEN if any(state == OPEN and onset < 1 for onset, state in marked) else None

    def noting(self, note: str) -> Self:
        return replace(self, notes=(*self.notes, note))


def from_trials(trials: Iterable[np.ndarray], sfreq: float, labels: Iterable[str]) -> Recording:
    """Lay (channel, sample) trials end to end, with a boundary between each two."""
    trials = list(trials)
    cuts = np.cumsum([trial.shape[1] for trial in trials[:-1]]) / sfreq
    events = tuple(Event(float(onset), 0.0, "boundary") for onset in cuts)
    data = np.concatenate(trials, axis=1, dtype=np.float32)
    return Recording(data, sfreq, tuple(labels), events, is_epoched=len(trials) > 1)


def from_mne(raw: Any, events: Iterable[Event] | None = None) -> Recording:
    """Take the EEG channels, bad channels and annotations of an `mne.io.Raw` or `mne.Epochs`."""
    # Some readers type every channel as miscellaneous, so a scalp name counts too.
    picks = [
        index
        for index, kind in enumerate(raw.get_channel_types())
        if kind == "eeg" or (kind == "misc" and scalp_name(raw.ch_names[index]))
    ]
    labels, sfreq = tuple(raw.ch_names[index] for index in picks), float(raw.info["sfreq"])
    known: dict[str, Any] = {"bad_labels": tuple(raw.info["bads"]), "scales": (1e6,) * len(picks)}
    known["filters"] = {"high_pass": raw.info["highpass"], "low_pass": raw.info["lowpass"]}
    if hasattr(raw, "drop_log"):
        trials = raw.get_data(verbose="error")[:, picks] * 1e6
        names = {code: name for name, code in raw.event_id.items()}
        seconds = trials.shape[-1] / sfreq
        conditions = (Event(i * seconds, seconds, names[c]) for i, c in enumerate(raw.events[:, 2]))
        joined = from_trials(trials, sfreq, labels)
        return replace(joined, events=(*joined.events, *conditions), **known)
    data = np.empty((len(picks), raw.n_times), np.float32)
    block = 2**18
    for start in range(0, raw.n_times if picks else 0, block):
        volts = raw.get_data(picks, start, min(start + block, raw.n_times), verbose="error")
        data[:, start : start + block] = volts * 1e6
    if events is None:
        events = (
            event
            for note in raw.annotations
            # Every BrainVision file opens with a segment marker.
            if not ((text := str(note["description"])).startswith("New Seg") and not note["onset"])
            for event in on_channels(
                Event(float(note["onset"] - raw.first_time), float(note["duration"]), text),
                note.get("ch_names", ()),
            )
        )
    stimuli = [index for index, kind in enumerate(raw.get_channel_types()) if kind == "stim"]
    codes = raw.get_data(stimuli[:1], verbose="error") if stimuli else []
    triggers = tuple(trigger for row in codes for trigger in triggers_in(row, sfreq))
    return Recording(data, sfreq, labels, tuple(events), triggers=triggers, **known)


def on_channels(event: Event, labels: Iterable[str]) -> list[Event]:
    """A BAD annotation for each channel that it is limited to. Any other concerns them all."""
    marks = (f"{event.description}{ON_CHANNEL}{label}" for label in labels if _is_bad(event))
    return [event._replace(description=text) for text in marks] or [event]


def triggers_in(codes: np.ndarray, sfreq: float) -> list[Event]:
    """An event named by its code wherever a trigger channel turns to one, unless it is analogue."""
    codes = np.nan_to_num(codes)
    whole = np.round(codes).astype(np.int64)
    changes = np.flatnonzero(np.diff(whole, prepend=0))
    is_analogue = len(changes) > len(codes) / 10 or np.abs(codes - whole).max() > 0.1
    if is_analogue or not 1 < len(np.unique(whole)) <= _MOST_TRIGGER_CODES:
        return []
    lengths = np.diff(changes, append=len(whole)) / sfreq
    return [
        Event(at / sfreq, length if length > _LONGEST_PULSE else 0.0, str(whole[at]))
        for at, length in zip(changes.tolist(), lengths.tolist(), strict=True)
        if whole[at]
    ]


def _costs_epochs(event: Event) -> bool:
    """Whether the event drops the epochs that hold it, whatever the job says."""
    return _is_boundary(event) or _is_bad(event)


def _is_bad(event: Event) -> bool:
    # BrainVision prefixes each description with its marker type.
    parts = event.description.lower().split("/")
    return not _is_boundary(event) and any(part.startswith("bad") for part in parts)


def _is_boundary(event: Event) -> bool:
    return any(word in event.description.lower() for word in _BOUNDARY_WORDS)
