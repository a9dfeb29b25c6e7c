"""Classification metrics, with intervals and paired tests that allow for refitting.

With two classes the first is the positive one. With more, each counts against the rest and the
results are averaged. docs/statistics.md gives the method's sources and its measured error rates.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
import scipy

from eegdem.evaluation.roster import visit_weights
from eegdem.evaluation.statistics import ALPHA, share_below

METRICS = ("accuracy", "balanced_accuracy", "sensitivity", "specificity", "precision", "f1", "auc")
_Z = NormalDist().inv_cdf(1 - ALPHA / 2)
# In cross-validation, two subjects who are alike by chance sway each other's score. Each such
# coincidence enters the figure twice, and the spread between subjects shows it only once.
_REFITTING = 2.0


class SubjectScores(NamedTuple):
    """The subjects that one repeat scored, as indices, with their labels and mean scores."""

    subjects: np.ndarray
    labels: np.ndarray
    scores: np.ndarray


class Interval(NamedTuple):
    """A figure, and the ends of its 95% interval."""

    value: float
    low: float
    high: float


class Difference(NamedTuple):
    """The first figure minus the second, its 95% interval, and a two-sided p."""

    difference: float
    low: float
    high: float
    p: float


@dataclass(frozen=True)
class MetricEstimate:
    """A metric, with each subject's `weight` in it and the `influence` by which it moves it."""

    value: float
    influence: np.ndarray
    weight: np.ndarray


@dataclass(frozen=True)
class HeldOut:
    """`scores` is (repeat, subject, class), and NaN where a repeat did not test a subject.

    `refitted` says that some of these subjects trained the models that scored others. `people`
    numbers each subject's person: a person's visits share one weight, and vary together.
    """

    labels: np.ndarray
    scores: np.ndarray
    refitted: bool = True
    people: np.ndarray | None = None

    @cached_property
    def _people(self) -> np.ndarray:
        return np.arange(len(self.labels)) if self.people is None else self.people

    @cached_property
    def weights(self) -> np.ndarray:
        return visit_weights(self._people)

    def estimate(self, metric: str, positive: int | None = None) -> MetricEstimate:
        """Pool each repeat's folds, then average the repeats. `positive` picks out one class.

        Averaging the scores instead would report an ensemble that nobody trained.
        """
        classes = np.arange(self.scores.shape[2])
        tested = ~np.isnan(self.scores[..., :1])
        if positive is not None:
            classes = classes[[positive]]
        elif len(classes) == 2 and metric != "balanced_accuracy":
            classes = classes[:1]
        actual = (self.labels[:, None] == classes) & tested
        if metric == "auc":
            return _auc(self.scores[..., classes], actual, tested & ~actual, self.weights)
        predicted = self.scores.argmax(axis=2)[..., None]
        named = (predicted == classes) & tested
        if metric == "accuracy":
            return _ratio((predicted == self.labels[:, None]) & tested, tested, self.weights)
        if metric == "specificity":
            return _ratio(tested & ~actual & ~named, tested & ~actual, self.weights)
        if metric == "precision":
            return _ratio(actual & named, named, self.weights, empty=0.0)
        return _ratio(
            actual & named, actual / 2 + named / 2 if metric == "f1" else actual, self.weights
        )

    def interval(self, metric: str, positive: int | None = None) -> Interval:
        """Wilson's interval, at the number of independent subjects that the figure is worth."""
        found = self.estimate(metric, positive)
        if np.isnan(found.value):
            return Interval(np.nan, np.nan, np.nan)
        if not found.weight.any():
            return Interval(found.value, 0.0, 1.0)
        share = self._mean_weight(found.weight)
        binomial = found.value * (1 - found.value) * share
        # One subject's worth of variance on both sides keeps the ratio defined at 0 and 100%.
        ratio = (self._variance(found.influence) + share**2) / (binomial + share**2)
        subjects = 1 / (share * max(1.0, self.inflation * ratio))
        high = wilson(max(found.value, self._floor(metric)), subjects).high
        return wilson(found.value, subjects)._replace(high=high)

    def minus(self, other: "HeldOut") -> Difference:
        """Compare balanced accuracies on the same subjects, by a paired t-test."""
        first, second = (held_out.estimate("balanced_accuracy") for held_out in (self, other))
        difference = round(first.value - second.value, 12)
        if np.isnan(difference):
            return Difference(np.nan, np.nan, np.nan, np.nan)
        # Few subjects can agree throughout by chance, so one more is taken to disagree.
        spread = (
            self._variance(first.influence - second.influence)
            + self._mean_weight(first.weight) ** 2
        )
        error = np.sqrt(max(self.inflation, other.inflation) * spread)
        freedom = max(1, round(self.weights.sum()) - self.scores.shape[2])
        half = float(scipy.special.stdtrit(freedom, 1 - ALPHA / 2) * error)
        floor = max(held_out._floor("balanced_accuracy") for held_out in (self, other))
        tested = max(first.value, floor) - max(second.value, floor)
        low, high = min(difference, tested) - half, max(difference, tested) + half
        p = float(2 * scipy.special.stdtr(freedom, -abs(tested) / error))
        return Difference(difference, max(-1.0, low), min(1.0, high), p)

    @property
    def inflation(self) -> float:
        return _REFITTING if self.refitted else 1.0

    def _floor(self, metric: str) -> float:
        """A cross-validated figure below chance counts as chance.

        Leaving a subject out moves its class away from it, so noise can score near 0.
        """
        guess = 1 / self.scores.shape[2]
        chance = {"accuracy": guess, "balanced_accuracy": guess, "auc": 0.5}
        return chance.get(metric, 0.0) if self.refitted else 0.0

    def _variance(self, influence: np.ndarray) -> float:
        """For fixed models, and for classes whose sizes the study's design has fixed."""
        sizes = np.bincount(self.labels, self.weights)[self.labels]
        means = np.bincount(self.labels, influence)[self.labels] / sizes
        centred = (influence - self.weights * means) * np.sqrt(
            np.maximum(sizes, 1) / np.maximum(sizes - 1, 1)
        )
        return float((np.bincount(self._people, centred) ** 2).sum())

    def _mean_weight(self, weight: np.ndarray) -> float:
        """One over Kish's effective number of people."""
        return float((np.bincount(self._people, weight) ** 2).sum() / weight.sum() ** 2)


