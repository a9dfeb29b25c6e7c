"""One epoch on its way from a recording to a model."""

import math
from typing import Any

import numpy as np
import xarray as xr

from eegdem.features.arrange import arrange_as
from eegdem.features.inputs import InputSettings
from eegdem.preprocessing.epochs import Epochs
from eegdem.recordings.recording import Recording

_MOST_SECONDS = 10.0
_MOST_HZ = 500  # a figure shows no finer detail


def example(
    recording: Recording, epochs: Epochs, features: xr.Dataset, input: InputSettings
) -> dict[str, Any]:
    """The middle epoch as recorded, as preprocessed, and as an image of (row, column, plane)."""
    middle = len(epochs.data) // 2
    onset = float(epochs.onsets[middle])
    seconds = min(_MOST_SECONDS, epochs.data.shape[-1] / epochs.sfreq)
    names = recording.names
    present = [name for name in epochs.channels if name in names]
    recorded = recording.data[[names.index(name) for name in present]]
    arranged = arrange_as("image", features, input)
    sample = np.searchsorted(arranged.epochs, arranged.epochs[arranged.epochs <= middle].max())
    return {
        "onset": onset,
        "recorded": _trace(recorded, present, recording.sfreq, onset, seconds),
        "preprocessed": _trace(epochs.data[middle], [*epochs.channels], epochs.sfreq, 0, seconds),
        "planes": arranged.names,
        "axes": arranged.axes,
        "image": arranged.values[sample],
    }


def _trace(
    data: np.ndarray, channels: list[str], sfreq: float, onset: float, seconds: float
) -> dict[str, Any]:
    """Its `data` is (channel, sample) in µV."""
    start, step = round(onset * sfreq), math.ceil(sfreq / _MOST_HZ)
    piece = data[:, start : start + round(seconds * sfreq) : step]
    return {"channels": channels, "sfreq": sfreq / step, "data": piece.astype(float).round(2)}
