"""Fit the built-in model's weights by ridge regression, and cross-validate them by subject."""

from collections.abc import Sequence

import numpy as np

from eegdem.evaluation.splits import deal_folds
from eegdem.inference.metrics import HeldOut

TRAINING_SECONDS = 8
FOLDS = 5
_PENALTY = 0.6  # times the features' mean variance


def excerpts(features: np.ndarray, seconds: int) -> np.ndarray:
    """The mean of (window, feature) over every run of windows that covers `seconds`."""
    count = min(seconds - 1, len(features))
    return np.lib.stride_tricks.sliding_window_view(features, count, axis=0).mean(axis=-1)


def moments_of(subjects: Sequence[np.ndarray]) -> np.ndarray:
    """Each subject's mean outer product of (features, 1) over its excerpts: all that a fit needs.

    Learning from short excerpts keeps weight off whatever varies from moment to moment.
    """
    rows = [_with_one(excerpts(own, TRAINING_SECONDS)) for own in subjects]
    return np.array([own.T @ own / len(own) for own in rows])


def fit(moments: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Weights toward +1 for class 0 and -1 for class 1, with the intercept last.

    Both classes count equally, as does each subject within its class.
    """
    shares = 0.5 / np.bincount(labels)[labels]
    products = np.tensordot(shares, moments, 1)
    variance = (np.diag(products) - products[-1] ** 2)[:-1].mean()
    penalty = np.diag([*[_PENALTY * variance] * (len(products) - 1), 0])
    return np.linalg.solve(products + penalty, (shares * (1 - 2 * labels)) @ moments[:, -1])


def held_out_weights(moments: np.ndarray, labels: np.ndarray, repeats: int) -> np.ndarray:
    """(repeat, subject, weight): those of the fold that did not learn from the subject."""
    weights = np.empty((repeats, *moments.shape[:2]))
    for repeat in range(repeats):
        folds = deal_folds(labels, FOLDS, np.random.RandomState(repeat))
        for fold in range(FOLDS):
            weights[repeat, folds == fold] = fit(moments[folds != fold], labels[folds != fold])
    return weights


def margins(weights: np.ndarray, features: np.ndarray) -> np.ndarray:
    """Score (subject, excerpt, feature) with held-out weights, as (repeat × excerpt, subject)."""
    return np.einsum("rsw,sew->res", weights, _with_one(features)).reshape(-1, len(features))


def held_out(labels: np.ndarray, scored: np.ndarray) -> HeldOut:
    return HeldOut(labels, np.stack([scored, -scored], axis=-1))


def permutation_p(moments: np.ndarray, labels: np.ndarray, shufflings: int) -> float:
    """How often shuffled diagnoses reach the true ones' balanced accuracy, in one repeat."""

    def accuracy(own: np.ndarray) -> float:
        scored = (held_out_weights(moments, own, 1)[0] * moments[:, -1]).sum(axis=1)
        return (np.bincount(own, (scored < 0) == own) / np.bincount(own)).mean()

    rng, reached = np.random.default_rng(0), accuracy(labels)
    as_good = sum(accuracy(rng.permutation(labels)) >= reached for _ in range(shufflings))
    return float(as_good + 1) / (shufflings + 1)


def covariance(moments: np.ndarray, labels: np.ndarray, draws: int = 1000) -> np.ndarray:
    """Of the weights, when each class's subjects are drawn again with replacement."""
    rng, classes = np.random.default_rng(0), [np.flatnonzero(labels == own) for own in (0, 1)]
    drawn = (np.concatenate([rng.choice(own, len(own)) for own in classes]) for _ in range(draws))
    return np.cov([fit(moments[own], labels[own]) for own in drawn], rowvar=False)


def _with_one(features: np.ndarray) -> np.ndarray:
    return np.concatenate([features, np.ones((*features.shape[:-1], 1))], axis=-1)
