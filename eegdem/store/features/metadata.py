"""Describe a feature store's chunks in Zarr metadata, from the receipts of its subjects."""

import re
import zlib
from contextlib import suppress
from typing import Any

import numpy as np

from eegdem.store import atomic, sealed
from eegdem.store.features.descriptions import describe
from eegdem.store.features.store import COMPRESSOR, FORMAT, FeatureStore
from eegdem.store.keys import digest

EPOCH_COORDINATES = ("onset", "recording")
_MARKER = ".receipts/published.json"
_ARRAY_FILE = re.compile(r"(\w+)/(\.zarray|\.zattrs|0)")


def publish(store: FeatureStore, settings: dict[str, Any]) -> None:
    """Bring the metadata up to date, unless they are. Call it with the store's lock held.

    `settings` are a job's preprocessing and features. Other jobs' measures keep their description.
    """
    receipts = store.receipts()
    if not receipts:
        return
    state = digest(
        [(slot, r["subject"], r["epochs"], sorted(r["variables"])) for slot, r in receipts.items()]
    )
    marker = store.path / _MARKER
    published = sealed.read(marker, FORMAT) or {"state": None, "measures": {}}
    stored = {name for receipt in receipts.values() for name in receipt["variables"]}
    measures = published["measures"] | settings["features"]["measures"]
    measures = {name: measure for name, measure in measures.items() if name in stored}
    is_same = published["state"] == state and published["measures"].keys() == measures.keys()
    if is_same and _is_intact(store, published["files"]):
        return
    features = settings["features"] | {"measures": measures}
    files = _metadata_files(receipts, settings | {"features": features})
    # The consolidated metadata are what readers see, so they change last.
    for name in sorted(files, key=lambda name: name == ".zmetadata"):
        atomic.write_bytes(store.path / name, files[name], durable=False)
    for name in published.get("files", {}).keys() - files.keys():  # of a measure that is gone
        if _ARRAY_FILE.fullmatch(name):
            (store.path / name).unlink(missing_ok=True)
            with suppress(OSError):
                (store.path / name).parent.rmdir()
    checksums = {name: zlib.crc32(content) for name, content in files.items()}
    sealed.write(marker, {"state": state, "measures": measures, "files": checksums})


def published_arrays(store: FeatureStore) -> set[str]:
    """The names of the arrays that eegdem has described, which a user's own are not among."""
    files = (atomic.read_json(store.path / _MARKER) or {}).get("files")
    names = map(_ARRAY_FILE.fullmatch, files if isinstance(files, dict) else ())
    return {"subject", "epoch", "n_epochs", *(name[1] for name in names if name)}


def _is_intact(store: FeatureStore, checksums: dict[str, int]) -> bool:
    paths = {store.path / name: checksum for name, checksum in checksums.items()}
    return all(path.is_file() and zlib.crc32(path.read_bytes()) == paths[path] for path in paths)


def _metadata_files(receipts: dict[int, Any], settings: dict[str, Any]) -> dict[str, bytes]:
    """Have Zarr write the arrays' descriptions and the coordinates, in memory."""
    import zarr

    rows = [receipts.get(slot, {"subject": f"(empty {slot})"}) for slot in range(max(receipts) + 1)]
    counts = [row.get("epochs", 0) for row in rows]
    variables = {name: one for r in receipts.values() for name, one in r["variables"].items()}
    features = settings["features"]
    files: dict[str, Any] = {}
    memory = zarr.storage.MemoryStore(files)
    group = zarr.create_group(
        memory, zarr_format=2, attributes={"eegdem_format": FORMAT} | settings
    )
    axes = {"subject": [row["subject"] for row in rows], "epoch": range(max(counts))}
    axes |= {name: labels for r in receipts.values() for name, labels in r["axes"].items()}
    for name, labels in (axes | {"n_epochs": counts}).items():
        values = np.array(labels)
        group.create_array(
            name,
            data=values,
            chunks=values.shape,
            fill_value=None,
            attributes={"_ARRAY_DIMENSIONS": ["subject" if name == "n_epochs" else name]}
            | describe(name, features),
            config={"write_empty_chunks": True},
        )
    for name, variable in variables.items():
        attributes: dict[str, Any] = {"_ARRAY_DIMENSIONS": ["subject", *variable["dims"]]}
        attributes |= describe(name, features)
        if name not in EPOCH_COORDINATES:
            attributes["coordinates"] = " ".join(["n_epochs", *EPOCH_COORDINATES])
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
