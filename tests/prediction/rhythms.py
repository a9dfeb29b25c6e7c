"""A simulated recording whose dominant rhythm is known, and faults to add to one."""

from dataclasses import replace

import numpy as np

from eegdem.recordings.channels import TEN_TWENTY
from eegdem.recordings.recording import Recording

SLOW, USUAL = 6.0, 10.3


def rhythm(hertz, seconds, seed=0, size=12, sfreq=128):
    """A posterior rhythm that waxes and wanes, with its harmonic, over 1/f noise."""
    samples, rng = round(seconds * sfreq), np.random.default_rng(seed)
    frequencies = np.fft.rfftfreq(samples, 1 / sfreq)

    def noise(rows, gain):
        made = np.fft.irfft(np.fft.rfft(rng.normal(size=(rows, samples))) * gain, samples)
        return made / made.std()

    def peak(centre, width):
        return np.exp(-0.5 * ((frequencies - centre) / width) ** 2)

    count = len(TEN_TWENTY)
    is_back = np.array([[n[0] in "OP" or n in ("T5", "T6")] for n in TEN_TWENTY])
    background = 6 * noise(count, (1 + frequencies) ** -0.6)
    background += 8 * rng.normal(size=(count, 3)) @ noise(3, (1 + frequencies) ** -0.6)
    beta = 4 * (hertz > 8) * noise(count, peak(18, 2.5))
    data = background + beta + size * (0.3 + is_back) * noise(count, peak(hertz, 0.9))
    return Recording(data.astype(np.float32), float(sfreq), tuple(TEN_TWENTY))


def plus(recording, added):
    return replace(recording, data=(recording.data + added).astype(np.float32))


def with_line(recording, hertz, microvolts, sizes=None):
    """By default, each channel gets its own share of it."""
    times = np.arange(recording.data.shape[1]) / recording.sfreq
    if sizes is None:
        sizes = np.random.default_rng(1).uniform(0, 2, len(recording.data))
    return plus(recording, microvolts * np.outer(sizes, np.sin(2 * np.pi * hertz * times)))


def with_blinks(recording, every=4, microvolts=150):
    times = np.arange(recording.data.shape[1]) / recording.sfreq
    course = microvolts * np.exp(-0.5 * ((times % every - 1) / 0.07) ** 2)
    shares = {"Fp1": 1, "Fp2": 1, "C3": 0.12, "C4": 0.12, "Cz": 0.15, "T3": 0.12, "T4": 0.12}
    shares |= dict.fromkeys(["F3", "F4", "F7", "F8", "Fz"], 0.35)
    return plus(recording, np.outer([shares.get(name, 0) for name in recording.names], course))
