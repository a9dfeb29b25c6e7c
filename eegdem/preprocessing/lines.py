"""Subtract equipment lines and the mains from (channel, sample) µV data, and see what is left.

A line is followed through the recording, so its frequency may drift or jump. Each channel's share
of that wave and of its harmonics is then fitted over half a minute at a time. This takes only a few
hundredths of a hertz of the brain's own spectrum with it, and leaves the channels' rank as it is.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from eegdem.recordings.faults import Span, mask_of
from eegdem.recordings.quality.lines import (
    FASTEST_RHYTHM_HZ,
    Peak,
    find_faint_lines,
    find_lines,
    narrow_peaks,
)
from eegdem.recordings.quality.tracking import Track, follow, smoothed
from eegdem.recordings.quality.windows import sampled_spectra

LEAKAGE_HZ = 1.0  # how far to either side a line raises a measured spectrum
_MOST_ROUNDS = 20
_MOST_TRIES = 2  # at one frequency
_SAME_HZ = 0.5
_FIT_SECONDS = 40
_MOST_HARMONICS = 12
_OVER_CHANCE = 3  # times the power that a fit finds beside a harmonic
_BESIDE_HZ = (-0.4, 0.4)


class Removal(NamedTuple):
    """Frequencies in Hz: of the lines that were subtracted, and of those that still stand."""

    removed: list[float]
    left: list[float]


def remove_lines(
    data: np.ndarray, sfreq: float, channels: Sequence[str], unusable: Sequence[Span]
) -> Removal:
    """Subtract the lines in place, the lowest first, until none is found that can safely go.

    Nothing is learnt from the `unusable` spans. One of no length is a break in the signal.
    """
    rows = dict(zip(channels, data, strict=True))
    tried: list[float] = []
    removed: list[float] = []

    def subtract(peak: Peak) -> None:
        track = follow(list(data), sfreq, peak.spectra, peak.at, unusable)
        harmonics = _subtract(data, sfreq, track, unusable)
        tried.append(peak.hertz)
        removed.extend(round(number * peak.hertz, 1) for number in harmonics)

    while True:
        spectra = sampled_spectra(data, sfreq, unusable)
        if spectra is None:
            return Removal([], [])
        lines = find_lines(rows, sfreq, spectra, unusable)
        peaks = [line.peak for line in lines if line.is_certain]
        peaks = [peak for peak in peaks if len(_near(peak.hertz, tried)) < _MOST_TRIES]
        if not peaks or len(tried) == _MOST_ROUNDS:
            break
        subtract(peaks[0])
    if not tried:
        return Removal([], _distinct(line.peak.hertz for line in lines))

    # What is left of a line may be too unsteady to pass for one, so any narrow peak there counts.
    standing = [peak.hertz for peak in narrow_peaks(spectra)]
    left = [hertz for hertz in standing if _near(hertz, tried)]
    left += [line.peak.hertz for line in lines]
    if min(tried) < FASTEST_RHYTHM_HZ:
        for peak in find_faint_lines(data, sfreq, unusable):
            if not _near(peak.hertz, standing):  # those have been judged already
                subtract(peak)
    return Removal(_distinct(hertz for hertz in removed if not _near(hertz, left)), _distinct(left))


def touches(lines: Iterable[float], band: tuple[float, float]) -> bool:
    """Whether a line at any of these frequencies raises what is measured in a band, in Hz."""
    return any(band[0] - LEAKAGE_HZ < hertz < band[1] + LEAKAGE_HZ for hertz in lines)


def _subtract(data: np.ndarray, sfreq: float, track: Track, unusable: Sequence[Span]) -> list[int]:
    """Subtract the wave and those of its harmonics that are there, and return their numbers."""
    times = np.arange(data.shape[1]) / sfreq
    hertz = float(np.median(track.hertz[track.is_usable]))
    size = np.interp(times, track.times, track.size)
    phase = 2 * np.pi * hertz * times
    phase += np.interp(times, track.times, track.phase - 2 * np.pi * hertz * track.times)
    fit = _Fit(data, sfreq, unusable)
    sizes = np.interp(fit.middles, track.times, track.size)
    subtracted = []
    for number in range(1, min(_MOST_HARMONICS, int((sfreq / 2 - _SAME_HZ) / hertz)) + 1):
        wave = size * np.exp(1j * number * phase)
        gains = fit.gains(wave)
        if number > 1:
            beside = [fit.gains(wave * np.exp(2j * np.pi * step * times)) for step in _BESIDE_HZ]
            chance = np.max([_power(other * sizes) for other in beside], axis=0)
            if np.quantile(_power(gains * sizes) / chance, 0.75) < _OVER_CHANCE:
                continue
        for row, gain in zip(data, gains, strict=True):
            row -= (np.interp(times, fit.middles, gain) * wave).real
        subtracted.append(number)
    return subtracted


class _Fit:
    """Weighted least squares of a complex wave to each channel, in a window that slides."""

    def __init__(self, data: np.ndarray, sfreq: float, unusable: Sequence[Span]) -> None:
        self.length = round(sfreq)
        seconds = self._in_seconds(data)
        self.middles = (np.arange(seconds.shape[1]) + 0.5) * self.length / sfreq
        # A second with an artefact counts less, by as much as it is louder than usual.
        loudness = seconds.var(axis=-1) + 1e-12
        is_usable = self._in_seconds(~mask_of(list(unusable), sfreq, data.shape[1])).all(axis=-1)
        usual = np.median(loudness[:, is_usable] if is_usable.any() else loudness, axis=1)
        self.weights = is_usable / np.maximum(loudness / usual[:, None] / 2, 1) + 1e-9
        self.seconds = seconds

    def gains(self, wave: np.ndarray) -> np.ndarray:
        """(channel, second): the complex factor by which the wave appears."""
        pieces = self._in_seconds(wave.astype(np.complex64))
        products = np.einsum("cst,st->cs", self.seconds, pieces.real)
        products = products - 1j * np.einsum("cst,st->cs", self.seconds, pieces.imag)
        energies = np.square(np.abs(pieces)).sum(axis=-1) / 2 + 1e-30
        return smoothed(self.weights * products, _FIT_SECONDS) / smoothed(
            self.weights * energies, _FIT_SECONDS
        )

    def _in_seconds(self, values: np.ndarray) -> np.ndarray:
        count = values.shape[-1] // self.length
        return values[..., : count * self.length].reshape(*values.shape[:-1], count, self.length)


def _power(amplitudes: np.ndarray) -> np.ndarray:
    """Each channel's mean, from complex (channel, second)."""
    return np.square(np.abs(amplitudes)).mean(axis=1) + 1e-30


def _near(hertz: float, others: Iterable[float]) -> list[float]:
    return [other for other in others if abs(other - hertz) < _SAME_HZ]


def _distinct(frequencies: Iterable[float]) -> list[float]:
    distinct: list[float] = []
    for hertz in sorted(frequencies):
        if not distinct or hertz - distinct[-1] > _SAME_HZ / 2:
            distinct.append(hertz)
    return distinct
