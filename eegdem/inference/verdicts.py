"""What a cell's held-out scores allow a report to claim. Every verdict is decided here."""

import itertools
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property

import numpy as np

from eegdem.errors import Problem, listing
from eegdem.evaluation.statistics import ALPHA
from eegdem.inference.circumstances import COVARIATES, RECORDING, Circumstances
from eegdem.inference.confounders import UNKNOWN, Association
from eegdem.inference.metrics import permutation_p
from eegdem.inference.scores import Scores

_FEWEST_IN_A_CLASS = 5


class Verdict(StrEnum):
    PARTIAL = "folds missing"
    TOO_FEW = "too few subjects"
    SITE = "confounded with site"
    RECORDING = "confounded with recording"
    DUPLICATES = "same person twice"
    NOT_SHOWN = "not shown"
    UNTESTED = "interval above chance"
    BETTER = "better than chance"

    @property
    def is_positive(self) -> bool:
        return self in (Verdict.UNTESTED, Verdict.BETTER)


@dataclass(eq=False, kw_only=True)
class Evidence:
    """`null` holds the figure of each shuffling, which ran the first `shuffled_repeats` repeats.

    `baselines` are the scores of the same task on other columns than the EEG, and `duplicates` the
    pairs of people who are as alike as two recordings of one person.
    """

    test: Scores
    circumstances: Circumstances
    is_partial: bool = False
    null: list[float] = field(default_factory=list)
    shuffled_repeats: int = 1
    baselines: dict[str, Scores] = field(default_factory=dict)
    duplicates: list[tuple[str, str]] = field(default_factory=list)

    @cached_property
    def verdict(self) -> Verdict:
        """Against chance, unless something other than the brain may explain the scores."""
        verdict, known = self._against_chance(), self.circumstances
        if verdict in (Verdict.PARTIAL, Verdict.TOO_FEW):
            return verdict
        # Shufflings stay within cohorts, so a model that reads only the cohort does not beat them.
        beats_site = verdict == Verdict.BETTER and tuple(known.sites) == known.roster.cohorts
        beats_site |= verdict.is_positive and self._beyond(known.site_terms).is_shown
        if known.site_is_confounded and not beats_site:
            return Verdict.SITE
        if known.differences and not (verdict.is_positive and self.beyond(RECORDING).is_shown):
            return Verdict.RECORDING
        if self.duplicates and verdict.is_positive and not self._without_duplicates().is_shown:
            return Verdict.DUPLICATES
        return verdict

    @property
    def chance(self) -> float:
        return self.circumstances.roster.chance

    def alone(self, baseline: str) -> Scores:
        """Empty where that baseline has not run."""
        return self.baselines.get(baseline) or Scores.of(())

    def title_of(self, baseline: str) -> str:
        """Its name, with the covariates spelled out, as in "age and sex"."""
        return self.circumstances.covariates_in_words if baseline == COVARIATES else baseline

    @cached_property
    def observed(self) -> float:
        """What the permutation test tests: the figure from as many repeats as a shuffling has."""
        if not self.null or self.is_partial:
            return np.nan
        return self.test.where(self.test.repeats < self.shuffled_repeats).figure().value

    @property
    def permutation_p(self) -> float:
        if np.isnan(self.observed):
            return np.nan
        return permutation_p(self.observed, np.array(self.null))

    def beyond(self, baseline: str) -> Association:
        """Whether the scores follow the truth where that baseline's columns are equal."""
        terms = self.circumstances.held_equal(baseline)
        return UNKNOWN if terms is None else self._beyond(terms)

    @property
    def tells_more(self) -> bool | None:
        """Than the covariates. None where that cannot be tested."""
        adjusted = self.beyond(COVARIATES)
        return None if np.isnan(adjusted.p) else self.verdict.is_positive and adjusted.is_shown

    @cached_property
    def pairs_not_shown(self) -> list[tuple[str, str]]:
        """Three classes beat chance as soon as one stands out, so each pair is tested as well."""
        known, classes = self.circumstances, self.circumstances.roster.classes
        if len(classes) < 3 or not self.verdict.is_positive:
            return []
        return [
            (classes[first], classes[second])
            for first, second in itertools.combinations(range(len(classes)), 2)
            if not known.beyond(self.test, known.recording_terms, (first, second)).is_shown
        ]

    def warnings(self) -> list[Problem]:
        """What a reader of the figure, or a user of the model, must know."""
        found = [self.circumstances.recording_warning()]
        if self.duplicates:
            pairs = listing(f"{first} with {second}" for first, second in self.duplicates)
            cause = (
                f"Some people are as alike as two recordings of one person: {pairs}. A model that "
                "trains on one of a pair recognises the other."
            )
            remedy = "If they are one person, give them one id in the table, with a visit each."
            found.append(Problem(cause, remedy, kind="same person twice"))
        return [problem for problem in found if problem]

    def _against_chance(self) -> Verdict:
        """A permutation test decides. Without one, only the interval's place is stated."""
        if self.is_partial or not self.test:
            return Verdict.PARTIAL
        if self.test.smallest_group < _FEWEST_IN_A_CLASS:
            return Verdict.TOO_FEW
        figure = self.test.figure()
        if len(self.null) + 1 < 1 / ALPHA:  # with so few shufflings, no p could be significant
            return Verdict.UNTESTED if figure.low > self.chance else Verdict.NOT_SHOWN
        # Some protocols score far below chance on noise. Doing less badly is no finding.
        is_better = self.permutation_p <= ALPHA and min(figure.value, self.observed) > self.chance
        return Verdict.BETTER if is_better else Verdict.NOT_SHOWN

    def _beyond(self, terms: np.ndarray) -> Association:
        if self.is_partial or not self.test:
            return UNKNOWN
        return self.circumstances.beyond(self.test, terms)

    def _without_duplicates(self) -> Association:
        roster = self.circumstances.roster
        is_paired = np.isin(roster.persons or roster.subjects, self.duplicates)
        return self._beyond(np.where(is_paired, np.nan, 0)[:, None])


def shuffled_against(scores: Scores, known: Circumstances, count: int, seed: int) -> list[float]:
    """The null of an external cohort: its labels are shuffled, and the trained models are kept.

    Shuffling the training labels too would test against other models than the one that is judged.
    """
    roster = known.roster
    if not count or sorted(roster.subjects) != scores.subjects:
        return []
    held_out = scores.by_subject.scores[:, np.searchsorted(scores.subjects, roster.subjects)]
    shuffled = np.array([roster.shuffled(seed, 1 + number).targets for number in range(count)])
    return np.mean([roster.figures(shuffled, repeat) for repeat in held_out], axis=0).tolist()
