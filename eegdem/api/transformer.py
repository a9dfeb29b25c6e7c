"""eegdem's measures as a step of a scikit-learn pipeline."""

import math
from collections.abc import Mapping
from typing import Any, Self

import mne
import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from eegdem.api.steps import Bands, Measures, arrange, check_finite, extract, warn
from eegdem.errors import InputError, Problem, listing, raise_all, within
from eegdem.features.arrange import Arranged
from eegdem.preprocessing.epochs import Epochs
from eegdem.recordings import checks
from eegdem.recordings.channels import eeg_name
from eegdem.recordings.facts import describe
from eegdem.recordings.recording import from_trials

_RATE_ERROR = 1e-3


class EpochFeatures(TransformerMixin, BaseEstimator):
    """Turn `mne.Epochs`, in volts and as you preprocessed them, into a (sample, feature) array.

    X is one `Epochs` or a list of them, and each epoch gives a row. With `pool`, such as
    `{"statistics": ["mean"]}`, each `Epochs` of a list gives one row, so that a list of subjects is
    cross-validated by subject. `measures` and `bands` are as in `extract`. Fitting learns only the
    channels and the sampling rate.

    >>> import mne
    >>> epochs = mne.make_fixed_length_epochs(mne.io.read_raw("visit.edf"), 4, preload=True)
    >>> features = eegdem.EpochFeatures(["band_power"], pool={"statistics": ["mean"]})
    >>> features.fit_transform([epochs]).shape  # one person; 2 bands at 19 channels
    (1, 38)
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
        self.channels_, self.sfreq_ = list(_good_channels(first)), _rate(first)
        if not self.channels_:
            raise InputError("the epochs have no good channel of type eeg.", where="EpochFeatures")
        self.names_ = self._arranged(self._microvolts(first)[:1], first).names
        return self

    def transform(self, X: Any) -> np.ndarray:
        check_is_fitted(self)
        items, parts = _listed(X), []
        for index, epochs in enumerate(items):
            with within(f"X[{index}]" if len(items) > 1 else ""):
                parts.append(self._microvolts(epochs))
        if not self.pool and len({part.shape[1:] for part in parts}) == 1:
            parts = [np.concatenate(parts)]  # scikit-learn splits an `Epochs` into single epochs
        return np.concatenate([self._arranged(part, items[0]).values for part in parts])

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        check_is_fitted(self)
        return np.array(self.names_, object)

    def _microvolts(self, epochs: Any) -> np.ndarray:
        labels = _good_channels(epochs)
        if absent := [name for name in self.channels_ if name not in labels]:
            raise InputError(
                f"channel {listing(absent)} is missing or marked bad, and was there in fitting.",
                "Interpolate it, or pick the same channels everywhere.",
                "EpochFeatures",
            )
        if _rate(epochs) != self.sfreq_:
            cause = f"fitted at {self.sfreq_:g} Hz, and given {epochs.info['sfreq']:g} Hz."
            raise InputError(cause, "Resample the epochs.", "EpochFeatures")
        picks = [labels[name] for name in self.channels_]
        data = (1e6 * epochs.get_data(picks, verbose="error")).astype(np.float32)
        if not len(data):
            raise InputError("there is no epoch.", "Leave this recording out.", "EpochFeatures")
        check_finite(data, self.channels_)
        facts = describe(from_trials(data, self.sfreq_, picks), with_measurements=False)
        in_volts = "MNE takes the values for volts: multiply µV by 1e-6."
        problems = checks.amplitude_problems(facts, self.channels_)
        raise_all(Problem(problem.cause, in_volts, "EpochFeatures") for problem in problems)
        notes = checks.amplitude_warnings(facts, self.channels_)
        warn(
            [*(Problem(note.cause, in_volts) for note in notes), *checks.reference_warnings(facts)]
        )
        unusable = checks.unusable_channels(facts, self.channels_).items()
        remedy = "Interpolate it, or mark it as bad in all recordings."
        warn(Problem(f"channel {name} is {reason}.", remedy) for name, reason in unusable)
        return data

    def _arranged(self, data: np.ndarray, like: Any) -> Arranged:
        passband = like.info["highpass"], like.info["lowpass"]
        epochs = Epochs(data, self.sfreq_, self.channels_, np.zeros(len(data)), passband=passband)
        return arrange(extract(epochs, self.measures, bands=self.bands), pool=self.pool)


def _rate(epochs: Any) -> float:
    """A header's rounded interval gives 255.997 Hz, which would move bins across a band's edge."""
    sfreq = epochs.info["sfreq"]
    return float(round(sfreq)) if math.isclose(sfreq, round(sfreq), rel_tol=_RATE_ERROR) else sfreq


def _listed(X: Any) -> list[Any]:
    items = [X] if isinstance(X, mne.BaseEpochs) else list(X)
    if not items or not all(isinstance(item, mne.BaseEpochs) for item in items):
        raise InputError(
            "EpochFeatures takes mne.Epochs or a list of them.",
            "For an array, use mne.EpochsArray.",
        )
    return items


def _good_channels(epochs: Any) -> dict[str, str]:
    """Map each standard name to its label."""
    labels = [epochs.ch_names[index] for index in mne.pick_types(epochs.info, eeg=True)]
    names = [eeg_name(label) for label in labels]
    for problem in checks.montage_problems(labels, names, list(filter(None, names))):
        remedy = "Use one common reference, and one channel for each electrode."
        raise InputError(problem.cause, remedy, "EpochFeatures", problem.kind)
    return {name: label for label, name in zip(labels, names, strict=True) if name}
