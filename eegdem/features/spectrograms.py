"""Short-time Fourier images of each epoch."""

from typing import Literal

import numpy as np
import scipy
from pydantic import PositiveFloat

from eegdem.features.feature import Bands, Feature
from eegdem.preprocessing.epochs import Epochs
from eegdem.recordings.positions import LOBES, lobe_of


def spectrogram(
    epochs: Epochs,
    bands: Bands,
    *,
    regions: Literal["lobes", "channels"] = "lobes",
    window: Literal["hamming", "hann"] = "hamming",
    window_seconds: PositiveFloat = 1.0,
    step_seconds: PositiveFloat = 0.125,
    max_hz: PositiveFloat = 45.0,
) -> Feature:
    """(epoch, region, frequency, time) in dB re 1 µV²/Hz. A lobe averages its channels' power.

    Images keep the transform's own size. A network's `resize` layer enlarges them batch by batch.
    """
    length = round(window_seconds * epochs.sfreq)
    overlap = length - max(1, round(step_seconds * epochs.sfreq))
    frequencies, times, power = scipy.signal.spectrogram(
        epochs.data, epochs.sfreq, window, length, overlap
    )
    kept = (frequencies > 0) & (frequencies <= max_hz)
    power, names = power[:, :, kept], list(epochs.channels)
    if regions == "lobes":
        lobes = np.array([lobe_of(name) for name in names])
        members = {lobe: lobes == lobe for lobe in LOBES if lobe in lobes}
        members["head"] = np.ones(len(names), bool)
        power = np.stack([power[:, rows].mean(axis=1) for rows in members.values()], axis=1)
        names = list(members)
    axes = {"region": names, "frequency": frequencies[kept].tolist(), "time": times.tolist()}
    return Feature(10 * np.log10(power + 1e-12), axes)
