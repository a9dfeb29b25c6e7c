"""The subjects of one task, and their samples."""

import dataclasses
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from eegdem.evaluation.protocol import ProtocolSettings
from eegdem.evaluation.statistics import correlation

EXTERNAL = "external"  # the name of the cohort that `--external` adds
_STRATA = 3  # of a number, so that each fold has low, middle and high values


@dataclass(frozen=True)
class Roster:
    """`labels` index `classes`. `cohorts` names each subject's cohort, where there are several.

    A subject is one visit. `persons` names each one's person, unless no person has a second visit.
    Where a number is predicted, `values` holds it, there are no classes, and `labels` are strata.
    """

    classes: tuple[str, ...]
    subjects: tuple[str, ...]
    labels: tuple[int, ...]
    cohorts: tuple[str, ...] = ()
    persons: tuple[str, ...] = ()
    values: tuple[float, ...] = ()

    @classmethod
    def of(cls, classes: Iterable[str], members: Sequence[tuple[str, Any, str, str]]) -> Self:
        """From each subject's id, target, cohort and person. Without classes, it is a number."""
        ids, targets, cohorts, persons = zip(*members, strict=True) if members else ((),) * 4
        persons *= len(set(persons)) < len(persons)
        if names := tuple(classes):
            return cls(names, ids, targets, cohorts, persons)
        below = np.searchsorted(np.sort(targets), targets)
        strata = np.unique(_STRATA * below // max(1, len(ids)), return_inverse=True)[1]
        return cls((), ids, tuple(strata.tolist()), cohorts, persons, targets)

    @property
    def targets(self) -> np.ndarray:
        """What is predicted of each subject: its class's index, or its number."""
        return np.array(self.values or self.labels)

    @property
    def truth(self) -> np.ndarray:
        """The targets as a perfect model would score them."""
        return self.targets[:, None] if self.values else np.eye(len(self.classes))[self.targets]

    @property
    def chance(self) -> float:
        """Of the balanced accuracy, or of a number's correlation."""
        return 0.0 if self.values else 1 / len(self.classes)

    @property
    def external(self) -> int:
        """How many subjects are there to be tested on alone."""
        return self.cohorts.count(EXTERNAL)

    @cached_property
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
        kept = self._taken(rows, "subjects", "labels", "cohorts", "values")
        return dataclasses.replace(self, **kept, persons=())

    def folds_per_repeat(self, protocol: ProtocolSettings) -> int:
        return protocol.folds_per_repeat(
            len(set(self.persons or self.subjects)), len(set(self.cohorts))
        )

    def shuffled(self, seed: int, permutation: int) -> Self:
        """Move each person's diagnoses to a person of the same cohort with as many visits."""
        rng, donors = np.random.RandomState([seed, permutation, 1]), np.arange(len(self.labels))
        for block in self._exchangeable:
            donors[block] = block[rng.permutation(len(block))]
        return dataclasses.replace(self, **self._taken(donors, "labels", "values"))

    def _taken(self, rows: np.ndarray, *names: str) -> dict[str, Any]:
        """These rows of each named column that the roster has."""
        return {
            name: tuple(column[row] for row in rows.tolist())
            for name in names
            if (column := getattr(self, name))
        }

    def figures(self, targets: np.ndarray, scores: np.ndarray) -> np.ndarray:
        """The balanced accuracy, or the correlation, under each row of (shuffling, subject).

        `scores` is (..., subject, class), and NaN where a subject is not tested.
        """
        weights = visit_weights(self.people) * ~np.isnan(scores[..., 0])
        if self.values:
            return correlation(targets, scores[..., 0], weights)
        members = np.eye(len(self.classes))[targets] * weights[..., None]
        is_right = scores.argmax(axis=-1) == targets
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
