"""Describe a feature store's chunks in Zarr metadata, from the receipts of its subjects."""

import zlib
from typing import Any

import numpy as np

from eegdem.store import atomic
from eegdem.store.features.store import COMPRESSOR, FORMAT, FeatureStore
from eegdem.store.keys import digest

_EPOCH_COORDINATES = ("onset", "recording")
_UNITS = {"onset": {"units_description": "seconds"}, "amplitude": {"units": "uV"}}


def publish(store: FeatureStore, settings: dict[str, Any]) -> None:
    """Bring the metadata up to date, unless they are. Call it with the store's lock held."""
    receipts = store.receipts()
    if not receipts:
        return
    state = digest([(slot, own["subject"], own["epochs"]) for slot, own in receipts.items()])
    marker = store.path / ".receipts" / "published.json"
    published = atomic.read_json(marker) or {}
    if published.get("state") == state and _is_intact(store, published["files"]):
        return
    files = _metadata_files(receipts, settings)
    # The consolidated metadata are what readers see, so they change last.
    for name in sorted(files, key=lambda name: name == ".zmetadata"):
        atomic.write_bytes(store.path / name, files[name], durable=False)
    checksums = {name: zlib.crc32(content) for name, content in files.items()}
    atomic.write_bytes(marker, atomic.to_json({"state": state, "files": checksums}))


def _is_intact(store: FeatureStore, checksums: dict[str, int]) -> bool:
    paths = {store.path / name: checksum for name, checksum in checksums.items()}
    return all(path.is_file() and zlib.crc32(path.read_bytes()) == paths[path] for path in paths)


def _metadata_files(receipts: dict[int, Any], settings: dict[str, Any]) -> dict[str, bytes]:
    """Have Zarr write the arrays' descriptions and the coordinates, in memory."""
    import zarr

    rows = [receipts.get(slot, {"subject": f"(empty {slot})"}) for slot in range(max(receipts) + 1)]
    counts = [row.get("epochs", 0) for row in rows]
    example = next(iter(receipts.values()))
    files: dict[str, Any] = {}
    memory = zarr.storage.MemoryStore(files)
    group = zarr.create_group(
        memory, zarr_format=2, attributes={"eegdem_format": FORMAT} | settings
    )
    axes = {"subject": [row["subject"] for row in rows], "epoch": range(max(counts))}
    for name, labels in (axes | example["axes"] | {"n_epochs": counts}).items():
        values = np.array(labels)
        group.create_array(
            name,
            data=values,
            chunks=values.shape,
            fill_value=None,
            attributes={"_ARRAY_DIMENSIONS": ["subject" if name == "n_epochs" else name]},
            config={"write_empty_chunks": True},
        )
    for name, variable in example["variables"].items():
        attributes: dict[str, Any] = {"_ARRAY_DIMENSIONS": ["subject", *variable["dims"]]}
        attributes |= _UNITS.get(name, {})
        if name not in _EPOCH_COORDINATES:
            attributes["coordinates"] = " ".join(["n_epochs", *_EPOCH_COORDINATES])
        group.create_array(
            name,
            shape=(len(rows), max(counts), *variable["chunk"][1:]),
            chunks=(1, *variable["chunk"]),
            dtype=variable["dtype"],
            fill_value=np.nan,
            compressors=COMPRESSOR,
            attributes=attributes,
        )
    zarr.consolidate_metadata(memory, zarr_format=2)
    return {name: content.to_bytes() for name, content in files.items()}
