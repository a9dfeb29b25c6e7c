"""The subjects of one task, and their samples."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from eegdem.evaluation.protocol import ProtocolSettings

EXTERNAL = "external"  # the name of the cohort that `--external` adds


@dataclass(frozen=True)
class Roster:
    """`labels` index `classes`. `cohorts` names each subject's cohort, where there are several.

    A subject is one visit. `persons` names each one's person, unless no person has a second visit.
    """

    classes: tuple[str, ...]
    subjects: tuple[str, ...]
    labels: tuple[int, ...]
    cohorts: tuple[str, ...] = ()
    persons: tuple[str, ...] = ()

    @property
    def external(self) -> int:
        """How many subjects are there to be tested on alone."""
        return self.cohorts.count(EXTERNAL)

    @property
    def sites(self) -> np.ndarray:
        """Each subject's cohort as a number, counted in the roster's order."""
        return numbered(self.cohorts or [""] * len(self.subjects))

    @cached_property
    def people(self) -> np.ndarray:
        """Each subject's person as a number, counted in the roster's order."""
        return numbered(self.persons or self.subjects)

    def first_visits(self) -> Self:
        """One visit of each person, for a test that takes its rows to be independent."""
        rows = np.unique(self.people, return_index=True)[1]
        columns = {name: getattr(self, name) for name in ("subjects", "labels", "cohorts")}
        kept = {
            name: tuple(values[row] for row in rows) for name, values in columns.items() if values
        }
        return dataclasses.replace(self, **kept, persons=())

    def folds_per_repeat(self, protocol: ProtocolSettings) -> int:
        return protocol.folds_per_repeat(
            len(set(self.persons or self.subjects)), len(set(self.cohorts))
        )

    def shuffled(self, seed: int, permutation: int) -> Self:
        """Move each person's diagnoses to a person of the same cohort with as many visits."""
        rng, labels = np.random.RandomState([seed, permutation, 1]), np.array(self.labels)
        for block in self._exchangeable:
            labels[block] = labels[block[rng.permutation(len(block))]]
        return dataclasses.replace(self, labels=tuple(labels.tolist()))

    def figures(self, labelings: np.ndarray, scores: np.ndarray) -> np.ndarray:
        """The balanced accuracy of each row of (labeling, subject), for a permutation test.

        `scores` is (..., subject, class), and NaN where a subject is not tested.
        """
        weights = visit_weights(self.people) * ~np.isnan(scores[..., 0])
        members = np.eye(len(self.classes))[labelings] * weights[..., None]
        is_right = scores.argmax(axis=-1) == labelings
        with np.errstate(invalid="ignore"):  # a small test set can lack a class
            return ((members * is_right[..., None]).sum(-2) / members.sum(-2)).mean(axis=-1)

    @cached_property
    def _exchangeable(self) -> list[np.ndarray]:
        """The subjects as (person, visit), for each cohort and number of visits."""
        people, sites = self.people, self.sites
        visits, by_person = np.bincount(people)[people], np.argsort(people, kind="stable")
        return [
            by_person[((sites == site) & (visits == count))[by_person]].reshape(-1, count)
            for site, count in sorted(set(zip(sites, visits, strict=True)))
        ]


@dataclass(frozen=True)
class Samples:
    """One input's samples. `owners` index a roster's subjects; `epochs` are each one's own."""

    values: np.ndarray
    owners: np.ndarray
    epochs: np.ndarray
    names: Sequence[str] = ()
    axes: dict[str, list[Any]] = dataclasses.field(default_factory=dict)

    def families(self, is_pooled: bool) -> np.ndarray:
        """Number each feature by its measure and pooled statistic. Shaped like one sample."""
        titles = [" ".join(name.split()[: 1 + is_pooled]) for name in self.names] or [""]
        return np.broadcast_to(np.unique(titles, return_inverse=True)[1], self.values.shape[1:])

    def rows_of(self, subjects: np.ndarray) -> np.ndarray:
        return np.flatnonzero(np.isin(self.owners, subjects))


def numbered(names: Sequence[str]) -> np.ndarray:
    """Give equal names one number, counting them in the order in which they first appear."""
    numbers: dict[str, int] = {}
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
