"""Measure a recording's signal once, for its descriptors and for a technician's notes.

No setting enters, so the measurements are cached with the recording's facts. Spectra come from at
most 40 windows, which makes the cost all but independent of the recording's length.
"""

from collections.abc import Mapping, Sequence
from typing import TypedDict

import numpy as np
import scipy

from eegdem.recordings.channels.labels import TEN_TWENTY
from eegdem.recordings.faults import Span
from eegdem.recordings.quality import lines, waveforms
from eegdem.recordings.quality.descriptors import DESCRIPTORS
from eegdem.recordings.quality.windows import (
    FLOOR,
    Periodograms,
    cut_windows,
    decibels,
    periodograms,
    sample_windows,
)

SPECTRUM_STEP_HZ = 0.25
_SPECTRUM_TOP_HZ = 70
_MOST_CHANNELS = 32
_FEWEST_SITES = 8
# Disease slows the rhythms between 1.5 and 30 Hz, so descriptors are measured on either side.
_FAST, _ABOVE_MAINS = (30, 44), (65, 95)
_RIM, _CENTRE = ("Fp1", "Fp2", "F7", "F8", "T3", "T4"), ("C3", "C4", "Cz", "P3", "P4", "Pz")
_EMPTY_DB = decibels(np.array(4 * FLOOR))  # below it, a filter has left too little to compare
_TO_NOTHING_DB = -40  # the slope of a filter that is through before 30 Hz
# Derivations that show vertical and horizontal eye movements, each with its like at the back.
_EYE_DERIVATIONS = (
    ({"Fp1": 1, "Fp2": 1, "F3": -1, "F4": -1}, {"O1": 1, "O2": 1, "P3": -1, "P4": -1}),
    ({"F7": 1, "F8": -1}, {"T5": 1, "T6": -1}),
)
_EYE_HZ, _BRAIN_HZ = (0.75, 3), (2, 20)
# In half an octave, the background of 204 real recordings from four sites fell by under 10 dB.
_FILTER_FALL_DB = 15
_MUSCLE_DENSITY = 2  # µV²/Hz, tens of times that of relaxed EEG
_MUSCLE_OVER_QUIET, _MUSCLE_OVER_BETA, _MUSCLE_OVER_SLOW = 4, 0.6, 0.1


class Measurements(TypedDict, total=False):
    """Empty where less than a second of three channels is usable."""

    descriptors: dict[str, float]  # those that need no setting
    spectrum_db: list[float]  # the median channel's density, from 0 Hz in even steps
    low_pass_hz: float | None  # where a steep filter ends that spectrum
    windows: list[float]  # the middle of each, in seconds
    muscle: dict[str, list[int]]  # the windows in which each channel shows it
    lines: list[lines.LineSummary]
    blinks: list[float] | None  # in seconds; None without frontal channels
    eyes_over_back_db: float  # slow activity around the eyes, over that at the back of the head
    weakest_dimension_db: float  # far below 0 if a component was removed or a channel interpolated
    bridged: list[list[str]]
    unlike_eeg: str  # how, if it is
    step_uv: float


