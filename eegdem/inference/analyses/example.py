"""One epoch on its way from a recording to a model."""

import math

import numpy as np

from eegdem.inference.analyses.results import Example, Trace
from eegdem.inference.analyses.study import Study
from eegdem.preprocessing.pipeline import preprocess
from eegdem.recordings.formats import read_recording

_MOST_SECONDS = 10.0
_MOST_HZ = 500  # a figure shows no finer detail


def example(study: Study) -> Example:
    """The middle epoch of the first subject's first recording."""
    if study.origin is None:
        raise ValueError("the analysis `example` needs the first subject's recording")
    file, data, channels, preprocessing = study.origin
    recording = read_recording(file, data)
    epochs = preprocess(recording, preprocessing, channels)
    middle = len(epochs.data) // 2
    onset = float(epochs.onsets[middle])
    seconds = min(_MOST_SECONDS, epochs.data.shape[-1] / epochs.sfreq)
    names = recording.names
    present = [name for name in channels if name in names]
    recorded = recording.data[[names.index(name) for name in present]]
    arranged = study.arranged(next(iter(study.features)), "image")
    sample = np.searchsorted(arranged.epochs, arranged.epochs[arranged.epochs <= middle].max())
    return Example(
        subject=study.roster.subjects[0],
        onset=onset,
        recorded=_trace(recorded, present, recording.sfreq, onset, seconds),
        preprocessed=_trace(epochs.data[middle], channels, epochs.sfreq, 0, seconds),
        planes=arranged.names,
        axes=arranged.axes,
        image=arranged.values[sample],
    )


def _trace(
    data: np.ndarray, channels: list[str], sfreq: float, onset: float, seconds: float
) -> Trace:
    start, step = round(onset * sfreq), math.ceil(sfreq / _MOST_HZ)
    piece = data[:, start : start + round(seconds * sfreq) : step]
    return Trace(channels=channels, sfreq=sfreq / step, data=piece.astype(float).round(2))
