"""A support vector machine whose kernel matrix comes from BLAS."""

import itertools
from typing import Self

import numpy as np
import sklearn
from sklearn.svm import SVC

from eegdem.models.contract import Classifier, scores_from_margins

# A whole kernel matrix of this many samples takes 800 MB. Past it, libsvm computes rows as it
# needs them. The limit is fixed, so a worker's memory never changes a result.
LARGEST_KERNEL = 10_000
_CACHE_MB = 500
_BLOCK_ROWS = 256


class KernelSVM(Classifier):
    """`SVC` with balanced class weights, on features that are each standardised."""

    def __init__(self, kernel: str = "rbf", C: float = 1.0, gamma: str | float = "scale") -> None:
        self.kernel = kernel
        self.C = C
        self.gamma = gamma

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
        is_precomputed = len(X) <= LARGEST_KERNEL
        machine = SVC(
            kernel="precomputed" if is_precomputed else self.kernel,
            C=self.C,
            gamma=self.gamma_,
            class_weight="balanced",
            cache_size=_CACHE_MB,
            # Shrinking pays only where rows are dear to compute, or convergence is slow.
            shrinking=self.kernel == "linear" or not is_precomputed,
        )
        with sklearn.config_context(assume_finite=True):
            machine.fit(self._training_kernel(samples) if is_precomputed else samples, y)
        self.classes_, self.support_vectors_ = machine.classes_, samples[machine.support_]
        self._take_pairs(machine, len(X))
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

    def _take_pairs(self, machine: SVC, samples: int) -> None:
        """Keep the weights and intercept of each pair of classes, with the first as positive."""
        classes = len(self.classes_)
        sign = -1 if classes == 2 else 1
        owners = np.repeat(np.arange(classes), machine.n_support_)
        self.intercepts_ = sign * machine.intercept_
        self.weights_ = np.zeros((len(owners), len(self.intercepts_)))
        for pair, (first, second) in enumerate(self._pairs()):
            for own, row in ((first, second - 1), (second, first)):
                self.weights_[owners == own, pair] = sign * machine.dual_coef_[row, owners == own]
        # With every sample at its bound C, a whole range of intercepts is optimal. libsvm's pick
        # then hangs on a rounding error of the class sizes, and when one subject is left out those
        # reveal its class: pure noise can score 100%. The optimum nearest 0 reveals nothing.
        at_bound = 2 * self.C * samples / classes
        is_at_bound = np.abs(self.weights_).sum(axis=0) > at_bound * (1 - 1e-9)
        for pair in np.flatnonzero(is_at_bound).tolist():
            values = self._expansion(self.support_vectors_)[:, pair]
            weights = self.weights_[:, pair]
            lowest, highest = -1 - values[weights < 0].min(), 1 - values[weights > 0].max()
            self.intercepts_[pair] = np.clip(0, lowest, highest)

    def _expansion(self, samples: np.ndarray) -> np.ndarray:
        """(sample, pair) sums of weight × kernel over the support vectors."""
        rows, columns = self._factors(samples)[0], self._factors(self.support_vectors_)[1]
        blocks = (rows[at : at + _BLOCK_ROWS] for at in range(0, len(rows), _BLOCK_ROWS))
        return np.concatenate([self._kernel(block, columns) @ self.weights_ for block in blocks])

    def _training_kernel(self, samples: np.ndarray) -> np.ndarray:
        """Compute the upper half in blocks that stay in cache, and mirror it."""
        rows, columns = self._factors(samples)
        kernel = np.empty((len(rows), len(rows)))
        for start in range(0, len(rows), _BLOCK_ROWS):
            own = slice(start, start + _BLOCK_ROWS)
            block = self._kernel(columns[start:], rows[own])
            kernel[start:, own] = block
            kernel[own, start:] = block.T
        return kernel

    def _factors(self, samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Two matrices whose product is x·y, or for the RBF kernel -γ |x - y|²."""
        samples = samples.astype(np.float32, copy=False)
        if self.kernel == "linear":
            return samples, samples
        squares = -np.float32(self.gamma_) * np.vecdot(samples, samples)[:, None]
        ones = np.ones_like(squares)
        scaled = np.float32(2 * self.gamma_) * samples
        return np.hstack([scaled, squares, ones]), np.hstack([samples, ones, squares])

    def _kernel(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        product = rows @ columns.T
        return product if self.kernel == "linear" else np.exp(product, out=product)
