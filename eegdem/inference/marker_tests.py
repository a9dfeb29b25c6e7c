"""Compare markers between groups, and within people over their visits."""

from typing import NamedTuple

import numpy as np
import scipy

from eegdem.evaluation.statistics import ALPHA
from eegdem.inference.regression import Columns, encoded

FEWEST = 3  # people in a group
_LEAST_KNOWN = 0.5


class Effect(NamedTuple):
    """A difference, and the same in SDs as `effect`, with its interval from `low` to `high`."""

    people: int
    difference: float
    effect: float
    low: float
    high: float
    p: float


def adjustment(columns: Columns, groups: np.ndarray) -> tuple[np.ndarray, list[str]]:
    """(person, term) of the columns that can be adjusted for, and the names of those.

    One that is unknown for most of a group would cost more people than it is worth.
    """
    terms = {}
    for name, values in columns.items():
        is_known = np.array([value is not None for value in values])
        shares = (is_known[groups == group].mean() for group in np.unique(groups))
        if len(set(values) - {None}) > 1 and min(shares) >= _LEAST_KNOWN:
            terms[name] = encoded(values)
    return np.hstack([np.empty((len(groups), 0)), *terms.values()]), list(terms)


def adjusted_effect(values: np.ndarray, is_first: np.ndarray, terms: np.ndarray) -> Effect | None:
    """The first group less the second at equal (person, term), in residual SDs.

    It is least squares with HC2 errors and Bell and McCaffrey's degrees of freedom. Like Welch's
    test, that allows the groups unequal variances. A NaN leaves its person out. None if too few
    people are left, or if the terms alone give the group away.
    """
    rows = np.isfinite(terms).all(axis=1) & np.isfinite(values)
    values, is_first, covariates = values[rows], is_first[rows], terms[rows]
    if min(is_first.sum(), (~is_first).sum()) < FEWEST or not np.ptp(values):
        return None
    centred = covariates - covariates.mean(axis=0)
    scaled = centred / np.maximum(np.abs(centred).max(axis=0), 1e-300)
    others = scipy.linalg.orth(np.column_stack([np.ones(len(values)), scaled]), 1e-9)
    contrast = is_first - others @ (others.T @ is_first)
    size, freedom = contrast @ contrast, len(values) - others.shape[1] - 1
    if size < 1e-9 or freedom < 2:
        return None
    basis = np.column_stack([others, contrast / np.sqrt(size)])
    residuals, leverage = values - basis @ (basis.T @ values), (basis**2).sum(axis=1)
    weights = (contrast / size) ** 2 / np.maximum(1 - leverage, 1e-9)
    error, sd = np.sqrt(weights @ residuals**2), np.sqrt(residuals @ residuals / freedom)
    if not error > 0:
        return None
    spread = weights**2 @ (1 - 2 * leverage) + np.square((basis.T * weights) @ basis).sum()
    degrees = (weights @ (1 - leverage)) ** 2 / spread
    difference = contrast @ values / size
    effect = difference / sd
    margin = scipy.special.stdtrit(degrees, 1 - ALPHA / 2) * np.hypot(
        error / sd, effect / np.sqrt(2 * freedom)
    )
    p = 2 * scipy.special.stdtr(degrees, -abs(difference) / error)
    return Effect(len(values), difference, effect, effect - margin, effect + margin, p)


def paired_effect(differences: np.ndarray) -> Effect | None:
    """The t-test of each person's difference. Its effect is in SDs of those differences."""
    differences = differences[np.isfinite(differences)]
    if (count := len(differences)) < FEWEST or not np.ptp(differences):
        return None
    effect = differences.mean() / differences.std(ddof=1)
    error = np.sqrt(1 / count + effect**2 / (2 * (count - 1)))
    margin = scipy.special.stdtrit(count - 1, 1 - ALPHA / 2) * error
    p = scipy.stats.ttest_1samp(differences, 0).pvalue
    return Effect(count, differences.mean(), effect, effect - margin, effect + margin, p)


def mean_change(changes: np.ndarray) -> tuple[float, float, float]:
    """The mean of each person's change, and its t interval. That is NaN for too few people."""
    if (count := len(changes)) < FEWEST:
        return float(changes.mean()), np.nan, np.nan
    margin = scipy.special.stdtrit(count - 1, 1 - ALPHA / 2) * changes.std(ddof=1) / np.sqrt(count)
    return float(changes.mean()), float(changes.mean() - margin), float(changes.mean() + margin)
