"""Classification metrics under many weightings at once, which makes a bootstrap one product.

`labels` is (row,), `scores` is (row, class) and `weights` is (weighting, row). With two classes
the first is the positive one. With more, each counts against the rest and the results are averaged.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

METRICS = ("accuracy", "balanced_accuracy", "sensitivity", "specificity", "precision", "f1", "auc")
RESAMPLES = 2000


class SubjectScores(NamedTuple):
    """The subjects that one repeat scored, as indices, with their labels and mean scores."""

    subjects: np.ndarray
    labels: np.ndarray
    scores: np.ndarray


def confusion(labels: np.ndarray, scores: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """(weighting, true class, predicted class)."""
    classes = scores.shape[1]
    cells = np.eye(classes**2)[labels * classes + scores.argmax(axis=1)]
    return (weights @ cells).reshape(-1, classes, classes)


def weighted_metrics(
    labels: np.ndarray, scores: np.ndarray, weights: np.ndarray
) -> dict[str, np.ndarray]:
    """Each metric for each weighting; NaN where a class that it needs is absent."""
    counts = confusion(labels, scores, weights)
    hits = counts.diagonal(axis1=1, axis2=2)
    actual, predicted = counts.sum(axis=2), counts.sum(axis=1)
    total = actual.sum(axis=1, keepdims=True)
    positives = slice(1) if scores.shape[1] == 2 else slice(None)
    with np.errstate(invalid="ignore"):
        by_class = {
            "sensitivity": hits / actual,
            "specificity": (total - actual - predicted + hits) / (total - actual),
            "precision": np.nan_to_num(hits / predicted),
            "f1": 2 * hits / (actual + predicted),
        }
        return {
            "accuracy": hits.sum(axis=1) / total[:, 0],
            "balanced_accuracy": by_class["sensitivity"].mean(axis=1),
            **{name: values[:, positives].mean(axis=1) for name, values in by_class.items()},
            "auc": weighted_auc(labels, scores, weights),
        }


def weighted_auc(labels: np.ndarray, scores: np.ndarray, weights: np.ndarray) -> np.ndarray:
    areas = []
    for label in range(scores.shape[1] if scores.shape[1] > 2 else 1):
        order = np.argsort(scores[:, label])
        tie_starts = np.unique(scores[order, label], return_index=True)[1]
        positive, negative = (
            np.add.reduceat((weights * is_in)[:, order], tie_starts, axis=1)
            for is_in in (labels == label, labels != label)
        )
        beaten = negative.cumsum(axis=1) - negative / 2
        with np.errstate(invalid="ignore"):
            areas.append(np.vecdot(positive, beaten) / (positive.sum(1) * negative.sum(1)))
    return np.mean(areas, axis=0)


def bootstrap_weights(labels: np.ndarray) -> np.ndarray:
    """Row 0 weighs every subject once. The others resample subjects within each class."""
    return _bootstrap_weights(tuple(labels.tolist()))


@lru_cache(maxsize=4)  # the cells of a task share them
def _bootstrap_weights(listed: tuple[int, ...]) -> np.ndarray:
    rng, labels = np.random.default_rng(0), np.array(listed)
    weights = np.ones((RESAMPLES + 1, len(labels)))
    for label in np.unique(labels):
        count = int((labels == label).sum())
        weights[1:, labels == label] = rng.multinomial(count, np.full(count, 1 / count), RESAMPLES)
    weights.flags.writeable = False
    return weights


def over_repeats(repeats: Sequence[SubjectScores], weights: np.ndarray) -> dict[str, np.ndarray]:
    """Pool each repeat's folds, then average the repeats. `weights` covers every subject.

    Averaging the scores instead would report an ensemble that nobody trained.
    """
    each = [weighted_metrics(own.labels, own.scores, weights[:, own.subjects]) for own in repeats]
    return {
        name: np.ma.masked_invalid([own[name] for own in each]).mean(axis=0).filled(np.nan)
        for name in METRICS
    }


def interval(resampled: np.ndarray) -> tuple[float, float]:
    """The central 95% of a metric under `bootstrap_weights`."""
    defined = resampled[1:][np.isfinite(resampled[1:])]
    low, high = np.percentile(defined, [2.5, 97.5]) if len(defined) else (np.nan, np.nan)
    return float(low), float(high)


def sign_flip_p(differences: np.ndarray) -> float:
    """Two-sided p for paired differences, one for each subject, having no preferred sign."""
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (RESAMPLES, len(differences)))
    return permutation_p(abs(differences.sum()), np.abs(signs @ differences))


def permutation_p(observed: float, null: np.ndarray) -> float:
    return float((1 + (null >= observed - 1e-12).sum()) / (1 + len(null)))
