"""Decide from a recording's facts which channels are mended, and where its epochs lie."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from eegdem.preprocessing.epochs import EpochGrid, epoch_grid
from eegdem.preprocessing.settings import PreprocessingSettings
from eegdem.preprocessing.stretches import excluded_spans
from eegdem.recordings import checks
from eegdem.recordings.facts import LONG_SHARE, Facts
from eegdem.recordings.faults import Span


@dataclass(frozen=True)
class Selection:
    interpolated: dict[str, str]  # with the reason
    bridged: dict[str, list[Span]]  # each channel's stretches that must not reach the filter
    cuts: list[float]  # where the signal is filtered in separate pieces
    grid: EpochGrid


def select(facts: Facts, channels: Sequence[str], settings: PreprocessingSettings) -> Selection:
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
    faults = {name: spans for name, spans in faults.items() if name not in interpolated}
    spans = [*facts.bad_spans, *facts.calibration, *excluded_spans(facts, settings)]
    spans += {(start, stop) for faulty in faults.values() for start, stop in faulty}
    cuts, boundaries = [], facts.boundaries
    if settings.restart_epochs or facts.is_epoched:
        settings = settings.model_copy(update={"restart_epochs": True})
        # EEGLAB puts a boundary half a sample before the piece that follows it.
        snapped = {math.ceil(at * facts.sfreq - 0.25) / facts.sfreq for at in boundaries}
        cuts = boundaries = sorted(at for at in snapped if 0 < at < facts.duration)
    bridged = {name: faulty + facts.calibration for name, faulty in faults.items()}
    return Selection(
        interpolated, bridged, cuts, epoch_grid(facts.duration, boundaries, spans, settings)
    )


def _is_noisy_besides(facts: Facts, name: str) -> bool:
    """The jump into a stuck stretch looks like noise, and goes with that stretch."""
    return name in facts.noisy and name not in facts.stuck
