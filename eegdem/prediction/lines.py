"""Subtract a steady equipment line from a recording, where that cannot take a brain rhythm too."""

from dataclasses import replace

import numpy as np
import scipy

from eegdem.features.peak import posterior_rows
from eegdem.recordings.recording import Recording

_BLOCK_SECONDS = 20  # a fit then takes only 0.1 Hz of the brain's spectrum with it
_SEARCHED_HZ = 0.2
_PADDING = 8
_POSTERIOR_EXCESS = 2


def without_line(recording: Recording, hertz: float) -> Recording | None:
    """Fit a sinusoid near `hertz` to each block, and subtract it.

    None if the recording is too short for so narrow a fit, or if the line is strongest at the
    back of the head, where it may be the person's own rhythm.
    """
    if not (blocks := int(recording.duration // _BLOCK_SECONDS)):
        return None
    rows = [row for row, name in enumerate(recording.names) if name]
    data, power = recording.data.copy(), np.zeros(len(rows))
    for block in np.array_split(data, blocks, axis=1):
        signal = np.nan_to_num(block[rows] - block[rows].mean(axis=1, keepdims=True))
        line = _fitted_line(signal, recording.sfreq, hertz)
        block[rows] -= line
        power += line.var(axis=1)
    is_back = np.zeros(len(rows), bool)
    is_back[posterior_rows([name for name in recording.names if name])] = True
    if not is_back.all() and power[is_back].mean() > _POSTERIOR_EXCESS * power[~is_back].mean():
        return None
    return replace(recording, data=data)


def _fitted_line(signal: np.ndarray, sfreq: float, hertz: float) -> np.ndarray:
    """Its amplitude and phase may drift evenly, which also absorbs a small error of frequency."""
    samples = signal.shape[1]
    length = scipy.fft.next_fast_len(_PADDING * samples, real=True)
    frequencies = np.fft.rfftfreq(length, 1 / sfreq)
    near = np.flatnonzero(np.abs(frequencies - hertz) <= _SEARCHED_HZ)
    waves = scipy.fft.rfft(signal * np.hanning(samples).astype(np.float32), length)[:, near]
    # The signal that all channels share can be far larger than the line.
    power = np.abs(waves - waves.mean(axis=0)) ** 2
    exact = frequencies[near[power.sum(axis=0).argmax()]]
    phase, slope = 2 * np.pi * exact * np.arange(samples) / sfreq, np.linspace(-1, 1, samples)
    design = np.array([wave(phase) * size for wave in (np.sin, np.cos) for size in (1, slope)])
    return np.linalg.solve(design @ design.T, design @ signal.T).T @ design
