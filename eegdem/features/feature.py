"""What a measure returns."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from eegdem.preprocessing.epochs import Epochs

Band = tuple[float, float]
Bands = Mapping[str, Band]


class Feature(NamedTuple):
    """`values` is (epoch, *axes). `axes` gives each further axis its name and labels, in order."""

    values: np.ndarray
    axes: Mapping[str, Sequence[Any]]


def pairs_per_band(epochs: Epochs, bands: Bands, matrices: Callable[[Band], np.ndarray]) -> Feature:
    """Stack one (epoch, channel, channel) array for each band."""
    values = np.stack([matrices(band) for band in bands.values()], axis=1)
    axes = {"band": list(bands), "channel": epochs.channels, "channel_to": epochs.channels}
    return Feature(values, axes)


def per_channel(epochs: Epochs, axis: str, named: Mapping[str, np.ndarray]) -> Feature:
    """Stack named (epoch, channel) arrays along a new axis."""
    values = np.stack(list(named.values()), axis=1)
    return Feature(values, {axis: list(named), "channel": epochs.channels})
