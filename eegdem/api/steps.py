"""The steps of a run one by one, for a notebook. Settings are named as in a job file.

They make the checks that a run makes. What a run would print as a note is a warning here.
"""

import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from eegdem.errors import InputError, Problem, listing, raise_all, unknown
from eegdem.features import arrange as arranging
from eegdem.features.arrange import Arranged
from eegdem.features.extract import extract_features
from eegdem.features.inputs import InputSettings
from eegdem.features.measures import FeatureSettings
from eegdem.models.settings import MODELS, EstimatorSettings
from eegdem.preprocessing import pipeline
from eegdem.preprocessing.cleaning import cleaning_notes
from eegdem.preprocessing.epochs import Epochs
from eegdem.preprocessing.problems import recording_notes
from eegdem.preprocessing.quality import quality_of
from eegdem.preprocessing.settings import PreprocessingSettings
from eegdem.recordings.facts import describe
from eegdem.recordings.formats import read_recording
from eegdem.recordings.settings import DataSettings
from eegdem.settings.files import validate
from eegdem.settings.frequencies import check_resolution, filter_notes

Measures = Sequence[str] | Mapping[str, Any]
Bands = Mapping[str, Sequence[float]]


def preprocess(recording: Any, *, data: Mapping[str, Any] | None = None, **settings: Any) -> Epochs:
    """Filter, clean, re-reference and cut a file or an `mne.io.Raw`.

    `settings` are a job's `preprocessing`, and `data` its `data`, such as the channels. The
    result's `data` is (epoch, channel, sample) in µV, beside `sfreq` in Hz, `channels`, and
    `onsets` in seconds.

    >>> eegdem.preprocess("visit.edf", epoch_seconds=4).data.shape
    (10, 19, 512)
    """
    reading = validate(DataSettings, dict(data or {}), "preprocess, data")
    steps = validate(PreprocessingSettings, settings, "preprocess")
    where = recording if isinstance(recording, str | os.PathLike) else ""
    facts = describe(read := read_recording(recording, reading))
    try:
        epochs = pipeline.preprocess(read, steps, reading.channels, facts)
    except InputError as error:
        raise error.at(str(where)) from None
    notes = recording_notes(facts, epochs.channels, steps)
    notes += [*quality_of(facts, epochs.channels, steps).notes, *cleaning_notes(epochs.quality)]
    warn(note.at(str(where)) for note in notes)
    return epochs


def extract(epochs: Epochs, measures: Measures, *, bands: Bands | None = None) -> xr.Dataset:
    """Compute measures on what `preprocess` returned: a float32 variable of (epoch, ...) for each.

    `measures` and `bands` (in Hz; default: theta and alpha) are those of a job's `features`.

    >>> epochs = eegdem.preprocess("visit.edf", epoch_seconds=4)
    >>> eegdem.extract(epochs, ["wpli"], bands={"alpha": (8, 13)}).wpli.shape
    (10, 1, 19, 19)
    """
    if not isinstance(epochs, Epochs):
        raise InputError(
            "extract takes what preprocess returns.", "For MNE's epochs, use EpochFeatures."
        )
    given = {"measures": [measures] if isinstance(measures, str) else measures}
    settings = validate(FeatureSettings, given | ({"bands": bands} if bands else {}), "extract")
    if settings.top_hz >= epochs.sfreq / 2:
        raise InputError(
            f"a band reaches {settings.top_hz:g} Hz.",
            f"Instead, keep the bands below {epochs.sfreq / 2:g} Hz, half of the rate.",
            "extract",
        )
    check_finite(epochs.data, epochs.channels)
    problems, notes = check_resolution(settings, epochs.data.shape[-1] / epochs.sfreq, epochs.sfreq)
    raise_all(problems)
    warn([*notes, *filter_notes(settings, epochs.passband, epochs.notches)])
    return extract_features(epochs, settings)


def arrange(features: xr.Dataset, **settings: Any) -> Arranged:
    """Lay one subject's measures out as samples. `settings` are those of a job's input.

    The result's `values` is (sample, feature) or (sample, row, column, plane), in the measures' own
    units, and `names` labels its last axis. A sample is an epoch, unless `pool` is given.

    >>> epochs = eegdem.preprocess("visit.edf")
    >>> features = eegdem.extract(epochs, ["wpli"], bands={"alpha": (8, 13)})
    >>> eegdem.arrange(features, pool={"statistics": ["mean"]}).values.shape
    (1, 171)
    """
    if "subject" in features.dims:
        raise InputError("arrange takes one subject.", "Choose it with features.sel(subject=ID).")
    if "n_epochs" in features.coords:  # a subject of a store, padded to the longest
        features = features.isel(epoch=slice(int(features["n_epochs"]))).load()
    present = [str(name) for name in features.data_vars if name != "amplitude"]
    input = validate(InputSettings, {"measures": present} | settings, "arrange")
    if absent := [name for name in input.measures if name not in present]:
        raise InputError(unknown("measure", absent[0], present), where="arrange")
    return arranging.arrange(features, input)


def fit(X: Any, y: Any, kind: str = "logistic", *, seed: int = 0, **settings: Any) -> Any:
    """Fit a model of a job's `models` to (sample, ...) values and (sample,) labels.

    It standardises the features itself, and returns a scikit-learn classifier whose
    `predict_proba` is (sample, class). To score it, hold out whole subjects.

    >>> import numpy as np
    >>> X = np.array([[0.9], [0.8], [0.1], [0.2]])
    >>> eegdem.fit(X, ["AD", "AD", "CN", "CN"], "svm").predict(X[:1] - 0.2).tolist()
    ['AD']
    """
    kinds = {name: model for name, model in MODELS.items() if issubclass(model, EstimatorSettings)}
    if kind not in kinds:
        raise InputError(unknown("kind", kind, kinds), where="fit")
    if steps := sorted(settings.keys() & EstimatorSettings.model_fields):
        raise InputError(
            f"{steps[0]} needs to know each sample's subject.", "Set it in a job.", "fit"
        )
    X, y, given = np.asarray(X, np.float32), np.asarray(y), np.asarray(y, object)
    if X.ndim < 2 or y.shape != X.shape[:1]:
        raise InputError(
            f"X is {X.shape} and y is {y.shape}.", "Give each sample a row and a label.", "fit"
        )
    is_whole = np.isfinite(X).reshape(len(X), -1).all(axis=1)
    for rows, what in (
        (~is_whole, "a missing or infinite value in X"),
        (pd.isna(given), "no label"),
    ):
        if rows.any():
            cause = f"row {listing(np.flatnonzero(rows))} has {what}."
            raise InputError(cause, "Leave out such rows, or fill them in.", "fit")
    if len(np.unique(y)) < 2:
        raise InputError("y has a single class.", "Give samples of at least two.", "fit")
    model = validate(kinds[kind], {"kind": kind} | settings, "fit")
    model.check_samples(X.shape[1:])
    return model.build(seed).fit(X, y)


def check_finite(data: np.ndarray, channels: Sequence[str]) -> None:
    """Internal: `EpochFeatures` shares it. `data` is (epoch, channel, sample)."""
    if len(missing := np.argwhere(~np.isfinite(data).all(axis=-1))):
        names = dict.fromkeys(channels[row] for row in missing[:, 1])
        raise InputError(
            f"epoch {listing(np.unique(missing[:, 0]))} has missing or infinite values in "
            f"{listing(names)}.",
            "Drop those epochs, or interpolate the channels.",
        )


def warn(notes: Iterable[Problem]) -> None:
    """Internal: `EpochFeatures` shares it."""
    for note in notes:
        warnings.warn(str(note), stacklevel=3)
