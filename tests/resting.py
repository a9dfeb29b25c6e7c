"""Simulated resting EEG with a known spectrum."""

import numpy as np

from eegdem.recordings.channels import TEN_TWENTY
from eegdem.recordings.recording import Recording


def resting_eeg(seconds=40, sfreq=128, peak=10.0, width=0.7, seed=0):
    """A 1/f background, and a rhythm that is strongest at the back. `peak` may be None."""
    rng, hertz = np.random.default_rng(seed), np.fft.rfftfreq(seconds * sfreq, 1 / sfreq)
    background, rhythm = rng.normal(size=(2, 19, len(hertz), 2)) @ [1, 1j]
    gains = np.array([[1.5 if name[0] in "OP" else 0.6] for name in TEN_TWENTY])
    bump = 0 if peak is None else np.exp(-(((hertz - peak) / width) ** 2)) / np.sqrt(width)
    waves = background * np.maximum(hertz, 1) ** -0.8 + gains * bump * (rhythm + rhythm[0]) / 2
    data = 5 * np.sqrt(seconds) * sfreq * np.fft.irfft(waves * (hertz > 0)) / 2
    return Recording(data.astype("f4"), float(sfreq), TEN_TWENTY)
