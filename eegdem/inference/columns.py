"""Facts about subjects, such as age or sampling rate, as terms of a regression."""

import itertools
from collections.abc import Mapping, Sequence

import numpy as np

Value = float | str | None  # None where it is unknown
Columns = Mapping[str, Sequence[Value]]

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
