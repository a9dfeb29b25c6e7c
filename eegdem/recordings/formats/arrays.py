"""Read arrays of samples from MATLAB and NumPy files, with whatever is saved beside them."""

import dataclasses
import io
import math
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import IO, Any

import numpy as np

from eegdem import limits
from eegdem.errors import InputError, listing, unknown
from eegdem.recordings.channels import scalp_name
from eegdem.recordings.formats import eeglab, headers, matlab
from eegdem.recordings.recording import Event, Recording, from_trials
from eegdem.recordings.settings import DataSettings
from eegdem.recordings.tables import fold_name
from eegdem.recordings.units import microvolts_in

RATE_NAMES = (
    *("fs", "srate", "sfreq", "fsample", "sr", "rate"),
    *("samplerate", "samplingrate", "samplingfrequency"),
)
_LABEL_NAMES = (
    *("label", "labels", "channels", "chans", "electrodes"),
    *("chnames", "channames", "channelnames", "channellabels"),
)
_UNIT_NAMES = ("unit", "units")
_HEADER_BYTES = 2**16


def read_matlab(path: Path, settings: DataSettings) -> Recording:
    """An EEGLAB dataset, a FieldTrip structure or a plain array."""
    is_set = path.suffix.lower() == ".set"
    if is_set and (fields := eeglab.dataset_in(matlab.load(path, eeglab.FIELDS))):
        return eeglab.read_eeglab(path, fields, settings)
    variables = matlab.load(path)
    named = variables.get(settings.variable or "")
    if fields := eeglab.dataset_in(named if isinstance(named, dict) else variables):
        return eeglab.read_eeglab(path, fields, settings)
    inner = {
        f"{outer}.{name}": value
        for outer, struct in variables.items()
        if isinstance(struct, dict)
        for name, value in struct.items()
    }
    return _from_variables(path, variables | inner, settings)


def read_numpy(path: Path, settings: DataSettings) -> Recording:
    with path.open("rb") as file:
        if file.read(2) != b"PK":
            file.seek(0)
            return from_array(path, _read_array(path, file, path.stat().st_size), (), settings)
        with zipfile.ZipFile(file) as archive:
            headers.check_size(path, sum(part.compress_size for part in archive.infolist()))
            if sum(part.file_size for part in archive.infolist()) > limits.RECORDING_BYTES:
                raise InputError("it unpacks to too much.", "Save the resting part alone.", path)
            parts = {n[:-4]: archive.read(n) for n in archive.namelist() if n.endswith(".npy")}
    arrays = {
        name: _read_array(path, io.BytesIO(content), len(content))
        for name, content in parts.items()
    }
    return _from_variables(path, arrays, settings)


def from_array(path: Path, values: Any, labels: Sequence[str], settings: DataSettings) -> Recording:
    """A recording of unknown rate and unit. Time is the longest axis that is not the channels'."""
    array = np.squeeze(values)
    if array.dtype.kind not in "fiu" or array.ndim not in (2, 3) or not array.size:
        raise InputError(
            f"an array of shape {np.shape(values)} and type {array.dtype}.",
            "Save real numbers, as channels × samples.",
            path,
        )
    count = len(labels or settings.channel_names)
    axes = [axis for axis, size in enumerate(array.shape) if size == count]
    if array.ndim == 3 and len(axes) != 1:
        raise InputError(
            f"which axis of {array.shape} has the channels is unclear.",
            f"Name them in {settings.section}.channel_names, or save it as channels × samples.",
            path,
        )
    array = np.moveaxis(array, axes[0] if axes else int(np.argmin(array.shape)), 0)
    headers.check_channel_count(path, len(array))
    labels = labels if len(labels) == len(array) else ()
    if array.ndim == 3:
        trials = np.moveaxis(array, 1 + int(np.argmin(array.shape[1:])), 0)
        return _unscaled(from_trials(trials, 1.0, labels))
    return _unscaled(Recording(np.array(array, np.float32, order="C"), 1.0, tuple(labels)))


