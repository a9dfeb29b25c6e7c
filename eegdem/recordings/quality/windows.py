"""A sample of a recording's windows, and their spectra."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from eegdem.recordings.faults import Span

_SECONDS = (4, 2, 1)
_MOST_WINDOWS = 40
_TOP_HZ = 130
FLOOR = 1e-4  # µV²/Hz, below any amplifier's noise, so that rounding errors make no ratio


@dataclass(frozen=True)
class Periodograms:
    """Densities in µV²/Hz at `hertz`.

    `power` is (channel, window, frequency) under the average reference. `common` is (window,
    frequency) of what that reference took away. `waves` are the complex spectra in the recorded
    reference, in the shape of `power`, and `windows` are the samples that each came from.
    """

    hertz: np.ndarray
    power: np.ndarray
    common: np.ndarray
    waves: np.ndarray
    windows: Sequence[slice]

    def part(self, run: slice) -> "Periodograms":
        """The spectra of a run of consecutive windows."""
        return Periodograms(
            self.hertz, self.power[:, run], self.common[run], self.waves[:, run], self.windows[run]
        )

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
    samples: int, sfreq: float, unusable: Sequence[Span], lengths: Sequence[float] = _SECONDS
) -> list[slice]:
    """Evenly spread windows that overlap by half at most, and that no span enters.

    They have the first of the `lengths`, in seconds, that fits between the spans.
    """
    stretches, reached = [], 0
    for start, stop in sorted([*unusable, (samples / sfreq, samples / sfreq)]):
        stretches.append((reached, min(samples, round(start * sfreq))))
        reached = max(reached, round(stop * sfreq))
    for seconds in lengths:
        length = max(2, round(seconds * sfreq))
        starts = [at for a, b in stretches for at in range(a, b - length + 1, length // 2)]
        if starts:
            chosen = np.linspace(0, len(starts) - 1, min(len(starts), _MOST_WINDOWS))
            return [slice(starts[at], starts[at] + length) for at in chosen.round().astype(int)]
    return []


def cut_windows(rows: Iterable[np.ndarray], windows: Sequence[slice]) -> np.ndarray:
    """(channel, window, sample)."""
    return np.array([[row[window] for window in windows] for row in rows], np.float32)


def periodograms(samples: np.ndarray, windows: Sequence[slice], sfreq: float) -> Periodograms:
    """Hann periodograms of the (channel, window, sample) that were cut at `windows`."""
    hann = np.hanning(samples.shape[-1] + 1)[:-1].astype(np.float32)
    hertz = np.fft.rfftfreq(len(hann), 1 / sfreq)
    hertz = hertz[hertz <= _TOP_HZ]
    waves = scipy.fft.rfft((samples - samples.mean(axis=-1, keepdims=True)) * hann)[
        ..., : len(hertz)
    ]
    common, scale = waves.mean(axis=0), 2 / float(sfreq * (hann**2).sum())
    power, shared = (
        (part.real**2 + part.imag**2) * scale + FLOOR for part in (waves - common, common)
    )
    return Periodograms(hertz, power, shared, waves, windows)


def sampled_spectra(
    data: np.ndarray, sfreq: float, unusable: Sequence[Span], lengths: Sequence[float] = _SECONDS
) -> Periodograms | None:
    """The periodograms of (channel, sample) data's `sample_windows`, if any window fits."""
    windows = sample_windows(data.shape[1], sfreq, unusable, lengths)
    return periodograms(cut_windows(data, windows), windows, sfreq) if windows else None


def decibels(power: np.ndarray) -> np.ndarray:
    return 10 * np.log10(power)
