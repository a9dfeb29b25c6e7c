"""Whether the filters pass a job's bands, and its epochs and segments can resolve them."""

import inspect
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from eegdem.errors import Problem
from eegdem.features.feature import Band
from eegdem.features.measures import MEASURES, FeatureSettings, MeasureSettings
from eegdem.features.spectra import SHAPE_RANGE, WELCH_SECONDS
from eegdem.preprocessing.filters import NOTCH_WIDTH_HZ

_SUM_WELCH_BINS = ("band_power", "topography", "band_contrast")
_FIXED_RANGES = {"spectral_shape": SHAPE_RANGE}
_NOTCHED_SHARE = 0.25  # of a band's width
_LENGTHEN_EPOCHS = "lengthen preprocessing.epoch_seconds"


def filter_notes(
    features: FeatureSettings, passband: Band, notches: Sequence[float] = ()
) -> list[Problem]:
    """Name what is measured where the filters have taken the signal away."""
    notes, (lowest, highest) = [], passband
    passed = f"preprocessing.bandpass passes only {lowest:g} to {highest:g} Hz"
    for name, measure in features.measures.items():
        for where, (low, high) in _bands(features, name):
            if low < lowest or high > highest:
                cause = f"it spans {low:g} to {high:g} Hz, and {passed}, so it loses power."
                notes.append(Problem(cause, "Widen the band-pass, or narrow the band.", where))
            for notch in notches:
                overlap = min(high, notch + NOTCH_WIDTH_HZ) - max(low, notch - NOTCH_WIDTH_HZ)
                if overlap >= _NOTCHED_SHARE * (high - low):
                    cause = f"preprocessing.notch at {notch:g} Hz takes much of its power."
                    notes.append(Problem(cause, "Move the band, or drop that notch.", where))
        low, high = _FIXED_RANGES.get(measure.function, passband)
        if low < lowest or high > highest:
            cause = f"it reads {low:g} to {high:g} Hz, and {passed}."
            notes.append(Problem(cause, "Widen the band-pass.", f"features.measures.{name}"))
        if (top := _option(measure, "max_hz")) and top > highest:
            cause, remedy = f"it reaches {top:g} Hz, and {passed}.", "Lower its option max_hz."
            notes.append(Problem(cause, remedy, f"features.measures.{name}"))
    return list(dict.fromkeys(notes))


def check_resolution(
    features: FeatureSettings, epoch_seconds: float | None, sfreq: float
) -> tuple[list[Problem], list[Problem]]:
    """Return (problems, notes). A band without a frequency bin cannot be computed at all."""
    problems, notes, epoch = [], [], epoch_seconds or math.inf
    for name, measure in features.measures.items():
        seconds, remedy = _segments(measure, epoch)
        if seconds and measure.options.get("segment_seconds", 0) > seconds:
            cause = f"its segments are cut to {seconds:g} s, which is half of an epoch."
            notes.append(Problem(cause, f"For longer ones, {remedy}.", f"features.measures.{name}"))
        for where, (low, high) in _bands(features, name):
            band, advice = f"{low:g} to {high:g} Hz", f"Widen or raise the band, or {remedy}."
            if seconds:
                step = sfreq / max(1, round(seconds * sfreq))
                resolved = f"{name} uses segments of {seconds:g} s, which resolve {step:.3g} Hz"
                if not _has_bin((low, high), step, measure.function not in _SUM_WELCH_BINS):
                    cause = f"no frequency bin lies in {band}: {resolved}."
                    problems.append(Problem(cause, advice, where))
                    continue
                if high - low < 0.99 * step:
                    cause = f"{band} is narrower than a frequency bin: {resolved}."
                    notes.append(Problem(cause, advice, where))
                    continue
            if min(low, high - low) * epoch < 0.99:
                cause = f"epochs of {epoch:g} s resolve {1 / epoch:.3g} Hz, too little for {band}."
                remedy_here = f"Widen or raise the band, or {_LENGTHEN_EPOCHS}."
                notes.append(Problem(cause, remedy_here, where))
    return problems, list(dict.fromkeys(notes))


def _segments(measure: MeasureSettings, epoch: float) -> tuple[float | None, str]:
    """The length that a measure's bins come from, if it has bins, and how to lengthen it."""
    if asked := _option(measure, "segment_seconds"):
        if asked < epoch / 2:
            return asked, "lengthen its option segment_seconds"
        also = " and its segment_seconds" if asked == epoch / 2 else ""
        return epoch / 2, _LENGTHEN_EPOCHS + also
    if measure.function not in _SUM_WELCH_BINS:
        return None, ""
    if epoch < WELCH_SECONDS:
        return epoch, _LENGTHEN_EPOCHS
    return WELCH_SECONDS, "use psd, which resolves as finely as the epoch's length allows"


def _has_bin(band: Band, step: float, with_upper_edge: bool) -> bool:
    first = step * np.ceil(band[0] / step - 1e-9)
    return bool(first < band[1] + (1e-9 if with_upper_edge else -1e-9))


def _bands(features: FeatureSettings, name: str) -> Iterator[tuple[str, Band]]:
    """Each band that a measure is given, under its dotted name."""
    measure = features.measures[name]
    section = f"features.measures.{name}" if measure.bands else "features"
    for label, band in () if measure.is_plugin else features.bands_of(name).items():
        yield f"{section}.bands.{label}", band


def _option(measure: MeasureSettings, name: str) -> Any:
    """A built-in measure's value of an option, or None if it has no such option."""
    if measure.is_plugin:
        return None
    parameter = inspect.signature(MEASURES[measure.function]).parameters.get(name)
    return parameter and measure.options.get(name, parameter.default)
