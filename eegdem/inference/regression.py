"""Metrics of a predicted number, with intervals that allow for refitting as those of classes do."""

from dataclasses import dataclass

import numpy as np
import scipy

from eegdem.evaluation.statistics import ALPHA, correlation
from eegdem.inference.metrics import HeldOut, Interval

METRICS = ("mean_absolute_error", "correlation")


@dataclass(frozen=True)
class HeldOutNumbers(HeldOut):
    """`labels` are the true numbers, and `scores` the predictions as (repeat, subject, 1)."""

    def interval(self, metric: str, positive: int | None = None) -> Interval:
        """Each repeat's figure, averaged. The people count half where the models were refitted."""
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
