"""Time-domain statistics and wavelet power of each channel."""

import math

import numpy as np
import scipy

from eegdem.features.feature import Bands, Feature, per_channel
from eegdem.preprocessing.epochs import Epochs

_RHYTHMS = ("delta", "theta", "alpha", "beta", "gamma")


def moments(epochs: Epochs, bands: Bands) -> Feature:
    """Order statistics and moments of the signal, in µV."""
    data = epochs.data.astype(float)
    named = {
        "minimum": data.min(axis=-1),
        "maximum": data.max(axis=-1),
        "mean": data.mean(axis=-1),
        "median": np.median(data, axis=-1),
        "variance": data.var(axis=-1),
        "sd": data.std(axis=-1),
        "skewness": np.nan_to_num(scipy.stats.skew(data, axis=-1)),
        "kurtosis": np.nan_to_num(scipy.stats.kurtosis(data, axis=-1)),
    }
    return per_channel(epochs, "statistic", named)


def wavelet_power(epochs: Epochs, bands: Bands, *, wavelet: str = "db4") -> Feature:
    """Mean power in µV² of the five octaves up to about 64 Hz, and their total."""
    import pywt

    levels = round(math.log2(epochs.sfreq / 8))  # the approximation then ends near 4 Hz
    octaves = pywt.wavedec(epochs.data.astype(float), wavelet, "periodization", levels)
    named = {
        name: np.vecdot(coefficients, coefficients) / epochs.data.shape[-1]
        for name, coefficients in zip(_RHYTHMS, octaves, strict=False)
    }
    return per_channel(epochs, "octave", named | {"total": np.sum(list(named.values()), axis=0)})
