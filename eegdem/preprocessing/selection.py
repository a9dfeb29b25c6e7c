"""Decide from a recording's facts which channels are mended, and where its epochs lie."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from eegdem.preprocessing.epochs import EpochGrid, epoch_grid
from eegdem.preprocessing.settings import PreprocessingSettings
from eegdem.preprocessing.stretches import bad_spans, excluded_spans, stretches_of
from eegdem.recordings import checks
from eegdem.recordings.facts import LONG_SHARE, Facts
from eegdem.recordings.faults import Span

_NEGLIGIBLE_SECONDS = 1e-6


@dataclass(frozen=True)
class Selection:
    interpolated: dict[str, str]  # with the reason
    bridged: dict[str, list[Span]]  # each channel's stretches that must not reach the filter
    cuts: list[float]  # where the signal is filtered in separate pieces
    grid: EpochGrid
    left_out: list[Span]  # every stretch that the job does not keep, in order


def select(facts: Facts, channels: Sequence[str], settings: PreprocessingSettings) -> Selection:
    """What a job would use of a recording. It reads no signal."""
    interpolated, faults = _channel_faults(facts, channels, settings)
    unwanted = [*bad_spans(facts, channels), *facts.calibration, *excluded_spans(facts, settings)]
    unwanted += {(start, stop) for spans in faults.values() for start, stop in spans}
    if settings.cleans:
        unwanted += [(start, stop) for start, stop in facts.amplifier_noise]

    cuts, boundaries = [], facts.boundaries
    if settings.restart_epochs or facts.is_epoched:
        settings = settings.model_copy(update={"restart_epochs": True})
        # EEGLAB puts a boundary half a sample before the piece that follows it.
        snapped = {math.ceil(at * facts.sfreq - 0.25) / facts.sfreq for at in boundaries}
        cuts = boundaries = sorted(at for at in snapped if 0 < at < facts.duration)

    kept = _between(unwanted, facts.duration, most=settings.first_seconds)
    # Shortened, it is a recording that ends there, so what follows counts as no dropped epoch.
    end = kept[-1][1] if kept and settings.first_seconds else facts.duration
    left_out = _between(kept, facts.duration)
    if settings.middle_seconds and settings.middle_seconds < end:
        margin = (end - settings.middle_seconds) / 2
        outer = [*left_out, (0, margin), (end - margin, facts.duration)]
        left_out = _between(_between(outer, facts.duration), facts.duration)  # joined and in order
    return Selection(
        interpolated=interpolated,
        bridged={name: spans + facts.calibration for name, spans in faults.items()},
        cuts=cuts,
        grid=epoch_grid(end, boundaries, unwanted, settings),
        left_out=left_out,
    )


def seconds_of_rest(
    facts: Facts, channels: Sequence[str], settings: PreprocessingSettings
) -> float:
    """How much of a recording the job wants, before it is cut into epochs."""
    left_out = select(facts, channels, settings).left_out
    return facts.duration - sum(stop - start for start, stop in left_out)


def _channel_faults(
    facts: Facts, channels: Sequence[str], settings: PreprocessingSettings
) -> tuple[dict[str, str], dict[str, list[Span]]]:
    """The channels to interpolate, with the reason, and the faulty stretches of the others.

    A fault that lasts long costs the channel, and a brief one only its epochs.
    """
    interpolated = checks.unusable_channels(facts, channels)
    faults = {name: list(facts.nan_spans.get(name, ())) for name in channels}
    if settings.repair_channels:
        for name, reason in checks.suspect_channels(facts, channels).items():
            spans = [*facts.stuck.get(name, ()), *facts.clipped.get(name, ())]
            is_long = sum(stop - start for start, stop in spans) > LONG_SHARE * facts.duration
            if is_long or not spans or _is_noisy_besides(facts, name):
                interpolated[name] = reason
            else:
                faults[name] += spans
    return interpolated, {name: spans for name, spans in faults.items() if name not in interpolated}


def states_in_use(facts: Facts, chosen: Selection, settings: PreprocessingSettings) -> list[str]:
    """The states that reach an epoch, by its annotations or its name. Empty if nothing says."""
    grid = chosen.grid
    if not (len(grid.starts) and grid.length):
        return []
    if settings.epoch_seconds:
        begins, length = grid.starts / settings.sfreq, settings.epoch_seconds
    else:
        begins, length = (grid.starts[0] + grid.offsets) / settings.sfreq, 0.0
    slack, states = 1.5 / settings.sfreq, set()
    for start, stop, _, meaning in stretches_of(facts, settings):
        if meaning.state and np.any((begins < stop - slack) & (begins + length > start + slack)):
            states.add(meaning.state)
    if facts.state and not states:
        return [facts.state]
    return sorted(states)


def _between(spans: Sequence[Span], duration: float, most: float | None = None) -> list[Span]:
    """The stretches between the spans, until they add up to `most` seconds."""
    kept, reached, allowed = [], 0.0, most or math.inf
    lasting = sorted((start, stop) for start, stop in spans if stop > start)
    for start, stop in [*lasting, (duration, duration)]:
        if (end := min(start, duration, reached + allowed)) > reached + _NEGLIGIBLE_SECONDS:
            kept.append((reached, end))
            allowed -= end - reached
        reached = max(reached, stop)
    return kept


def _is_noisy_besides(facts: Facts, name: str) -> bool:
    """The jump into a stuck stretch looks like noise, and goes with that stretch."""
    return name in facts.noisy and name not in facts.stuck
