"""Time-domain statistics and wavelet power of each channel."""

import math

import numpy as np
import scipy

from eegdem.features.feature import Bands, Feature, per_channel
from eegdem.preprocessing.epochs import Epochs

_RHYTHMS = ("delta", "theta", "alpha", "beta", "gamma")
_OCTAVE_TOLERANCE = 0.03


def signal(epochs: Epochs, bands: Bands) -> Feature:
    """The epoch's own samples in µV, as (time, channel), at the rate `preprocessing.sfreq`."""
    times = (np.arange(epochs.data.shape[-1]) / epochs.sfreq).tolist()
    return Feature(epochs.data.mT, {"time": times, "channel": epochs.channels})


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


def octave_rate(sfreq: float) -> float:
    """A rate whose halves end at 4, 8, 16 and 32 Hz: this one if it is near, as 500 Hz is."""
    nearest = 2.0 ** round(math.log2(sfreq))
    is_near = abs(sfreq / nearest - 1) <= _OCTAVE_TOLERANCE
    return sfreq if is_near else 2.0 ** math.ceil(math.log2(sfreq))


def wavelet_power(epochs: Epochs, bands: Bands, *, wavelet: str = "db4") -> Feature:
    """Mean power in µV² of the five octaves up to about 64 Hz, and their total."""
    import pywt

    data, sfreq = epochs.data.astype(float), octave_rate(epochs.sfreq)
    if sfreq != epochs.sfreq:
        data = scipy.signal.resample(data, round(data.shape[-1] * sfreq / epochs.sfreq), axis=-1)
    levels = round(math.log2(sfreq / 8))  # the approximation then ends near 4 Hz
    octaves = pywt.wavedec(data, wavelet, "periodization", levels)
    named = {
        name: np.vecdot(coefficients, coefficients) / data.shape[-1]
        for name, coefficients in zip(_RHYTHMS, octaves, strict=False)
    }
    return per_channel(epochs, "octave", named | {"total": np.sum(list(named.values()), axis=0)})
