"""Compute a job's measures on epochs, as one labelled dataset."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from eegdem.errors import InputError
from eegdem.features.feature import Feature
from eegdem.features.measures import SHARED_AXES, FeatureSettings
from eegdem.features.traits import signal_traits
from eegdem.preprocessing.epochs import Epochs
from eegdem.preprocessing.pipeline import preprocess
from eegdem.preprocessing.settings import PreprocessingSettings
from eegdem.recordings.formats import read_recording
from eegdem.recordings.settings import DataSettings

# Epochs go through in blocks of this many values, which stay in cache and bound memory.
_BLOCK_VALUES = 300_000


def extract_features(epochs: Epochs, settings: FeatureSettings) -> xr.Dataset:
    """One float32 variable for each measure, with the epoch as its first dimension."""
    computed = _compute(epochs, settings)
    variables: dict[str, Any] = {"amplitude": ("epoch", epochs.data.std(axis=-1).mean(axis=-1))}
    coordinates: dict[str, Any] = {"onset": ("epoch", epochs.onsets)}
    for name, parts in computed.items():
        values = np.concatenate([part.values for part in parts], dtype=np.float32)
        measure = settings.measures[name]
        if (np.isinf(values) if measure.may_be_missing else ~np.isfinite(values)).any():
            raise InputError(f"measure {name} is not finite in some epoch. {_remedy(epochs)}")
        shared = [axis for axis in SHARED_AXES if not (axis == "band" and measure.bands)]
        axes = {
            axis if axis in shared else f"{name}_{axis}": list(labels)
            for axis, labels in parts[0].axes.items()
        }
        variables[name] = (("epoch", *axes), values)
        coordinates |= axes
    quality = epochs.quality | {"traits": signal_traits(epochs)}
    return xr.Dataset(variables, coordinates, attrs={"quality": [quality]})


def _remedy(epochs: Epochs) -> str:
    if zero := [name for row, name in enumerate(epochs.channels) if not epochs.data[:, row].any()]:
        return f"{zero[0]} is the reference, and so zero: use the average, or leave it out."
    return "Mark silent stretches as BAD."


def _compute(epochs: Epochs, settings: FeatureSettings) -> dict[str, list[Feature]]:
    """Each measure in consecutive parts. A user's function may compare epochs, so it gets all."""
    measures, bands = settings.measures.items(), settings.bands
    parts = {
        name: [measure.compute(epochs, bands)] if measure.is_plugin else []
        for name, measure in measures
    }
    size = max(1, _BLOCK_VALUES // epochs.data[0].size)
    for start in range(0, len(epochs.data), size):
        block = epochs.part(slice(start, start + size))
        for name, measure in measures:
            if not measure.is_plugin:
                parts[name].append(measure.compute(block, bands))
    return parts


def features_of_files(
    files: Sequence[Path],
    channels: Sequence[str],
    preprocessing: PreprocessingSettings,
    settings: FeatureSettings,
    data: DataSettings | None = None,
) -> xr.Dataset:
    """One subject's recordings, their epochs end to end and numbered by `recording`."""
    parts = []
    for index, file in enumerate(files):
        recording = read_recording(file, data)
        try:
            epochs = preprocess(recording, preprocessing, channels)
            del recording
            part = extract_features(epochs, settings)
        except InputError as error:
            raise error.at(file) from error
        parts.append(part.assign_coords(recording=("epoch", np.full(len(epochs.data), index))))
    joined = xr.concat(parts, "epoch", join="exact") if len(parts) > 1 else parts[0]
    return joined.assign_attrs(quality=[part.attrs["quality"][0] for part in parts])
