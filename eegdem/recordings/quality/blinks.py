"""Find blinks: brief, large deflections above both eyes that fade towards the back of the head."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

_ABOVE_EYES = (("Fp1", "Fp2"), ("AF7", "AF8"), ("AF3", "AF4"))  # the first pair that is there
_FRONTAL = ("F3", "F4", "Fz")
_BEHIND = ("C3", "C4", "Cz", "P3", "P4", "Pz", "O1", "O2")
_RATE = 40  # Hz: enough for a deflection of a tenth of a second
_SMOOTHED_SECONDS, _FLANK_SECONDS = 0.1, 0.35
_LEAST_MICROVOLTS = 50
_LEAST_SDS = 4
_FRONTAL_SHARE = 0.6  # frontal slow waves of the brain are as large at F3 and F4
_MAD_TO_SD = 1.4826


def blink_times(rows: Mapping[str, np.ndarray], sfreq: float) -> list[float] | None:
    """In seconds. None if there is no pair of channels above the eyes, or none behind them."""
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
