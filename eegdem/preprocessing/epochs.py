"""Choose the stretches of a recording that become epochs."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import scipy

from eegdem.preprocessing.bandpass import bandpass
from eegdem.preprocessing.filters import resampled_length
from eegdem.preprocessing.settings import PreprocessingSettings


@dataclass(frozen=True)
class Epochs:
    """`data` is (epoch, channel, sample) in µV, and `onsets` are seconds into the recording."""

    data: np.ndarray
    sfreq: float
    channels: Sequence[str]
    onsets: np.ndarray
    quality: dict[str, Any] = field(default_factory=dict)
    _derived: dict[Any, np.ndarray] = field(default_factory=dict, repr=False)

    def in_band(self, band: tuple[float, float]) -> np.ndarray:
        """Each epoch band-passed on its own. Measures share the result."""
        if band not in self._derived:
            self._derived[band] = bandpass(self.data, self.sfreq, band)
        return self._derived[band]

    def analytic(self, band: tuple[float, float]) -> np.ndarray:
        """The band's complex signal, whose modulus is the envelope and whose angle the phase."""
        if (band, "analytic") not in self._derived:
            self._derived[band, "analytic"] = scipy.signal.hilbert(self.in_band(band))
        return self._derived[band, "analytic"]


class EpochGrid(NamedTuple):
    """An epoch's samples are its start plus `offsets`."""

    starts: np.ndarray
    offsets: np.ndarray
    dropped: int

    @property
    def length(self) -> int:
        return len(self.offsets)


def epoch_grid(
    duration: float,
    boundaries: Sequence[float],
    bad_spans: Sequence[tuple[float, float]],
    settings: PreprocessingSettings,
) -> EpochGrid:
    """Lay epochs end to end, in samples, and drop those that hold a boundary or a bad span.

    With no epoch length, the bad spans are cut out and the rest is one epoch.
    """
    total = resampled_length(duration, settings.sfreq)
    used = min(total, round((settings.middle_seconds or duration) * settings.sfreq))
    first = (total - used) // 2
    if settings.epoch_seconds is None:
        is_good = np.ones(used, bool)
        for span in np.round(np.multiply(bad_spans, settings.sfreq)).astype(int) - first:
            is_good[slice(*span.clip(0))] = False
        return EpochGrid(np.array([first]), np.flatnonzero(is_good), 0)
    step = round(settings.epoch_seconds * settings.sfreq)
    length = step + settings.epoch_endpoint
    starts = np.arange(first, first + used - length + 1, step)
    begins, ends = starts / settings.sfreq, (starts + step) / settings.sfreq
    is_clean = np.ones(len(starts), bool)
    for onset, stop in bad_spans:
        is_clean &= (stop <= begins) | (onset >= ends)
    # The filter runs across a cut, so one between two epochs spoils both.
    for moment in (own for own in boundaries if 0 < own < duration):
        is_clean &= (moment < begins) | (moment > ends)
    return EpochGrid(starts[is_clean], np.arange(length), int((~is_clean).sum()))
