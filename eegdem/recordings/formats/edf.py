"""Read EDF, EDF+ and BDF, with the gaps of a discontinuous file as boundaries.

Only the fields that the samples depend on are parsed, so an odd date or name does no harm.
"""

import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from eegdem.errors import InputError
from eegdem.recordings.channels.labels import eeg_name, is_trigger, plain_name, scalp_name
from eegdem.recordings.channels.montage import bank_label, channel_names
from eegdem.recordings.formats import headers
from eegdem.recordings.recording import Event, Recording, triggers_in
from eegdem.recordings.settings import DataSettings
from eegdem.recordings.text import decoded
from eegdem.recordings.units import is_blank, microvolts_in

_ANNOTATION = re.compile(rb"([+-]\d{1,12}\.?\d{0,30})(?:\x15(\d{1,12}\.?\d{0,30})?)?\x14([^\0]*)")
_WIDTHS = {
    "label": 16,
    "transducer": 80,
    "unit": 8,
    "physical minimum": 8,
    "physical maximum": 8,
    "digital minimum": 8,
    "digital maximum": 8,
    "filters": 80,
    "samples per record": 8,
}
_MOST_UPSAMPLING = 64
_NEW_EPOCH_BIT = 1 << 16


@dataclass(frozen=True)
class _Signal:
    fields: dict[str, str]
    samples: int  # in a record
    columns: slice  # of a record's bytes

    @property
    def label(self) -> str:
        return self.fields["label"]

    @property
    def is_text(self) -> bool:
        return self.label.lower() in ("edf annotations", "bdf annotations")

    @property
    def is_biosemi_status(self) -> bool:
        has_24_bits = self.columns.stop - self.columns.start == 3 * self.samples > 0
        return self.label.lower() == "status" and has_24_bits


def read_edf(path: Path, settings: DataSettings) -> Recording:
    fixed, signals = _read_header(path)
    # "A1 (Cz)" is an ear on its own, and an electrode among its like.
    names = channel_names([signal.label for signal in signals], {})
    picked = [
        signal
        for signal, name in zip(signals, names, strict=True)
        if _is_wanted(signal, settings) or (signal.samples and scalp_name(name or ""))
    ]
    if not picked:
        what = (
            "annotations only"
            if all(signal.is_text for signal in signals)
            else "other sensors only"
        )
        raise InputError(f"it holds no EEG signal, but {what}.", "Use the file that does.", path)
    offset, record_bytes = 256 * (len(signals) + 1), signals[-1].columns.stop
    # Until it stops, a recorder leaves the count at -1 or blank. The file's size then tells.
    claimed = int(text) if (text := _text(fixed[236:244])).isdecimal() else 0
    held, notes = headers.whole_frames(path, offset, record_bytes, max(claimed, 1), settings)
    seconds = headers.number(path, "the duration of a record", _text(fixed[244:252])) or 1.0
    fastest = max(signal.samples for signal in picked)
    headers.check_rate(path, fastest / seconds)
    if fastest * len(picked) > _MOST_UPSAMPLING * record_bytes:
        raise InputError("its signals' rates differ too much.", "Export the EEG alone.", path)

    records = np.memmap(path, np.uint8, "r", offset, (held, record_bytes))
    scales = [microvolts_in(signal.fields["unit"]) for signal in picked]
    data = np.empty((len(picked), held * fastest), np.float32)
    for row, signal, scale in zip(data, picked, scales, strict=True):
        row[:] = _upsampled(_physical(path, signal, records), len(row)) * (scale or 1)
    labels = _unique([signal.label for signal in picked])
    texts = [records[:, signal.columns] for signal in signals if signal.is_text]
    is_marked = fixed[195:197] == b"+D"
    events = _events(texts, seconds, fastest / seconds, is_marked, settings.encoding)
    for signal in signals:
        events += _resumptions(signal, records, signal.samples / seconds)
    return Recording(
        data,
        fastest / seconds,
        labels,
        events,
        notes=notes,
        scales=tuple(scales),
        triggers=tuple(
            trigger
            for signal in signals
            if is_trigger(signal.label) and signal.samples and signal not in picked
            for trigger in triggers_in(_codes(path, signal, records), signal.samples / seconds)
        ),
        filters=headers.stated_filters(signal.fields["filters"] for signal in picked),
    )


def _read_header(path: Path) -> tuple[bytes, list[_Signal]]:
    headers.check_size(path, 256)
    with path.open("rb") as file:
        fixed = file.read(256)
        count = headers.count(path, "the number of signals", _text(fixed[252:256]), least=0)
        headers.check_channel_count(path, count)
        headers.check_size(path, 256 * (count + 1))
        fields = {name: [file.read(width) for _ in range(count)] for name, width in _WIDTHS.items()}
    signals, start, sample_bytes = [], 0, 3 if fixed[0] == 0xFF else 2
    for index in range(count):
        described = {name: _text(column[index]) for name, column in fields.items()}
        what = f"the samples per record of {described['label']!r}"
        samples = headers.count(path, what, described["samples per record"], least=0)
        signals.append(
            _Signal(described, samples, slice(start, start := start + samples * sample_bytes))
        )
    return fixed, signals


