"""Find the stretches and channels of (channel, sample) data that are not EEG.

The rules compare a recording with itself, so they hold in any unit and on any cap.
"""

import math

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

Span = tuple[float, float]

_STILL_SECONDS, _BRIEF_SECONDS = 0.5, 0.04
_CHANCE_STILL_SHARE = 0.002
_FEWEST_PADDED = 5  # samples
_STUCK_STEP = 1e-3  # of the typical channel's SD
_CLIPPED_SHARE = 0.002
_JOINED_SECONDS = 1.0
_NOISE_HZ = (1, 65)
_NOISE_WINDOWS = 60
_PROBED_SAMPLES = 10_000
_OWN_SHARE = 0.01  # of a channel's variance that is not common to all, in a test signal
_OWN_DROP = 1 / 16  # and of the variance that is its own at other times
_QUIET_CHANNELS, _QUIET_SAMPLES = 5, 25  # amplifier noise shows in so many of each second
_QUIET_SHARE = 1 / 3  # of the SD in the recording's livelier seconds
_QUIET_MICROVOLTS, _FAINT_MICROVOLTS = 4, 1.5  # EEG with muscle is as flat, but louder
_QUIET_SECONDS = 2
_SLOW_HZ, _FAST_HZ = slice(2, 13), slice(20, 31)
_SLOW_OVER_FAST = 2  # in density; white noise has 1


def spans_of(is_set: np.ndarray, sfreq: float, shortest: float = 0, gap: float = 0) -> list[Span]:
    """The runs of a mask in seconds: those of `shortest` or more, joined across a `gap`."""
    if np.count_nonzero(is_set) < max(1, shortest * sfreq):
        return []
    edges = np.flatnonzero(np.diff(is_set, prepend=False, append=False)).reshape(-1, 2)
    edges = edges[edges[:, 1] - edges[:, 0] >= shortest * sfreq]
    if not len(edges):
        return []
    is_apart = edges[1:, 0] - edges[:-1, 1] > gap * sfreq
    starts, stops = edges[np.r_[True, is_apart], 0], edges[np.r_[is_apart, True], 1]
    return list(zip((starts / sfreq).tolist(), (stops / sfreq).tolist(), strict=True))


def mask_of(spans: list[Span], sfreq: float, samples: int) -> np.ndarray:
    is_set = np.zeros(samples, bool)
    for start, stop in spans:
        is_set[max(0, round(start * sfreq)) : max(0, round(stop * sfreq))] = True
    return is_set


def windows_of(rows: list[np.ndarray], sfreq: float, count: int) -> np.ndarray:
    """(channel, window, sample): `count` evenly spread seconds."""
    length = min(len(rows[0]), max(2, round(sfreq)))
    starts = np.linspace(0, len(rows[0]) - length, count).astype(int)
    return np.array([sliding_window_view(row, length)[starts] for row in rows])


def dropouts(rows: list[np.ndarray], sfreq: float) -> list[Span]:
    """Stretches in which every channel stands still, as padding or a lost link leaves them.

    Those under half a second count only if the channels otherwise never rest together, as they do
    on coarse steps.
    """
    shortest = min(max(_BRIEF_SECONDS, _FEWEST_PADDED / sfreq), _STILL_SECONDS)
    is_still = np.ones(len(rows[0]) - 1, bool)
    for row in rows:
        is_still &= row[1:] == row[:-1]
        if np.count_nonzero(is_still) < shortest * sfreq:
            return []
    spans = spans_of(is_still, sfreq, shortest)
    is_outside = ~mask_of(spans, sfreq, len(is_still))
    if np.count_nonzero(is_still & is_outside) <= _CHANCE_STILL_SHARE * is_outside.sum():
        return spans
    return spans_of(is_still, sfreq, _STILL_SECONDS)


def brief_padding(rows: list[np.ndarray], sfreq: float) -> list[Span]:
    """A still end that is too short for a dropout, and lies beyond a channel's other values."""
    tail = np.array([row[-int(_STILL_SECONDS * sfreq) - 2 :] for row in rows])
    moves = np.flatnonzero((tail != tail[:, -1:]).any(axis=0))
    still = tail.shape[1] - 1 - moves[-1] if len(moves) else 0
    if not _FEWEST_PADDED <= still <= _STILL_SECONDS * sfreq:
        return []
    if all(row[:-still].min() <= row[-1] <= row[:-still].max() for row in rows):
        return []
    return [((len(rows[0]) - still) / sfreq, len(rows[0]) / sfreq)]


def calibration_spans(rows: list[np.ndarray], sfreq: float) -> list[Span]:
    """Stretches in which all channels carry one waveform, as during calibration."""
    length = max(2, round(sfreq))
    count = len(rows[0]) // length
    if len(rows) < 3 or not count:
        return []
    windows = [row[: count * length].reshape(count, length) for row in rows]
    common = windows[0].var(axis=1)
    is_shared = common > 0
    for other in windows[1:]:
        unshared = (other - windows[0]).var(axis=1)
        # Beside a large artefact of the reference, channels differ as much as they always do.
        usual = np.percentile(np.nan_to_num(unshared), 90)
        is_shared &= (unshared <= _OWN_SHARE * common) & (
            unshared <= _OWN_DROP * usual + 1e-9 * common
        )
        if not is_shared.any():
            return []
    is_set = np.repeat(is_shared, length)
    # The windows on either side may hold the waveform's first and last part.
    tolerance = 4 * np.sqrt(unshared[is_shared].max()) + 1e-4 * np.sqrt(common[is_shared].max())
    differences = [row[: len(is_set)] - rows[0][: len(is_set)] for row in rows[1:6]]
    is_alike = np.all([np.abs(d - np.median(d[is_set])) <= tolerance for d in differences], axis=0)
    runs = spans_of(is_set | is_alike, sfreq, 1.0)
    return [(a, b) for a, b in runs if is_set[round(a * sfreq) : round(b * sfreq)].any()]


