"""What is predicted of each visit, and the design of the study that follows from it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from eegdem.cohorts.visits import column, numbers
from eegdem.evaluation.protocol import ProtocolSettings
from eegdem.evaluation.samples import numbered

FEWEST_IN_A_CLASS = 5  # people, for a verdict
_STRATA = 3  # of a number, so that each fold has low, middle and high values
_MOST_TOLD_BY_FOLLOW_UP = 0.25  # of the values' variance


class Kind(Enum):
    """The designs that a table of visits can have."""

    GROUPS = auto()  # each person has one class
    STATES = auto()  # people are compared with themselves, as with a drug on and off
    CONVERTERS = auto()  # some people change their class, and others do not
    UNEQUAL_FOLLOW_UP = auto()  # one class has more visits than another


@dataclass(frozen=True)
class Target:
    """Classes, each of which holds some groups, or else the number in the column `name`."""

    name: str
    groups: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # of each class

    @property
    def classes(self) -> tuple[str, ...]:
        return tuple(self.groups)

    @property
    def is_number(self) -> bool:
        return not self.groups

    @property
    def chance(self) -> float:
        """What guessing gives: of the balanced accuracy, or of a number's correlation."""
        return 0.0 if self.is_number else 1 / len(self.groups)

    def values(self, visits: pd.DataFrame) -> pd.Series:
        """Each visit's number, or the index of its class. NaN where it has neither."""
        if self.is_number:
            return numbers(column(visits, self.name))
        class_of = {
            group.casefold(): index
            for index, groups in enumerate(self.groups.values())
            for group in groups
        }
        return visits.group.map(lambda group: class_of.get(group.casefold())).astype(float)

    def rows(self, visits: pd.DataFrame) -> pd.DataFrame:
        """The visits that have a value."""
        return visits[self.values(visits).notna()]

    def design(self, visits: pd.DataFrame) -> "Design":
        """`visits` must all have a value."""
        values = self.values(visits)
        return Design(
            classes=self.classes,
            ids=tuple(visits.id),
            persons=tuple(visits.person),
            cohorts=tuple(visits.cohort),
            values=tuple((values if self.is_number else values.astype(int)).tolist()),
        )


