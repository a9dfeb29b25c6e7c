"""What became of each moment of a recording: it was kept, or left out for a reason."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from eegdem.preprocessing import stretches
from eegdem.preprocessing.quality import kept_spans
from eegdem.preprocessing.selection import select
from eegdem.preprocessing.settings import PreprocessingSettings
from eegdem.recordings.facts import Facts
from eegdem.recordings.faults import Span

KEPT, REJECTED, FAULT, ANNOTATED, UNUSED = "kept", "rejected", "fault", "annotated", "unused"
LOST = (REJECTED, FAULT)
_SHORTEST = 0.02  # seconds: less is a rounding error


class Period(NamedTuple):
    start: float
    stop: float
    kind: str
    reason: str


def timeline(
    facts: Facts,
    channels: Sequence[str],
    settings: PreprocessingSettings,
    onsets: Sequence[float] | None = None,
) -> list[Period]:
    """Periods that cover the recording. `onsets` are of the epochs that passed `reject_uv`."""
    chosen = select(facts, channels, settings)
    layers: list[tuple[list[Span], str, str]] = []  # spans, their kind and their reason
    selected = kept_spans(chosen, settings)
    if onsets is None or (len(onsets) and not settings.epoch_seconds):
        layers.append((selected, KEPT, "kept"))
    else:
        kept = [(onset, onset + (settings.epoch_seconds or 0)) for onset in onsets]
        layers.append((kept, KEPT, "kept"))
        if settings.reject_uv:
            reason = f"swings by over {settings.reject_uv:g} µV (reject_uv)"
            layers.append((selected, REJECTED, reason))
    layers.append((facts.calibration, FAULT, "calibration signal"))
    layers.append(
        (stretches.bad_spans(facts, channels), FAULT, "marked BAD, or flat on all channels")
    )
    layers += [(spans, FAULT, f"channel {name} fails") for name, spans in chosen.bridged.items()]
    if settings.cleans:
        layers.append((facts.amplifier_noise, FAULT, "mere amplifier noise"))
    excluded = stretches.excluded_spans(facts, settings)
    layers += [
        ([span], ANNOTATED, f"annotated “{stretch.text}”")
        for stretch in stretches.stretches_of(facts, settings)
        if (span := (stretch.start, stretch.stop)) in excluded
    ]
    layers.append((excluded, ANNOTATED, "outside the annotated stretches that are kept"))
    rest = "fills no whole epoch between breaks"
    if settings.middle_seconds or settings.first_seconds:
        rest = f"beyond the length that the job uses, or {rest}"
    layers.append(([(0, facts.duration)], UNUSED, rest))
    return _flattened(layers, facts.duration)


def _flattened(layers: list[tuple[list[Span], str, str]], duration: float) -> list[Period]:
    """The first layer that covers a moment names it."""
    ends = {min(max(at, 0), duration) for spans, _, _ in layers for span in spans for at in span}
    edges = sorted(ends)
    place = {at: index for index, at in enumerate(edges)}
    names = [("", "")] * (len(edges) - 1)
    for spans, kind, reason in reversed(layers):
        for span in spans:
            first, last = (place[min(max(at, 0), duration)] for at in span)
            names[first:last] = [(kind, reason)] * (last - first)
    periods: list[Period] = []
    for (start, stop), name in zip(pairwise(edges), names, strict=True):
        if periods and (periods[-1][2:] == name or stop - start < _SHORTEST):
            periods[-1] = periods[-1]._replace(stop=stop)
        else:
            periods.append(Period(start, stop, *name))
    return periods
