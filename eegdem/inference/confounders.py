"""Two tests: what else goes with the diagnosis, and whether the scores follow it all the same.

Rows are independent. `truth` is (row, class) with 1 for a row's class, or (row, 1) for a number.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import scipy

from eegdem.evaluation.statistics import ALPHA, share_below
from eegdem.inference.metrics import permutation_p

_SHUFFLINGS = 1999


class Association(NamedTuple):
    """A partial correlation of scores with diagnoses. `p` is two-sided, and 1 if it is negative."""

    r: float
    p: float

    @property
    def is_shown(self) -> bool:
        return self.p <= ALPHA


UNKNOWN = Association(np.nan, np.nan)


def dependence(truth: np.ndarray, facts: Mapping[str, np.ndarray]) -> dict[str, float]:
    """The p-value of each fact's (row, term) against the truth, corrected for all of the facts.

    The statistic is Pillai's trace on ranks. That is Kruskal and Wallis's for a number against
    classes, Pearson's χ² for categories, and Spearman's for two numbers. Each fact is compared with
    the strongest fact of each shuffling, which holds the level also for rare values.
    """
    bases = {name: _basis(ranks(terms)) for name, terms in facts.items()}
    bases = {name: basis for name, basis in bases.items() if basis.size}
    if not (bases and (target := _basis(ranks(truth))).size):
        return {}
    rows = np.arange(len(truth))
    orders = np.random.default_rng(0).permuted(np.tile(rows, (_SHUFFLINGS, 1)), axis=1)
    shuffled = target.T[:, np.vstack([rows, orders])]
    strengths = np.empty((len(bases), 1 + _SHUFFLINGS))
    for strength, basis in zip(strengths, bases.values(), strict=True):
        freedom = target.shape[1] * basis.shape[1]
        mean_square = (len(rows) - 1) * ((shuffled @ basis) ** 2).sum(axis=(0, 2)) / freedom
        # Wilson and Hilferty's z of a χ² puts facts of few and of many terms on one scale.
        strength[:] = (np.cbrt(mean_square) - 1 + 2 / 9 / freedom) / np.sqrt(2 / 9 / freedom)
    strongest = strengths[:, 1:].max(axis=0)
    observed = sorted(zip(strengths[:, 0], bases, strict=True), reverse=True)
    return {name: permutation_p(strength, strongest) for strength, name in observed}


def beyond(
    truth: np.ndarray, scores: np.ndarray, terms: np.ndarray, inflation: float
) -> Association:
    """Regress the terms out of both, and test whether what is left of them covaries.

    The variance is that of the rows' products, times the `inflation` that allows for refitting.
    """
    basis, both = _basis(terms), np.hstack([truth, scores])
    both = both - both.mean(axis=0)
    diagnosis, score = np.split((both - basis @ (basis.T @ both)).round(10), 2, axis=1)
    products, left = (diagnosis * score).sum(axis=1), len(both) - basis.shape[1] - 1
    if left < 2 or not products.any():
        return Association(0.0, 1.0)
    variance = inflation * (products**2).sum() * len(both) / left
    p = 2 * scipy.special.stdtr(left - 1, -products.sum() / np.sqrt(variance))
    r = products.sum() / (np.linalg.norm(diagnosis) * np.linalg.norm(score))
    return Association(float(r), min(1.0, float(p)))


def explained(truth: np.ndarray, terms: np.ndarray, given: np.ndarray) -> float:
    """The share of what `given` leaves of the truth that the terms explain: the adjusted R².

    Of several classes, it is that of the best explained.
    """
    centred, variances = truth - truth.mean(axis=0), []
    for basis in (_basis(np.hstack([given, terms])), _basis(given)):
        squares = ((centred - basis @ (basis.T @ centred)) ** 2).sum(axis=0)
        variances.append(squares / max(1, len(truth) - basis.shape[1] - 1))
    return float(1 - (variances[0] / variances[1].clip(1e-12)).min())


def ranks(values: np.ndarray) -> np.ndarray:
    """Of each column, from 0 to 1. Ties share their mean."""
    return np.column_stack([share_below(column, column) for column in values.T])


def _basis(terms: np.ndarray) -> np.ndarray:
    """Orthonormal columns that span the centred terms."""
    terms = terms[:, np.ptp(terms, axis=0) > 1e-12]
    vectors, sizes, _ = np.linalg.svd((terms - terms.mean(axis=0)) / terms.std(axis=0), False)
    return vectors[:, sizes > 1e-6]
