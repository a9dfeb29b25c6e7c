"""Facts about people as terms of a regression, and two tests on such terms.

Rows are independent. `truth` is (row, class) with 1 for a row's class, or (row, 1) for a number.
"""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np
import scipy

from eegdem.evaluation.metrics import permutation_p
from eegdem.evaluation.samples import means_by_subject
from eegdem.evaluation.statistics import ALPHA, share_below

Value = float | str | None  # None where it is unknown
Columns = Mapping[str, Sequence[Value]]

Key = TypeVar("Key")

_MOST_INTERACTING = 3


def encoded(values: Sequence[Value]) -> np.ndarray:
    """(subject, term), with NaN where unknown. Text has a term for each value but the first."""
    if not any(isinstance(value, str) for value in values):
        return np.array(values, float)[:, None]
    levels = sorted({str(value) for value in values if value is not None})
    is_level = np.array([str(value) for value in values])[:, None] == (levels[1:] or levels)
    return np.where([[value is None] for value in values], np.nan, is_level)


def filled(terms: np.ndarray) -> np.ndarray:
    """With each term's mean in the place of what is unknown."""
    is_known = ~np.isnan(terms)
    return np.where(is_known, terms, np.nansum(terms, axis=0) / is_known.sum(axis=0).clip(1))


def typical_if_unknown(values: Sequence[Value]) -> np.ndarray:
    """As `encoded`, with the median in the gaps, which sets no group apart by its ranks.

    A filter or a low rate hides some facts about a recording, and is itself among those facts.
    """
    terms = encoded(values)
    is_unknown = np.isnan(terms[:, :1])
    known = terms[~is_unknown[:, 0]]
    return np.where(is_unknown, np.median(known, axis=0) if len(known) else 0, terms)


def curved(terms: np.ndarray) -> np.ndarray:
    """Add the squares and, for a few terms, their products: age may act along a curve, by sex."""
    centred = terms - filled(terms).mean(axis=0)
    pairs = itertools.combinations(centred.T, 2) if terms.shape[1] <= _MOST_INTERACTING else ()
    return np.column_stack([centred, centred**2, *(first * second for first, second in pairs)])


_SHUFFLINGS = 1999


class Association(NamedTuple):
    """A partial correlation of scores with diagnoses. `p` is two-sided, and 1 if it is negative.

    Where many features are tested at once, both are arrays.
    """

    r: Any
    p: Any

    @property
    def is_shown(self) -> bool:
        return self.p <= ALPHA


UNKNOWN = Association(np.nan, np.nan)


class Dependence(NamedTuple):
    """A fact's p-value by itself, and corrected for all facts that were tested with it."""

    alone: float
    corrected: float


def dependence(
    truth: np.ndarray, facts: Mapping[Key, np.ndarray], strata: np.ndarray | None = None
) -> dict[Key, Dependence]:
    """Test each fact's (row, term) against the truth, within `strata`. The clearest come first.

    The statistic is Pillai's trace on ranks. That is Kruskal and Wallis's for a number against
    classes, Pearson's χ² for categories, and Spearman's for two numbers. Ranks hide a fact that is
    far off in a few people, so the trace on the values counts instead where it is larger. For the
    correction, a fact is compared with the strongest fact of each shuffling.
    """
    rows = np.arange(len(truth))
    numbers = np.zeros_like(rows) if strata is None else strata
    varying = {name: terms for name, terms in facts.items() if _basis(within(terms, numbers)).size}
    if not (varying and (target := _basis(within(ranks(truth), numbers))).size):
        return {}
    rng, orders = np.random.default_rng(0), np.tile(rows, (_SHUFFLINGS, 1))
    for stratum in np.unique(numbers):
        orders[:, numbers == stratum] = rng.permuted(orders[:, numbers == stratum], axis=1)
    shuffled = target.T[:, np.vstack([rows, orders])]

    def strength(terms: np.ndarray) -> np.ndarray:
        basis = _basis(within(terms, numbers))
        freedom = target.shape[1] * basis.shape[1]
        mean_square = (len(rows) - 1) * ((shuffled @ basis) ** 2).sum(axis=(0, 2)) / freedom
        # Wilson and Hilferty's z of a χ² puts facts of few and of many terms on one scale.
        return (np.cbrt(mean_square) - 1 + 2 / 9 / freedom) / np.sqrt(2 / 9 / freedom)

    strengths = {
        name: np.maximum(strength(ranks(terms)), strength(terms)) for name, terms in varying.items()
    }
    strongest = np.max(list(strengths.values()), axis=0)[1:]
    return {
        name: Dependence(permutation_p(own[0], own[1:]), permutation_p(own[0], strongest))
        for name, own in sorted(strengths.items(), key=lambda item: -item[1][0])
    }


def partial_correlation(
    truth: np.ndarray, scores: np.ndarray, terms: np.ndarray, inflation: float
) -> Association:
    """Regress the terms out of both, and test whether what is left of them covaries.

    `scores` is shaped like the truth, and may have a further axis of features. The variance is
    that of the rows' products, times the `inflation` that allows for refitting.
    """
    basis = _basis(terms)

    def residuals(values: np.ndarray) -> np.ndarray:
        centred = values - values.mean(axis=0)
        return (centred - np.tensordot(basis, np.tensordot(basis.T, centred, 1), 1)).round(10)

    diagnosis, score = residuals(truth), residuals(scores)
    products = np.einsum("rc,rc...->r...", diagnosis, score)
    total, left = products.sum(axis=0), len(truth) - basis.shape[1] - 1
    if left < 2:
        return Association(0 * total, 1 + 0 * total)
    variance = inflation * (products**2).sum(axis=0) * len(truth) / left
    p = 2 * scipy.special.stdtr(left - 1, -total / np.sqrt(np.maximum(variance, 1e-300)))
    size = np.linalg.norm(diagnosis) * np.sqrt((score**2).sum(axis=(0, 1)))
    return Association(total / np.maximum(size, 1e-300), np.minimum(1.0, p))


def explained(truth: np.ndarray, terms: np.ndarray, given: np.ndarray) -> float:
    """The share of what `given` leaves of the truth that the terms explain: the adjusted R².

    Of several classes, it is that of the best explained.
    """
    centred, variances = truth - truth.mean(axis=0), []
    for basis in (_basis(np.hstack([given, terms])), _basis(given)):
        squares = ((centred - basis @ (basis.T @ centred)) ** 2).sum(axis=0)
        variances.append(squares / max(1, len(truth) - basis.shape[1] - 1))
    return float(1 - (variances[0] / variances[1].clip(1e-12)).min())


def within(values: np.ndarray, strata: np.ndarray) -> np.ndarray:
    """From (row, column), each value less its stratum's mean."""
    names, means = means_by_subject(values, strata)
    return (values - means[np.searchsorted(names, strata)]).round(10)


def ranks(values: np.ndarray) -> np.ndarray:
    """Of each column, from 0 to 1. Ties share their mean."""
    return np.column_stack([share_below(column, column) for column in values.T])


def _basis(terms: np.ndarray) -> np.ndarray:
    """Orthonormal columns that span the centred terms."""
    terms = terms[:, np.ptp(terms, axis=0) > 1e-12]
    vectors, sizes, _ = np.linalg.svd((terms - terms.mean(axis=0)) / terms.std(axis=0), False)
    return vectors[:, sizes > 1e-6]