def at_rate(recording: Recording, sfreq: float) -> Recording:
    """Give an array its rate. Until then it is NaN, and event times count samples."""
    events = tuple(event._replace(onset=event.onset / sfreq) for event in recording.events)
    triggers = tuple(Event(at / sfreq, n / sfreq, text) for at, n, text in recording.triggers)
    return dataclasses.replace(recording, sfreq=sfreq, events=events, triggers=triggers)


def in_units(recording: Recording, units: Sequence[str]) -> Recording:
    """Scale an array's rows by the units that its file names: one for all, or one for each."""
    scales = [microvolts_in(unit) for unit in units]
    if len(scales) == 1:
        scales *= len(recording.data)
    if len(scales) != len(recording.data):
        return recording
    data = recording.data * np.array([[scale or 1] for scale in scales], np.float32)
    return dataclasses.replace(recording, data=data, scales=tuple(scales))


def _unscaled(recording: Recording) -> Recording:
    return dataclasses.replace(recording, sfreq=math.nan, scales=(None,) * len(recording.data))


def _read_array(path: Path, file: IO[bytes], size: int) -> np.ndarray:
    formats, start = np.lib.format, io.BytesIO(file.read(_HEADER_BYTES))
    is_first = formats.read_magic(start) == (1, 0)
    read_header = formats.read_array_header_1_0 if is_first else formats.read_array_header_2_0
    shape, _, dtype = read_header(start)
    if dtype.hasobject:
        raise InputError(
            "it holds Python objects, which are not safe to load.", "Save plain arrays.", path
        )
    if (claimed := start.tell() + math.prod(shape) * dtype.itemsize) > size:
        raise InputError(
            f"truncated: its header describes {claimed:,} bytes, and it holds {size:,}.",
            "Copy or save it again.",
            path,
        )
    file.seek(0)
    return formats.read_array(file, allow_pickle=False)


def _from_variables(path: Path, variables: dict[str, Any], settings: DataSettings) -> Recording:
    def beside(names: Sequence[str]) -> Any:
        found = (v for key, v in variables.items() if fold_name(key.rsplit(".", 1)[-1]) in names)
        return next(found, None)

    labels, trials = _texts(beside(_LABEL_NAMES)), beside(["trial"])
    by_site = {
        key: value for key, value in variables.items() if scalp_name(key) and np.ndim(value) == 1
    }
    if labels and trials is not None and not settings.variable:  # FieldTrip
        several = [trials] if _is_matrix(trials) and np.ndim(trials) == 2 else trials
        recording = _unscaled(from_trials(map(np.asarray, several), 1.0, labels))
    elif len(by_site) >= 3 and len({len(value) for value in by_site.values()}) == 1:
        recording = from_array(path, list(by_site.values()), list(by_site), settings)
    else:
        recording = from_array(path, _chosen(path, variables, settings), labels, settings)
    recording = in_units(recording, _texts(beside(_UNIT_NAMES)))
    if (rate := beside(RATE_NAMES)) is None or np.size(rate) != 1:
        return recording
    headers.check_rate(path, sfreq := headers.number(path, "the rate", np.asarray(rate).item()))
    return at_rate(recording, sfreq)


def _chosen(path: Path, variables: dict[str, Any], settings: DataSettings) -> Any:
    matrices = {name: value for name, value in variables.items() if _is_matrix(value)}
    if settings.variable:
        if settings.variable not in matrices:
            raise InputError(unknown("array", settings.variable, matrices), where=path)
        return matrices[settings.variable]
    if not matrices:
        raise InputError(
            f"no array of channels × samples among its variables ({listing(variables)}).",
            where=path,
        )
    largest = max(value.size for value in matrices.values())
    # Positions and events are small beside the signal.
    if len(large := [name for name, value in matrices.items() if value.size > largest / 20]) > 1:
        raise InputError(
            f"several arrays ({listing(large)}).",
            f"Choose one with {settings.override('variable', 'NAME')}.",
            path,
        )
    return matrices[large[0]]


def _is_matrix(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.dtype.kind in "fiu" and value.squeeze().ndim > 1


def _texts(value: Any) -> list[str]:
    items = np.ravel(np.array(value, object)).tolist()
    texts = [item.decode("latin1") if isinstance(item, bytes) else item for item in items]
    return [item.strip() for item in texts] if all(isinstance(item, str) for item in texts) else []
