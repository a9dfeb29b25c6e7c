"""Zero-phase Butterworth filters, for whole recordings and for many short epochs.

`filter_and_resample` takes a recording through the frequency domain once. `bandpass` is SciPy's
`sosfiltfilt` as matrix products. A recursive filter waits for each sample's result before it starts
the next. But over a block of samples, output and final state are linear in input and initial state,
and BLAS does that faster.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache

import numpy as np
import scipy

ORDER = 4
NOTCH_WIDTH_HZ = 1.0
_PADDING_PERIODS = 5
_BLOCK = 24
_STATES = 2 * ORDER
_EDGE = 3 * (2 * ORDER + 1)  # SciPy's own padding
SHORTEST = _EDGE + 1
_RINGING_PERIODS = 20
_FEWEST_SIGNALS = 48  # below this, the products are too small to win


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


def bandpass(data: np.ndarray, sfreq: float, band: tuple[float, float]) -> np.ndarray:
    """Filter forwards and backwards along the last axis."""
    sections, step, steady_state = _design(sfreq, band)
    signals = data.reshape(-1, data.shape[-1]).T
    if signals.shape[1] < _FEWEST_SIGNALS:
        return scipy.signal.sosfiltfilt(sections, data).astype(np.float32)
    padded = np.empty((len(signals) + 2 * _EDGE, signals.shape[1]), np.float32)
    padded[:_EDGE] = 2 * signals[0] - signals[_EDGE:0:-1]
    padded[_EDGE:-_EDGE] = signals
    padded[-_EDGE:] = 2 * signals[-1] - signals[-2 : -_EDGE - 2 : -1]
    for direction in (padded, padded[::-1]):
        _filter_in_place(direction, step, steady_state)
    return np.ascontiguousarray(padded[_EDGE:-_EDGE].T).reshape(data.shape)


def _filter_in_place(signals: np.ndarray, step: np.ndarray, steady_state: np.ndarray) -> None:
    """`signals` is (sample, signal). Stale rows after a short last block reach no output."""
    work = np.zeros((_BLOCK + _STATES, signals.shape[1]), np.float32)
    work[_BLOCK:] = np.outer(steady_state, signals[0])
    for start in range(0, len(signals), _BLOCK):
        block = signals[start : start + _BLOCK]
        work[: len(block)] = block
        work = step @ work
        block[:] = work[: len(block)]


@lru_cache(maxsize=32)
def _design(sfreq: float, band: tuple[float, float]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The sections, their matrix from (samples, states) to the same, and their state at rest."""
    sections = scipy.signal.butter(ORDER, band, "bandpass", fs=sfreq, output="sos")
    samples, states = np.hsplit(np.eye(_BLOCK + _STATES), [_BLOCK])
    initial = states.reshape(-1, ORDER, 2).swapaxes(0, 1)
    output, final = scipy.signal.sosfilt(sections, samples, zi=initial)
    step = np.hstack([output, final.swapaxes(0, 1).reshape(-1, _STATES)]).T
    # SciPy's states cancel each other, beyond what float32 holds. These have orthonormal effects.
    silence = np.zeros((_STATES, round(_RINGING_PERIODS * sfreq / band[0])))
    ringing, _ = scipy.signal.sosfilt(sections, silence, zi=initial[:, _BLOCK:])
    basis = scipy.linalg.block_diag(np.eye(_BLOCK), np.linalg.qr(ringing.T, mode="r"))
    step = (basis @ step @ np.linalg.inv(basis)).astype(np.float32)
    return sections, step, basis[_BLOCK:, _BLOCK:] @ scipy.signal.sosfilt_zi(sections).ravel()
