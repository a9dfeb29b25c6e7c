"""A support vector machine whose kernel matrix comes from BLAS."""

import itertools
from typing import Self

import numpy as np
import sklearn
from sklearn.svm import SVC

from eegdem.models import dual
from eegdem.models.contract import Classifier, scores_from_margins
from eegdem.models.kernel import Kernel

# A whole kernel matrix of this many samples takes 512 MB. Past it, `dual` works without one, at
# about half the speed. The limit is fixed, so a worker's memory never changes a result.
LARGEST_KERNEL = 8_000
_CACHE_MB = 250


class KernelSVM(Classifier):
    """`SVC` on features that are each standardised, by default with balanced class weights."""

    balanced = True  # for the models that were saved without this setting

    def __init__(
        self,
        kernel: str = "rbf",
        C: float = 1.0,
        gamma: str | float = "scale",
        balanced: bool = True,
    ) -> None:
        self.kernel = kernel
        self.C = C
        self.gamma = gamma
        self.balanced = balanced

    def fit(self, X: np.ndarray, y: np.ndarray) -> Self:
        flat = X.reshape(len(X), -1)
        self.varying_ = np.flatnonzero((flat != flat[0]).any(axis=0))
        varying = flat.take(self.varying_, axis=1)
        self.mean_ = varying.mean(axis=0, dtype=float).astype(np.float32)
        self.scale_ = varying.std(axis=0, dtype=float).astype(np.float32)
        samples = ((varying - self.mean_) / self.scale_).astype(np.float32, copy=False)
        # "scale" is 1 / (features × their variance), and each varying feature's variance is 1.
        self.gamma_ = 1 / max(1, len(self.varying_)) if self.gamma == "scale" else float(self.gamma)
        if not np.isfinite(samples).all():
            raise ValueError("the samples hold NaN or infinity")
        self.classes_, labels = np.unique(y, return_inverse=True)
        solve = self._solve_whole if len(X) <= LARGEST_KERNEL else self._solve_in_blocks
        weights, self.intercepts_ = solve(samples, labels)
        is_support = weights.any(axis=1)
        self.support_vectors_, self.weights_ = samples[is_support], weights[is_support]
        self._centre_free_intercepts(labels)
        return self

    def predict_proba(self, X: np.ndarray) -> np.ndarray:
        samples = (X.reshape(len(X), -1)[:, self.varying_] - self.mean_) / self.scale_
        margins = self._expansion(samples) + self.intercepts_
        if len(self.classes_) == 2:
            return scores_from_margins(-margins[:, 0])
        # One vote from each pair, with the summed margins to break ties, as in scikit-learn.
        firsts, seconds = np.eye(len(self.classes_))[np.transpose(self._pairs())]
        votes = (margins >= 0) @ firsts + (margins < 0) @ seconds
        lead = margins @ (firsts - seconds)
        return scores_from_margins(votes + lead / (3 * (np.abs(lead) + 1)))

    def _pairs(self) -> list[tuple[int, int]]:
        return list(itertools.combinations(range(len(self.classes_)), 2))

    def _costs(self, labels: np.ndarray) -> np.ndarray:
        """The bound on each sample's weight."""
        if not self.balanced:
            return np.full(len(labels), self.C)
        return self.C * len(labels) / (len(self.classes_) * np.bincount(labels))[labels]

    def _solve_whole(
        self, samples: np.ndarray, labels: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return (sample, pair) weights and each pair's intercept. A pair's first is positive."""
        machine = SVC(
            kernel="precomputed",
            C=self.C,
            class_weight="balanced" if self.balanced else None,
            cache_size=_CACHE_MB,
            shrinking=self.kernel == "linear",  # it pays only where convergence is slow
        )
        with sklearn.config_context(assume_finite=True):
            machine.fit(self._kernel(samples, samples).whole(), labels)
        sign = -1 if len(self.classes_) == 2 else 1
        weights = np.zeros((len(samples), len(machine.intercept_)))
        for pair, (first, second) in enumerate(self._pairs()):
            for label, row in ((first, second - 1), (second, first)):
                is_member = labels[machine.support_] == label
                weights[machine.support_[is_member], pair] = (
                    sign * machine.dual_coef_[row, is_member]
                )
        return weights, sign * machine.intercept_

    def _solve_in_blocks(
        self, samples: np.ndarray, labels: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        costs, pairs = self._costs(labels), self._pairs()
        weights, intercepts = np.zeros((len(samples), len(pairs))), np.zeros(len(pairs))
        for pair, classes in enumerate(pairs):
            in_pair = np.isin(labels, classes)
            kernel = self._kernel(samples[in_pair], samples[in_pair])
            signs = np.where(labels[in_pair] == classes[0], 1.0, -1.0)
            weights[in_pair, pair], intercepts[pair] = dual.solve(kernel, signs, costs[in_pair])
        return weights, intercepts

    def _centre_free_intercepts(self, labels: np.ndarray) -> None:
        """With every sample at its bound C, a whole range of intercepts is optimal.

        A solver's pick then hangs on a rounding error of the class sizes, and when one subject is
        left out those reveal its class: pure noise can score 100%. The optimum nearest 0 does not.
        """
        at_bound = np.bincount(labels, self._costs(labels))[np.array(self._pairs())].sum(axis=1)
        is_at_bound = np.abs(self.weights_).sum(axis=0) > at_bound * (1 - 1e-9)
        for pair in np.flatnonzero(is_at_bound).tolist():
            values = self._expansion(self.support_vectors_)[:, pair]
            weights = self.weights_[:, pair]
            lowest, highest = -1 - values[weights < 0].min(), 1 - values[weights > 0].max()
            self.intercepts_[pair] = np.clip(0, lowest, highest)

    def _expansion(self, samples: np.ndarray) -> np.ndarray:
        """(sample, pair) sums of weight × kernel over the support vectors."""
        return self._kernel(samples, self.support_vectors_).times(self.weights_)

    def _kernel(self, these: np.ndarray, those: np.ndarray) -> Kernel:
        return Kernel.between(these, those, self.kernel, self.gamma_)
