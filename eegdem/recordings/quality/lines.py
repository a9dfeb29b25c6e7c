"""Find the narrow lines that equipment and the mains leave in a spectrum.

A line is first a narrow peak. Below 30 Hz the brain makes such peaks too, so each is followed
through time: a rhythm waxes, wanes and wanders, and a line keeps its size and its pace.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypedDict

import numpy as np

from eegdem.recordings.faults import Span
from eegdem.recordings.positions import lobe_of
from eegdem.recordings.quality.tracking import FLANK, Track, follow
from eegdem.recordings.quality.windows import Periodograms, decibels, sampled_spectra

MAINS_HZ = (50, 60)
_LOWEST_HZ = 2  # the pulse lies below
FASTEST_RHYTHM_HZ = 30
_DOMINANT_RHYTHM, _ALPHA = (2, 14), (7, 13)
_LEAST_DB, _FEW_WINDOWS_DB = 6, 30  # the second is divided by the number of windows
_SLACK_DB = 2  # for the other channels, once one has shown a line
_LEAST_MICROVOLTS = 0.3
_RUN_WINDOWS = 10
_MOST_PEAKS = 24
# Limits on `Track.swing`. Noise that is filtered to a narrow band has 0.37.
_STEADY_SWING, _FAMILY_SWING = 0.05, 0.2
_STEADY_WANDER_HZ, _FAMILY_WANDER_HZ = 0.055, 0.07
_SHORTEST_SECONDS = 20  # for less, a rhythm can be as steady as a line
_FAINT_WINDOW_SECONDS, _FEWEST_FAINT_WINDOWS = 16, 5
_FAINT_SWING = 0.1  # beyond that of the noise
_POSTERIOR_EXCESS = 2
_OTHER_PEAK_DB = 3


class LineSummary(TypedDict):
    hertz: float
    height_db: float
    channels: int  # how many show it
    amplitude_uv: float  # in the channel where it stands out most


class Peak(NamedTuple):
    """A narrow peak in the bin `at` of `spectra`, which may cover a part of the recording only."""

    summary: LineSummary
    at: int
    spectra: Periodograms

    @property
    def hertz(self) -> float:
        return self.summary["hertz"]


@dataclass(frozen=True)
class Line:
    """`is_certain` is false for a line that might yet be a rhythm, and so must not be removed."""

    peak: Peak
    is_certain: bool

    @property
    def summary(self) -> LineSummary:
        return self.peak.summary


def find_lines(
    rows: Mapping[str, np.ndarray], sfreq: float, spectra: Periodograms, unusable: Sequence[Span]
) -> list[Line]:
    """The lines in channels of µV, in the order of their frequencies. `spectra` are the rows'."""
    peaks = narrow_peaks(spectra)
    lines: list[Line] = []
    rhythms: list[Peak] = []
    for peak in peaks:
        if peak.hertz > FASTEST_RHYTHM_HZ:
            lines.append(Line(peak, is_certain=True))
        elif any(_harmonic(peak, rhythm) in (2, 3) for rhythm in rhythms):
            continue  # a rhythm that is no pure sine wave has these
        elif fundamentals := [line for line in lines if _harmonic(peak, line.peak)]:
            lines.append(Line(peak, fundamentals[0].is_certain))
        else:
            track = follow(list(rows.values()), sfreq, peak.spectra, peak.at, unusable)
            line = _as_line(peak, track, peaks, list(rows))
            if line:
                lines.append(line)
            elif _is_within(peak.hertz, _DOMINANT_RHYTHM):
                rhythms.append(peak)
    return lines


def find_faint_lines(data: np.ndarray, sfreq: float, unusable: Sequence[Span]) -> list[Peak]:
    """The lines of (channel, sample) data that stand out only in much longer windows.

    Noise hides much of their course, so this is for recordings that are known to hold equipment.
    """
    spectra = sampled_spectra(data, sfreq, unusable, [_FAINT_WINDOW_SECONDS])
    if spectra is None or len(spectra.windows) < _FEWEST_FAINT_WINDOWS:
        return []
    lines = []
    for peak in narrow_peaks(spectra):
        track = follow(list(data), sfreq, peak.spectra, peak.at, unusable)
        is_steady = track.swing < track.swing_of_noise + _FAINT_SWING
        if is_steady and track.wander_hz < _STEADY_WANDER_HZ:
            lines.append(peak)
    return lines


def _as_line(
    peak: Peak, track: Track, peaks: Sequence[Peak], channels: Sequence[str]
) -> Line | None:
    """Judge a peak at a frequency that the brain can make. None if it is the person's own."""
    harmonics = {_harmonic(other, peak) for other in peaks} - {None}
    sidebands = [other for other in peaks if _is_beside_mains(other, peak)]
    has_family = len(harmonics - {2}) + len(sidebands) >= 2
    swing = min(track.swing, track.swing_where_found)
    if has_family and swing < _FAMILY_SWING and track.wander_hz < _FAMILY_WANDER_HZ:
        return Line(peak, is_certain=True)

    most_swing = min(_STEADY_SWING + track.swing_of_noise, _FAMILY_SWING)
    if track.swing > most_swing or track.wander_hz > _STEADY_WANDER_HZ:
        return None
    if not _is_within(peak.hertz, _DOMINANT_RHYTHM):
        return Line(peak, is_certain=True)

    is_posterior, is_only_peak = _resemblance_to_alpha(peak, channels)
    if _is_within(peak.hertz, _ALPHA) and (is_posterior or is_only_peak):
        return None
    if is_posterior and is_only_peak:
        return None
    is_alone = is_only_peak and not (harmonics or sidebands)
    return Line(peak, not (is_posterior or is_alone or track.seconds < _SHORTEST_SECONDS))


