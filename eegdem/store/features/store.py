"""One feature store: Zarr arrays of subject × epoch × ..., one for each measure.

A worker writes its own subject's chunks and then a receipt with their keys and checksums. The
driver alone writes the metadata, from the receipts. So subjects never share a file, a longer
subject only changes the shapes that the metadata state, and a new measure only adds its chunks.
"""

import os
import zlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from eegdem.errors import StoreError, listing
from eegdem.store import atomic, migrations, sealed
from eegdem.store.keys import digest
from eegdem.store.versions import feature_versions

if TYPE_CHECKING:
    import xarray as xr

FORMAT = 2
EPOCH_VARIABLES = ("amplitude", "onset", "recording")  # every store has them, beside its measures
# One file for each subject and measure, for all but very long recordings or very large measures.
_CHUNK_EPOCHS = 1024
_CHUNK_BYTES = 8 * 2**20
COMPRESSOR: Any = {"id": "blosc", "cname": "lz4", "clevel": 5, "shuffle": 1, "blocksize": 0}

StoredSubject = dict[str, Any]  # a receipt


@dataclass(frozen=True)
class Entry:
    """A subject's place on the subject axis, and the key of its recordings in this store."""

    subject: str
    slot: int
    key: str


class Contents(NamedTuple):
    """Keys of how epochs are made, of the bands, and of each measure."""

    epochs: str = ""
    bands: str = ""
    measures: Mapping[str, str] = {}


