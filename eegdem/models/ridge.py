"""Kernel ridge classification on the sum of several families' linear kernels, in closed form.

With targets t of ±1 and sample weights w, it minimises Σ w (t − f(x) − b)² + penalty |f|². Features
are standardised, and each family's kernel is divided by its number of features, so that a family
of 152 band powers has as much say as one of 1,368 connections.
"""

from typing import Self

import numpy as np

from eegdem.models.contract import Classifier, scores_from_margins


class KernelRidge(Classifier):
    """A fitted model holds one weight for each feature and class, and no sample."""

    def __init__(self, penalty: float = 1.0, balanced: bool = True) -> None:
        self.penalty = penalty
        self.balanced = balanced

    def fit(self, X: np.ndarray, y: np.ndarray, families: np.ndarray | None = None) -> Self:
        """`families` numbers each feature's family, and is shaped like a sample. Default: one."""
        flat = X.reshape(len(X), -1).astype(float)
        self.classes_, codes = np.unique(y, return_inverse=True)
        self.mean_, factors = scaling(flat, families)
        samples = (flat - self.mean_) * factors
        if len(samples) <= samples.shape[1]:
            duals, intercepts = self.solve(samples @ samples.T, codes, len(self.classes_))
            weights, self.intercept_ = samples.T @ duals, intercepts[0]
        else:
            weights, self.intercept_ = self._solve_for_features(samples, codes)
        self.coef_ = weights.T * factors
        return self

    def predict_proba(self, X: np.ndarray) -> np.ndarray:
        centred = X.reshape(len(X), -1) - self.mean_
        return scores_from_margins(centred @ self.coef_.T + self.intercept_)

    def solve(
        self, kernel: np.ndarray, codes: np.ndarray, classes: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Fit a stack of (..., sample, sample) kernels to (..., sample) class numbers.

        Returns (..., sample, class) dual weights and (..., 1, class) intercepts.
        """
        targets, costs = self._targets_and_costs(codes, classes)
        system = kernel + np.eye(codes.shape[-1]) * (self.penalty / costs)
        solved = np.linalg.solve(system, np.concatenate([np.ones_like(costs), targets], axis=-1))
        # The intercept has no penalty, which makes the dual weights sum to 0.
        sums = solved.sum(axis=-2, keepdims=True)
        intercepts = sums[..., 1:] / sums[..., :1]
        return solved[..., 1:] - solved[..., :1] * intercepts, intercepts

    def _solve_for_features(
        self, samples: np.ndarray, codes: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The same fit through the features' covariance, for when they are fewer than samples."""
        targets, costs = self._targets_and_costs(codes, len(self.classes_))
        centre, level = (
            np.average(part, axis=0, weights=costs[:, 0]) for part in (samples, targets)
        )
        centred = samples - centre
        system = centred.T @ (costs * centred) + self.penalty * np.eye(len(centre))
        weights = np.linalg.solve(system, centred.T @ (costs * targets))
        return weights, level - centre @ weights

    def _targets_and_costs(self, codes: np.ndarray, classes: int) -> tuple[np.ndarray, np.ndarray]:
        members = np.eye(classes)[codes]
        sizes = members @ members.sum(axis=-2)[..., None]
        costs = codes.shape[-1] / (classes * sizes) if self.balanced else np.ones_like(sizes)
        return 2 * members - 1, costs


def scaling(training: np.ndarray, families: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
    """The mean and factors under which a plain dot product is the sum of the families' kernels."""
    varies = np.ptp(training, axis=0) > 0
    numbers = np.zeros(len(varies), int) if families is None else families.ravel()
    sizes = np.bincount(numbers, varies)[numbers]
    return training.mean(axis=0), varies / np.where(varies, training.std(axis=0) * sizes**0.5, 1)
