"""Statistics of a measure over time, and its means over the lobes."""

from collections.abc import Callable

import numpy as np
import scipy
import xarray as xr

from eegdem.features.inputs import PoolSettings
from eegdem.recordings.positions import LOBES, lobe_of

_ENTROPY_BINS = 10


def _skewness(values: np.ndarray) -> np.ndarray:
    centred = values - values.mean(axis=0)
    variance = (centred**2).mean(axis=0)
    return (centred**2 * centred).mean(axis=0) / np.where(variance > 1e-10, variance, np.inf) ** 1.5


def _entropy(values: np.ndarray) -> np.ndarray:
    """Shannon entropy in bits, over bins a tenth wide: connectivity's own scale."""
    bins = np.clip(np.floor(values * _ENTROPY_BINS), -_ENTROPY_BINS, _ENTROPY_BINS - 1)
    shares = np.stack([(bins == index).mean(axis=0) for index in np.unique(bins)])
    return scipy.special.entr(shares).sum(axis=0) / np.log(2)


STATISTICS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "mean": lambda values: values.mean(axis=0),
    "median": lambda values: np.median(values, axis=0),
    "sd": lambda values: values.std(axis=0),
    "variance": lambda values: values.var(axis=0),
    "skewness": _skewness,
    "entropy": _entropy,
}


def window_starts(epochs: int, settings: PoolSettings) -> range:
    """A subject with fewer epochs than a window gets one window of them all."""
    length = min(settings.epochs or epochs, epochs)
    return range(0, epochs - length + 1, max(1, round(length * (1 - settings.overlap))))


def pool_epochs(measure: xr.DataArray, settings: PoolSettings) -> xr.DataArray:
    """Replace epochs by windows, and add a `pooled` axis of statistics after them."""
    values = measure.values
    windows = [values[at:][: settings.epochs] for at in window_starts(len(values), settings)]
    pooled = [[STATISTICS[name](window) for name in settings.statistics] for window in windows]
    coordinates = {dim: measure[dim] for dim in measure.dims[1:]}
    return xr.DataArray(
        np.array(pooled, np.float32),
        coordinates | {"pooled": list(settings.statistics)},
        ("epoch", "pooled", *measure.dims[1:]),
    )


def lobe_means(measure: xr.DataArray) -> xr.DataArray:
    """Average channels within lobes, and add the front-to-back gradient.

    Connectivity is first reduced to each channel's mean over its partners.
    """
    if "channel" not in measure.dims:
        return measure
    if "channel_to" in measure.dims:
        measure = measure.where(measure["channel"] != measure["channel_to"]).mean("channel_to")
    lobes = np.array([lobe_of(name) for name in measure["channel"].values])
    weights = {lobe: (lobes == lobe) / (lobes == lobe).sum() for lobe in LOBES if lobe in lobes}
    if not weights:
        raise ValueError("lobes needs channels with 10-05 names")
    if "frontal" in weights and "occipital" in weights:
        weights["front-back"] = weights["frontal"] - weights["occipital"]
    matrix = xr.DataArray(
        np.array(list(weights.values()), np.float32), {"lobe": list(weights)}, ("lobe", "channel")
    )
    return xr.dot(measure, matrix, dim="channel")