def narrow_peaks(spectra: Periodograms) -> list[Peak]:
    """The narrow peaks of the whole recording or of a part of it, from the lowest frequency up.

    A line may start, stop or change its frequency, and then stands out only in some run of windows.
    """
    count = len(spectra.windows)
    parts = [spectra]
    if count >= 2 * _RUN_WINDOWS:
        runs = np.array_split(np.arange(count), count // _RUN_WINDOWS)
        parts += [spectra.part(slice(run[0], run[-1] + 1)) for run in runs]
    found: list[Peak] = []
    for part in parts:
        for peak in _peaks_in(part):
            if len(found) < _MOST_PEAKS and all(abs(peak.at - known.at) > 2 for known in found):
                found.append(peak)
    return sorted(found, key=lambda peak: peak.at)


def _peaks_in(spectra: Periodograms) -> Iterator[Peak]:
    """The bins that stand far above their neighbours in three quarters of the windows.

    The highest come first. What the channels have in common counts as one more channel.
    """
    channels, count, _ = spectra.power.shape
    hertz, common = spectra.hertz, np.sort(spectra.common, axis=0)
    typical = np.vstack([spectra.typical, common[count // 2]])
    weak = np.vstack([spectra.ranked[:, count // 4], common[count // 4]])
    bins = np.arange(FLANK[-1] + 1, len(hertz) - FLANK[-1])
    flanks = [typical[:, bins[:, None] + side * FLANK].mean(axis=-1) for side in (-1, 1)]
    heights = decibels(weak[:, bins] / np.maximum(*flanks))
    is_top = typical[:, bins] >= np.maximum(typical[:, bins - 1], typical[:, bins + 1])
    heights = np.where(is_top & (hertz[bins] >= _LOWEST_HZ), heights, -np.inf)
    best, least = heights.max(axis=0), _LEAST_DB + _FEW_WINDOWS_DB / count
    for index in np.argsort(-best)[: np.count_nonzero(best >= least)]:
        at = int(bins[index])
        near = slice(at - 2, at + 3)
        density = typical[heights[:, index].argmax(), near]
        amplitude = float(np.sqrt(2 * density.sum() * hertz[1]))
        if amplitude < _LEAST_MICROVOLTS:
            continue
        shows = heights[:, max(0, index - 1) : index + 2].max(axis=1) > least - _SLACK_DB
        summary = LineSummary(
            hertz=round(float(np.average(hertz[near], weights=density)), 1),
            height_db=round(float(best[index]), 1),
            channels=channels if shows[-1] else int(shows.sum()),
            amplitude_uv=round(amplitude, 1),
        )
        yield Peak(summary, at, spectra)


def _harmonic(peak: Peak, fundamental: Peak) -> int | None:
    """Which multiple of the fundamental's frequency the peak lies at, from the second on."""
    multiple = _multiple(peak.hertz, fundamental.hertz)
    return multiple if multiple > 1 else None


def _is_beside_mains(peak: Peak, fundamental: Peak) -> bool:
    """Whether it lies a multiple of the fundamental away from the mains, as their mixing does."""
    distances = [abs(peak.hertz - mains) for mains in MAINS_HZ]
    multiples = [_multiple(distance, fundamental.hertz) for distance in distances]
    return peak.hertz > FASTEST_RHYTHM_HZ and min(distances) > 1 and bool({1, 2} & {*multiples})


def _multiple(hertz: float, step: float) -> int:
    """How many steps make the frequency, within the rounding of both. Otherwise 0."""
    multiple = round(hertz / step)
    return multiple if multiple <= 5 and abs(hertz - multiple * step) < 0.2 + 0.05 * multiple else 0


def _is_within(hertz: float, band: tuple[float, float]) -> bool:
    return band[0] <= hertz <= band[1]


def _resemblance_to_alpha(peak: Peak, channels: Sequence[str]) -> tuple[bool, bool]:
    """Whether a peak is strongest at the back of the head, and whether it is the only one there."""
    power, is_posterior = peak.spectra.typical, False
    is_back = np.array([lobe_of(name) == "occipital" for name in channels])
    if is_back.any() and not is_back.all():
        excess = power[is_back, peak.at].mean() / power[~is_back, peak.at].mean()
        is_posterior = bool(excess > _POSTERIOR_EXCESS)
        power = power[is_back]
    is_apart = np.abs(np.arange(power.shape[1]) - peak.at) > FLANK[0]
    others = np.where(is_apart, power.mean(axis=0), np.nan)
    return is_posterior, peak_excess_db(peak.spectra, others) < _OTHER_PEAK_DB


def peak_excess_db(spectra: Periodograms, spectrum: np.ndarray) -> float:
    """How far a spectrum rises above its power law between 4 and 14 Hz. NaN bins are left out."""
    is_known = np.isfinite(spectrum)
    fitted, searched = spectra.bins((2, 30)) & is_known, spectra.bins((4, 14)) & is_known
    if searched.sum() < 3:
        return 0.0
    line = np.polyfit(np.log(spectra.hertz[fitted]), decibels(spectrum[fitted]), 1)
    excess = decibels(spectrum[searched]) - np.polyval(line, np.log(spectra.hertz[searched]))
    return float(np.convolve(excess, np.ones(3) / 3, "valid").max())
