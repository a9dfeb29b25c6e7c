"""Kernel ridge on the sum of several families' linear kernels, in closed form.

With targets t and sample weights w, it minimises Σ w (t − f(x) − b)² + penalty |f|². A class's
targets are ±1. Features are standardised, and each family's kernel is divided by its number of
features, so that a family of 152 band powers has as much say as one of 1,368 connections.

A fit follows a small class's few members so closely that new members fall on the other side. So b
is then moved by the weighted mean of the residuals that the training people have when each is left
out in turn.
"""

from typing import Self

import numpy as np

from eegdem.models.contract import Classifier
from eegdem.models.linear import LinearScorer


class KernelRidge(Classifier):
    """A fitted model holds one weight for each feature and class, and no sample."""

    def __init__(self, penalty: float = 1.0, balanced: bool = True) -> None:
        self.penalty = penalty
        self.balanced = balanced

    def fit(
        self,
        X: np.ndarray,
        y: np.ndarray,
        families: np.ndarray | None = None,
        people: np.ndarray | None = None,
    ) -> Self:
        """`families` numbers each feature's family, and `people` each sample's person.

        `families` is shaped like a sample. By default there is one, and each sample is a person.
        """
        flat = X.reshape(len(X), -1).astype(float)
        targets, costs = self._learn_targets(y)
        self.mean_, factors = scaling(flat, families)
        samples = (flat - self.mean_) * factors
        if len(samples) <= samples.shape[1]:
            duals, intercepts = self.solve(samples @ samples.T, targets, costs, people)
            weights, self.intercept_ = samples.T @ duals, intercepts[0]
        else:
            weights, self.intercept_ = self._solve_for_features(samples, targets, costs, people)
        self.coef_ = weights.T * factors
        return self

    @property
    def linear_scorer(self) -> LinearScorer:
        """All that a saved model needs."""
        return LinearScorer(self.mean_, self.coef_, self.intercept_)

    def margins(self, X: np.ndarray) -> np.ndarray:
        return self.linear_scorer.margins(X)

    def predict_proba(self, X: np.ndarray) -> np.ndarray:
        return self.linear_scorer.predict_proba(X)

    def _learn_targets(self, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        self.classes_, codes = np.unique(y, return_inverse=True)
        return self.targets_and_costs(codes, len(self.classes_))

    def targets_and_costs(self, codes: np.ndarray, classes: int) -> tuple[np.ndarray, np.ndarray]:
        """From (..., sample) class numbers: (..., sample, class) and (..., sample, 1)."""
        members = np.eye(classes)[codes]
        sizes = members @ members.sum(axis=-2)[..., None]
        costs = codes.shape[-1] / (classes * sizes) if self.balanced else np.ones_like(sizes)
        return 2 * members - 1, costs

    def solve(
        self, kernel: np.ndarray, targets: np.ndarray, costs: np.ndarray, people: np.ndarray | None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Fit a stack of (..., sample, sample) kernels, which it overwrites.

        Returns (..., sample, class) dual weights and (..., 1, class) intercepts.
        """
        np.einsum("...ii->...i", kernel)[...] += self.penalty / costs[..., 0]
        inverse = np.linalg.inv(kernel)
        solved = inverse @ np.concatenate([np.ones_like(costs), targets], axis=-1)
        # The intercept has no penalty, which makes the dual weights sum to 0.
        ones, sums = solved[..., :1], solved.sum(axis=-2, keepdims=True)
        intercepts = sums[..., 1:] / sums[..., :1]
        duals = solved[..., 1:] - ones * intercepts
        # A person's left-out residuals are their duals, over their block of the map to the duals.
        if people is None:
            left_out = duals / (inverse.diagonal(0, -2, -1)[..., None] - ones**2 / sums[..., :1])
        else:
            is_same = people[..., None] == people[..., None, :]
            left_out = np.linalg.solve((inverse - ones * ones.mT / sums[..., :1]) * is_same, duals)
        return duals, intercepts + costs.mT @ left_out / costs.sum(axis=-2, keepdims=True)

    def _solve_for_features(
        self, samples: np.ndarray, targets: np.ndarray, costs: np.ndarray, people: np.ndarray | None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The same fit through the features' covariance, for when they are fewer than samples."""
        design = np.column_stack([samples, np.ones(len(samples))])
        penalties = np.diag([self.penalty] * samples.shape[1] + [0])
        to_weights = np.linalg.solve(design.T @ (costs * design) + penalties, (costs * design).T)
        weights = to_weights @ targets
        residuals = targets - design @ weights
        people = np.arange(len(samples)) if people is None else people
        order, sizes = np.argsort(people, kind="stable"), np.bincount(people)[people]
        for size in np.unique(sizes):
            rows = order[sizes[order] == size].reshape(-1, size)  # (person, sample)
            leverage = design[rows] @ to_weights.T[rows].mT
            residuals[rows] = np.linalg.solve(np.eye(size) - leverage, residuals[rows])
        return weights[:-1], weights[-1] + np.average(residuals, axis=0, weights=costs[:, 0])


class KernelRidgeRegression(KernelRidge):
    """For a number, which is its own target. Its one margin is the prediction."""

    def predict(self, X: np.ndarray) -> np.ndarray:
        return self.margins(X)[:, 0]

    def _learn_targets(self, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.targets_and_costs(y, 1)

    def targets_and_costs(self, codes: np.ndarray, classes: int) -> tuple[np.ndarray, np.ndarray]:
        return codes[..., None].astype(float), np.ones((*codes.shape, 1))


def scaling(training: np.ndarray, families: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
    """The mean and factors under which a plain dot product is the sum of the families' kernels."""
    varies = np.ptp(training, axis=0) > 0
    numbers = np.zeros(len(varies), int) if families is None else families.ravel()
    sizes = np.bincount(numbers, varies)[numbers]
    return training.mean(axis=0), varies / np.where(varies, training.std(axis=0) * sizes**0.5, 1)
