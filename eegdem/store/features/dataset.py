"""A job's features as one lazy dataset, in which every value is verified when it is read."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import dask.array
import numpy as np
import pandas as pd
import xarray as xr

from eegdem.errors import InputError, StoreError, listing
from eegdem.store.features.descriptions import describe
from eegdem.store.features.metadata import EPOCH_COORDINATES
from eegdem.store.features.store import EPOCH_VARIABLES, FORMAT, Entry, FeatureStore
from eegdem.store.keys import digest


def open_dataset(
    store: FeatureStore, visits: pd.DataFrame, settings: Mapping[str, Any]
) -> xr.Dataset:
    """The stored subjects that have the wanted measures. `settings` are the job's."""
    entries = _complete_entries(store, visits[visits.used.astype(bool)])
    receipts = [store.receipt_listing(entry, list(store.wanted.measures)) for entry in entries]
    counts, first = [receipt["epochs"] for receipt in receipts], receipts[0]
    variables = {
        name: (
            ("subject", *first["variables"][name]["dims"]),
            _lazy(store, entries, name, first["variables"][name], max(counts)),
        )
        for name in sorted({*EPOCH_VARIABLES, *store.wanted.measures})
    }
    axes = {dim for dims, _ in variables.values() for dim in dims[2:]}
    coordinates = {axis: labels for axis, labels in first["axes"].items() if axis in axes}
    coordinates |= {"subject": [entry.subject for entry in entries], "epoch": range(max(counts))}
    coordinates |= {"n_epochs": ("subject", counts)}
    features = settings["features"]
    added = _columns(entries, visits)
    for axis in axes:
        if "low_hz" in (band := describe(axis, features)):
            added |= {f"{axis}_{edge}": (axis, band[f"{edge}_hz"]) for edge in ("low", "high")}
    coordinates |= {name: values for name, values in added.items() if name not in variables}
    dataset = xr.Dataset(variables, coordinates).set_coords(EPOCH_COORDINATES)
    for name, variable in dataset.variables.items():
        variable.attrs = describe(str(name), features)
    sections = {name: settings[name] for name in ("preprocessing", "features")}
    return dataset.assign_attrs({"eegdem_format": FORMAT} | sections)


def _complete_entries(store: FeatureStore, used: pd.DataFrame) -> list[Entry]:
    keys = used.key.to_dict()
    stored = store.entries(keys)
    if others := [name for name in stored if keys.get(name, stored[name].key) != stored[name].key]:
        raise InputError(
            f"{listing(others)} now come from other recordings.", "Run this job again.", store.path
        )
    complete = {name: one for name, one in stored.items() if not store.lacking(one, verify=False)}
    # A subject without a count of epochs never had features, as when its recording failed.
    if lost := [name for name in used.id[used.epochs > 0] if name not in complete]:
        cause = f"features of {listing(lost)} are missing or damaged."
        raise StoreError(cause, "Run the job again to compute them.", store.path)
    if not complete:
        raise InputError("holds no features yet.", "Run the job first.", store.path)
    return sorted(complete.values(), key=lambda entry: entry.slot)


def _columns(entries: list[Entry], visits: pd.DataFrame) -> dict[str, Any]:
    """The store may hold visits that the job does not know, such as those that it excludes."""
    ids = [entry.subject for entry in entries]
    known = visits.reindex(ids)
    columns = {name: known[name].fillna("").tolist() for name in ("group", "cohort", "sex")}
    columns["person"] = [visits.person.get(name, name) for name in ids]
    columns["age"] = known.age.to_numpy(float)
    columns["used"] = known.used.eq(True).tolist()
    return {name: ("subject", values) for name, values in columns.items()}


def _lazy(
    store: FeatureStore, entries: list[Entry], name: str, variable: Mapping[str, Any], epochs: int
) -> dask.array.Array:
    shape, dtype = (1, epochs, *variable["chunk"][1:]), np.dtype(variable["dtype"])
    token = f"{name}-{digest(store.path, store.wanted.measures.get(name), entries, shape)}"
    graph: Any = {
        (token, row, *[0] * (len(shape) - 1)): (partial(_padded, store, entry, name, shape),)
        for row, entry in enumerate(entries)
    }
    return dask.array.Array(graph, token, ((1,) * len(entries), *zip(shape[1:])), dtype)


def _padded(store: FeatureStore, entry: Entry, name: str, shape: tuple[int, ...]) -> np.ndarray:
    values = store.values(entry, name)
    block = np.full(shape, np.nan, values.dtype)
    block[0, : len(values)] = values
    return block
