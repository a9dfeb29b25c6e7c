"""Zero-phase filtering and resampling in one pass through the frequency domain."""

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np
import scipy

ORDER = 4
NOTCH_WIDTH_HZ = 1.0
_PADDING_PERIODS = 5


def filter_and_resample(
    data: np.ndarray | Sequence[np.ndarray],
    sfreq: float,
    new_sfreq: float,
    band: tuple[float, float],
    notches: Sequence[float] = (),
) -> np.ndarray:
    """Band-pass (channel, sample) data and return it at `new_sfreq`.

    The gain is that of a fourth-order Butterworth filter run forwards and backwards. It is
    taken from the analogue design, so recordings of any rate get the same response.
    """
    ratio = Fraction(new_sfreq / sfreq).limit_denominator(20_000)
    up, down = ratio.numerator, ratio.denominator
    samples = len(data[0])
    before = down * math.ceil(min(_PADDING_PERIODS / band[0], 60) * sfreq / down)
    blocks = scipy.fft.next_fast_len(math.ceil((samples + 2 * before) / down), real=True)
    after = blocks * down - samples - before
    kept_bins = blocks * min(up, down) // 2 + 1
    frequencies = np.arange(kept_bins) * sfreq / (blocks * down)
    gain = (_gain(frequencies, band, notches) * up / down).astype(np.float32)
    first = before // down * up
    result = np.empty((len(data), resampled_length(samples / sfreq, new_sfreq)), np.float32)
    # Four channels fill the processor's vectors, and keep memory flat on long recordings.
    for start in range(0, len(data), 4):
        rows = np.ascontiguousarray(data[start : start + 4], np.float32)
        padded = np.pad(
            rows - rows.mean(axis=1, keepdims=True), [(0, 0), (before, after)], "reflect"
        )
        filtered = scipy.fft.irfft(scipy.fft.rfft(padded)[:, :kept_bins] * gain, blocks * up)
        result[start : start + 4] = filtered[:, first : first + result.shape[1]]
    return result


def resampled_length(duration: float, sfreq: float) -> int:
    return round(duration * sfreq)


def _gain(
    frequencies: np.ndarray, band: tuple[float, float], notches: Sequence[float]
) -> np.ndarray:
    def passed(low: float, high: float) -> np.ndarray:
        hertz = np.maximum(frequencies, 1e-9)
        return 1 / (1 + ((hertz**2 - low * high) / (hertz * (high - low))) ** (2 * ORDER))

    gain = passed(*band)
    for centre in notches:
        gain *= 1 - passed(centre - NOTCH_WIDTH_HZ, centre + NOTCH_WIDTH_HZ)
    return gain