@dataclass(frozen=True)
class FeatureStore:
    """`wanted` is what a job needs of the store."""

    path: Path
    wanted: Contents = field(default=Contents(), hash=False)

    def subject_key(self, recordings: Sequence[str]) -> str:
        return digest(self.path.stem.partition("-")[0], recordings)

    def receipts(self) -> dict[int, StoredSubject]:
        return {slot: receipt for slot in self.listed_slots() if (receipt := self.receipt(slot))}

    def first_receipt(self) -> StoredSubject:
        return next(filter(None, map(self.receipt, self.listed_slots())), {})

    def listed_slots(self) -> list[int]:
        names = (file.stem for file in self.path.glob(".receipts/*.json"))
        return sorted({int(name) for name in names if name.isdecimal()})

    def receipt(self, slot: int) -> StoredSubject | None:
        receipt = sealed.read(self.receipt_path(slot), FORMAT)
        return receipt and migrations.upgraded_receipt(receipt)

    def receipt_of(self, entry: Entry) -> StoredSubject | None:
        """None unless the slot holds this subject, from these recordings."""
        receipt = self.receipt(entry.slot)
        is_same = receipt and (receipt["subject"], receipt["key"]) == (entry.subject, entry.key)
        return receipt if is_same else None

    def entries(self, keys: Mapping[str, str]) -> dict[str, Entry]:
        """Each stored subject once. Of the two slots that merging can leave it, the current one."""
        entries: dict[str, Entry] = {}
        for slot, receipt in self.receipts().items():
            name = receipt["subject"]
            if name not in entries or entries[name].key != receipt["key"] == keys.get(name):
                entries[name] = Entry(name, slot, receipt["key"])
        return entries

    def lacking(self, entry: Entry, *, verify: bool = True) -> list[str]:
        """The wanted variables that the receipt lacks or, with `verify`, that are damaged."""
        receipt = self.receipt_of(entry) or {"variables": {}}
        return [
            name
            for name in (*EPOCH_VARIABLES, *self.wanted.measures)
            if not self.lists(receipt, name)
            or (verify and not self.is_whole(entry.slot, name, receipt))
        ]

    def reason(self, entry: Entry, lacking: Sequence[str]) -> str:
        """Why a visit is `lacking` these variables."""
        receipt = self.receipt_of(entry)
        if receipt and any(self.lists(receipt, name) for name in lacking):
            return "the stored features are damaged"
        if set(EPOCH_VARIABLES).isdisjoint(lacking):
            return f"a new or changed measure: {listing(lacking)}"
        return "not computed yet with these settings"

    def lists(self, receipt: StoredSubject, name: str) -> bool:
        variable = receipt["variables"].get(name)
        key = self.wanted.measures.get(name)
        return variable is not None and (not key or variable.get("key") == key)

    def is_whole(self, slot: int, name: str, receipt: StoredSubject) -> bool:
        try:
            return all(self._chunks(slot, name, receipt))
        except StoreError:
            return False

    def write(self, entry: Entry, features: "xr.Dataset") -> None:
        """Add these measures. The subject's others stay, if they are of the same epochs."""
        import numcodecs

        codec = numcodecs.get_codec(COMPRESSOR)
        onsets = [zlib.crc32(codec.encode(chunk)) for chunk in _chunked(features["onset"], "<f8")]
        receipt = self._begin(entry, onsets)
        for name, array in features.variables.items():
            if array.dims[0] != "epoch":
                continue
            dtype, checksums = "<f4" if name in features.data_vars else "<f8", []
            for index, chunk in enumerate(_chunked(array, dtype)):
                encoded = codec.encode(chunk)
                checksums.append(zlib.crc32(encoded))
                path = self.chunk_path(entry.slot, str(name), index, array.ndim)
                if _content(path) != encoded:
                    atomic.write_bytes(path, encoded)
            variable: dict[str, Any] = {"dims": array.dims, "chunk": chunk.shape, "dtype": dtype}
            if key := self.wanted.measures.get(str(name)):
                variable |= {"key": key, "versions": feature_versions()}
            receipt["variables"][name] = variable | {"crc32": checksums}
        receipt["axes"] |= {name: index.tolist() for name, index in features.indexes.items()}
        receipt |= {
            "epochs": features.sizes["epoch"],
            "quality": features.attrs["quality"],
            "amplitude_uv": float(np.median(features["amplitude"].values)),
        }
        self.save_receipt(entry.slot, receipt)

    def take(self, entry: Entry, other: "Transfer") -> None:
        """Add what another store holds of this subject, without computing it again."""
        donor = other.receipt
        receipt = self._begin(entry, donor["variables"]["onset"]["crc32"])
        for name, old_name in other.names.items():
            variable = donor["variables"][old_name]
            rank = len(variable["dims"])
            for index, content in enumerate(other.store._chunks(other.slot, old_name, donor)):
                target = self.chunk_path(entry.slot, name, index, rank)
                source = other.store.chunk_path(other.slot, old_name, index, rank)
                if _content(target) != content and not (other.may_link and _linked(source, target)):
                    atomic.write_bytes(target, content)
            dims = {
                dim: name + dim.removeprefix(old_name) if dim.startswith(f"{old_name}_") else dim
                for dim in variable["dims"]
            }
            receipt["variables"][name] = variable | {"dims": list(dims.values())}
            if name in self.wanted.measures:  # an export has its owner's keys
                receipt["variables"][name]["key"] = self.wanted.measures[name]
            receipt["axes"] |= {new: donor["axes"][old] for old, new in list(dims.items())[1:]}
        described = {name: donor[name] for name in ("epochs", "quality", "amplitude_uv")}
        self.save_receipt(entry.slot, described | receipt)

    def read(self, entry: Entry, names: Sequence[str]) -> "xr.Dataset":
        """One subject's measures, verified against their keys and checksums."""
        import xarray as xr

        receipt = self.receipt_listing(entry, names)
        variables = {
            name: (receipt["variables"][name]["dims"], self._values(entry.slot, name, receipt))
            for name in names
        }
        return xr.Dataset(variables, receipt["axes"])

    def values(self, entry: Entry, name: str) -> np.ndarray:
        """One verified variable of one subject, as (epoch, ...)."""
        return self._values(entry.slot, name, self.receipt_listing(entry, [name]))

    def save_receipt(self, slot: int, receipt: StoredSubject) -> None:
        sealed.write(self.receipt_path(slot), receipt | {"format": FORMAT})

    def forget(self, slot: int) -> None:
        """Empty a slot. The receipt goes first, so that none ever lists what is gone."""
        with atomic.disk_errors(self.path):
            self.receipt_path(slot).unlink(missing_ok=True)
            for chunk in self.path.glob(f"[!.]*/{slot}.*"):
                chunk.unlink(missing_ok=True)

    def chunk_path(self, slot: int, name: str, index: int, rank: int) -> Path:
        return self.path / name / (f"{slot}.{index}" + ".0" * (rank - 1))

    def _begin(self, entry: Entry, onset_checksums: list[int]) -> StoredSubject:
        """The receipt to add to, which is a new one unless the slot holds these very epochs."""
        receipt = self.receipt_of(entry)
        if receipt is None or receipt["variables"]["onset"]["crc32"] != onset_checksums:
            self.forget(entry.slot)
            receipt = {"subject": entry.subject, "key": entry.key, "variables": {}, "axes": {}}
        keys = {"epochs_key": self.wanted.epochs, "bands_key": self.wanted.bands}
        return receipt | keys

    def receipt_listing(self, entry: Entry, names: Sequence[str]) -> StoredSubject:
        """The subject's receipt, which must list these variables."""
        for _ in range(2):
            receipt = self.receipt_of(entry)
            if receipt and all(self.lists(receipt, name) for name in names):
                return receipt
            atomic.refresh(self.receipt_path(entry.slot).parent)  # another host just wrote it
        cause = f"the features of {entry.subject} were lost or replaced."
        raise StoreError(cause, "Run the job again.", self.path)

    def _values(self, slot: int, name: str, receipt: StoredSubject) -> np.ndarray:
        import numcodecs

        codec, variable = numcodecs.get_codec(COMPRESSOR), receipt["variables"][name]
        length, *shape = variable["chunk"]
        values = np.empty((receipt["epochs"], *shape), variable["dtype"])
        for index, content in enumerate(self._chunks(slot, name, receipt)):
            rows = values[index * length : (index + 1) * length]
            rows.reshape(-1)[:] = np.frombuffer(codec.decode(content), values.dtype, rows.size)
        return values

    def _chunks(self, slot: int, name: str, receipt: StoredSubject) -> Iterable[bytes]:
        variable = receipt["variables"][name]
        for index, checksum in enumerate(variable["crc32"]):
            path = self.chunk_path(slot, name, index, len(variable["dims"]))
            if not (content := _content(path)) or zlib.crc32(content) != checksum:
                raise StoreError("lost or damaged.", "Run the job again to recompute it.", path)
            yield content

    def receipt_path(self, slot: int) -> Path:
        return self.path / ".receipts" / f"{slot}.json"


class Transfer(NamedTuple):
    """Variables of one subject in another store. `names` maps each new name to the one there."""

    store: FeatureStore
    slot: int
    receipt: StoredSubject
    names: dict[str, str]
    may_link: bool = True


def chunk_length(epoch_bytes: int) -> int:
    return max(1, min(_CHUNK_BYTES // max(1, epoch_bytes), _CHUNK_EPOCHS))


def _chunked(array: "xr.Variable | xr.DataArray", dtype: str) -> Iterable[np.ndarray]:
    values = array.values
    length = chunk_length(values[0].size * np.dtype(dtype).itemsize)
    for start in range(0, len(values), length):
        chunk = np.full((length, *values.shape[1:]), np.nan, dtype)
        chunk[: len(values) - start] = values[start : start + length]
        yield chunk


def _content(path: Path) -> bytes:
    try:
        return atomic.read_bytes(path)
    except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
        return b""


def _linked(source: Path, target: Path) -> bool:
    """A hard link takes no room. Chunks are replaced and never edited, so sharing is safe."""
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        target.unlink(missing_ok=True)
        os.link(source, target)
    except OSError:
        return False
    return True
