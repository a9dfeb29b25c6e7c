"""Read EDF, EDF+ and BDF, with the gaps of a discontinuous file as boundaries."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from eegdem.recordings import headers
from eegdem.recordings.channels import eeg_name
from eegdem.recordings.recording import Event, Recording, from_mne

_ANNOTATION = re.compile(rb"([+-][\d.]+)(?:\x15([\d.]+))?\x14([^\0]*)\0")


@dataclass(frozen=True)
class _Header:
    size: int
    records: int
    record_seconds: float
    discontinuous: bool
    labels: list[str]
    signal_bytes: list[int]


def read_edf(path: Path) -> Recording:
    import mne

    header = _read_header(path)
    read = mne.io.read_raw_bdf if path.suffix.lower() == ".bdf" else mne.io.read_raw_edf
    # MNE resamples every channel to the fastest, so the other sensors stay out.
    others = [label for label in header.labels if not eeg_name(label) and "Annot" not in label]
    raw = read(path, exclude=others, preload=True, encoding="latin1", verbose="error")
    events = _events_across_gaps(path, header, raw.info["sfreq"]) if header.discontinuous else None
    return from_mne(raw, events)


def _read_header(path: Path) -> _Header:
    with path.open("rb") as file:
        fixed = file.read(256).replace(b"\0", b" ")
        count = int(fixed[252:256])
        headers.check_channel_count(path, count)
        headers.check_size(path, 256 * (count + 1))
        signals = file.read(256 * count).decode("latin1").replace("\0", " ")
    sample_bytes = 3 if fixed[0] == 0xFF else 2
    header = _Header(
        size=256 * (count + 1),
        records=int(fixed[236:244]),
        record_seconds=float(fixed[244:252]),
        discontinuous=fixed[195:197] == b"+D",
        labels=[signals[16 * i : 16 * i + 16].strip() for i in range(count)],
        signal_bytes=[sample_bytes * int(signals[216 * count + 8 * i :][:8]) for i in range(count)],
    )
    headers.check_size(path, header.size + header.records * sum(header.signal_bytes))
    return header


def _events_across_gaps(path: Path, header: _Header, sfreq: float) -> list[Event]:
    """Move annotations from clock time to the joined signal's time, and mark each gap."""
    content = np.memmap(path, np.uint8, "r", header.size)
    record_bytes = sum(header.signal_bytes)
    records = content[: len(content) // record_bytes * record_bytes].reshape(-1, record_bytes)
    columns = np.repeat(["Annotations" in label for label in header.labels], header.signal_bytes)
    notes = [_ANNOTATION.findall(record.tobytes()) for record in records[:, columns]]
    # A record's first annotation is its own starting time.
    clock = np.array([float(own[0][0]) for own in notes])
    joined = np.arange(len(clock)) * header.record_seconds
    has_gap = np.abs(np.diff(clock) - header.record_seconds) > 1 / sfreq

    def in_joined_time(moment: float) -> float:
        record = max(0, int(np.searchsorted(clock, moment, "right")) - 1)
        return float(joined[record] + min(moment - clock[record], header.record_seconds))

    events = [Event(float(onset), 0.0, "boundary") for onset in joined[1:][has_gap]]
    for onset, duration, texts in (note for own in notes for note in own):
        start = in_joined_time(float(onset))
        stop = in_joined_time(float(onset) + float(duration or 0))
        descriptions = filter(None, texts.decode("utf-8", "replace").split("\x14"))
        events += [Event(start, stop - start, text) for text in descriptions]
    return events
