"""A sample of a recording's windows, and their spectra."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from eegdem.recordings.faults import Span

_SECONDS = (4, 2, 1)  # the first that fits between the recording's breaks
_MOST_WINDOWS = 40
_TOP_HZ = 130
FLOOR = 1e-4  # µV²/Hz, below any amplifier's noise, so that rounding errors make no ratio


@dataclass(frozen=True)
class Periodograms:
    """Densities in µV²/Hz at `hertz`.

    `power` is (channel, window, frequency) under the average reference. `common` is (window,
    frequency) of what that reference took away.
    """

    hertz: np.ndarray
    power: np.ndarray
    common: np.ndarray

    @cached_property
    def ranked(self) -> np.ndarray:
        """`power`, with each bin's windows from the weakest to the strongest."""
        return np.sort(self.power, axis=1)

    @cached_property
    def typical(self) -> np.ndarray:
        """(channel, frequency): the median over the windows, which ignores artefacts."""
        count = self.power.shape[1]
        return (self.ranked[:, count // 2] + self.ranked[:, (count - 1) // 2]) / 2

    def bins(self, band: tuple[float, float]) -> np.ndarray:
        slack = self.hertz[1] / 10
        return (self.hertz >= band[0] - slack) & (self.hertz <= band[1] + slack)

    def reaches(self, hertz: float) -> bool:
        return bool(self.hertz[-1] >= hertz)


def sample_windows(
    rows: Mapping[str, np.ndarray], sfreq: float, unusable: Sequence[Span]
) -> list[slice]:
    """Evenly spread windows that overlap by half at most, and that no span enters."""
    samples = len(next(iter(rows.values())))
    stretches, reached = [], 0
    for start, stop in sorted([*unusable, (samples / sfreq, samples / sfreq)]):
        stretches.append((reached, min(samples, round(start * sfreq))))
        reached = max(reached, round(stop * sfreq))
    for seconds in _SECONDS:
        length = max(2, round(seconds * sfreq))
        starts = [at for a, b in stretches for at in range(a, b - length + 1, length // 2)]
        if starts:
            chosen = np.linspace(0, len(starts) - 1, min(len(starts), _MOST_WINDOWS))
            return [slice(starts[at], starts[at] + length) for at in chosen.round().astype(int)]
    return []


def periodograms(windows: np.ndarray, sfreq: float) -> Periodograms:
    """Hann periodograms of (channel, window, sample)."""
    hann = np.hanning(windows.shape[-1] + 1)[:-1].astype(np.float32)
    hertz = np.fft.rfftfreq(len(hann), 1 / sfreq)
    hertz = hertz[hertz <= _TOP_HZ]
    waves = scipy.fft.rfft(windows * hann)[..., : len(hertz)]
    common, scale = waves.mean(axis=0), 2 / float(sfreq * (hann**2).sum())
    power, shared = (
        (part.real**2 + part.imag**2) * scale + FLOOR for part in (waves - common, common)
    )
    return Periodograms(hertz, power, shared)


def decibels(power: np.ndarray) -> np.ndarray:
    return 10 * np.log10(power)
