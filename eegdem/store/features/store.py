"""The feature store: Zarr arrays of subject × epoch × ..., which plain xarray opens.

A worker writes its own subject's chunks and then a receipt with their checksums. The driver alone
writes the metadata, from the receipts. So subjects never share a file, and a longer subject only
changes the shapes that the metadata state.
"""

import zlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from eegdem.errors import StoreError
from eegdem.store import atomic
from eegdem.store.keys import digest

if TYPE_CHECKING:
    import xarray as xr

FORMAT = 1
# One file for each subject and measure, for all but very long recordings or very large measures.
_CHUNK_EPOCHS = 1024
_CHUNK_BYTES = 8 * 2**20
COMPRESSOR: Any = {"id": "blosc", "cname": "lz4", "clevel": 5, "shuffle": 1, "blocksize": 0}


@dataclass(frozen=True)
class Entry:
    """A subject's place on the subject axis, and the key of what belongs there."""

    subject: str
    slot: int
    key: str


@dataclass(frozen=True)
class FeatureStore:
    path: Path

    def slots(self, subjects: Iterable[str]) -> dict[str, int]:
        """Each stored subject's slot, with the next free ones for newcomers. Writes nothing."""
        slots = {receipt["subject"]: slot for slot, receipt in self.receipts().items()}
        taken = set(slots.values())
        newcomers = [subject for subject in subjects if subject not in slots]
        free = (slot for slot in range(len(taken) + len(newcomers)) if slot not in taken)
        return slots | dict(zip(newcomers, free, strict=False))

    def receipts(self) -> dict[int, dict[str, Any]]:
        slots = sorted(int(file.stem) for file in self.path.glob(".receipts/[0-9]*.json"))
        return {slot: receipt for slot in slots if (receipt := self.receipt(slot))}

    def receipt(self, slot: int) -> dict[str, Any] | None:
        receipt = atomic.read_json(self._receipt_path(slot)) or {}
        atomic.check_format(self.path, receipt.get("format"), FORMAT)
        return receipt if receipt.pop("checksum", None) == digest(receipt) else None

    def why_needed(self, entry: Entry) -> str | None:
        """None if the subject's features are stored and whole."""
        receipt = self.receipt(entry.slot)
        if receipt is None or receipt["subject"] != entry.subject:
            return "not computed yet with these settings"
        if receipt["key"] != entry.key:
            return "the recording changed"
        try:
            for name, variable in receipt["variables"].items():
                self._chunks(entry.slot, name, variable)
        except StoreError:
            return "the stored features are damaged"
        return None

    def write(self, entry: Entry, features: "xr.Dataset") -> None:
        import numcodecs

        codec, variables = numcodecs.get_codec(COMPRESSOR), {}
        for name, variable in features.variables.items():
            if variable.dims[0] != "epoch":
                continue
            values = variable.values.astype("<f4" if name in features.data_vars else "<f8")
            epochs = int(np.clip(_CHUNK_BYTES // values[0].nbytes, 1, _CHUNK_EPOCHS))
            checksums = []
            for index, start in enumerate(range(0, len(values), epochs)):
                chunk = np.full((epochs, *values.shape[1:]), np.nan, values.dtype)
                chunk[: len(values) - start] = values[start : start + epochs]
                encoded = codec.encode(chunk)
                path = self._chunk_path(entry.slot, str(name), index, values.ndim)
                atomic.write_bytes(path, encoded)
                checksums.append(zlib.crc32(encoded))
            # An earlier, longer recording of this subject may have left more chunks.
            for stale in (self.path / str(name)).glob(f"{entry.slot}.*"):
                if int(stale.name.split(".")[1]) >= len(checksums):
                    stale.unlink()
            variables[name] = {
                "dims": variable.dims,
                "chunk": chunk.shape,
                "dtype": values.dtype.str,
                "crc32": checksums,
            }
        receipt = {
            "format": FORMAT,
            "subject": entry.subject,
            "key": entry.key,
            "epochs": features.sizes["epoch"],
            "variables": variables,
            "axes": {name: index.tolist() for name, index in features.indexes.items()},
            "quality": features.attrs["quality"],
            "amplitude_uv": float(np.median(features["amplitude"].values)),
        }
        content = atomic.to_json(receipt | {"checksum": digest(receipt)})
        atomic.write_bytes(self._receipt_path(entry.slot), content)

    def read(self, entry: Entry, names: Sequence[str]) -> "xr.Dataset":
        """One subject's measures, verified against its key and checksums."""
        import numcodecs
        import xarray as xr

        receipt = self.receipt(entry.slot)
        if receipt is None or receipt["key"] != entry.key:
            raise StoreError(f"{self.path}: {entry.subject} changed during the run. Run it again.")
        codec, variables = numcodecs.get_codec(COMPRESSOR), {}
        for name in names:
            own = receipt["variables"][name]
            decoded = b"".join(map(codec.decode, self._chunks(entry.slot, name, own)))
            values = np.frombuffer(decoded, own["dtype"]).reshape(-1, *own["chunk"][1:])
            variables[name] = (own["dims"], values[: receipt["epochs"]].copy())
        return xr.Dataset(variables, receipt["axes"])

    def _chunks(self, slot: int, name: str, variable: dict[str, Any]) -> list[bytes]:
        chunks = []
        for index, checksum in enumerate(variable["crc32"]):
            path = self._chunk_path(slot, name, index, len(variable["dims"]))
            if not path.is_file() or zlib.crc32(content := path.read_bytes()) != checksum:
                raise StoreError(f"{path}: damaged. Run the job again to recompute it.")
            chunks.append(content)
        return chunks

    def _chunk_path(self, slot: int, name: str, index: int, rank: int) -> Path:
        return self.path / name / (f"{slot}.{index}" + ".0" * (rank - 1))

    def _receipt_path(self, slot: int) -> Path:
        return self.path / ".receipts" / f"{slot}.json"
