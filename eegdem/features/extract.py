"""Compute a job's measures on epochs, as one labelled dataset."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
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
from eegdem.recordings.annotations import CLOSED, OPEN, state_of
from eegdem.recordings.formats import read_recording
from eegdem.recordings.recording import Recording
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
        if measure.eyes_open:  # these epochs give only its shape
            values[:] = np.nan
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
    parts: dict[str, list[Feature]] = {name: [] for name in settings.measures}
    size = max(1, _BLOCK_VALUES // epochs.data[0].size)
    for is_uncoupled in {measure.uncoupled for measure in settings.measures.values()}:
        signal = _uncoupled(epochs) if is_uncoupled else epochs
        measures = [one for one in settings.measures.items() if one[1].uncoupled == is_uncoupled]
        for name, measure in measures:
            if measure.is_plugin:
                parts[name].append(measure.compute(signal, settings.bands))
        for start in range(0, len(signal.data), size):
            block = signal.part(slice(start, start + size))
            for name, measure in measures:
                if not measure.is_plugin:
                    parts[name].append(measure.compute(block, settings.bands))
    return parts


def _uncoupled(epochs: Epochs) -> Epochs:
    """Rotate each channel in time by its own amount: by whole epochs, if there are enough."""
    count, channels, length = epochs.data.shape
    shifts = np.arange(channels) * count * length // channels
    if count >= channels:
        shifts -= shifts % length

    def rotated(data: np.ndarray) -> np.ndarray:
        return np.stack([np.roll(data[:, row], shift) for row, shift in enumerate(shifts)], axis=1)

    moved = Epochs(rotated(epochs.data), epochs.sfreq, epochs.channels, epochs.onsets)
    if (whole := epochs.continuous) is None:
        return moved
    return replace(moved, continuous=cache(lambda band, analytic: rotated(whole(band, analytic))))


def features_of_files(
    files: Sequence[Path],
    channels: Sequence[str],
    preprocessing: PreprocessingSettings,
    settings: FeatureSettings,
    data: DataSettings | None = None,
    open_files: Sequence[Path] = (),
) -> xr.Dataset:
    """One visit's recordings, their epochs end to end and numbered by `recording`.

    A measure of open eyes reads the `open_files`, and the stretches of `files` that are so marked.
    """
    of_open_eyes = [name for name, measure in settings.measures.items() if measure.eyes_open]
    parts, opened = [], []
    for index, file in enumerate([*files, *(open_files if of_open_eyes else ())]):
        recording = read_recording(file, data)
        if of_open_eyes and (
            epochs := _open_epochs(recording, file in files, preprocessing, channels)
        ):
            opened.append(_compute(epochs, settings.with_only(of_open_eyes)))
        if file not in files:
            continue
        try:
            epochs = preprocess(recording, preprocessing, channels)
            del recording
            part = extract_features(epochs, settings)
        except InputError as error:
            raise error.at(file) from error
        parts.append(part.assign_coords(recording=("epoch", np.full(len(epochs.data), index))))
    joined = xr.concat(parts, "epoch", join="exact") if len(parts) > 1 else parts[0]
    for name in of_open_eyes:
        values = [feature.values for computed in opened for feature in computed[name]]
        joined[name][:] = np.concatenate(values).mean(axis=0) if values else np.nan
    return joined.assign_attrs(quality=[part.attrs["quality"][0] for part in parts])


def _open_epochs(
    recording: Recording, is_rest: bool, settings: PreprocessingSettings, channels: Sequence[str]
) -> Epochs | None:
    """None if no usable epoch has open eyes. Blinks stay, since they have little alpha power."""
    marks = {event.description for event in recording.annotations}
    keep = tuple(sorted(text for text in marks if state_of(text) == OPEN))
    if settings.wanted_state != CLOSED or (is_rest and not keep):
        return None
    changes = {"keep": keep, "rest_only": False, "remove_eye_artefacts": False}
    try:
        return preprocess(recording, settings.model_copy(update=changes), channels)
    except InputError:
        return None
