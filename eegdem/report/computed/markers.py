"""Each visit's markers beside what is known of its person, and the tests on them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from eegdem.inference.analyses.markers import marker_of
from eegdem.inference.analyses.results import Markers
from eegdem.inference.circumstances import column_of
from eegdem.inference.marker_tests import MarkerEffect, adjustment, compare_markers
from eegdem.report.computed.analyses import stored
from eegdem.report.computed.circumstances import cohort_of
from eegdem.report.computed.cohort import by_person
from eegdem.report.computed.job_results import JobResults


@dataclass(frozen=True)
class MarkerTable:
    """`columns` has a value for each of the `visits`, which is NaN where there is none."""

    visits: list[dict[str, Any]]
    columns: dict[str, np.ndarray]
    covariates: tuple[str, ...]

    @classmethod
    def of(cls, results: JobResults) -> Self:
        found = {
            name: row for _, one in stored(results, Markers) for name, row in one.visits.items()
        }
        people = by_person([visit for visit in results.manifest.subjects if visit["id"] in found])
        visits = [visit for history in people.values() for visit in history]
        rows = [found[visit["id"]] for visit in visits]
        names = dict.fromkeys(name for row in rows for name in row)
        columns = {name: np.array([row.get(name) for row in rows], float) for name in names}
        return cls(visits, columns, tuple(results.manifest.job.covariates))

    def rows(self) -> list[dict[str, Any]]:
        """As markers.csv has them. `subject` is the person."""
        has_cohorts = any(map(cohort_of, self.visits))
        return [
            {"subject": visit.get("person", visit["id"]), "visit": visit.get("visit", "")}
            | {"group": visit["group"]}
            | ({"cohort": cohort_of(visit)} if has_cohorts else {})
            | {name: values[row] for name, values in self.columns.items()}
            for row, visit in enumerate(self.visits)
        ]

    @cached_property
    def histories(self) -> list[list[int]]:
        """Each person's rows, in the order of their visits."""
        row_of = {visit["id"]: row for row, visit in enumerate(self.visits)}
        people = by_person(self.visits).values()
        return [[row_of[visit["id"]] for visit in history] for history in people]

    @cached_property
    def groups(self) -> dict[str, list[int]]:
        """The row of each person's first visit, by their group at that visit.

        Controls come last, so that a difference has the sign that it has in a task.
        """
        groups: dict[str, list[int]] = {}
        for first, *_ in self.histories:
            groups.setdefault(self.visits[first]["group"], []).append(first)
        return dict(sorted(groups.items(), key=lambda group: (group[0] == "CN", group[0])))

    def compared(self, name: str) -> np.ndarray:
        """A marker on the scale on which it is tested."""
        values = self.columns[name]
        return np.log10(values) if marker_of(name).is_skewed else values

    def differences(self) -> tuple[list[MarkerEffect], list[str]]:
        """The tests between the groups, and the columns that they are adjusted for."""
        rows = [row for members in self.groups.values() for row in members]
        people = [self.visits[row] for row in rows]
        columns = {name: [column_of(person, name) for person in people] for name in self.covariates}
        columns["site"] = [person.get("site", cohort_of(person)) for person in people]
        groups = np.array([person["group"] for person in people])
        terms, used = adjustment(columns, groups)
        markers = {name: self.compared(name)[rows] for name in self.columns}
        return compare_markers(markers, groups, terms), used
