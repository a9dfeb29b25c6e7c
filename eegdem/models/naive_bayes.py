"""Naive Bayes with a kernel density for each feature."""

from typing import Self

import numpy as np
import scipy

from eegdem.models.contract import Classifier

_NARROWEST = 1e-3


class KernelNaiveBayes(Classifier):
    """Gaussian kernels with Silverman's bandwidth, on standardised (sample, feature) arrays."""

    def fit(self, X: np.ndarray, y: np.ndarray) -> Self:
        self.classes_ = np.unique(y)
        self.members_ = [X[y == label] for label in self.classes_]
        return self

    def predict_proba(self, X: np.ndarray) -> np.ndarray:
        joint = [np.log(len(members)) + _log_density(members, X) for members in self.members_]
        return scipy.special.softmax(np.column_stack(joint), axis=1)


def _log_density(members: np.ndarray, samples: np.ndarray) -> np.ndarray:
    count = len(members)
    spread = members.std(axis=0, ddof=min(1, count - 1))
    width = np.maximum(spread * (4 / (3 * count)) ** 0.2, _NARROWEST)
    sums = [
        scipy.special.logsumexp(-0.5 * ((sample - members) / width) ** 2, axis=0).sum()
        for sample in samples
    ]
    return np.array(sums) - np.log(count * width).sum()
