"""A support vector machine whose kernel matrix comes from BLAS."""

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
        self.samples_ = ((varying - self.mean_) / self.scale_).astype(np.float32, copy=False)
        # "scale" is 1 / (features × their variance), and each varying feature's variance is 1.
        self.gamma_ = 1 / max(1, len(self.varying_)) if self.gamma == "scale" else float(self.gamma)
        is_precomputed = len(X) <= LARGEST_KERNEL
        self.machine_ = SVC(
            kernel="precomputed" if is_precomputed else self.kernel,
            C=self.C,
            gamma=self.gamma_,
            class_weight="balanced",
            cache_size=_CACHE_MB,
        )
        if not np.isfinite(self.samples_).all():
            raise ValueError("the samples hold NaN or infinity")
        with sklearn.config_context(assume_finite=True):
            self.machine_.fit(self._training_kernel() if is_precomputed else self.samples_, y)
        self.classes_ = self.machine_.classes_
        return self

    def predict_proba(self, X: np.ndarray) -> np.ndarray:
        samples = (X.reshape(len(X), -1)[:, self.varying_] - self.mean_) / self.scale_
        if self.machine_.kernel != "precomputed":
            return scores_from_margins(self.machine_.decision_function(samples))
        rows, columns = self._factors(samples)[0], self._factors(self.samples_)[1]
        margins = [
            self.machine_.decision_function(self._kernel(rows[at : at + _BLOCK_ROWS], columns))
            for at in range(0, len(rows), _BLOCK_ROWS)
        ]
        return scores_from_margins(np.concatenate(margins))

    def _training_kernel(self) -> np.ndarray:
        """Compute the upper half in blocks that stay in cache, and mirror it."""
        rows, columns = self._factors(self.samples_)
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
