"""One recording in memory, whatever file it came from."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from eegdem.recordings.channels import scalp_name

_BOUNDARY_WORDS = ("boundary", "new segment", "discontinuity")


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

    @property
    def duration(self) -> float:
        return self.data.shape[1] / self.sfreq

    @property
    def boundaries(self) -> list[float]:
        """Where signal was cut out. Their durations describe signal that is already gone."""
        return sorted({event.onset for event in self.events if _is_boundary(event)})

    @property
    def bad_spans(self) -> list[tuple[float, float]]:
        return [
            (event.onset, event.onset + event.duration)
            for event in self.events
            # BrainVision prefixes each description with its marker type.
            if not _is_boundary(event)
            and any(part.lower().startswith("bad") for part in event.description.split("/"))
        ]


def from_mne(raw: Any, events: Iterable[Event] | None = None) -> Recording:
    """Take the EEG channels, bad channels and annotations of an `mne.io.Raw`."""
    # Some readers type every channel as miscellaneous, so a scalp name counts too.
    picks = [
        index
        for index, kind in enumerate(raw.get_channel_types())
        if kind == "eeg" or (kind == "misc" and scalp_name(raw.ch_names[index]))
    ]
    data = np.empty((len(picks), raw.n_times), np.float32)
    block = 2**18
    for start in range(0, raw.n_times if picks else 0, block):
        volts = raw.get_data(picks, start, min(start + block, raw.n_times), verbose="error")
        data[:, start : start + block] = volts * 1e6
    if events is None:
        events = (
            Event(float(note["onset"] - raw.first_time), float(note["duration"]), text)
            for note in raw.annotations
            # Every BrainVision file opens with a segment marker.
            if not ((text := str(note["description"])).startswith("New Seg") and not note["onset"])
        )
    labels = tuple(raw.ch_names[index] for index in picks)
    return Recording(data, float(raw.info["sfreq"]), labels, tuple(events), tuple(raw.info["bads"]))


def _is_boundary(event: Event) -> bool:
    return any(word in event.description.lower() for word in _BOUNDARY_WORDS)
