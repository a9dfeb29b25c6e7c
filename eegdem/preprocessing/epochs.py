"""Choose the stretches of a recording that become epochs."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, TypeVar

import numpy as np
import scipy

from eegdem.preprocessing.filters import bandpass, resampled_length
from eegdem.preprocessing.settings import PreprocessingSettings

Result = TypeVar("Result")


@dataclass(frozen=True)
class Epochs:
    """`data` is (epoch, channel, sample) in µV, and `onsets` are seconds into the recording.

    `quality` records what preprocessing did, in plain values that the feature store keeps. With
    `remove_lines`, it lists in Hz the `lines_removed`, and the `lines_left` that could not be.
    """

    data: np.ndarray
    sfreq: float
    channels: Sequence[str]
    onsets: np.ndarray
    quality: dict[str, Any] = field(default_factory=dict)
    # Given (band, analytic), these epochs cut from the filtered continuous signal.
    continuous: Callable[[tuple[float, float], bool], np.ndarray] | None = field(
        default=None, repr=False
    )
    passband: tuple[float, float] = (0, math.inf)
    notches: Sequence[float] = ()
    _derived: dict[Any, Any] = field(default_factory=dict, repr=False, init=False)

    @property
    def seconds(self) -> float:
        return len(self.data) * self.data.shape[-1] / self.sfreq

    def part(self, rows: slice) -> "Epochs":
        """Some of the epochs, which keep their band-passed signals to themselves."""
        part = Epochs(self.data[rows], self.sfreq, self.channels, self.onsets[rows])
        whole = self.continuous
        if whole is None:
            return part
        return replace(part, continuous=lambda band, analytic: whole(band, analytic)[rows])

    def shared(self, name: Any, compute: Callable[[], Result]) -> Result:
        """What several measures derive from these epochs is computed once, and never changed."""
        if name not in self._derived:
            self._derived[name] = compute()
        return self._derived[name]

    def in_band(self, band: tuple[float, float]) -> np.ndarray:
        """Each epoch band-passed, on its own unless the job says otherwise."""
        if self.continuous:
            return self.continuous(band, False)
        return self.shared(band, lambda: bandpass(self.data, self.sfreq, band))

    def analytic(self, band: tuple[float, float]) -> np.ndarray:
        """The band's complex signal, whose modulus is the envelope and whose angle the phase."""
        if self.continuous:
            return self.continuous(band, True)
        return self.shared((band, "analytic"), lambda: scipy.signal.hilbert(self.in_band(band)))


class EpochGrid(NamedTuple):
    """An epoch's samples are its start plus `offsets`, and none lies past its entry in `lasts`."""

    starts: np.ndarray
    offsets: np.ndarray
    dropped: int
    lasts: np.ndarray | None = None

    @property
    def length(self) -> int:
        return len(self.offsets)

    def cut(self, data: np.ndarray) -> np.ndarray:
        """(channel, sample) to (epoch, channel, sample)."""
        epochs = np.empty((len(self.starts), len(data), self.length), data.dtype)
        for index, start in enumerate(self.starts):
            at = start + self.offsets
            epochs[index] = data.take(
                at if self.lasts is None else at.clip(0, self.lasts[index]), 1
            )
        return epochs

    def keeping(self, is_kept: np.ndarray) -> "EpochGrid":
        lasts = None if self.lasts is None else self.lasts[is_kept]
        return self._replace(starts=self.starts[is_kept], lasts=lasts)


def sample_at(moment: float, sfreq: float) -> int:
    return math.floor(moment * sfreq + 0.5 + 1e-6)


def epoch_grid(
    duration: float,
    boundaries: Sequence[float],
    bad_spans: Sequence[tuple[float, float]],
    settings: PreprocessingSettings,
) -> EpochGrid:
    """Lay epochs end to end, in samples, and drop those that hold a boundary or a bad span.

    With `restart_epochs`, they start afresh after each of these. With no epoch length, the bad
    spans are cut out and the rest is one epoch.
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
    if settings.restart_epochs:
        spans = [*bad_spans, *((moment, moment) for moment in boundaries)]
        laid = [
            (start, stop - 1)
            for begin, stop in _between(spans, first, first + used, settings.sfreq)
            for start in range(begin, stop - step + 1, step)
        ]
        starts, lasts = np.array(laid, int).reshape(-1, 2).T
        return EpochGrid(starts, np.arange(length), used // step - len(starts), lasts)
    starts = np.arange(first, first + used - length + 1, step)
    begins, ends = starts / settings.sfreq, (starts + step) / settings.sfreq
    is_clean = np.ones(len(starts), bool)
    for onset, stop in bad_spans:
        is_clean &= (stop <= begins) | (onset >= ends)
    # The filter runs across a cut, so one between two epochs spoils both.
    for moment in (at for at in boundaries if 0 < at < duration):
        is_clean &= (moment < begins) | (moment > ends)
    return EpochGrid(starts[is_clean], np.arange(length), int((~is_clean).sum()))


def _between(
    spans: Sequence[tuple[float, float]], first: int, stop: int, sfreq: float
) -> list[tuple[int, int]]:
    """The ranges of samples from `first` to `stop` that no span enters."""
    ranges, reached = [], first
    for begin, end in sorted((sample_at(a, sfreq), sample_at(b, sfreq)) for a, b in spans):
        ranges.append((reached, min(begin, stop)))
        reached = max(reached, end)
    return [*ranges, (reached, stop)]
