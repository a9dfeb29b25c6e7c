"""What is known of a recording after one read: enough to check it and to plan its work."""

from dataclasses import dataclass

import numpy as np

from eegdem.recordings.channels import TEN_TWENTY, eeg_name, scalp_name
from eegdem.recordings.recording import Recording

_WINDOWS = 40
_DROPOUT_SECONDS = 0.5
_FINGERPRINT_TIMES = np.arange(1, 513) * 0.117  # the first minute, out of step with any rhythm


@dataclass(frozen=True)
class Facts:
    """Plain values only, so that they can be cached as JSON."""

    labels: list[str]
    sfreq: float
    duration: float
    boundaries: list[float]
    bad_spans: list[tuple[float, float]]
    bad_labels: list[str]
    amplitudes: list[float | None]  # each channel's typical SD in µV; None if it holds NaN
    fingerprint: str

    @property
    def names(self) -> list[str | None]:
        """Each label's standard name; None where it is not EEG."""
        return [eeg_name(label) for label in self.labels]


def describe(recording: Recording) -> Facts:
    data = recording.data
    length = min(data.shape[1], max(2, round(recording.sfreq)))
    starts = np.linspace(0, data.shape[1] - length, _WINDOWS).astype(int)
    with np.errstate(invalid="ignore", over="ignore"):
        # The median over short windows ignores drift and artefacts.
        windows = [data[:, start : start + length].std(axis=1, dtype="f8") for start in starts]
        is_finite = np.isfinite(data.sum(axis=1))
    return Facts(
        labels=list(recording.labels),
        sfreq=recording.sfreq,
        duration=recording.duration,
        boundaries=recording.boundaries,
        bad_spans=recording.bad_spans + _dropouts(recording),
        bad_labels=list(recording.bad_labels),
        amplitudes=[
            float(amplitude) if finite else None
            for amplitude, finite in zip(np.median(windows, axis=0), is_finite, strict=True)
        ],
        fingerprint=_fingerprint(recording),
    )


def _dropouts(recording: Recording) -> list[tuple[float, float]]:
    """Stretches in which every EEG channel stands still, as padding or a lost link leaves them."""
    is_still = np.ones(recording.data.shape[1] - 1, bool)
    fewest = _DROPOUT_SECONDS * recording.sfreq
    for label, signal in zip(recording.labels, recording.data, strict=True):
        if eeg_name(label) and np.count_nonzero(is_still) >= fewest:
            is_still &= signal[1:] == signal[:-1]
    edges = np.flatnonzero(np.diff(is_still, prepend=False, append=False)).reshape(-1, 2)
    spans = edges[edges[:, 1] - edges[:, 0] >= fewest] / recording.sfreq
    return [(start, stop) for start, stop in spans.tolist()]


def _fingerprint(recording: Recording) -> str:
    """Whether a difference of two channels rises or falls at fixed times.

    That survives a change of format, units, reference or channel order.
    """
    names = [scalp_name(label) or f"~{label}" for label in recording.labels]
    # Readers differ in which other sensors they keep, and caps in their size: 10-20 comes first.
    order = [names.index(name) for name in TEN_TWENTY if name in names]
    order = order[:2] if len(order) > 1 else np.argsort(names).tolist()
    samples = np.round(_FINGERPRINT_TIMES * recording.sfreq).astype(int)
    samples = samples[samples < recording.data.shape[1]]
    with np.errstate(invalid="ignore"):
        steps = np.diff(recording.data[order[0], samples] - recording.data[order[-1], samples])
    return "".join("+" if step > 0 else "-" if step < 0 else "0" for step in steps)
