"""Find the narrow, steady lines that equipment leaves in a spectrum.

A brain rhythm waxes and wanes, and is wider than a line. So a line is a bin that stands far above
its neighbours even in the quarter of the windows in which it is weakest.
"""

from collections.abc import Sequence
from typing import TypedDict

import numpy as np

from eegdem.recordings.positions import lobe_of
from eegdem.recordings.quality.windows import Periodograms, decibels

_LOWEST_HZ = 1.5
_FLANK = np.arange(3, 6)  # bins from the line: a Hann window spreads it over two on either side
_LEAST_DB, _FEW_WINDOWS_DB = 6, 30  # the second is divided by the number of windows
_SLACK_DB = 2  # for the other channels, once one has shown a line
_LEAST_MICROVOLTS = 0.3
_RHYTHMS, _ALPHA = (2, 14), (7, 13)
_STEADY, _FEW_STEADY = 0.38, 1.0  # the lower quartile of power over the upper; a rhythm has 0.2
_POSTERIOR_EXCESS = 2
_MOST_LINES = 8


class Line(TypedDict):
    hertz: float
    height_db: float
    channels: int  # how many show it
    amplitude_uv: float  # in the channel where it stands out most


def narrow_lines(spectra: Periodograms, channels: Sequence[str]) -> list[Line]:
    """The strongest lines, in the order of their frequencies. The alpha peak is never one."""
    count, hertz, reach = spectra.power.shape[1], spectra.hertz, _FLANK[-1]
    common = np.sort(spectra.common, axis=0)
    typical = np.vstack([spectra.typical, common[count // 2]])
    weak = np.vstack([spectra.ranked[:, count // 4], common[count // 4]])
    bins = np.arange(reach + 1, len(hertz) - reach)
    flanks = [typical[:, bins[:, None] + side * _FLANK].mean(axis=-1) for side in (-1, 1)]
    heights = decibels(weak[:, bins] / np.maximum(*flanks))
    is_top = typical[:, bins] >= np.maximum(typical[:, bins - 1], typical[:, bins + 1])
    heights = np.where(is_top & (hertz[bins] >= _LOWEST_HZ), heights, -np.inf)
    best, found = heights.max(axis=0), dict[int, Line]()
    least = _LEAST_DB + _FEW_WINDOWS_DB / count
    for index in np.argsort(-best):
        if best[index] < least or len(found) == _MOST_LINES:
            break
        at, channel = int(bins[index]), heights[:, index].argmax()
        row = typical[channel]
        ranked = spectra.ranked[channel, :, at] if channel < len(channels) else common[:, at]
        near = slice(at - 2, at + 3)
        amplitude = float(np.sqrt(2 * row[near].sum() * hertz[1]))
        if amplitude < _LEAST_MICROVOLTS or any(abs(at - other) <= 2 for other in found):
            continue
        shows = heights[:, max(0, index - 1) : index + 2].max(axis=1) > least - _SLACK_DB
        quartile = max(0, count - 2) // 4
        is_steady = ranked[quartile] > (_STEADY + _FEW_STEADY / count) * ranked[-1 - quartile]
        is_rhythm = _RHYTHMS[0] <= hertz[at] <= _RHYTHMS[1] and not is_steady
        if not (is_rhythm or _may_be_alpha(spectra, channels, at)):
            found[at] = {
                "hertz": round(float(np.average(hertz[near], weights=row[near])), 1),
                "height_db": round(float(best[index]), 1),
                "channels": len(channels) if shows[-1] else int(shows.sum()),
                "amplitude_uv": round(amplitude, 1),
            }
    return [found[at] for at in sorted(found)]


def _may_be_alpha(spectra: Periodograms, channels: Sequence[str], at: int) -> bool:
    """Whether a peak in alpha's range is strongest at the back, or is the only peak there."""
    if not _ALPHA[0] <= spectra.hertz[at] <= _ALPHA[1]:
        return False
    power = spectra.typical
    is_back = np.array([lobe_of(name) == "occipital" for name in channels])
    if 0 < is_back.sum() < len(is_back):
        if power[is_back, at].mean() > _POSTERIOR_EXCESS * power[~is_back, at].mean():
            return True
        power = power[is_back]
    spectrum, is_apart = power.mean(axis=0), np.abs(np.arange(power.shape[1]) - at) > _FLANK[0]
    return peak_excess_db(spectra, np.where(is_apart, spectrum, np.nan)) < 3


def peak_excess_db(spectra: Periodograms, spectrum: np.ndarray) -> float:
    """How far a spectrum rises above its power law between 4 and 14 Hz. NaN bins are left out."""
    is_known = np.isfinite(spectrum)
    fitted, searched = spectra.bins((2, 30)) & is_known, spectra.bins((4, 14)) & is_known
    if searched.sum() < 3:
        return 0.0
    line = np.polyfit(np.log(spectra.hertz[fitted]), decibels(spectrum[fitted]), 1)
    excess = decibels(spectrum[searched]) - np.polyval(line, np.log(spectra.hertz[searched]))
    return float(np.convolve(excess, np.ones(3) / 3, "valid").max())
