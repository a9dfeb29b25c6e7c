"""What is known of a task's subjects besides their EEG, and what of it could pass for a finding."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

import numpy as np

from eegdem.errors import Problem, listing
from eegdem.evaluation.roster import Roster, means_by_subject, numbered
from eegdem.evaluation.statistics import ALPHA
from eegdem.inference import confounders
from eegdem.inference.columns import Columns, curved, encoded, filled, typical_if_unknown
from eegdem.inference.confounders import UNKNOWN, Association
from eegdem.inference.scores import Scores
from eegdem.recordings.quality.descriptors import DESCRIPTORS

COVARIATES, RECORDING, DIAGNOSIS = "covariates", "recording", "diagnosis"
_MOST_DESCRIBED = 4
_MOST_EXPLAINED = 0.5


@dataclass(frozen=True, eq=False)
class Circumstances:
    """Each column has a value for each of the roster's subjects.

    `recording` holds the descriptors. A site is a cohort, or a value in a table's site column.
    """

    roster: Roster
    covariates: Columns = field(default_factory=dict)
    recording: Columns = field(default_factory=dict)
    sites: Sequence[str] = ()
    groups: Sequence[str] = ()

    @classmethod
    def of(
        cls, roster: Roster, subjects: Mapping[str, Mapping[str, Any]], covariates: Sequence[str]
    ) -> Self:
        """From the subjects as a plan lists them. An older plan lacks some of their entries."""
        rows = [subjects[name] for name in roster.subjects]
        descriptors = [row.get("descriptors", {}) for row in rows]
        return cls(
            roster,
            {name: [column_of(row, name) for row in rows] for name in covariates},
            {name: [one.get(name) for one in descriptors] for name in next(iter(descriptors), ())},
            [row.get("site", cohort) for row, cohort in zip(rows, roster.cohorts, strict=True)],
            [row["group"] for row in rows],
        )

    @classmethod
    def of_groups(cls, subjects: Sequence[Mapping[str, Any]]) -> Self:
        """With each group as a class of its own, and no covariate."""
        groups = sorted({row["group"] for row in subjects})
        members = [
            (
                row["id"],
                groups.index(row["group"]),
                row.get("cohort", ""),
                row.get("person", row["id"]),
            )
            for row in subjects
        ]
        return cls.of(Roster.of(groups, members), {row["id"]: row for row in subjects}, ())

    @cached_property
    def baseline_columns(self) -> dict[str, Columns]:
        """What each baseline reads in the place of the EEG."""
        cohorts, groups = self.roster.sites, {"group": self.groups} if self.roster.values else {}
        is_described = ~np.isnan(self._terms(self.covariates, encoded)).all(axis=1)
        # If a cohort has no covariates, who is described would only tell the cohorts apart.
        covariates = self.covariates if set(cohorts[is_described]) == set(cohorts) else {}
        named = {COVARIATES: covariates, RECORDING: self.recording, DIAGNOSIS: groups}
        return {name: columns for name, columns in named.items() if columns}

    def baseline_terms(self, baseline: str) -> np.ndarray:
        """Those columns as (subject, term)."""
        encode = typical_if_unknown if baseline == RECORDING else encoded
        return filled(self._terms(self.baseline_columns[baseline], encode))

    @cached_property
    def differences(self) -> list[str]:
        """The descriptors that tell the groups apart, with the clearest first."""
        # A false alarm can cost a true finding its verdict, so this test gets half of the level.
        return [name for name, p in self._dependence(self.recording).items() if p <= ALPHA / 2]

    @cached_property
    def site_is_confounded(self) -> bool:
        if len(set(self.sites)) < 2:
            return False
        cohorts, classes = self.roster.sites, len(self.roster.classes)
        present = set(zip(cohorts, self.roster.labels, strict=True))
        lacks_a_class = len(present) < classes * len(set(cohorts))
        return lacks_a_class or self._dependence({"site": self.sites}).get("site", 1) <= ALPHA

    @property
    def confounded_by(self) -> str:
        """How the groups' recordings differ, in words, or nothing."""
        labels = [DESCRIPTORS[name].label for name in self.differences]
        return "; ".join(labels + ["site"] * self.site_is_confounded)

    @property
    def covariates_in_words(self) -> str:
        names = list(self.covariates)
        return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))

    @cached_property
    def covariate_terms(self) -> np.ndarray:
        """NaN where a value is unknown. A stand-in would leave its effect in the scores."""
        return curved(self._terms(self.covariates, encoded))

    @property
    def lacking_covariates(self) -> int:
        """How many people have no visit at which every covariate is known."""
        people = self.roster.people
        return len(set(people) - set(people[~np.isnan(self.covariate_terms).any(axis=1)]))

    @cached_property
    def site_terms(self) -> np.ndarray:
        return encoded(self.sites or [0] * len(self.roster.subjects))

    @cached_property
    def recording_terms(self) -> np.ndarray:
        """The site, and the descriptors that differ."""
        terms = [typical_if_unknown(self.recording[name]) for name in self.differences]
        return np.hstack([self.site_terms, *terms, *map(confounders.ranks, terms)])

    @cached_property
    def recordings_overlap(self) -> bool:
        """Whether enough people of different groups were recorded alike for a test among them.

        A descriptor measures its cause with some error. The better it tells the groups apart, the
        more of the diagnosis a model can read from the part of that cause which it misses.
        """
        parts = self.roster.truth, self.recording_terms, self.site_terms
        return confounders.explained(*map(self._reduced, parts)) < _MOST_EXPLAINED

    def held_equal(self, baseline: str) -> np.ndarray | None:
        """The terms of the test whether the EEG tells more than a baseline, if there is one."""
        if baseline == RECORDING:
            return self.recording_terms if self.differences and self.recordings_overlap else None
        if baseline == COVARIATES:
            return self.covariate_terms if self.covariates else None
        return encoded(self.groups)

    def beyond(
        self, scores: Scores, terms: np.ndarray, classes: Sequence[int] | None = None
    ) -> Association:
        """Whether the scores follow the truth at equal (subject, term), and among these classes.

        A subject with NaN in a term is left out.
        """
        place = {subject: row for row, subject in enumerate(self.roster.subjects)}
        rows = np.array([place[subject] for subject in scores.subjects])
        columns = slice(None) if classes is None else list(classes)
        truth, terms = self.roster.truth[rows][:, columns], terms[rows]
        is_kept = ~np.isnan(terms).any(axis=1) & (classes is None or truth.any(axis=1))
        if not is_kept.any() or not np.ptp(truth[is_kept], axis=0).all():
            return UNKNOWN
        truth, values, terms = (
            means_by_subject(part[is_kept], self._independent[rows][is_kept])[1]
            for part in (truth, scores.mean_scores[:, columns], terms)
        )
        return confounders.beyond(truth, values, terms, scores.by_subject.inflation)

    def recording_warning(self) -> Problem | None:
        """What differs between the groups' recordings, and what to do about it."""
        if not self.differences:
            return None
        described = [self._described(name) for name in self.differences[:_MOST_DESCRIBED]]
        described += [DESCRIPTORS[name].label for name in self.differences[_MOST_DESCRIBED:]]
        who = "The groups were" if self.roster.classes else "People with low and high values were"
        remedies = dict.fromkeys(DESCRIPTORS[name].remedy for name in self.differences)
        cause = f"{who} recorded differently: {'; '.join(described)}."
        return Problem(cause, " ".join(remedies), kind="recording differs")

    def _described(self, name: str) -> str:
        """A descriptor with each class's mean, or its commonest value."""
        descriptor, typical = DESCRIPTORS[name], []
        for label, group in enumerate(self.roster.classes):
            pairs = zip(self.recording[name], self.roster.labels, strict=True)
            known = [value for value, other in pairs if other == label and value is not None]
            if numbers := [value for value in known if not isinstance(value, str)]:
                mean = f"{np.mean(numbers):z.{descriptor.digits}f} {descriptor.unit}".strip()
                typical.append(f"{group} {mean}")
            else:
                typical.append(f"{group} {max(known, key=known.count, default='unknown')}")
        return descriptor.label + f" ({listing(typical)})" * bool(typical)

    @cached_property
    def _independent(self) -> np.ndarray:
        """A number for each person, whose visits are averaged. A new diagnosis gets another."""
        roster = self.roster
        if roster.values:
            return roster.people
        return numbered([*zip(roster.people, roster.labels, strict=True)])

    def _terms(self, columns: Columns, encode: Callable[[Any], np.ndarray]) -> np.ndarray:
        return np.hstack([np.empty((len(self.roster.subjects), 0)), *map(encode, columns.values())])

    def _reduced(self, values: np.ndarray) -> np.ndarray:
        return means_by_subject(values, self._independent)[1]

    def _dependence(self, columns: Columns) -> dict[str, float]:
        facts = {
            name: self._reduced(typical_if_unknown(values)) for name, values in columns.items()
        }
        return confounders.dependence(self._reduced(self.roster.truth), facts)


def column_of(subject: Mapping[str, Any], name: str) -> Any:
    """A covariate or a target of a subject in a plan."""
    return subject.get("columns", {}).get(name, subject.get(name))
