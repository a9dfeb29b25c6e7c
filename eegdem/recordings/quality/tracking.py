"""Follow the size and phase of one narrow peak through a whole recording."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

from eegdem.recordings.faults import Span, mask_of
from eegdem.recordings.quality.windows import Periodograms

FLANK = np.arange(3, 6)  # bins from a peak: a Hann window spreads it over two on either side
_REACH_HZ = 1.5  # how far the frequency may stray from where the peak was found
_RATE = 8  # Hz, at which the peak is followed
_PITCH_SECONDS, _SIZE_SECONDS = 4, 2
_PITCH_STEPS = 512
_SHRINKAGE = 0.02
_QUARTILE_IN_SDS = 0.674


@dataclass(frozen=True)
class Track:
    """A wave, `size * cos(phase)`, at `times` in seconds. The size has no unit.

    `hertz` is its frequency, and `noise` the SD that the background adds to the size.
    `is_where_found` marks the part of the recording in which the peak stood out.
    """

    times: np.ndarray
    size: np.ndarray
    phase: np.ndarray
    hertz: np.ndarray
    noise: float
    is_usable: np.ndarray
    is_where_found: np.ndarray

    @property
    def seconds(self) -> float:
        return np.count_nonzero(self.is_usable) / _RATE

    @property
    def swing(self) -> float:
        """How much it waxes and wanes: the distance of its size's quartiles over their sum."""
        return _swing(self.size[self.is_usable])

    @property
    def swing_where_found(self) -> float:
        return _swing(self.size[self.is_usable & self.is_where_found])

    @property
    def swing_of_noise(self) -> float:
        """The swing that the background alone would give to a perfectly steady wave."""
        return _QUARTILE_IN_SDS * self.noise / float(np.median(self.size[self.is_usable]))

    @property
    def wander_hz(self) -> float:
        """The typical change of its frequency within a few seconds."""
        hertz = self.hertz[self.is_usable]
        lag = max(1, min(_PITCH_SECONDS * _RATE, len(hertz) // 2))
        return float(np.median(np.abs(hertz[lag:] - hertz[:-lag])))


def follow(
    rows: Sequence[np.ndarray],
    sfreq: float,
    spectra: Periodograms,
    at: int,
    unusable: Sequence[Span],
) -> Track:
    """Follow the peak in the bin `at` of `spectra`. Its phase may jump at each `unusable` span."""
    weights = _spatial_filter(spectra, at)
    source = np.zeros(len(rows[0]), np.complex64)
    for weight, row in zip(weights.astype(np.complex64), rows, strict=True):
        source += weight * row
    is_valid = np.isfinite(source) & ~mask_of(list(unusable), sfreq, len(source))
    source = np.where(is_valid, source - source.mean(where=is_valid), 0)
    times, slow, centre = _shifted_to_zero(source, sfreq, spectra.hertz[at])

    offset = _strongest_offset(slow, times[1])
    turned = 2 * np.pi * np.cumsum(offset) * times[1]
    steady = slow * np.exp(-1j * turned)
    breaks = np.searchsorted(times, sorted(moment for span in unusable for moment in span))
    smooth = np.concatenate(
        [smoothed(piece, _SIZE_SECONDS * _RATE) for piece in np.split(steady, np.unique(breaks))]
    )

    is_usable = is_valid[(times * sfreq).astype(int)]
    first, last = spectra.windows[0].start / sfreq, spectra.windows[-1].stop / sfreq
    return Track(
        times=times,
        size=np.abs(smooth),
        phase=2 * np.pi * centre * times + turned + np.unwrap(np.angle(smooth)),
        hertz=centre + offset,
        noise=_noise_of_size((steady - smooth)[is_usable]),
        is_usable=is_usable,
        is_where_found=(times >= first) & (times < last),
    )


def smoothed(values: np.ndarray, length: int) -> np.ndarray:
    """The mean under a Hann window that slides along the last axis, and shrinks at the ends."""
    window = np.hanning(length + 3)[1:-1]
    total = scipy.ndimage.convolve1d(values, window, mode="constant")
    return total / scipy.ndimage.convolve1d(np.ones(values.shape[-1]), window, mode="constant")


def _spatial_filter(spectra: Periodograms, at: int) -> np.ndarray:
    """The complex weights of the channels under which the peak stands highest over its flanks."""
    flanks = spectra.waves[..., np.r_[at - FLANK, at + FLANK]].astype(complex)
    peak = spectra.waves[..., at - 1 : at + 2].astype(complex)
    # A window with an artefact counts no more than a typical one.
    loudness = np.linalg.norm(flanks, axis=(0, 2))
    scale = np.maximum(loudness, np.median(loudness) + 1e-9)[:, None]
    background, signal = (
        np.tensordot(waves / scale, waves.conj() / scale, ((1, 2), (1, 2)))
        for waves in (flanks, peak)
    )
    ridge = _SHRINKAGE * np.median(background.diagonal().real) + 1e-9
    background += ridge * np.eye(len(background))
    return scipy.linalg.eigh(signal, background)[1][:, -1].conj()


def _shifted_to_zero(
    source: np.ndarray, sfreq: float, hertz: float
) -> tuple[np.ndarray, np.ndarray, float]:
    """The band around `hertz` as a slow complex signal, with its times and its exact centre."""
    length = scipy.fft.next_fast_len(len(source) + round(sfreq))
    seconds = length / sfreq
    count, middle = round(_RATE * seconds), round(hertz * seconds)
    steps = np.fft.fftfreq(count, 1 / count).round().astype(int)
    gain = 1 / (1 + (steps / seconds / _REACH_HZ) ** 8)
    slow = scipy.fft.ifft(scipy.fft.fft(source, length).take(middle + steps, mode="wrap") * gain)
    times = np.arange(count) * seconds / count
    is_recorded = times * sfreq < len(source) - 1
    return times[is_recorded], slow[is_recorded], middle / seconds


def _strongest_offset(slow: np.ndarray, step: float) -> np.ndarray:
    """At each moment, the frequency in Hz at which the surrounding seconds are strongest."""
    half = _PITCH_SECONDS * _RATE // 2
    windows = sliding_window_view(np.pad(slow, half), 2 * half + 1)
    strength = np.abs(scipy.fft.fft(windows * np.hanning(2 * half + 1), _PITCH_STEPS))
    offsets = np.fft.fftfreq(_PITCH_STEPS, step)[strength.argmax(axis=1)]
    return scipy.ndimage.median_filter(offsets, 2 * half + 1, mode="nearest")


def _noise_of_size(residual: np.ndarray) -> float:
    """The SD of the smoothed size, from the part of the band that smoothing took away."""
    smoothed_hz = 1.5 / _SIZE_SECONDS  # the width of a Hann window's band
    power = np.median(np.abs(residual) ** 2) / np.log(2)
    return float(np.sqrt(power * smoothed_hz / (1.75 * _REACH_HZ - 1.5 * smoothed_hz) / 2))


def _swing(sizes: np.ndarray) -> float:
    low, high = np.percentile(sizes, [25, 75])
    return float((high - low) / (high + low))