def measure(rows: Mapping[str, np.ndarray], sfreq: float, unusable: Sequence[Span]) -> Measurements:
    """`rows` are the live channels in µV. No window reaches into an `unusable` span."""
    if len(rows) < 3:
        return {}
    starts = sample_windows(len(next(iter(rows.values()))), sfreq, unusable)
    if not starts:
        return {}
    names = [name for name in TEN_TWENTY if name in rows]
    if len(names) < _FEWEST_SITES:
        names = list(rows)[:: -(-len(rows) // _MOST_CHANNELS)]
    windows = cut_windows((rows[name] for name in names), starts)
    step = waveforms.step_of(windows)
    spectra = periodograms(windows, starts, sfreq)
    windows -= windows.mean(axis=-1, keepdims=True)
    windows -= windows.mean(axis=0)
    found = lines.find_lines({name: rows[name] for name in names}, sfreq, spectra, unusable)
    bridged = waveforms.bridged_groups(rows, sfreq, starts)
    of_windows = {
        name: float(descriptor.measure(windows, sfreq))
        for name, descriptor in DESCRIPTORS.items()
        if descriptor.measure
    }
    shown = np.arange(0, min(_SPECTRUM_TOP_HZ, sfreq / 2), SPECTRUM_STEP_HZ)
    spectrum = np.interp(shown, spectra.hertz, decibels(np.median(spectra.typical, axis=0)))
    return {
        "descriptors": _spectral_descriptors(spectra, names) | of_windows,
        "spectrum_db": spectrum.astype(float).round(1).tolist(),
        "low_pass_hz": _steep_low_pass(shown, spectrum),
        "windows": [round((window.start + window.stop) / 2 / sfreq, 2) for window in starts],
        "muscle": _muscle_windows(spectra, names),
        "lines": [line.summary for line in found],
        "blinks": waveforms.blink_times(rows, sfreq),
        "eyes_over_back_db": _eyes_over_back(spectra, names),
        "weakest_dimension_db": _weakest_dimension(spectra, names, bridged),
        "bridged": bridged,
        "unlike_eeg": waveforms.unlike_eeg(windows, spectra),
        "step_uv": step,
    }


def _steep_low_pass(hertz: np.ndarray, spectrum_db: np.ndarray) -> float | None:
    """The frequency at which the spectrum falls faster than any EEG's, and does not come back.

    It is halfway down the first such fall. A gentle filter cannot be told from slowing, and is
    not found.
    """
    is_rhythmic = (hertz >= 4) & (hertz <= 14)
    if not is_rhythmic.any():
        return None
    without_lines = scipy.ndimage.median_filter(spectrum_db, round(3 / SPECTRUM_STEP_HZ) + 1)
    without_notches = np.maximum.accumulate(without_lines[::-1])[::-1]
    background = np.minimum(without_notches, np.median(spectrum_db[is_rhythmic]))
    falls = background - np.interp(hertz * np.sqrt(2), hertz, background)
    if falls.max() <= _FILTER_FALL_DB:
        return None
    before = background[np.argmax(falls > _FILTER_FALL_DB)]
    return float(round(hertz[background > before - _FILTER_FALL_DB / 2][-1]))


def _spectral_descriptors(spectra: Periodograms, names: Sequence[str]) -> dict[str, float]:
    """Those whose frequencies lie below half of the rate, and have passed the filters."""
    found: dict[str, float] = {}

    common = np.median(spectra.common, axis=0)
    recorded = spectra.typical + common  # a filter acts on what the channels share as well

    def level(power: np.ndarray, band: tuple[float, float]) -> np.ndarray:
        """Each channel's median bin in dB, which no narrow line moves."""
        return decibels(np.median(power[..., spectra.bins(band)], axis=-1))

    if spectra.hertz[1] <= 0.5:
        found["high_pass_db"] = np.median(level(recorded, (0.25, 0.5)) - level(recorded, (1, 1.5)))
        found["drift_db"] = np.median(level(spectra.typical, (0.25, 0.5)))
    if spectra.reaches(_FAST[1]):
        fast = level(spectra.typical, _FAST)
        quiet = np.argsort(fast)[: max(1, len(fast) // 3)]
        found["noise_floor_db"] = fast[quiet].mean()
        lower, upper = (level(recorded, band)[quiet].mean() for band in ((30, 35), (39, 44)))
        found["low_pass_db"] = upper - lower if lower > _EMPTY_DB else _TO_NOTHING_DB
        if np.median(fast) > _EMPTY_DB:
            found |= _from_fast_activity(fast, level(common, _FAST), names)
    if spectra.reaches(_ABOVE_MAINS[1]):
        faster = level(spectra.typical, _ABOVE_MAINS)
        if np.median(faster) > _EMPTY_DB:
            found["fast_muscle_db"] = _contrast(faster)
    found |= _mains(spectra, decibels(np.median(recorded, axis=0)))
    return {name: float(value) for name, value in found.items()}


def _from_fast_activity(
    levels: np.ndarray, common: np.ndarray, names: Sequence[str]
) -> dict[str, float]:
    """Muscle and the reference, from each channel's level in dB and that of their common part."""
    found = {
        "muscle_db": _contrast(levels),
        "common_signal_share": 1 / (1 + 10 ** ((np.median(levels) - common) / 10)),
    }
    rim, centre = (np.sort(levels[np.isin(names, sites)]) for sites in (_RIM, _CENTRE))
    if len(rim) and len(centre):
        found["tension_db"] = rim[: -(-len(rim) // 2)].mean() - centre.mean()
    return found


def _contrast(levels: np.ndarray) -> float:
    """The loudest third of the channels over the quietest. No gain or filter moves that."""
    ranked, third = np.sort(levels), max(1, len(levels) // 3)
    return float(ranked[-third:].mean() - ranked[:third].mean())


def _mains(spectra: Periodograms, spectrum_db: np.ndarray) -> dict[str, float]:
    """The height of a line at 50 or 60 Hz, and the depth of a notch that falls from both sides."""
    heights, depths = [0.0], [0.0]
    for hertz in filter(lambda hertz: spectra.reaches(hertz + 5), lines.MAINS_HZ):
        at, near, inside, flanks = (
            [spectrum_db[spectra.bins((hertz + low, hertz + high))] for low, high in sides]
            for sides in ([(-0.5, 0.5)], [(-2, -1), (1, 2)], [(-1, 0), (0, 1)], [(-5, -3), (3, 5)])
        )
        levels = [np.median(side) for side in flanks]
        heights.append(at[0].max() - max(*np.concatenate(near), *levels))
        depths.append(min(levels) - max(side.min() for side in inside))
    return {"mains_db": max(heights), "notch_db": max(depths)} if heights[1:] else {}


def _muscle_windows(spectra: Periodograms, names: Sequence[str]) -> dict[str, list[int]]:
    """Muscle is strong broad-band activity that, unlike EEG, hardly falls with frequency."""
    top = min(_FAST[1], 0.9 * spectra.hertz[-1])
    if top < _FAST[0] + 2:
        return {}
    fast, beta, slow = (
        np.median(spectra.power[..., spectra.bins(band)], axis=-1)
        for band in ((_FAST[0], top), (14, 20), (2, 7))
    )
    is_local = fast > _MUSCLE_OVER_QUIET * np.quantile(fast, 0.25)
    is_level = (fast > _MUSCLE_OVER_BETA * beta) & (fast > _MUSCLE_OVER_SLOW * slow)
    is_muscle = (fast > _MUSCLE_DENSITY) & is_level & (is_local | (fast > 2 * beta))
    pairs = zip(names, is_muscle, strict=True)
    return {name: np.flatnonzero(row).tolist() for name, row in pairs if row.any()}


def _eyes_over_back(spectra: Periodograms, names: Sequence[str]) -> float:
    """In dB, for the direction in which the eyes move more. It is 0 if the channels are lacking."""
    slow = dict(zip(names, spectra.waves[..., spectra.bins(_EYE_HZ)], strict=True))

    def power(derivation: Mapping[str, int]) -> float:
        waves = np.sum([sign * slow[name] for name, sign in derivation.items()], axis=0)
        return float(np.sum(np.abs(waves) ** 2)) + FLOOR

    ratios = [
        power(front) / power(back)
        for front, back in _EYE_DERIVATIONS
        if all(name in slow for name in (*front, *back))
    ]
    return round(float(decibels(np.array(max(ratios, default=1)))), 1)


def _weakest_dimension(
    spectra: Periodograms, names: Sequence[str], bridged: Sequence[Sequence[str]]
) -> float:
    """The least variance that any mixture of the channels has, in dB over the median one's.

    The average reference and bridged electrodes cost dimensions too, and these do not count.
    """
    copies = {name for group in bridged for name in group[1:]}
    rows = [row for row, name in enumerate(names) if name not in copies]
    if len(rows) < 3:
        return 0.0
    waves = spectra.waves[..., spectra.bins(_BRAIN_HZ)][rows].astype(complex)
    waves -= waves.mean(axis=0)
    waves /= np.linalg.norm(waves, axis=(0, 2))[:, None] + FLOOR  # each window counts alike
    covariance = np.tensordot(waves, waves.conj(), ((1, 2), (1, 2))).real
    variances = np.maximum(np.linalg.eigvalsh(covariance)[1:], 1e-12)
    return round(float(decibels(variances[0] / np.median(variances))), 1)
