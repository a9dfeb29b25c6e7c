"""Open an export, and trust nothing in it: no code runs, and no file outside its folder is read."""

import math
import re
import stat
import struct
import zlib
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from eegdem.errors import InputError, listing
from eegdem.export_layout import INDEX, STORE, is_export
from eegdem.features.measures import SHARED_AXES
from eegdem.recordings.quality.descriptors import DESCRIPTORS
from eegdem.settings.checks import measured_noise
from eegdem.settings.files import describe_errors
from eegdem.store import atomic, migrations, sealed
from eegdem.store.exports.index import FORMAT, Index, StoredVisit, Variable, Visit
from eegdem.store.features.store import (
    EPOCH_VARIABLES,
    Contents,
    FeatureStore,
    StoredSubject,
    chunk_length,
)
from eegdem.store.keys import file_sha256

_INDEX_BYTES = 256 * 2**20
_RECEIPT_BYTES = 8 * 2**20
_LONGEST_EPOCH = 2**24  # values, of an epoch whose measures grow with it
_REMEDY = "Copy the export again, or ask its owner for a new one."


@dataclass(frozen=True)
class Export:
    """A verified export. Its subjects have the store's slots in their order."""

    folder: Path
    index: Index
    store: FeatureStore
    receipts: list[StoredSubject]


def read_export(folder: Path) -> Export:
    index = _read_index(folder)
    for name, sha256 in index.files.items():
        if file_sha256(_plain_file(folder, name)) != sha256:
            raise _refusal(folder / name, "it was altered or cut short after the export was made.")
    store = FeatureStore(folder / STORE, Contents(measures=index.measures))
    if len({visit.id for visit in index.subjects}) < len(index.subjects):
        raise _refusal(folder / INDEX, "it lists a subject twice.")
    if strays := [s for s in store.listed_slots() if s >= len(index.subjects)]:
        raise _refusal(store.receipt_path(strays[0]), "it is no part of the export.")
    export = Export(folder, index, store, [])
    for slot, visit in enumerate(index.subjects):
        export.receipts.append(_receipt(export, slot, visit))
    return export


def cohorts_in(folder: Path) -> int:
    """How many an export holds. Any other folder is one."""
    if not is_export(folder):
        return 1
    return len({visit.cohort for visit in _read_index(folder).subjects})


def _read_index(folder: Path) -> Index:
    file = _plain_file(folder, INDEX)
    if file.stat().st_size > _INDEX_BYTES:
        raise _refusal(file, "it is larger than any export's.")
    values = atomic.read_json(file) or {}
    atomic.check_format(file, values.get("format"), FORMAT)
    if not sealed.unseal(values):
        raise _refusal(file, "it was altered or cut short after the export was made.")
    try:
        index = Index.model_validate(migrations.upgraded_export(values))
    except ValidationError as error:
        raise _refusal(file, f"not a valid export: {describe_errors(error)[0]}") from error
    has_settings = index.measures.keys() == index.features.measures.keys()
    if not (has_settings and {visit.cohort for visit in index.subjects} <= index.data.keys()):
        raise _refusal(file, "its parts do not agree with each other.")
    for name, descriptor in DESCRIPTORS.items():
        kinds = {type(visit.descriptors.get(name)) for visit in index.subjects}
        if str in kinds and (descriptor.unit or float in kinds):
            raise _refusal(file, f"its {descriptor.label} is not a number.")
    return index


def _plain_file(folder: Path, name: str) -> Path:
    path = folder
    for part in name.split("/"):
        try:
            mode = (path := path / part).lstat().st_mode
        except (FileNotFoundError, NotADirectoryError) as error:
            raise _refusal(path, "it is missing, so the export is incomplete.") from error
        if not (stat.S_ISREG(mode) if path == folder / name else stat.S_ISDIR(mode)):
            raise _refusal(path, "it is a link or a special file, which no export holds.")
    return path