def _text(field: bytes) -> str:
    return field.strip(b" \0").split(b"\0")[0].strip().decode("latin1")


def _is_wanted(signal: _Signal, settings: DataSettings) -> bool:
    """Every channel is resampled to the fastest, so the other sensors stay out."""
    label, unit = signal.label, signal.fields["unit"]
    if signal.is_text or not signal.samples:
        return False
    if scalp_name(label) or label.casefold() in map(str.casefold, settings.rename):
        return True
    is_voltage = is_blank(unit) or microvolts_in(unit) is not None
    return bool((eeg_name(label) and is_voltage) or (bank_label(label) and not plain_name(label)))


def _physical(path: Path, signal: _Signal, records: np.ndarray) -> np.ndarray:
    low, high, least, most = (
        headers.number(path, f"the {name} of {signal.label!r}", signal.fields[name])
        for name in ("physical minimum", "physical maximum", "digital minimum", "digital maximum")
    )
    return (_digits(signal, records) - least) * (((high - low) or 1) / ((most - least) or 1)) + low


def _digits(signal: _Signal, records: np.ndarray) -> np.ndarray:
    stored = np.ascontiguousarray(records[:, signal.columns]).ravel()
    if len(stored) == 2 * signal.samples * len(records):
        return stored.view("<i2")
    wide = np.zeros((len(stored) // 3, 4), np.uint8)
    wide[:, 1:] = stored.reshape(-1, 3)
    return wide.view("<i4").ravel() >> 8


def _codes(path: Path, signal: _Signal, records: np.ndarray) -> np.ndarray:
    """A trigger channel's values. BioSemi keeps the amplifier's state in the bits above 16."""
    if signal.is_biosemi_status:
        digits = _digits(signal, records)
        unconnected = np.bitwise_and.reduce(digits) & 0xFF00  # inputs that are always high
        return digits & 0xFFFF & ~unconnected
    try:
        return _physical(path, signal, records)
    except InputError:  # a blank range in a channel that is no EEG
        return _digits(signal, records)


def _resumptions(signal: _Signal, records: np.ndarray, sfreq: float) -> tuple[Event, ...]:
    """A boundary wherever BioSemi's status says that the recording went on after a pause."""
    if not signal.is_biosemi_status:
        return ()
    is_new = (_digits(signal, records) & _NEW_EPOCH_BIT) > 0
    rises = 1 + np.flatnonzero(is_new[1:] & ~is_new[:-1])
    return tuple(Event(sample / sfreq, 0.0, "boundary") for sample in rises.tolist())


def _upsampled(values: np.ndarray, samples: int) -> np.ndarray:
    if len(values) == samples:
        return values
    import mne

    return mne.filter.resample(values, samples, len(values), npad=0, verbose="error")


def _unique(labels: list[str]) -> tuple[str, ...]:
    """Number the labels that repeat, as MNE does."""
    counts, seen, unique = Counter(labels), Counter[str](), []
    for label in labels:
        unique.append(f"{label}-{seen[label]}" if counts[label] > 1 else label)
        seen[label] += 1
    return tuple(unique)


def _events(
    texts: list[np.ndarray],
    seconds: float,
    sfreq: float,
    is_discontinuous: bool,
    encoding: str | None,
) -> tuple[Event, ...]:
    """Move annotations from clock time to the joined signal's time, and mark each gap."""
    if not texts:
        return ()
    notes = [
        _ANNOTATION.findall(b"\0".join(map(bytes, record))) for record in zip(*texts, strict=True)
    ]
    joined = np.arange(len(notes)) * seconds
    # A record's first annotation has no text, and is its own starting time.
    clock = np.array([float(n[0][0]) if n and n[0][2][:1] == b"\x14" else np.nan for n in notes])
    steps = np.diff(clock) - seconds
    if is_discontinuous:
        has_gap = ~(np.abs(steps) <= 1 / sfreq)
    else:  # some writers of continuous files keep a sloppy clock, and some hide their pauses
        has_gap = (steps > max(1, seconds)) & bool(np.all(steps > -seconds))
    if not (has_gap.any() or is_discontinuous) or np.isnan(clock).any():
        clock = joined + np.nan_to_num(clock[0])

    def in_joined_time(moment: float) -> float:
        record = max(0, int(np.searchsorted(clock, moment, "right")) - 1)
        return float(joined[record] + np.clip(moment - clock[record], -joined[record], seconds))

    events = [Event(float(onset), 0.0, "boundary") for onset in joined[1:][has_gap]]
    for onset, duration, content in (
        note for record in notes for note in record if note[2] != b"\x14"
    ):
        start = in_joined_time(float(onset))
        stop = in_joined_time(float(onset) + float(duration or 0))
        descriptions = decoded(content, encoding).split("\x14")
        events += [Event(start, stop - start, text) for text in descriptions if text]
    return tuple(events)
