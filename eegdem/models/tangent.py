"""Map covariance matrices to the tangent space at their training mean."""

from collections.abc import Callable
from typing import Self

import numpy as np
import scipy
from sklearn.base import BaseEstimator

_SHRINKAGE = 1e-3


class TangentSpace(BaseEstimator):
    """(sample, channel, channel, band) covariances in, vectors of log(M^-½ C M^-½) out.

    M is each band's log-Euclidean mean. The average reference costs one rank, so the matrices
    are first projected off the common signal, and shrunk a little against any further loss.
    """

    def fit(self, X: np.ndarray, y: np.ndarray | None = None) -> Self:
        if X.ndim != 4 or X.shape[1] != X.shape[2]:
            raise ValueError("tangent_space needs covariance matrices with layout: image")
        mean_log = _map_eigenvalues(full_rank(X), np.log).mean(axis=0)
        self.whitening_ = _map_eigenvalues(mean_log, lambda values: np.exp(-values / 2))
        return self

    def transform(self, X: np.ndarray) -> np.ndarray:
        logs = _map_eigenvalues(self.whitening_ @ full_rank(X) @ self.whitening_, np.log)
        rows, columns = np.triu_indices(logs.shape[-1])
        weights = np.where(rows == columns, 1, np.sqrt(2))
        return (logs[..., rows, columns] * weights).reshape(len(X), -1)


def full_rank(X: np.ndarray) -> np.ndarray:
    """Return (sample, band, channel - 1, channel - 1) positive definite matrices."""
    basis = scipy.linalg.helmert(X.shape[1])
    matrices = basis @ X.transpose(0, 3, 1, 2).astype(float) @ basis.T
    mean_variance = np.trace(matrices, axis1=-2, axis2=-1)[..., None, None] / len(basis)
    return matrices + _SHRINKAGE * mean_variance * np.eye(len(basis))


def _map_eigenvalues(matrices: np.ndarray, function: Callable[..., np.ndarray]) -> np.ndarray:
    values, vectors = np.linalg.eigh(matrices)
    return (vectors * function(values)[..., None, :]) @ vectors.mT
