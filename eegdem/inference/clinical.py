"""What a reviewer asks of a test with two classes: calibration, likelihood ratios and subgroups.

All of it comes from held-out scores. The first class is the positive one.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy

from eegdem.evaluation.metrics import HeldOut, Interval, wilson
from eegdem.evaluation.splits import deal_folds
from eegdem.evaluation.statistics import ALPHA
from eegdem.inference.calibration import Calibration
from eegdem.inference.predictions import by_visit

WANTED_MARGIN = 0.05
_Z = float(scipy.special.ndtri(1 - ALPHA / 2))
_FOLDS, _BINS = 10, 5
_AGE_BANDS = {"under 65": 65, "65 to 74": 75, "75 and over": np.inf}  # with each one's upper end
_UNKNOWN = Interval(np.nan, np.nan, np.nan)


@dataclass(frozen=True)
class Probabilities:
    """Of the first class, with a row for each visit in each repeat.

    A person's rows share one weight. `inflation` is that of the variance, for refitted models.
    """

    values: np.ndarray
    is_positive: np.ndarray
    people: np.ndarray
    inflation: float

    @property
    def weights(self) -> np.ndarray:
        return 1 / np.bincount(self.people)[self.people]

    def brier_score(self) -> Interval:
        """The mean squared error of the probabilities, with a t interval over people."""
        errors = pd.Series((self.values - self.is_positive) ** 2).groupby(self.people).mean()
        reach = scipy.special.stdtrit(len(errors) - 1, 1 - ALPHA / 2)
        margin = reach * errors.sem() * np.sqrt(self.inflation)
        return Interval(errors.mean(), max(0, errors.mean() - margin), errors.mean() + margin)

    def slope(self) -> Interval:
        """Of the logistic regression of the truth on the probabilities' log odds. 1 is ideal."""
        from statsmodels.genmod.families import Binomial
        from statsmodels.genmod.generalized_linear_model import GLM

        log_odds = scipy.special.logit(self.values)
        lowest, highest = log_odds[self.is_positive].min(), log_odds[~self.is_positive].max()
        if (
            lowest >= highest
            or log_odds[self.is_positive].max() <= log_odds[~self.is_positive].min()
        ):
            return _UNKNOWN  # with no overlap between the classes, no slope is the best
        terms = np.column_stack([np.ones(len(log_odds)), log_odds])
        fit = GLM(self.is_positive * 1.0, terms, Binomial(), var_weights=self.weights).fit()
        # The sandwich over people, since a person's repeats are no further evidence.
        scores = pd.DataFrame(fit.model.score_obs(fit.params)).groupby(self.people).sum()
        bread = fit.normalized_cov_params
        variance = (bread @ (scores.T @ scores).to_numpy() @ bread)[1, 1]
        slope, margin = fit.params[1], _Z * np.sqrt(self.inflation * variance)
        return Interval(slope, slope - margin, slope + margin)

    def bins(self) -> pd.DataFrame:
        """People by fifths of their mean probability, with the share who are positive."""
        rows = pd.DataFrame({"predicted": self.values, "observed": self.is_positive * 1.0})
        people = rows.groupby(self.people).mean().sort_values("predicted", kind="stable")
        fifths = np.arange(len(people)) * _BINS // len(people)
        bins = people.groupby(fifths).agg(
            people=("observed", "size"),
            predicted=("predicted", "mean"),
            observed=("observed", "mean"),
        )
        ends = [wilson(one.observed, one.people / self.inflation)[1:] for one in bins.itertuples()]
        return bins.join(pd.DataFrame(ends, bins.index, ["low", "high"]))


def calibrated(scores: HeldOut, seed: int) -> Probabilities:
    """Turn scores into probabilities, for classes that are as frequent as in these people.

    Each person's come from a calibration that was fitted to the scores of other people.
    """
    people = np.arange(len(scores.labels)) if scores.people is None else scores.people
    folds = deal_folds(scores.labels, _FOLDS, np.random.RandomState(seed), people)
    repeats, visits = np.nonzero(~np.isnan(scores.scores[..., 0]))
    values, labels = scores.scores[repeats, visits], scores.labels[visits]
    probabilities = np.empty(len(labels))
    for fold in np.unique(folds):
        is_out = folds[visits] == fold
        calibration = Calibration.fit(labels[~is_out], values[~is_out], len(scores.scores))
        prior = np.bincount(labels[~is_out], scores.weights[visits][~is_out])
        weighed = calibration.apply(values[is_out]) * prior
        probabilities[is_out] = weighed[:, 0] / weighed.sum(axis=1)
    probabilities = probabilities.clip(1e-6, 1 - 1e-6)
    return Probabilities(probabilities, labels == 0, people[visits], scores.inflation)


class LikelihoodRatios(NamedTuple):
    """By how much a positive call, and a negative one, multiplies the odds of the first class."""

    positive: Interval
    negative: Interval

    def predictive_values(self, prevalence: float) -> tuple[Interval, Interval]:
        """The chance that a positive call is right, and that a negative one is."""
        odds = prevalence / (1 - prevalence)
        positive = Interval(*(1 - 1 / (1 + odds * ratio) for ratio in self.positive))
        value, high, low = (1 / (1 + odds * ratio) for ratio in self.negative)
        return positive, Interval(value, low, high)


def likelihood_ratios(scores: HeldOut) -> LikelihoodRatios:
    """With intervals on the logarithm (Simel et al. 1991), at the effective numbers of people.

    Where nobody or everybody of a class is called rightly, half a person is added to each count.
    """
    estimates = [scores.estimate(metric) for metric in ("sensitivity", "specificity")]
    sizes = np.array([scores.effective_people(estimate) for estimate in estimates])
    rates = np.array([estimate.value for estimate in estimates])
    if np.isin(rates.round(9), (0, 1)).any():
        rates, sizes = (rates * sizes + 0.5) / (sizes + 1), sizes + 1

    def ratio(shares: np.ndarray) -> Interval:
        value, error = shares[0] / shares[1], np.sqrt(((1 - shares) / (shares * sizes)).sum())
        return Interval(value, value * np.exp(-_Z * error), value * np.exp(_Z * error))

    called_positive = np.array([rates[0], 1 - rates[1]])
    return LikelihoodRatios(ratio(called_positive), ratio(1 - called_positive))


def subgroups(predictions: pd.DataFrame, visits: pd.DataFrame) -> dict[tuple[str, str], HeldOut]:
    """The scores of each sex, age band and site, where the visits have more than one."""
    bands = pd.cut(visits.age, [0, *_AGE_BANDS.values()], right=False, labels=list(_AGE_BANDS))
    found = {}
    for name, values in {"sex": visits.sex, "age": bands, "site": visits.site}.items():
        if values.nunique() < 2:
            continue
        for value, members in visits.id.groupby(values, observed=True):
            if len(rows := predictions[predictions.subject.isin(members)]):
                found[name, str(value)] = by_visit(rows)
    return found


def people_needed(scores: HeldOut) -> int:
    """How many would give the same balanced accuracy an interval of ±5 points, in tens."""
    estimate = scores.estimate(scores.main_metric)
    worth_of_one = scores.effective_people(estimate) / scores.people_count

    def excess(people: float) -> float:
        _, low, high = wilson(estimate.value, people * worth_of_one)
        return (high - low) / 2 - WANTED_MARGIN

    return int(np.ceil(scipy.optimize.brentq(excess, 1, 1e9) / 10) * 10)
