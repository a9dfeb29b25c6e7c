"""The descriptors of how a recording was made, none of which the slowing of disease moves."""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

import numpy as np

Value = float | str | None  # None where it cannot be known

COMMON_BAND = (
    "Use a band that all recordings share: narrow preprocessing.bandpass and features.bands to "
    "4–20 Hz."
)
EQUAL_LENGTH = "Use an equal length of each recording, with preprocessing.first_seconds."
SAME_STATE = "Use only the recordings of one state, such as rest with the eyes closed."
MATCHED_SUBJECTS = "Compare matched subjects, who were recorded in the same way in each group."
_LARGE_MICROVOLTS = 300


class Descriptor(NamedTuple):
    """`digits` are the decimals that mean something.

    A descriptor can only sway measures that reach below `below_hz` or above `above_hz`.

    `measure` computes it from a sample of the recording, as (channel, window, sample) in µV under
    the average reference, and the sampling rate. Those without one come from the file's header, or
    from spectra that several share.
    """

    label: str
    unit: str
    remedy: str
    digits: int = 1
    below_hz: float = math.inf
    above_hz: float = math.inf
    measure: Callable[[np.ndarray, float], float] | None = None

    def concerns(self, band: tuple[float, float]) -> bool:
        return band[0] < self.below_hz or band[1] > self.above_hz


def _of_low_edge(label: str, unit: str, digits: int = 1) -> Descriptor:
    return Descriptor(label, unit, COMMON_BAND, digits, below_hz=4)


def _of_high_edge(label: str, unit: str, digits: int = 1) -> Descriptor:
    return Descriptor(label, unit, COMMON_BAND, digits, below_hz=0, above_hz=20)


def _of_muscle(label: str) -> Descriptor:
    return Descriptor(label, "dB", MATCHED_SUBJECTS, below_hz=0, above_hz=13)


def _large_artefact_share(windows: np.ndarray, sfreq: float) -> float:
    return float(np.mean(np.ptp(windows, axis=-1).max(axis=0) > _LARGE_MICROVOLTS))


DESCRIPTORS: dict[str, Descriptor] = {
    "rate_hz": _of_high_edge("sampling rate", "Hz"),
    "length_s": Descriptor("length", "s", EQUAL_LENGTH, 0),
    "usable_share": Descriptor("usable share", "", MATCHED_SUBJECTS, 2),
    "state": Descriptor("state of the eyes, or activation", "", SAME_STATE),
    "format": Descriptor("file format", "", MATCHED_SUBJECTS),
    "reference": Descriptor("reference in the header", "", MATCHED_SUBJECTS),
    "common_signal_share": Descriptor("reference, by the common signal", "", MATCHED_SUBJECTS, 2),
    "high_pass_hz": _of_low_edge("high-pass filter in the header", "Hz", 2),
    "high_pass_db": _of_low_edge("high-pass filter, by the slope below 1.5 Hz", "dB"),
    "drift_db": _of_low_edge("slow drift", "dB"),
    "low_pass_hz": _of_high_edge("low-pass filter", "Hz"),
    "low_pass_db": _of_high_edge("low-pass filter, by the slope above 30 Hz", "dB"),
    "notch_hz": _of_high_edge("notch filter in the header", "Hz"),
    "notch_db": _of_high_edge("notch filter, by its depth", "dB", 0),
    "mains_db": _of_high_edge("mains line", "dB", 0),
    "line_db": Descriptor("narrow equipment line", "dB", MATCHED_SUBJECTS, 0),
    "noise_floor_db": _of_high_edge("noise floor or gain", "dB"),
    "step_uv": Descriptor("quantisation step", "µV", MATCHED_SUBJECTS),
    "muscle_db": _of_muscle("muscle"),
    "tension_db": _of_muscle("muscle of the forehead and temples"),
    "fast_muscle_db": _of_muscle("muscle above 65 Hz"),
    "blinks_per_minute": Descriptor("blinks", "per minute", MATCHED_SUBJECTS, 0),
    "large_artefact_share": Descriptor(
        "large artefacts", "", MATCHED_SUBJECTS, 2, measure=_large_artefact_share
    ),
    "repaired_channels": Descriptor("repaired or missing channels", "", MATCHED_SUBJECTS),
    "bridged_channels": Descriptor("bridged channels", "", MATCHED_SUBJECTS),
}


def rounded(values: Mapping[str, Value]) -> dict[str, Value]:
    """Every descriptor, in the table's order, without the digits that mean nothing."""
    result: dict[str, Value] = {}
    for name, descriptor in DESCRIPTORS.items():
        value = values.get(name)
        if isinstance(value, int | float):
            value = round(float(value), descriptor.digits) + 0.0 if math.isfinite(value) else None
        result[name] = value
    return result


def combined(recordings: Iterable[Mapping[str, Value]]) -> dict[str, Value]:
    """One visit's descriptors from its files': lengths add up, and other numbers are averaged."""
    recordings, values = list(recordings), dict[str, Value]()
    for name in DESCRIPTORS:
        known = [value for one in recordings if (value := one.get(name)) is not None]
        if numbers := [value for value in known if not isinstance(value, str)]:
            values[name] = sum(numbers) / (1 if name == "length_s" else len(numbers))
        elif known:
            values[name] = ", ".join(sorted(set(map(str, known))))
    return rounded(values)