def _receipt(export: Export, slot: int, visit: Visit) -> StoredSubject:
    """Check all that the store will rely on, and that the subject has the first one's shapes."""
    store, index = export.store, export.index
    file = _listed(export, store.receipt_path(slot))
    if file.stat().st_size > _RECEIPT_BYTES:
        raise _refusal(file, "it is larger than the axes of any measures would make it.")
    receipt = store.receipt(slot) or {}
    try:
        stored = StoredVisit.model_validate(receipt, strict=True)
    except ValidationError as error:
        raise _refusal(file, f"not a valid export: {describe_errors(error)[0]}") from error
    first = export.receipts[0] if export.receipts else receipt
    keys = {name: variable.key for name, variable in stored.variables.items()}
    is_consistent = (
        (stored.subject, stored.key) == (visit.id, store.subject_key(visit.recordings))
        and keys == dict.fromkeys(EPOCH_VARIABLES) | index.measures
        and (receipt["axes"], _shapes(receipt)) == (first["axes"], _shapes(first))
        and all(_fits(stored, name, variable) for name, variable in stored.variables.items())
        and all(stored.axes.get(axis, index.channels) == index.channels for axis in SHARED_AXES[1:])
        and all(_has_bands(index, stored, name) for name in index.measures)
    )
    if not is_consistent:
        raise _refusal(file, f"it does not agree with {INDEX}.")
    if not export.receipts and (strays := _stray_axes(index, stored)):
        raise _refusal(file, f"it declares axes that its measures do not have ({listing(strays)}).")
    for name, variable in stored.variables.items():
        size = math.prod(variable.chunk) * int(variable.dtype[-1])
        for number, crc32 in enumerate(variable.crc32):
            chunk = _listed(export, store.chunk_path(slot, name, number, len(variable.dims)))
            content = chunk.read_bytes()
            sizes = struct.unpack_from("<4xI4xI", content.ljust(16))  # Blosc's header
            if sizes != (size, len(content)) or zlib.crc32(content) != crc32:
                raise _refusal(chunk, "it does not hold what its receipt says.")
    return receipt


def _stray_axes(index: Index, stored: StoredVisit) -> list[str]:
    """The axes that differ from those which the export's own measures give to an epoch of noise.

    A user's measure is never run here. Its axes are the channels, or numbered.
    """
    steps, features = index.preprocessing, index.features
    strays = stored.axes.keys() - {dim for one in stored.variables.values() for dim in one.dims}
    epoch_size = len(index.channels) * steps.sfreq * (steps.epoch_seconds or 0)
    for name, measure in features.measures.items():
        declared = {dim: len(stored.axes[dim]) for dim in stored.variables[name].dims[1:]}
        if measure.is_plugin:
            possible = re.compile(rf"channel(_to)?|{name}_axis\d+")
            strays.update(dim for dim in declared if not possible.fullmatch(dim))
            continue
        real = {}
        if not (measure.grows_with_epoch and epoch_size > _LONGEST_EPOCH):
            with suppress(ValueError):
                noise = measured_noise(features.with_only([name]), steps, index.channels)
                real = {str(dim): size for dim, size in noise[name].isel(epoch=0).sizes.items()}
        strays.update(dim for dim, _ in declared.items() ^ real.items())
    return sorted(strays)


def _shapes(receipt: StoredSubject) -> dict[str, Any]:
    variables = receipt["variables"].items()
    return {name: (one["dims"], one["chunk"], one["dtype"]) for name, one in variables}


def _fits(stored: StoredVisit, name: str, variable: Variable) -> bool:
    first, *axes = variable.dims
    length, *shape = variable.chunk or [0]
    epoch_bytes = math.prod(shape) * int(variable.dtype[-1])
    return (
        first == "epoch"
        and len(set(axes)) == len(axes)
        and not (axes and name in EPOCH_VARIABLES)
        and all(axis in SHARED_AXES or axis.startswith(f"{name}_") for axis in axes)
        and shape == [len(stored.axes.get(axis, ())) for axis in axes]
        and length == chunk_length(epoch_bytes)
        and len(variable.crc32) == math.ceil(stored.epochs / length)
    )


def _has_bands(index: Index, stored: StoredVisit, name: str) -> bool:
    axis = f"{name}_band" if index.features.measures[name].bands else "band"
    axes = {"band", f"{name}_band"}.intersection(stored.variables[name].dims)
    return not axes or (axes == {axis} and stored.axes[axis] == [*index.features.bands_of(name)])


def _listed(export: Export, file: Path) -> Path:
    if file.relative_to(export.folder).as_posix() not in export.index.files:
        raise _refusal(file, f"{INDEX} does not list it, so the export is incomplete.")
    return file


def _refusal(file: Path, cause: str) -> InputError:
    return InputError(cause, _REMEDY, file, kind="unsound-export")
