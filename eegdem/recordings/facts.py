"""What is known of a recording after one read: enough to check it and to plan its work."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from eegdem.recordings import faults
from eegdem.recordings.channels.labels import TEN_TWENTY, eeg_name, scalp_name
from eegdem.recordings.channels.montage import is_numbered, stated_reference
from eegdem.recordings.faults import Span
from eegdem.recordings.quality.measurements import Measurements, measure
from eegdem.recordings.recording import Recording

FLAT_SHARE = 1e-3  # of the typical channel's SD
LONG_SHARE = 0.25  # of a recording: a longer fault costs the channel, a shorter one its epochs
_ZERO_SHARE = 0.05  # a file's steps may not hit zero itself
_OFF_SCALE = 300
_NOISY_STEADY, _NOISY_OVERALL = 4, 8
_USUAL_REFERENCES = ("Cz", "FCz", "CPz", "Fz", "Pz", "AFz", "Fpz", "POz")
_LEAST_COMMON_SHARE = 0.15
_WINDOWS = 40
_HIGHEST_UNSTATED_HZ = 40  # above it, a filter's edge is too unsure to stand in for the header
_EDGE_ERROR = 0.8  # a measured edge can lie this far below the frequency that names its filter
_FINGERPRINT_TIMES = np.arange(1, 513) * 0.117  # the first minute, out of step with any rhythm


@dataclass(frozen=True)
class Facts:
    """Plain values only, so that they can be cached as JSON. Channels go by their names."""

    labels: list[str]
    names: list[str | None]  # each label's standard name; None where it is left out
    sfreq: float
    duration: float
    boundaries: list[float]
    bad_spans: list[Span]
    marked_bad: list[str]
    amplitudes: list[float | None]  # each channel's typical SD in µV; None if it is largely NaN
    fingerprint: str
    annotations: list[tuple[float, float, str]]
    is_epoched: bool
    notes: list[str]
    reference: str | None = None  # the channel that is zero because it is the reference
    calibration: list[Span] = field(default_factory=list)
    dropouts: list[Span] = field(default_factory=list)  # flat on all channels; among `bad_spans`
    amplifier_noise: list[Span] = field(default_factory=list)
    nan_spans: dict[str, list[Span]] = field(default_factory=dict)
    stuck: dict[str, list[Span]] = field(default_factory=dict)
    clipped: dict[str, list[Span]] = field(default_factory=dict)
    noisy: list[str] = field(default_factory=list)
    off_scale: list[str] = field(default_factory=list)
    format: str = ""
    bad_marks: list[tuple[float, float, str, str]] = field(default_factory=list)  # see `Recording`
    # As in `Recording.filters`, and with a steep low-pass that only the spectrum shows.
    filters: dict[str, float] = field(default_factory=dict)
    stated_reference: str | None = None
    state: str | None = None  # see `Recording.state`, which also reads the file's name
    measurements: Measurements = field(default_factory=Measurements)


def describe(recording: Recording, *, with_measurements: bool = True) -> Facts:
    """Preprocessing needs no `measurements`, which serve only descriptors and notes."""
    names = recording.names
    by_label = dict(zip(recording.labels, names, strict=True))
    marked = (by_label.get(label, eeg_name(label)) for label in recording.bad_labels)
    marked_bad = [name for name in marked if name]
    rows = {name: row for name, row in zip(names, recording.data, strict=True) if name}
    with np.errstate(all="ignore"):
        is_finite = np.isfinite(recording.data.sum())
        nan_spans, lost = ({}, set()) if is_finite else _not_finite(rows, recording.sfreq)
        whole = {name: row for name, row in rows.items() if name not in lost}
        dropouts = []
        if whole:
            dropouts += faults.dropouts(list(whole.values()), recording.sfreq)
            dropouts += faults.brief_padding(list(whole.values()), recording.sfreq)
        amplitudes = [amplitude_of(row, recording.sfreq) for row in _moving(recording, dropouts)]
        sizes = {name: size for name, size in zip(names, amplitudes, strict=True) if name}
        found = _screen(recording, whole, sizes, dropouts) if whole else {}
        fingerprint = _fingerprint(recording, names)
    facts = Facts(
        labels=list(recording.labels),
        names=names,
        sfreq=recording.sfreq,
        duration=recording.duration,
        boundaries=recording.boundaries,
        bad_spans=recording.bad_spans + dropouts,
        marked_bad=marked_bad,
        amplitudes=[
            None if name in lost else sd for name, sd in zip(names, amplitudes, strict=True)
        ],
        fingerprint=fingerprint,
        annotations=[(onset, length, text) for onset, length, text in recording.annotations],
        is_epoched=recording.is_epoched,
        notes=list(recording.notes),
        dropouts=dropouts,
        nan_spans=nan_spans,
        format=recording.format,
        bad_marks=recording.bad_marks,
        filters={name: float(hertz) for name, hertz in recording.filters.items()},
        stated_reference=recording.reference,
        state=recording.state,
        **found,
    )
    if not with_measurements:
        return facts
    typical = np.median([size for size in sizes.values() if size] or [0])
    broken = {*marked_bad, *facts.off_scale}
    live = {
        n: row for n, row in whole.items() if sizes[n] > FLAT_SHARE * typical and n not in broken
    }
    unusable = [*facts.bad_spans, *facts.calibration, *((at, at) for at in facts.boundaries)]
    unusable += [span for spans in nan_spans.values() for span in spans]
    with np.errstate(all="ignore"):
        measurements = measure(live, recording.sfreq, unusable)
    filters = facts.filters | _unstated_filters(facts.filters, measurements)
    return replace(facts, measurements=measurements, filters=filters)


def _unstated_filters(stated: dict[str, float], measurements: Measurements) -> dict[str, float]:
    """A recording is often filtered for display or export, with its header left as it was."""
    measured = measurements.get("low_pass_hz") or np.inf
    if measured < min(_HIGHEST_UNSTATED_HZ, _EDGE_ERROR * (stated.get("low_pass") or np.inf)):
        return {"low_pass": measured}
    return {}


def _moving(recording: Recording, dropouts: list[Span]) -> Iterable[np.ndarray]:
    """Each row without the padding, which would make a channel look flat."""
    is_moving = ~faults.mask_of(dropouts, recording.sfreq, recording.data.shape[1])
    if not dropouts or is_moving.sum() < recording.sfreq:
        return recording.data
    return (row[is_moving] for row in recording.data)


def amplitude_of(row: np.ndarray, sfreq: float) -> float:
    """The median SD of short windows, which ignores drift and artefacts."""
    with np.errstate(all="ignore"):
        deviations = faults.windows_of([row], sfreq, _WINDOWS)[0].std(axis=1, dtype="f8")
    finite = deviations[np.isfinite(deviations)]
    return float(np.median(finite)) if len(finite) else 0.0


def could_be_reference(others: list[np.ndarray], sfreq: float) -> bool:
    """Whether the channels share a signal, as they do when one electrode is taken from all."""
    with np.errstate(all="ignore"):
        return len(others) > 1 and faults.common_share(others, sfreq) > _LEAST_COMMON_SHARE


def _not_finite(
    rows: dict[str, np.ndarray], sfreq: float
) -> tuple[dict[str, list[Span]], set[str]]:
    """The NaN stretches of each channel, and the channels that have too many of their own."""
    masks = {name: ~np.isfinite(row) for name, row in rows.items() if not np.isfinite(row.sum())}
    if not masks:
        return {}, set()
    sites = [name for name in rows if scalp_name(name)] or list(rows)
    is_shared = 2 * sum(masks[name].astype(int) for name in sites if name in masks) > len(sites)
    spans, lost = {}, set()
    for name, mask in masks.items():
        seconds = np.unique(np.flatnonzero(mask & ~np.asarray(is_shared)) // sfreq)
        if mask.all() or len(seconds) > max(2, LONG_SHARE * len(mask) / sfreq):
            lost.add(name)
        else:
            spans[name] = faults.spans_of(mask, sfreq)
    return spans, lost


def _screen(
    recording: Recording,
    rows: dict[str, np.ndarray],
    sizes: dict[str, float],
    dropouts: list[Span],
) -> dict[str, Any]:
    """The fields of `Facts` that judge the signal."""
    sfreq = recording.sfreq
    sites = [name for name in rows if scalp_name(name)]
    sites = sites if len(sites) >= 3 else list(rows)
    typical = float(np.median([sizes[name] for name in sites if sizes[name]] or [0]))
    flat = [name for name in rows if sizes[name] <= FLAT_SHARE * typical]
    live = {name: row for name, row in rows.items() if name not in flat}
    peers = [name for name in sites if name in live]
    if len(peers) < 3:
        return {}
    calibration = faults.calibration_spans([live[name] for name in peers], sfreq)
    # A dropout's span ends one sample early.
    padded = [(start, stop + 1 / sfreq) for start, stop in dropouts + calibration]
    is_valid = ~faults.mask_of(padded + recording.bad_spans, sfreq, recording.data.shape[1])
    stuck, clipped = {}, {}
    for name, row in live.items():
        if not faults.may_fail(row, sfreq, typical):
            continue
        row = np.ascontiguousarray(row)
        if spans := faults.stuck_spans(row, sfreq, typical, is_valid):
            steps = np.abs(np.diff(row))
            if np.min(steps, where=steps > 0, initial=np.inf) > typical / 2:
                continue  # on coarse steps, it rests on one until the signal reaches the next
            stuck[name] = spans
        is_moving = is_valid & ~faults.mask_of(spans, sfreq, len(row))
        spans = faults.clipped_spans(row, sfreq, is_moving)
        if spans and faults.piles_up(row[is_moving]):
            clipped[name] = spans
    steady, overall = faults.noise_ratios(list(live.values()), sfreq, np.isin(list(live), peers))
    is_noisy = (steady > _NOISY_STEADY) | (overall > _NOISY_OVERALL)
    zeros = [name for name in flat if np.fmax.reduce(np.abs(rows[name])) <= _ZERO_SHARE * typical]
    return {
        "reference": _flat_reference(recording, zeros, [live[name] for name in peers]),
        "calibration": calibration,
        "amplifier_noise": faults.noise_spans([live[name] for name in peers], sfreq, is_valid),
        "stuck": stuck,
        "clipped": clipped,
        "noisy": [name for name, flagged in zip(live, is_noisy, strict=True) if flagged],
        "off_scale": [name for name in live if sizes[name] > _OFF_SCALE * typical],
    }


def _flat_reference(recording: Recording, zeros: list[str], others: list[np.ndarray]) -> str | None:
    """The stated reference if it is zero. Unstated, it is the one usual site that is zero."""
    if stated := recording.reference or stated_reference(recording.labels):
        return stated if stated in zeros else None
    if zeros == ["Cz"] and sum(map(is_numbered, recording.labels)) > len(recording.labels) / 2:
        return "Cz"  # as on every geodesic net
    usual = [name for name in zeros if name in _USUAL_REFERENCES]
    if len(usual) != 1 or usual[0] in map(scalp_name, recording.bad_labels):
        return None
    return usual[0] if could_be_reference(others, recording.sfreq) else None


def _fingerprint(recording: Recording, standard: list[str | None]) -> str:
    """Whether a difference of two channels rises or falls at fixed times.

    That survives a change of format, units, reference or channel order.
    """
    pairs = zip(standard, recording.labels, strict=True)
    names = [scalp_name(name or "") or f"~{label}" for name, label in pairs]
    # Readers differ in which other sensors they keep, and caps in their size: 10-20 comes first.
    order = [names.index(name) for name in TEN_TWENTY if name in names]
    order = order[:2] if len(order) > 1 else np.argsort(names).tolist()
    samples = np.round(_FINGERPRINT_TIMES * recording.sfreq).astype(int)
    samples = samples[samples < recording.data.shape[1]]
    steps = np.diff(recording.data[order[0], samples] - recording.data[order[-1], samples])
    return "".join("+" if step > 0 else "-" if step < 0 else "0" for step in steps)
