"""Every metric, with intervals and paired tests that allow for refitting.

With two classes the first is the positive one. With more, each counts against the rest and the
results are averaged. docs/statistics.md gives the method's sources and its measured error rates.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import ClassVar, NamedTuple, Self

import numpy as np
import scipy

from eegdem.evaluation.samples import numbered, visit_weights
from eegdem.evaluation.statistics import ALPHA, correlation, share_below

METRICS = ("accuracy", "balanced_accuracy", "sensitivity", "specificity", "precision", "f1", "auc")
# In cross-validation, two subjects who are alike by chance sway each other's score. Each such
# coincidence enters the figure twice, and the spread between subjects shows it only once.
_REFITTING = 2.0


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


@dataclass(frozen=True, eq=False)
class HeldOut:
    """`scores` is (repeat, subject, class), and NaN where a repeat did not test a subject.

    `refitted` says that some of these subjects trained the models that scored others. `people`
    numbers each subject's person: a person's visits share one weight, and vary together.
    `pools_models` says that a repeat ranks the scores of different models, which lowers its AUC.
    `emphasis` is a further factor on each subject's weight.
    """

    metrics: ClassVar[tuple[str, ...]] = METRICS
    main_metric: ClassVar[str] = "balanced_accuracy"

    labels: np.ndarray
    scores: np.ndarray
    refitted: bool = True
    people: np.ndarray | None = None
    subjects: Sequence[str] = ()
    pools_models: bool = False
    emphasis: np.ndarray | None = None

    def __bool__(self) -> bool:
        return len(self.labels) > 0

    def without_visits(self) -> Self:
        """What a cell of this kind has before any fold has run."""
        return self.of_visits(np.zeros(len(self.labels), bool))

    def of_visits(self, is_kept: np.ndarray) -> Self:
        return replace(
            self,
            labels=self.labels[is_kept],
            scores=self.scores[:, is_kept],
            people=None if self.people is None else numbered(self.people[is_kept].tolist()),
            subjects=list(compress(self.subjects, is_kept)),
            emphasis=None if self.emphasis is None else self.emphasis[is_kept],
        )

    @property
    def people_count(self) -> int:
        return len(np.unique(self._people))

    @property
    def smallest_group(self) -> int:
        """The number of people in the smallest class."""
        classes = range(self.scores.shape[2])
        return min(len(np.unique(self._people[self.labels == label])) for label in classes)

    @property
    def has_every_class(self) -> bool:
        return len(np.unique(self.labels)) == self.scores.shape[2]

    @property
    def majority_accuracy(self) -> float:
        """What always answering the largest class would score."""
        return np.bincount(self.labels, self.weights).max() / self.people_count if self else np.nan

    @cached_property
    def mean_scores(self) -> np.ndarray:
        """(subject, class), over the repeats."""
        return np.nanmean(self.scores, axis=0)

    def pooled(self) -> tuple[np.ndarray, np.ndarray]:
        """The labels and the (row, class) scores of all repeats, end to end."""
        is_tested = ~np.isnan(self.scores[..., 0])
        return np.broadcast_to(self.labels, is_tested.shape)[is_tested], self.scores[is_tested]

    def confusion(self) -> np.ndarray:
        """Counts by (true class, predicted class), averaged over the repeats."""
        from sklearn.metrics import confusion_matrix

        labels, scores = self.pooled()
        counts = confusion_matrix(labels, scores.argmax(axis=1), labels=range(scores.shape[1]))
        return counts / len(self.scores)

    def roc(self, label: int) -> np.ndarray:
        """Rows of (threshold, 1 − specificity, sensitivity), for one class against the rest."""
        from sklearn.metrics import roc_curve

        labels, scores = self.pooled()
        if not 0 < np.count_nonzero(labels == label) < len(labels):
            return np.empty((0, 3))
        *rates, thresholds = roc_curve(labels == label, scores[:, label], drop_intermediate=False)
        return np.column_stack([thresholds, *rates])

    @property
    def value(self) -> float:
        """The figure by which a cell is judged, without its interval."""
        return self.estimate(self.main_metric).value

    def figure(self, metric: str = "") -> Interval:
        """A metric with its interval. By default, the one by which a cell is judged."""
        return self.interval(metric or self.main_metric)

    def intervals(self, prefix: str = "") -> dict[str, float]:
        """Every metric as a column, each followed by the ends of its interval."""
        return {
            f"{prefix}{metric}{end}": value
            for metric in self.metrics
            for end, value in zip(("", "_low", "_high"), self.interval(metric), strict=True)
        }

    @cached_property
    def _people(self) -> np.ndarray:
        return np.arange(len(self.labels)) if self.people is None else self.people

    @cached_property
    def weights(self) -> np.ndarray:
        weights = visit_weights(self._people)
        return weights if self.emphasis is None else weights * self.emphasis

    def estimate(self, metric: str, positive: int | None = None) -> MetricEstimate:
        """Pool each repeat's folds, then average the repeats. `positive` picks out one class.

        Averaging the scores instead would report an ensemble that nobody trained.
        """
        if not self:
            return MetricEstimate(np.nan, np.zeros(0), np.zeros(0))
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
        people = self.effective_people(found)
        high = wilson(max(found.value, self._floor(metric)), people).high
        return wilson(found.value, people)._replace(high=high)

    def effective_people(self, found: MetricEstimate) -> float:
        share = self._mean_weight(found.weight)
        binomial = found.value * (1 - found.value) * share
        # One subject's worth of variance on both sides keeps the ratio defined at 0 and 100%.
        ratio = (self._variance(found.influence) + share**2) / (binomial + share**2)
        return 1 / (share * max(1.0, self.inflation * ratio))

    def minus(self, other: "HeldOut", metric: str = "balanced_accuracy") -> Difference:
        """Compare a metric by a paired t-test. NaN unless the subjects are the same."""
        if list(self.subjects) != list(other.subjects):
            return Difference(np.nan, np.nan, np.nan, np.nan)
        first, second = (held_out.estimate(metric) for held_out in (self, other))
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
        floor = max(held_out._floor(metric) for held_out in (self, other))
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


@dataclass(frozen=True, eq=False)
class HeldOutNumbers(HeldOut):
    """`labels` are the true numbers, and `scores` the predictions as (repeat, subject, 1)."""

    metrics = ("mean_absolute_error", "correlation")
    main_metric = "correlation"

    @property
    def smallest_group(self) -> int:
        """Numbers count as two classes, high and low."""
        return self.people_count // 2

    @property
    def value(self) -> float:
        return self.figure().value

    def interval(self, metric: str, positive: int | None = None) -> Interval:
        """Each repeat's figure, averaged. The people count half where the models were refitted."""
        if not self:
            return Interval(np.nan, np.nan, np.nan)
        predicted = self.scores[..., 0]
        weights = self.weights * ~np.isnan(predicted)
        weights /= weights.sum(axis=1, keepdims=True)
        people = 1 / self._mean_weight(weights.mean(axis=0)) / self.inflation
        reach = scipy.special.stdtrit(max(1, people - 1), 1 - ALPHA / 2)
        if metric == "correlation":
            value = float(correlation(self.labels, predicted, weights).mean())
            half = reach / np.sqrt(people - 3) if people > 3 else np.inf
            # Leaving a person out moves the mean away from them, so noise scores below 0.
            ends = np.clip([value, max(value, 0) if self.refitted else value], -0.9999, 0.9999)
            low, high = np.tanh(np.arctanh(ends) + np.array([-half, half]))
            return Interval(value, min(value, float(low)), max(value, float(high)))
        errors = np.nan_to_num(np.abs(predicted - self.labels))
        value = float((weights * errors).sum(axis=1).mean())
        influence = np.bincount(self._people, (weights * (errors - value)).mean(axis=0))
        half = reach * np.sqrt(self.inflation * (influence**2).sum())
        return Interval(value, max(0.0, float(value - half)), float(value + half))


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
    from statsmodels.stats.proportion import proportion_confint

    low, high = proportion_confint(share * subjects, subjects, ALPHA, method="wilson")
    return Interval(share, float(np.clip(low, 0, share)), float(np.clip(high, share, 1)))


def permutation_p(observed: float, null: np.ndarray) -> float:
    return float((1 + (null >= observed - 1e-12).sum()) / (1 + len(null)))
