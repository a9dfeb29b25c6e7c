"""Read EEGLAB datasets: one .set file, or a .set with a .fdt, in any MATLAB version."""

import struct
from pathlib import Path
from typing import Any

import numpy as np
import scipy

from eegdem.errors import InputError
from eegdem.recordings import headers
from eegdem.recordings.layout import sibling
from eegdem.recordings.recording import Event, Recording

_FIELDS = ["EEG", "data", "srate", "nbchan", "pnts", "trials", "chanlocs", "event"]
_HEADER_BYTES = 128
_NUMERIC_BOUNDARY = "-99"


def read_eeglab(path: Path) -> Recording:
    fields = _load(path)
    if int(fields.get("trials", 1)) > 1:
        raise headers.epoched_error(path)
    shape = int(fields["nbchan"]), int(fields["pnts"])
    headers.check_channel_count(path, shape[0])
    data = fields["data"]
    if isinstance(data, str):
        samples = _samples_file(path, data)
        headers.check_present(samples)
        headers.check_size(samples, 4 * shape[0] * shape[1])
        if samples.stat().st_size > 4 * shape[0] * shape[1]:
            raise InputError(
                f"{samples}: larger than the {shape[0]} × {shape[1]:,} samples that {path.name} "
                "describes, so the two are no pair. Save the dataset again from EEGLAB."
            )
        data = np.fromfile(samples, "<f4", shape[0] * shape[1]).reshape(shape, order="F")
    if np.size(data) != shape[0] * shape[1]:
        raise InputError(
            f"{path}: its header describes {shape[0]} × {shape[1]:,} samples, and it holds "
            f"{np.size(data):,}. Save it again from EEGLAB."
        )
    labels = tuple(str(channel["labels"]) for channel in _records(fields.get("chanlocs")))
    if len(labels) != shape[0]:
        raise InputError(f"{path}: its channels have no names. Add them in EEGLAB and save again.")
    sfreq = float(fields["srate"])
    events = tuple(
        _event(event, sfreq) for event in _records(fields.get("event")) if np.size(event["latency"])
    )
    return Recording(np.asarray(data, np.float32).reshape(shape), sfreq, labels, events)


def companions(path: Path) -> list[Path]:
    if samples := sibling(path, ".fdt"):
        return [samples]
    # Only a .set beside some .fdt can name one, which spares loading every single-file dataset.
    if any(path.parent.glob("*.[fF][dD][tT]")) and isinstance(name := _load(path)["data"], str):
        return [_samples_file(path, name)]
    return []


def _samples_file(path: Path, recorded_name: str) -> Path:
    # Renaming a pair leaves the old name in the header, so the namesake comes first.
    return sibling(path, ".fdt") or path.with_name(recorded_name.replace("\\", "/").split("/")[-1])


def _load(path: Path) -> dict[str, Any]:
    with path.open("rb") as file:
        is_hdf5 = file.read(10) == b"MATLAB 7.3"
    if is_hdf5:
        from pymatreader import read_mat

        fields = read_mat(path, variable_names=_FIELDS)
    else:
        _check_complete(path)
        fields = scipy.io.loadmat(
            path, appendmat=False, simplify_cells=True, variable_names=_FIELDS
        )
    return fields.get("EEG", fields)


def _check_complete(path: Path) -> None:
    """Walk the file's variables, each of which states its length."""
    with path.open("rb") as file:
        order = {b"IM": "<", b"MI": ">"}.get(file.read(_HEADER_BYTES)[-2:])
        if order is None:
            raise ValueError("no MATLAB header")
        while len(tag := file.read(8)) == 8 and any(tag):
            headers.check_size(path, file.seek(struct.unpack(f"{order}II", tag)[1], 1))


def _records(value: Any) -> list[dict[str, Any]]:
    """A struct array loads as a list, one struct, or (from HDF5) a struct of lists."""
    if isinstance(value, dict):
        if all(isinstance(column, list) for column in value.values()):
            return [dict(zip(value, row, strict=True)) for row in zip(*value.values(), strict=True)]
        return [value]
    return [] if value is None else [item for item in value if isinstance(item, dict)]


def _event(event: dict[str, Any], sfreq: float) -> Event:
    samples = event.get("duration")
    duration = float(np.nan_to_num(samples)) if isinstance(samples, int | float | np.number) else 0
    kind = str(event.get("type", "")).removesuffix(".0")
    return Event(
        onset=max(0.0, (float(event["latency"]) - 1) / sfreq),
        duration=duration / sfreq,
        description="boundary" if kind == _NUMERIC_BOUNDARY else kind,
    )