@dataclass(frozen=True)
class Design:
    """Who is compared with whom. This is the form in which a fold takes the visits.

    All fields but `classes` have an entry for each visit. `values` index the classes, or are the
    numbers to predict if there are no classes.
    """

    classes: tuple[str, ...]
    ids: tuple[str, ...]
    persons: tuple[str, ...]
    cohorts: tuple[str, ...]
    values: tuple[float, ...]

    @cached_property
    def targets(self) -> np.ndarray:
        return np.array(self.values)

    @cached_property
    def strata(self) -> np.ndarray:
        """What a split keeps in balance: the class, or the third in which a number lies."""
        if self.classes:
            return self.targets
        below = np.searchsorted(np.sort(self.targets), self.targets)
        return np.unique(_STRATA * below // max(1, len(self.ids)), return_inverse=True)[1]

    @property
    def truth(self) -> np.ndarray:
        """The (visit, class) scores of a perfect model. A number has one column."""
        if self.classes:
            return np.eye(len(self.classes))[self.targets]
        return self.targets[:, None]

    @cached_property
    def people(self) -> np.ndarray:
        """Each visit's person as a number."""
        return numbered(self.persons)

    @cached_property
    def cohort_numbers(self) -> np.ndarray:
        return numbered(self.cohorts)

    def folds_per_repeat(self, protocol: ProtocolSettings) -> int:
        return protocol.folds_per_repeat(len(set(self.persons)), len(set(self.cohorts)))

    @cached_property
    def kind(self) -> Kind:
        if self._compares_states:
            return Kind.STATES
        if self._follow_up_differs:
            return Kind.UNEQUAL_FOLLOW_UP
        return Kind.CONVERTERS if self._changes_class.any() else Kind.GROUPS

    @property
    def is_paired(self) -> bool:
        """Whether every class is a state, so that no class is one of other people."""
        return self.kind == Kind.STATES and bool(self._is_in_a_state.all())

    @cached_property
    def permuted(self) -> np.ndarray:
        """The visits that the permutation test scores."""
        if self.kind == Kind.UNEQUAL_FOLLOW_UP:
            return self._first_visits
        return np.arange(len(self.ids))

    @cached_property
    def can_be_shuffled(self) -> bool:
        """False if no shuffling would move a value, as where each cohort holds one class."""
        if self.kind in (Kind.STATES, Kind.UNEQUAL_FOLLOW_UP):
            return True
        return any(np.ptp(self.targets[block], axis=0).any() for block in self._blocks)

    def shuffled(self, seed: int, shuffling: int) -> Self:
        """Move the values in a way that would change nothing if the EEG told nothing of them.

        A person's values go to a person of the same cohort with as many visits. In a study of
        states they change places within each person instead, or both if it has a group beside
        them. Where the number of visits gives the value away, first visits are exchanged whatever
        that number.
        """
        rng = np.random.RandomState([seed, shuffling, 1])
        donors = np.arange(len(self.ids))
        if self.kind == Kind.UNEQUAL_FOLLOW_UP:
            firsts, cohorts = self._first_visits.copy(), self.cohort_numbers[self._first_visits]
            for cohort in np.unique(cohorts):
                firsts[cohorts == cohort] = rng.permutation(firsts[cohorts == cohort])
            donors = firsts[self.people]
        else:
            for block in self._blocks:
                moved = block if self.is_paired else block[rng.permutation(len(block))]
                if self.kind == Kind.STATES:
                    order = rng.rand(*block.shape).argsort(axis=1)
                    moved = np.take_along_axis(moved, order, axis=1)
                donors[block] = moved
        return replace(self, values=tuple(self.targets[donors].tolist()))

    @cached_property
    def _first_visits(self) -> np.ndarray:
        return np.unique(self.people, return_index=True)[1]

    @cached_property
    def _blocks(self) -> list[np.ndarray]:
        """The visits as (person, visit), for each cohort and number of visits."""
        people, cohorts = self.people, self.cohort_numbers
        visits, by_person = np.bincount(people)[people], np.argsort(people, kind="stable")
        return [
            by_person[((cohorts == cohort) & (visits == count))[by_person]].reshape(-1, count)
            for cohort, count in sorted(set(zip(cohorts, visits, strict=True)))
        ]

    @cached_property
    def _changes_class(self) -> np.ndarray:
        """For each visit, whether its person is seen in several classes."""
        if not self.classes:
            return np.zeros(len(self.ids), bool)
        return pd.Series(self.targets).groupby(self.people).transform("nunique").to_numpy() > 1

    @cached_property
    def _is_in_a_state(self) -> np.ndarray:
        """For each visit, whether some people enter or leave its class."""
        return np.isin(self.targets, self.targets[self._changes_class])

    @cached_property
    def _compares_states(self) -> bool:
        """Whether most people of those classes change, and too few stay to compare them with."""
        changing = len(np.unique(self.people[self._changes_class]))
        visits_of_others = np.bincount(self.people[self._is_in_a_state & ~self._changes_class])
        seen_once, staying = np.sum(visits_of_others == 1), np.sum(visits_of_others > 1)
        return bool(staying < min(changing, FEWEST_IN_A_CLASS) and seen_once <= changing)

    @cached_property
    def _follow_up_differs(self) -> bool:
        """Whether the number of a person's visits tells much of their first value."""
        if len(self._first_visits) == len(self.ids):
            return False
        firsts = self._first_visits
        truth = pd.DataFrame(self.truth[firsts])
        if not truth.nunique().gt(1).all():
            return False
        cohorts, counts = self.cohort_numbers[firsts], np.bincount(self.people)

        def variance_within(*strata: np.ndarray) -> float:
            groups = truth.groupby(list(strata))
            squares = ((truth - groups.transform("mean")) ** 2).to_numpy().sum()
            return squares / max(1, len(truth) - groups.ngroups)

        left = variance_within(cohorts, counts)
        return bool(left < (1 - _MOST_TOLD_BY_FOLLOW_UP) * variance_within(cohorts))