def noise_spans(rows: list[np.ndarray], sfreq: float, is_valid: np.ndarray) -> list[Span]:
    """Stretches of mere amplifier noise, as when the headbox is unplugged.

    They are far quieter than the rest of the recording, and either too faint for any EEG or as
    strong at fast frequencies as at slow ones.
    """
    length = max(2, round(sfreq))
    count = len(rows[0]) // length
    is_whole = is_valid[: count * length].reshape(count, length).all(axis=1)
    if not is_whole.any():
        return []
    some = rows[:: math.ceil(len(rows) / _QUIET_CHANNELS)]
    seconds = [row[: count * length].reshape(count, length) for row in some]
    stride = max(1, length // _QUIET_SAMPLES)
    sizes = np.nan_to_num(np.median([row[:, ::stride].std(axis=1) for row in seconds], axis=0))
    loudest = min(_QUIET_MICROVOLTS, _QUIET_SHARE * np.percentile(sizes[is_whole], 90))
    is_quiet = is_whole & (sizes > 0) & (sizes < loudest)
    is_noise = is_quiet & (sizes < _FAINT_MICROVOLTS)
    if is_quiet.any() and sfreq > 2 * _FAST_HZ.stop:
        quiet = np.array([row[is_quiet] for row in seconds])
        quiet = quiet - quiet.mean(axis=-1, keepdims=True)
        power = np.abs(scipy.fft.rfft(quiet * np.hanning(length))) ** 2  # a bin for each hertz
        slow, fast = (power[..., band].mean(axis=(0, 2)) for band in (_SLOW_HZ, _FAST_HZ))
        is_noise[is_quiet] |= slow < _SLOW_OVER_FAST * fast
    return spans_of(is_noise, sfreq / length, _QUIET_SECONDS, gap=1.5)


def may_fail(row: np.ndarray, sfreq: float, typical: float) -> bool:
    """Whether a channel may be stuck or clipped, from few enough samples to cost nothing."""
    step = int(np.clip(len(row) // _PROBED_SAMPLES, 1, max(1, _STILL_SECONDS * sfreq // 5)))
    probe = np.ascontiguousarray(row[::step])
    is_still = np.abs(np.diff(probe)) <= step * _STUCK_STEP * typical
    is_stuck = bool(spans_of(is_still, sfreq / step, _STILL_SECONDS / 2))
    return is_stuck or bool(np.mean(_is_extreme(probe)) >= _CLIPPED_SHARE / 4)


def stuck_spans(row: np.ndarray, sfreq: float, typical: float, is_valid: np.ndarray) -> list[Span]:
    is_still = np.abs(np.diff(row)) <= _STUCK_STEP * typical
    spans = spans_of(is_still & is_valid[1:], sfreq, _STILL_SECONDS, _JOINED_SECONDS)
    return [(start, stop + 1 / sfreq) for start, stop in spans]


def clipped_spans(row: np.ndarray, sfreq: float, is_valid: np.ndarray) -> list[Span]:
    """Where the signal rests on its own highest or lowest value, if it does so often."""
    is_extreme = _is_extreme(row) & is_valid
    if np.count_nonzero(is_extreme) < max(10, _CLIPPED_SHARE * len(row)):
        return []
    return spans_of(is_extreme, sfreq, gap=_JOINED_SECONDS)


def piles_up(row: np.ndarray) -> bool:
    """Whether its highest or lowest value is more frequent than the next, as clipping makes it.

    On coarse steps the extremes are frequent too, and yet rarer than their neighbours.
    """
    counts = np.unique(row[np.isfinite(row)], return_counts=True)[1]
    return len(counts) < 3 or bool(counts[0] > counts[1] + 3 or counts[-1] > counts[-2] + 3)


def _is_extreme(row: np.ndarray) -> np.ndarray:
    return (row == np.fmax.reduce(row)) | (row == np.fmin.reduce(row))


def noise_ratios(
    rows: list[np.ndarray], sfreq: float, is_peer: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each channel's amplitude over the median peer's: in the typical second, and overall.

    What the peers share is taken out first, because a noisy reference hides all differences.
    """
    count = int(np.clip(len(rows[0]) // sfreq, 1, _NOISE_WINDOWS))
    windows = windows_of(rows, sfreq, count)
    windows[~np.isfinite(windows)] = 0
    bins = scipy.fft.rfft(windows)[..., _NOISE_HZ[0] : _NOISE_HZ[1] + 1]
    parts = np.concatenate([bins.real, bins.imag], axis=-1)
    ranked = np.sort(parts[is_peer], axis=0)  # several times as fast as np.median
    common = (ranked[len(ranked) // 2] + ranked[(len(ranked) - 1) // 2]) / 2
    powers = np.square(parts - common, dtype=float).sum(axis=-1)
    steady, overall = (
        np.sqrt(power / (np.median(power[is_peer]) or np.inf))
        for power in (np.median(powers, axis=1), powers.mean(axis=1))
    )
    return steady, overall


def common_share(rows: list[np.ndarray], sfreq: float) -> float:
    """The variance of the channels' mean over the typical channel's.

    It is near 0 under the average reference, and large against one electrode.
    """
    windows = windows_of(rows, sfreq, 40)
    shares = windows.mean(axis=0).var(axis=-1) / np.median(windows.var(axis=-1), axis=0)
    return float(np.median(np.nan_to_num(shares, posinf=0)))
