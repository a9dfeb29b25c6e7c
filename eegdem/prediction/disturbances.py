"""Simulate what another hospital's equipment and habits would do to a recording's epochs.

Blinks and equipment lines are not among these, because they are removed or leave no call.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import scipy

from eegdem.preprocessing.epochs import Epochs

Gain = Callable[[np.ndarray], np.ndarray]  # of the amplitude, by frequency in Hz
Disturbance = Callable[[Epochs, np.random.Generator], Epochs]

GAIN = "gain of 1.5"
_TOP_HZ = 45
# The share of an artefact that reaches each channel.
_VERTICAL_EYE = {"Fp1": 1.0, "Fp2": 1.0, "Fz": 0.35, "Cz": 0.15, "Pz": 0.08}
_VERTICAL_EYE |= dict.fromkeys(["F3", "F4", "F7", "F8"], 0.35)
_VERTICAL_EYE |= dict.fromkeys(["C3", "C4", "T3", "T4"], 0.12)
_HORIZONTAL_EYE = {"F7": 1.0, "Fp1": 0.5, "T3": 0.4, "F3": 0.35, "C3": 0.15, "T5": 0.12}
_HORIZONTAL_EYE |= {"F8": -1.0, "Fp2": -0.5, "T4": -0.4, "F4": -0.35, "C4": -0.15, "T6": -0.12}
_MUSCLE = dict.fromkeys(["T3", "T4", "F7", "F8", "Fp1", "Fp2"], 1.0)
_MUSCLE |= dict.fromkeys(["F3", "F4", "T5", "T6", "O1", "O2"], 0.4)


def filtered(epochs: Epochs, gain: Gain) -> Epochs:
    return _with(epochs, _shaped(epochs.data, epochs.sfreq, gain))


def _with(epochs: Epochs, data: np.ndarray) -> Epochs:
    return replace(epochs, data=data.astype(np.float32), continuous=None)


def _shaped(data: np.ndarray, sfreq: float, gain: Gain) -> np.ndarray:
    samples = data.shape[-1]
    hertz = np.maximum(np.fft.rfftfreq(samples, 1 / sfreq), 0.1)
    return scipy.fft.irfft(scipy.fft.rfft(data) * gain(hertz), samples)


def _noise(epochs: Epochs, rng: np.random.Generator, gain: Gain) -> np.ndarray:
    """Independent on each channel, with an SD of 1 between 0.5 and 45 Hz."""
    white = rng.normal(size=epochs.data.shape)
    noise = _shaped(white, epochs.sfreq, lambda f: gain(f) * (f >= 0.5) * (f <= _TOP_HZ))
    return noise / noise.std()


def _plus(epochs: Epochs, artefact: np.ndarray) -> Epochs:
    """Add it as it would look against the average reference."""
    return _with(epochs, epochs.data + artefact - artefact.mean(axis=1, keepdims=True))


def _shares(epochs: Epochs, table: dict[str, float]) -> np.ndarray:
    return np.array([[table.get(name, 0.0)] for name in epochs.channels])


def _filter(gain: Gain) -> Disturbance:
    return lambda epochs, _: filtered(epochs, gain)


def _background(microvolts: float, gain: Gain) -> Disturbance:
    return lambda epochs, rng: _plus(epochs, microvolts * _noise(epochs, rng, gain))


def _unequal_gains(epochs: Epochs, rng: np.random.Generator) -> Epochs:
    return _plus(epochs, epochs.data * rng.uniform(-0.2, 0.2, (len(epochs.channels), 1)))


def _roving_eyes(epochs: Epochs, rng: np.random.Generator) -> Epochs:
    courses = 20 * _noise(epochs, rng, lambda f: 1 / (1 + (f / 0.7) ** 1.5))
    across = _shares(epochs, _HORIZONTAL_EYE) * courses[:, :1]
    return _plus(epochs, across + _shares(epochs, _VERTICAL_EYE) * courses[:, -1:])


def _muscle(epochs: Epochs, rng: np.random.Generator) -> Epochs:
    noise = _noise(epochs, rng, lambda f: f**2 / (f**2 + 400))
    return _plus(epochs, 3 * _shares(epochs, _MUSCLE) * noise)


DISTURBANCES: dict[str, Disturbance] = {
    "high-pass at 1.6 Hz, first order": _filter(lambda f: (1 + (1.6 / f) ** 2) ** -0.5),
    "high-pass at 2 Hz, steep": _filter(lambda f: 1 / (1 + (2 / f) ** 8)),
    "low-pass at 30 Hz, steep": _filter(lambda f: 1 / (1 + (f / 30) ** 8)),
    "low-pass at 35 Hz, first order": _filter(lambda f: (1 + (f / 35) ** 2) ** -0.5),
    "power tilted by f^0.3": _filter(lambda f: (f / 10) ** 0.15),
    "power tilted by f^-0.3": _filter(lambda f: (f / 10) ** -0.15),
    GAIN: _filter(lambda f: np.full_like(f, 1.5)),
    "gains that differ by up to 20%": _unequal_gains,
    "white noise, 2 µV": _background(2, np.ones_like),
    "pink noise, 2 µV": _background(2, lambda f: f**-0.5),
    "roving eyes, 20 µV": _roving_eyes,
    "muscle, 3 µV": _muscle,
}
