"""What every model offers: `fit`, `predict_proba`, `predict` and `classes_`.

Samples are (sample, ...) float32 arrays of any rank. Scaling happens inside `fit`.
"""

from typing import Protocol

import numpy as np
import scipy
from sklearn.base import BaseEstimator, ClassifierMixin

from eegdem.errors import InputError, listing


class Classifier(ClassifierMixin, BaseEstimator):
    classes_: np.ndarray

    def predict_proba(self, X: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def predict(self, X: np.ndarray) -> np.ndarray:
        scores = self.predict_proba(X)
        if len(rows := np.flatnonzero(np.isnan(scores).any(axis=1))):  # argmax would call class 0
            cause = f"row {listing(rows)} has a missing or infinite value, and so no score."
            raise InputError(cause, "Leave out such rows, or fill them in.")
        return self.classes_[scores.argmax(axis=1)]


class Checkpoint(Protocol):
    """Where a long fit keeps its state between passes."""

    def load(self) -> dict[str, np.ndarray] | None: ...

    def save(self, state: dict[str, np.ndarray]) -> None: ...


def scores_from_margins(margins: np.ndarray) -> np.ndarray:
    """Turn decision values into (sample, class) scores that sum to 1. They are not calibrated."""
    if margins.ndim == 1:
        margins = np.column_stack([np.zeros(len(margins)), margins])
    return scipy.special.softmax(margins, axis=1)
