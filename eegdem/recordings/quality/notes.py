"""What a technician would say of a recording. Each function gives its note, or None."""

from collections.abc import Mapping, Sequence

from eegdem.errors import Problem, listing
from eegdem.phrasing import joined
from eegdem.recordings.quality.lines import MAINS_HZ, LineSummary

_STRONG_LINE = 1.0  # times the typical channel's SD: it is named wherever it lies
_WIDESPREAD = 3  # channels
_MUSCLE_SHARE = 0.15
_MUSCLE_IN_ALL = 0.9  # one channel nearly throughout, or several for part of the time
_BLINKS_A_MINUTE, _FEWEST_BLINKS = 6, 3
_COARSE_SHARE = 0.2  # of the typical channel's SD


def lines(
    found: Sequence[LineSummary], band: tuple[float, float], amplitude: float, are_removed: bool
) -> Problem | None:
    """`are_removed` says whether the job removes lines, and `amplitude` is the typical SD in µV."""
    hertz = [
        line["hertz"]
        for line in found
        if line["amplitude_uv"] > _STRONG_LINE * amplitude
        or (band[0] <= line["hertz"] <= band[1] and line["channels"] >= _WIDESPREAD)
    ]
    if not hertz:
        return None
    is_mains = any(abs(hertz[0] - mains) < 0.5 for mains in MAINS_HZ)
    more = ""
    if len(hertz) > 1:
        more = f", with {len(hertz) - 1} more up to {hertz[-1]:g} Hz"
    remedy = "Find its source, or remove it with preprocessing.remove_lines."
    if is_mains:
        remedy = "Remove it with preprocessing.remove_lines, or with preprocessing.notch."
    if are_removed:
        remedy = "Such lines are subtracted, where that cannot take a brain rhythm too."
    return Problem(
        f"a narrow, steady line at {hertz[0]:g} Hz{more}, which comes from "
        f"{'the mains' if is_mains else 'equipment'}.",
        remedy,
        kind="line",
    )


def muscle(shares: Mapping[str, float]) -> Problem | None:
    """`shares` is how much of the time each channel shows muscle."""
    tense = [name for name, share in shares.items() if share >= _MUSCLE_SHARE]
    if sum(shares[name] for name in tense) < _MUSCLE_IN_ALL:
        return None
    return Problem(
        f"muscle activity at {listing(tense, 8)}, up to {max(shares.values()):.0%} of the time.",
        "It reads as beta and gamma: keep the bands below 20 Hz, or set preprocessing.ica.",
        kind="muscle",
    )


def blinks(count: int, seconds: float) -> Problem | None:
    if count < _FEWEST_BLINKS or 60 * count < _BLINKS_A_MINUTE * seconds:
        return None
    return Problem(
        f"{60 * count / seconds:.0f} blinks a minute, so the eyes may not have been closed.",
        "Blinks read as delta, and open eyes weaken alpha. Annotate where the eyes were open.",
        kind="blinks",
    )


def bridged(groups: Sequence[Sequence[str]]) -> Problem | None:
    if not groups:
        return None
    named = "; ".join(map(joined, groups))
    return Problem(
        f"bridged electrodes, which carry one signal: {named}.",
        "Their connectivity is false. Mark all but one of them as bad, so that they are "
        "interpolated.",
        kind="bridged",
    )


def unlike_eeg(how: str) -> Problem | None:
    if not how:
        return None
    remedy = "Check that this is the right file, and that the electrodes were connected."
    return Problem(f"the signal is unlike EEG: {how}.", remedy, kind="unlike EEG")


def coarse_steps(step: float, amplitude: float) -> Problem | None:
    if not (step and amplitude) or step < _COARSE_SHARE * amplitude:
        return None
    return Problem(
        f"its samples move in steps of {step:.3g} µV, too coarse for a signal that varies by "
        f"{amplitude:.0f} µV.",
        "Export it again with a narrower range, or in a format with more bits.",
        kind="coarse steps",
    )


def narrow_filters(
    filters: Mapping[str, float], sfreq: float, band: tuple[float, float]
) -> Problem | None:
    """Of a recording's filters, those that reach into the `band` that is measured."""
    high_pass, low_pass = filters.get("high_pass", 0), filters.get("low_pass", 0)
    cuts = []
    if high_pass > band[0]:
        cuts.append(f"a high-pass filter at {high_pass:.3g} Hz, above the job's lowest band")
    if 0 < low_pass < min(band[1], sfreq / 2):
        cuts.append(f"a low-pass filter at {low_pass:.3g} Hz, below the job's top band")
    if not cuts:
        return None
    return Problem(
        f"it has passed {' and '.join(cuts)}. The bands span {band[0]:g}–{band[1]:g} Hz.",
        "Keep features.bands within the filters of every recording.",
        kind="narrow filter",
    )
