"""What shows in the waveform: blinks, coarse steps, bridged electrodes, and what is no EEG."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from eegdem.recordings.quality.lines import peak_excess_db
from eegdem.recordings.quality.windows import Periodograms, decibels

_ABOVE_EYES = (("Fp1", "Fp2"), ("AF7", "AF8"), ("AF3", "AF4"))  # the first pair that is there
_FRONTAL = ("F3", "F4", "Fz")
_BEHIND = ("C3", "C4", "Cz", "P3", "P4", "Pz", "O1", "O2")
_RATE = 40  # Hz: enough for a deflection of a tenth of a second
_SMOOTHED_SECONDS, _FLANK_SECONDS = 0.1, 0.35
_LEAST_MICROVOLTS = 50
_LEAST_SDS = 4
_FRONTAL_SHARE = 0.6  # frontal slow waves of the brain are as large at F3 and F4
_MAD_TO_SD = 1.4826
_STEP_WINDOWS, _BRIDGE_WINDOWS = 4, 10
_SLOW_RATE = 40  # Hz: above half of it, each amplifier's noise hides what channels share
_OF_NEAREST, _OF_ANY = 0.04, 0.001  # a bridged pair's distance, as a share of the usual ones
_FAINT = 0.01  # µV²/Hz: a wrong unit, which has its own message
_LEAST_FALL_DB = 2
_LEAST_PEAK_DB = 2.5
_CHANCE_CORRELATION = 0.15
_ONE_SOURCE_SHARE = 0.98
_FEW_TONES, _TONES_SHARE = 0.15, 0.995
_SPIKY_KURTOSIS = 10


def blink_times(rows: Mapping[str, np.ndarray], sfreq: float) -> list[float] | None:
    """The moments, in seconds, of brief and large deflections above both eyes that fade backwards.

    None if there is no pair of channels above the eyes, or none behind them.
    """
    eyes = next((pair for pair in _ABOVE_EYES if all(name in rows for name in pair)), None)
    behind = [name for name in _BEHIND if name in rows][:4]
    if not (eyes and behind):
        return None
    stride = max(1, int(sfreq // (4 * _RATE)))
    rows = {name: row[::stride] for name, row in rows.items()}
    step = max(1, int(sfreq / stride // _RATE))
    rate = sfreq / stride / step
    width, flank = max(1, round(_SMOOTHED_SECONDS * rate)), max(1, round(_FLANK_SECONDS * rate))
    if len(rows[eyes[0]]) // step <= 4 * flank + width:
        return None

    def slow(names: Sequence[str]) -> np.ndarray:
        total = sum(rows[name][: len(rows[name]) // step * step] for name in names)
        blocks = np.reshape(total, (-1, step)) @ np.full(step, 1 / step / len(names), np.float32)
        return np.nan_to_num(
            np.convolve(blocks, np.ones(width) / width, "same"), posinf=0, neginf=0
        )

    base = slow(behind)
    left, right = (slow([name]) - base for name in eyes)
    frontal = [name for name in _FRONTAL if name in rows]
    further = _rise(slow(frontal) - base if frontal else np.zeros_like(base), flank)
    by_sign = []
    for sign in (1, -1):  # some exports invert the signal
        both = sign * (left + right) / 2
        rise = _rise(both, flank)
        # Falling on both sides tells a blink from a step, which a glance or an electrode makes.
        height = both[flank:-flank] - np.maximum(both[: -2 * flank], both[2 * flank :])
        least = max(_LEAST_MICROVOLTS, _LEAST_SDS * _MAD_TO_SD * np.median(np.abs(rise)))
        is_blink = (rise > least) & (height > rise / 2) & (sign * further < _FRONTAL_SHARE * rise)
        is_blink &= np.minimum(_rise(sign * left, flank), _rise(sign * right, flank)) > rise / 2
        near = sliding_window_view(np.pad(np.abs(rise), flank + width), 2 * (flank + width) + 1)
        by_sign.append([at for at in np.flatnonzero(is_blink) if rise[at] >= near[at].max()])
    return [round(float(at + flank) / rate, 2) for at in max(by_sign, key=len)]


def _rise(signal: np.ndarray, flank: int) -> np.ndarray:
    """Each sample's height over the mean of those `flank` samples before and after it."""
    return signal[flank:-flank] - (signal[: -2 * flank] + signal[2 * flank :]) / 2


