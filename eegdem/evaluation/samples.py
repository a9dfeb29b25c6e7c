"""The samples that a model reads, and whose they are."""

import dataclasses
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np


@dataclass(frozen=True)
class Samples:
    """One input's samples. `owners` index a design's visits; `epochs` are each one's own."""

    values: np.ndarray
    owners: np.ndarray
    epochs: np.ndarray
    names: Sequence[str] = ()
    axes: dict[str, list[Any]] = dataclasses.field(default_factory=dict)

    def families(self, is_pooled: bool) -> np.ndarray:
        """Number each feature by its measure and pooled statistic. Shaped like one sample."""
        titles = [" ".join(name.split()[: 1 + is_pooled]) for name in self.names] or [""]
        return np.broadcast_to(np.unique(titles, return_inverse=True)[1], self.values.shape[1:])

    def with_columns(self, terms: np.ndarray) -> Self:
        """With the (visit, term) of a table after each sample's own values. They are one family."""
        values = np.hstack([self.values, terms[self.owners].astype(self.values.dtype)])
        names = [*self.names, *(f"table column {number}" for number in range(terms.shape[1]))]
        return dataclasses.replace(self, values=values, names=names)

    def filled_from(self, visits: np.ndarray) -> Self:
        """With the mean over these visits in the place of each missing value."""
        is_missing = np.isnan(self.values)
        means = means_by_subject(self.values, self.owners)[1][
            np.isin(np.unique(self.owners), visits)
        ]
        known = np.maximum(np.count_nonzero(~np.isnan(means), axis=0), 1)
        stand_ins = (np.nansum(means, axis=0) / known).astype(self.values.dtype)
        return dataclasses.replace(self, values=np.where(is_missing, stand_ins, self.values))

    @classmethod
    def empty(cls, visits: int) -> Self:
        """One sample of each visit, with no values yet."""
        return cls(np.empty((visits, 0), np.float32), np.arange(visits), np.zeros(visits, int))

    def rows_of(self, subjects: np.ndarray) -> np.ndarray:
        return np.flatnonzero(np.isin(self.owners, subjects))


def numbered(names: Sequence[Hashable]) -> np.ndarray:
    """Give equal names one number, counting them in the order in which they first appear."""
    numbers: dict[Hashable, int] = {}
    return np.array([numbers.setdefault(name, len(numbers)) for name in names], int)


def visit_weights(people: np.ndarray) -> np.ndarray:
    """A person's visits share one weight."""
    return 1 / np.bincount(people)[people]


def means_by_subject(values: np.ndarray, owners: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the distinct owners, in order, and the mean of each one's rows."""
    order = np.argsort(owners, kind="stable")
    subjects, starts, counts = np.unique(owners[order], return_index=True, return_counts=True)
    sums = np.add.reduceat(values[order], starts, dtype=float)
    return subjects, sums / counts.reshape(-1, *[1] * (values.ndim - 1))
