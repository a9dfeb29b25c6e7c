"""Read EEGLAB datasets: one .set file, or one with a .fdt or .dat, whole or in epochs."""

import dataclasses
from pathlib import Path
from typing import Any

import numpy as np

from eegdem.errors import InputError
from eegdem.recordings.channels import scalp_name
from eegdem.recordings.formats import headers, matlab
from eegdem.recordings.formats.companions import named_by, names_in, sibling
from eegdem.recordings.recording import Event, Recording, from_trials
from eegdem.recordings.settings import DataSettings

FIELDS = ["EEG", "data", "srate", "nbchan", "pnts", "trials", "chanlocs", "event", "ref"]
_NUMERIC_BOUNDARY = "-99"
_BLOCK_SAMPLES = 2048
_MOST_COPIED_BYTES = 2**28  # beyond which a second copy would cost too much memory


def dataset_in(variables: dict[str, Any]) -> dict[str, Any] | None:
    """The fields of the one dataset among a MATLAB file's variables, whatever its name."""
    structs = [variables, *(value for value in variables.values() if isinstance(value, dict))]
    found = [value for value in structs if {"data", "srate", "nbchan"} <= value.keys()]
    return found[0] if len(found) == 1 else None


def read_eeglab(path: Path, fields: dict[str, Any], settings: DataSettings) -> Recording:
    channels, samples = (headers.count(path, name, fields.get(name)) for name in ("nbchan", "pnts"))
    trials = max(1, headers.count(path, "trials", fields.get("trials", 1), least=0))
    headers.check_channel_count(path, channels)
    headers.check_rate(path, sfreq := headers.number(path, "srate", fields["srate"]))
    data = fields["data"]
    notes: tuple[str, ...] = ()
    if isinstance(data, str):
        file = _samples_file(path, data)
        data, notes = _read_samples(path, file, channels, samples * trials, settings)
    elif np.size(data) != channels * samples * trials or np.asarray(data).dtype.kind not in "fiu":
        raise InputError(
            f"its header describes {channels} × {samples * trials:,} samples, and it holds "
            f"{np.size(data):,}.",
            "Save it again from EEGLAB.",
            path,
        )
    elif trials > 1:
        data = np.reshape(data, (channels, samples * trials), order="F")
    elif np.shape(data) == (samples, channels) != (channels, samples):
        data = np.transpose(data)
    data = _with_whole_rows(np.asarray(data, np.float32).reshape(channels, -1))
    places = matlab.records(fields.get("chanlocs"))
    labels = tuple(str(place["labels"]) for place in places if np.size(place.get("labels", ())))
    labels = labels if len(labels) == channels else ()
    if trials > 1:
        whole = np.split(data, range(samples, data.shape[1], samples), axis=1)
        recording = from_trials(whole, sfreq, labels)
    else:
        recording = Recording(data, sfreq, labels)
    events = (_event(event, sfreq) for event in matlab.records(fields.get("event")))
    reference = fields.get("ref")
    return dataclasses.replace(
        recording,
        events=(*recording.events, *filter(None, events)),
        reference=scalp_name(reference) if isinstance(reference, str) else None,
        notes=notes,
        scales=(1.0,) * channels,
    )


def _with_whole_rows(data: np.ndarray) -> np.ndarray:
    """MATLAB interleaves the channels, so each pass over one of them would read them all.

    Blocks that fit into the cache are copied several times faster than the whole.
    """
    if data.flags.c_contiguous or data.nbytes > _MOST_COPIED_BYTES:
        return data
    rows = np.empty(data.shape, data.dtype)
    for start in range(0, data.shape[1], _BLOCK_SAMPLES):
        rows[:, start : start + _BLOCK_SAMPLES] = data[:, start : start + _BLOCK_SAMPLES]
    return rows


def companions(path: Path) -> list[Path]:
    if samples := sibling(path, ".fdt"):
        return [samples]
    # Only a dataset beside such a file can name one, which spares loading every single-file one.
    if names_in(path.parent, ".fdt", ".dat"):
        fields = dataset_in(matlab.load(path, FIELDS)) or {}
        if isinstance(name := fields.get("data"), str):
            return [_samples_file(path, name)]
    return []


def _samples_file(path: Path, recorded_name: str) -> Path:
    return sibling(path, ".fdt") or named_by(path, recorded_name)


def _is_by_channel(file: Path) -> bool:
    """The older .dat holds one whole channel after another, and .fdt one moment after another."""
    return file.suffix.lower() == ".dat"


def _read_samples(
    path: Path, file: Path, channels: int, samples: int, settings: DataSettings
) -> tuple[np.ndarray, tuple[str, ...]]:
    headers.check_present(file)
    if file.stat().st_size > 4 * channels * samples:
        raise InputError(
            f"larger than the {channels} × {samples:,} samples that {path.name} describes, so the "
            "two are no pair.",
            "Save the dataset again from EEGLAB.",
            file,
        )
    if _is_by_channel(file):
        headers.check_size(file, 4 * channels * samples)
        return np.fromfile(file, "<f4").reshape(channels, samples), ()
    held, notes = headers.whole_frames(file, 0, 4 * channels, samples, settings)
    return np.fromfile(file, "<f4", channels * held).reshape(held, channels).T, notes


def _event(event: dict[str, Any], sfreq: float) -> Event | None:
    latency, samples = (_finite(event.get(name)) for name in ("latency", "duration"))
    if latency is None:
        return None
    kind = str(event.get("type", "")).removesuffix(".0")
    return Event(
        onset=max(0.0, (latency - 1) / sfreq),
        duration=(samples or 0) / sfreq,
        description="boundary" if kind == _NUMERIC_BOUNDARY else kind,
    )


def _finite(value: Any) -> float | None:
    array = np.asarray(value)
    is_number = array.size == 1 and array.dtype.kind in "fiu" and abs(array.item()) < 1e15
    return float(array.item()) if is_number else None