def step_of(windows: np.ndarray) -> float:
    """The median channel's step between neighbouring values, or 0 if they lie on no grid."""
    steps = []
    for channel in windows[:, :: -(-windows.shape[1] // _STEP_WINDOWS)]:
        gaps = np.diff(np.unique(channel))
        step = float(np.quantile(gaps, 0.25, method="lower")) if len(gaps) else 0.0
        multiples = gaps / (step or 1)
        is_grid = step and np.mean(np.abs(multiples - multiples.round()) < 0.05) > 0.9
        steps.append(step if is_grid else 0.0)
    return float(f"{np.median(steps):.3g}")


def bridged_groups(
    rows: Mapping[str, np.ndarray], sfreq: float, windows: Sequence[slice]
) -> list[list[str]]:
    """The sets of channels that carry one signal, by the variance of their differences.

    That is Tenke and Kayser's electrical distance. It does not depend on the reference.
    """
    distances = []
    for window in windows[:: -(-len(windows) // _BRIDGE_WINDOWS)]:
        data = np.array([row[window] for row in rows.values()], float)
        changes = _slow_changes(data - data.mean(axis=0), sfreq)
        products = changes @ changes.T
        distances.append(products.diagonal() + products.diagonal()[:, None] - 2 * products)
    distance = np.median(distances, axis=0) + np.diag(np.full(len(rows), np.inf))
    limit = max(_OF_NEAREST * np.median(distance.min(axis=1)), _OF_ANY * np.median(distance))
    group_of = np.arange(len(rows))
    for first, second in np.argwhere(distance < limit):
        group_of[group_of == group_of[second]] = group_of[first]
    names = np.array(list(rows))
    groups = (names[group_of == group].tolist() for group in dict.fromkeys(group_of.tolist()))
    return [group for group in groups if len(group) > 1]


def unlike_eeg(windows: np.ndarray, spectra: Periodograms) -> str:
    """How the signal differs from any EEG, if it does. `windows` have the average reference."""
    spectrum = np.median(spectra.typical, axis=0)
    some = windows[:, :: -(-windows.shape[1] // _BRIDGE_WINDOWS)].astype(float)
    changes = _slow_changes(some, spectra.hertz[1] * some.shape[-1])
    covariance = np.tensordot(changes, changes, ((1, 2), (1, 2)))
    if not covariance.trace():
        return "all of its channels carry one waveform"
    if np.linalg.eigvalsh(covariance)[-1] > _ONE_SOURCE_SHARE * covariance.trace():
        variances = covariance.diagonal()
        if np.median(variances) > variances.max() / 20:  # or one loud channel explains it
            return "all of its channels carry one waveform"
    kurtosis = np.square(np.square(some)).mean(axis=-1) / np.square(some.var(axis=-1))
    if np.median(np.nan_to_num(kurtosis)) > _SPIKY_KURTOSIS:
        return "it consists of spikes, as an ECG or a pulse does"
    if not spectra.reaches(32) or spectrum.max() < _FAINT:
        return ""
    is_rhythmic = peak_excess_db(spectra, spectrum) > _LEAST_PEAK_DB
    levels = [np.median(spectrum[spectra.bins((low, low + 7))]) for low in (2, 9, 16, 23, 30)]
    levels.insert(0, np.median(spectrum[spectra.bins((1, 3))]))
    if not is_rhythmic and decibels(max(levels) / levels[-1]) < _LEAST_FALL_DB:
        return "like noise, it is as strong at 30 Hz as at any lower frequency"
    ranked = np.sort(spectrum[spectra.bins((1, 30))])
    if ranked[-round(_FEW_TONES * len(ranked)) :].sum() > _TONES_SHARE * ranked.sum():
        return "it consists of a few pure tones, as a test signal does"
    spread = np.sqrt(covariance.diagonal())
    correlations = covariance / np.outer(spread, spread) - np.eye(len(spread))
    if not is_rhythmic and np.median(correlations.max(axis=1)) < _CHANCE_CORRELATION:
        return "it has no rhythm, and its channels share no signal"
    return ""


def _slow_changes(data: np.ndarray, sfreq: float) -> np.ndarray:
    """Along the last axis, without an electrode's drift and without fast noise."""
    step = max(1, min(int(sfreq // _SLOW_RATE), data.shape[-1] // 2))
    blocks = data[..., : data.shape[-1] // step * step].reshape(*data.shape[:-1], -1, step)
    return np.diff(blocks.mean(axis=-1))