def _ratio(
    part: np.ndarray, whole: np.ndarray, weights: np.ndarray, empty: float = np.nan
) -> MetricEstimate:
    """Σ part / Σ whole over the subjects of (repeat, subject, class), averaged over the rest.

    A ratio with no subject is `empty`. If that is NaN, its repeat is left out.
    """
    part, whole = part * weights[:, None], whole * weights[:, None]
    totals = whole.sum(axis=1, keepdims=True)
    divisors = np.where(totals > 0, totals, 1)
    values = np.where(totals > 0, part.sum(axis=1, keepdims=True) / divisors, empty)
    if not (counted := ~np.isnan(values).any(axis=(1, 2))).any():
        return MetricEstimate(np.nan, *np.zeros((2, part.shape[1])))
    terms = values, (part - values * whole) / divisors, whole / divisors
    value, influence, weight = (term[counted].mean(axis=(0, 2)) for term in terms)
    return MetricEstimate(value.item(), influence, weight)


def _auc(
    scores: np.ndarray, positive: np.ndarray, negative: np.ndarray, weights: np.ndarray
) -> MetricEstimate:
    """Each subject wins a share of its pairs, and either side's mean share is the AUC."""
    won = np.zeros(scores.shape)
    for repeat, label in np.ndindex(scores.shape[::2]):
        values, first, second = (part[repeat, :, label] for part in (scores, positive, negative))
        won[repeat, first, label] = share_below(values[first], values[second], weights[second])
        won[repeat, second, label] = 1 - share_below(values[second], values[first], weights[first])
    has_pairs = positive.any(axis=1, keepdims=True) & negative.any(axis=1, keepdims=True)
    above, below = (_ratio(won * side, side & has_pairs, weights) for side in (positive, negative))
    return MetricEstimate(
        above.value, above.influence + below.influence, above.weight + below.weight
    )


def wilson(share: float, subjects: float) -> Interval:
    """The 95% score interval of a share of independent subjects."""
    pull = _Z**2 / subjects
    half = np.sqrt(pull * share * (1 - share) + pull**2 / 4)
    low, high = (share + pull / 2 + np.array([-half, half])) / (1 + pull)
    return Interval(share, float(np.clip(low, 0, share)), float(np.clip(high, share, 1)))


def holm(p_values: Sequence[float]) -> np.ndarray:
    """Holm's correction: the chance of any false finding among them is at most the level."""
    values = np.array(p_values, float)
    order = np.argsort(values)[: np.isfinite(values).sum()]
    values[order] = np.maximum.accumulate(values[order] * np.arange(len(order), 0, -1)).clip(max=1)
    return values


def permutation_p(observed: float, null: np.ndarray) -> float:
    return float((1 + (null >= observed - 1e-12).sum()) / (1 + len(null)))


def confusion(labels: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """Count (row, class) scores by (true class, predicted class)."""
    classes = scores.shape[1]
    cells = labels * classes + scores.argmax(axis=1)
    return np.bincount(cells, minlength=classes**2).reshape(classes, classes)


def roc(scores: np.ndarray, is_positive: np.ndarray) -> np.ndarray:
    """Rows of (threshold, 1 − specificity, sensitivity), calling scores from the threshold up."""
    thresholds = np.append(np.inf, np.unique(scores)[::-1])
    rates = [
        1 - np.searchsorted(np.sort(scores[side]), thresholds) / max(1, side.sum())
        for side in (~is_positive, is_positive)
    ]
    return np.column_stack([thresholds, *rates])
