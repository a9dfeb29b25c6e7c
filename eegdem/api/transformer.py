"""eegdem's measures as a step of a scikit-learn pipeline."""

from collections.abc import Mapping
from typing import Any, Self

import mne
import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from eegdem.api.steps import Bands, Measures, arrange, extract
from eegdem.errors import InputError, listing
from eegdem.features.arrange import Arranged
from eegdem.preprocessing.epochs import Epochs
from eegdem.recordings.channels import eeg_name


class EpochFeatures(TransformerMixin, BaseEstimator):
    """Turn `mne.Epochs`, in volts and as you preprocessed them, into a (sample, feature) array.

    X is one `Epochs` or a list of them, and each epoch gives a row. With `pool`, such as
    `{"statistics": ["mean"]}`, each `Epochs` of a list gives one row, so that a list of subjects is
    cross-validated by subject. `measures` and `bands` are as in `extract`. Fitting learns only the
    channels and the sampling rate.

    >>> features = eegdem.EpochFeatures(["band_power"], pool={"statistics": ["mean"]})
    >>> cross_val_score(make_pipeline(features, LogisticRegression()), subjects, diagnoses)
    """

    def __init__(
        self,
        measures: Measures = ("band_power",),
        bands: Bands | None = None,
        pool: Mapping[str, Any] | None = None,
    ) -> None:
        self.measures = measures
        self.bands = bands
        self.pool = pool

    def fit(self, X: Any, y: Any = None) -> Self:
        first = _listed(X)[0]
        self.channels_, self.sfreq_ = list(_good_channels(first)), first.info["sfreq"]
        if not self.channels_:
            raise InputError("EpochFeatures: the epochs have no good channel of type eeg.")
        self.names_ = self._arranged(self._microvolts(first)[:1]).names
        return self

    def transform(self, X: Any) -> np.ndarray:
        check_is_fitted(self)
        parts = [self._microvolts(epochs) for epochs in _listed(X)]
        if not self.pool and len({part.shape[1:] for part in parts}) == 1:
            parts = [np.concatenate(parts)]  # scikit-learn splits an `Epochs` into single epochs
        return np.concatenate([self._arranged(part).values for part in parts])

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        check_is_fitted(self)
        return np.array(self.names_, object)

    def _microvolts(self, epochs: Any) -> np.ndarray:
        labels = _good_channels(epochs)
        if absent := [name for name in self.channels_ if name not in labels]:
            raise InputError(
                f"EpochFeatures: channel {listing(absent)} is missing or marked bad, and was there "
                "in fitting. Interpolate it, or pick the same channels everywhere."
            )
        if epochs.info["sfreq"] != self.sfreq_:
            raise InputError(
                f"EpochFeatures: fitted at {self.sfreq_:g} Hz, and given {epochs.info['sfreq']:g} "
                "Hz. Resample the epochs."
            )
        volts = epochs.get_data([labels[name] for name in self.channels_], verbose="error")
        return (1e6 * volts).astype(np.float32)

    def _arranged(self, data: np.ndarray) -> Arranged:
        epochs = Epochs(data, self.sfreq_, self.channels_, np.zeros(len(data)))
        return arrange(extract(epochs, self.measures, bands=self.bands), pool=self.pool)


def _listed(X: Any) -> list[Any]:
    items = [X] if isinstance(X, mne.BaseEpochs) else list(X)
    if not items or not all(isinstance(item, mne.BaseEpochs) for item in items):
        raise InputError(
            "EpochFeatures takes mne.Epochs or a list of them. For an array, use mne.EpochsArray."
        )
    return items


def _good_channels(epochs: Any) -> dict[str, str]:
    """Map each standard name to its label."""
    labels = [epochs.ch_names[index] for index in mne.pick_types(epochs.info, eeg=True)]
    return {name: label for label in labels if (name := eeg_name(label))}
