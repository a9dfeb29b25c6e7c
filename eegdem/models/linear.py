"""A fitted linear model as plain arrays, which scores samples without scikit-learn."""

from dataclasses import dataclass

import numpy as np
import scipy


@dataclass(frozen=True)
class LinearScorer:
    """softmax(weights · (sample − mean) + intercepts), where `weights` is (class, feature)."""

    mean: np.ndarray
    weights: np.ndarray
    intercepts: np.ndarray

    def margins(self, X: np.ndarray) -> np.ndarray:
        return (X.reshape(len(X), -1) - self.mean) @ self.weights.T + self.intercepts

    def predict_proba(self, X: np.ndarray) -> np.ndarray:
        return scipy.special.softmax(self.margins(X), axis=1)
