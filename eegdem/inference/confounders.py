"""What else is known of the visits, and what of it could pass for a finding about the brain.

Age, site and recording are all facts, and pass through one test. A fact that differs between the
classes is a suspect. A finding stands if, among visits that are equal in a suspect, it is either
still significant or has lost little of its strength.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from eegdem.cohorts.codebook import is_control
from eegdem.cohorts.visits import DESCRIPTOR, columns, section
from eegdem.errors import Problem, listing
from eegdem.evaluation.metrics import HeldOut
from eegdem.evaluation.samples import means_by_subject, numbered
from eegdem.evaluation.statistics import ALPHA
from eegdem.evaluation.targets import FEWEST_IN_A_CLASS, Design, Target
from eegdem.inference import regression
from eegdem.inference.regression import (
    UNKNOWN,
    Association,
    Columns,
    Dependence,
    Value,
    curved,
    encoded,
    filled,
    typical_if_unknown,
)
from eegdem.phrasing import joined
from eegdem.recordings.annotations import CLOSED
from eegdem.recordings.quality.descriptors import DESCRIPTORS

COVARIATES, DIAGNOSIS, RECORDING = BASELINES = "covariates", "diagnosis", "recording"
WITH_EEG = "added value"  # the covariates' baseline, given the EEG as well

_MOST_DESCRIBED = 4
_MOST_EXPLAINED = 0.5  # of the truth's variance, by descriptors: see `_overlap`
_LEAST_KEPT = 0.8  # of a finding's correlation, for it to have lost little
_MOSTLY = 2 / 3
_FEWEST_FOR_HINTS = 30  # people, for a descriptor that does not clearly differ to be a suspect
# A difference between the classes that is too small to matter, given the largest class mean.
_NEGLIGIBLE: dict[str, Callable[[float], float]] = {
    "length_s": lambda largest: 0.1 * largest,
    "usable_share": lambda _: 0.05,
    "age": lambda _: 1.0,
}


class Origin(Enum):
    """Where a fact comes from."""

    SITE = auto()
    RECORDING = auto()
    TABLE = auto()


class Fact(NamedTuple):
    origin: Origin
    name: str

    @property
    def label(self) -> str:
        return DESCRIPTORS[self.name].label if self.origin == Origin.RECORDING else self.name


SITE = Fact(Origin.SITE, "site")


class Finding(NamedTuple):
    """Values that follow the truth, as (visit, class), or (visit, class, feature) for many."""

    ids: Sequence[str]
    values: np.ndarray
    inflation: float = 1.0  # of the variance, where the values come from refitted models

    @classmethod
    def of_scores(cls, scores: HeldOut) -> Self:
        return cls(scores.subjects, scores.mean_scores, scores.inflation)


@dataclass(frozen=True, eq=False)
class Confounders:
    """The columns, the site and the recording of some visits, set against their target.

    `confounder_names` are columns that can explain a finding away. `covariate_names` are those to
    which the EEG is asked to add, such as a clinical score, which follows from the disease.
    """

    visits: pd.DataFrame
    target: Target
    confounder_names: Sequence[str] = ()
    covariate_names: Sequence[str] = ()

    @classmethod
    def of_groups(cls, visits: pd.DataFrame, confounder_names: Sequence[str] = ()) -> Self:
        """With each group as a class. Controls come last, as they do in a task."""
        spellings = {name.casefold(): name for name in sorted(set(visits.group))}
        names = sorted(spellings.values(), key=is_control)
        return cls(visits, Target("group", {name: (name,) for name in names}), confounder_names)

    @cached_property
    def design(self) -> Design:
        return self.target.design(self.visits)

    @cached_property
    def recording(self) -> Columns:
        """The descriptors of how each visit was recorded."""
        descriptors = section(self.visits, DESCRIPTOR).to_dict("list")
        if "state" in descriptors:  # one that nothing gives is taken for rest, as it is used
            descriptors["state"] = [state or CLOSED for state in descriptors["state"]]
        return descriptors

    @cached_property
    def facts(self) -> dict[Fact, Sequence[Value]]:
        table = columns(self.visits, self.confounder_names).to_dict("list")
        return {
            SITE: self.visits.site.tolist(),
            **{Fact(Origin.RECORDING, name): values for name, values in self.recording.items()},
            **{Fact(Origin.TABLE, name): values for name, values in table.items()},
        }

    # Which facts differ between the classes.

    @cached_property
    def differences(self) -> list[Fact]:
        """The descriptors that clearly tell the classes apart, with the clearest first."""
        # A false alarm can cost a true finding its verdict, so this test gets half of the level.
        found = self._dependence[Origin.RECORDING]
        return [fact for fact, p in found.items() if p.corrected <= ALPHA / 2]

    @cached_property
    def site_is_confounded(self) -> bool:
        if self.visits.site.nunique() < 2:
            return False
        cohorts, classes = self.design.cohort_numbers, len(self.design.classes)
        present = set(zip(cohorts, self.design.strata, strict=True))
        lacks_a_class = len(present) < classes * len(set(cohorts))
        return lacks_a_class or bool(self._differing_alone(Origin.SITE))

    @cached_property
    def suspects(self) -> list[Fact]:
        """The facts that differ enough to explain a finding, even if that may be by chance."""
        suspects = [SITE] if self.site_is_confounded else []
        for origin in (Origin.RECORDING, Origin.TABLE):
            suspects += self._differing_alone(origin)
        suspects = list(dict.fromkeys([*suspects, *self.unclear]))
        if len(set(self._independent)) >= _FEWEST_FOR_HINTS:
            return suspects
        # One of many descriptors often differs by chance. Among few people, it must then follow
        # the diagnosis so closely that it would take the verdict from a true finding.
        return [
            one for one in suspects if one.origin != Origin.RECORDING or one in self.differences
        ]

    @cached_property
    def unchecked(self) -> list[Fact]:
        """The confounding columns that are `scarce`."""
        return [Fact(Origin.TABLE, name) for name in self.scarce(self.confounder_names)]

    def scarce(self, names: Sequence[str]) -> list[str]:
        """Those columns that some people have, but too few of some class to compare it by them."""
        if self.design.is_paired:  # everyone is their own control
            return []
        is_known = self._who_has(names)
        by_class = is_known.groupby(level=0)
        is_scarce = (by_class.sum() < FEWEST_IN_A_CLASS) & (by_class.mean() < _MOSTLY)
        return [name for name in is_known if is_scarce[name].any()]

    @cached_property
    def unclear(self) -> list[Fact]:
        """The columns with too few values to show a difference, or to rule one out."""
        shown = self._differing_alone(Origin.TABLE)
        not_shown = [fact for fact in self._often_unknown if fact not in shown]
        return list(dict.fromkeys([*not_shown, *self.unchecked]))

    @property
    def known_columns(self) -> list[str]:
        """The confounding columns by which the classes can be compared."""
        return [name for name in self._is_known if Fact(Origin.TABLE, name) not in self.unchecked]

    # Whether they explain a finding.

    def test(self, finding: Finding) -> dict[tuple[Fact, ...], Any]:
        """The finding's p where each suspect is equal, and where several are.

        It is 0 where the finding loses little, and NaN where too few visits are alike to tell.
        """
        tested: list[tuple[Fact, ...]] = [(fact,) for fact in self.suspects]
        of_table = [fact for fact in self.suspects if fact.origin == Origin.TABLE]
        if len(together := (*self.differences, *of_table)) > 1:
            tested.append(together)
        return {facts: self._p_at_equal(finding, facts) for facts in tested}

    def explanation(self, finding: Finding) -> list[Fact]:
        """The facts that may explain a model's scores. None do, if the finding stands."""
        # Only scores that follow the truth are a finding, so the test has one side.
        failed = [facts for facts, p in self.test(finding).items() if not p / 2 <= ALPHA]
        alone = [facts[0] for facts in failed if len(facts) == 1]
        return alone or [fact for facts in failed for fact in facts]

    def at_equal(
        self, finding: Finding, terms: np.ndarray, classes: Sequence[int] | None = None
    ) -> Association:
        """Whether the values follow the truth at equal (visit, term), and among these classes.

        A visit with NaN in a term is left out.
        """
        rows = self.visits.index.get_indexer(list(finding.ids))
        chosen = slice(None) if classes is None else list(classes)
        truth, terms = self.design.truth[rows][:, chosen], terms[rows]
        is_kept = ~np.isnan(terms).any(axis=1) & (classes is None or truth.any(axis=1))
        if not is_kept.any() or not np.ptp(truth[is_kept], axis=0).all():
            return UNKNOWN
        truth, values, terms = (
            means_by_subject(part[is_kept], self._independent[rows][is_kept])[1]
            for part in (truth, finding.values[:, chosen], terms)
        )
        return regression.partial_correlation(truth, values, terms, finding.inflation)

    def terms_of(self, facts: Sequence[Fact]) -> np.ndarray:
        """The (visit, term) that hold the site and these facts equal. NaN leaves a visit out.

        Where people are compared with themselves, they hold the person equal too.
        """
        parts = [encoded(self.facts[SITE]), self._person_terms]
        for fact in facts:
            if fact.origin == Origin.RECORDING:
                values = typical_if_unknown(self.facts[fact])
                parts += [values, regression.ranks(values)]
            elif fact.origin == Origin.TABLE:
                values = encoded(self.facts[fact])
                parts += [curved(values), regression.ranks(filled(values))]
        return np.hstack(parts)

    def can_hold_equal(self, facts: Sequence[Fact]) -> bool:
        """Whether enough visits are alike in these facts for a finding to be tested."""
        return self._overlap(facts) is not None

    def _p_at_equal(self, finding: Finding, facts: Sequence[Fact]) -> Any:
        terms = self._overlap(facts)
        if terms is None:
            return np.nan
        given = self._person_terms if SITE in facts else self.terms_of([])
        left_out = np.where(np.isnan(terms).any(axis=1, keepdims=True), np.nan, 0)
        before = np.maximum(
            self.at_equal(finding, given).r,
            self.at_equal(finding, np.hstack([given, left_out])).r,
        )
        after = self.at_equal(finding, terms)
        loses_little = (before > 0) & (after.r >= _LEAST_KEPT * before)
        if finding.values.ndim > 2 and set(facts) & set(self._often_unknown):
            # Among the few who have a value, some of many features keep their strength by chance.
            loses_little &= after.p <= ALPHA
        return np.where(loses_little, 0, after.p)

    def _overlap(self, facts: Sequence[Fact]) -> np.ndarray | None:
        """Their terms among the visits that are alike enough for a test. None if too few are.

        A descriptor measures its cause with some error. The better it tells the classes apart,
        the more of the diagnosis a model can read from the part of that cause which it misses.
        But if only some people of a class stand out, the others can still be compared.
        """
        if set(facts) & set(self.unchecked):
            return None
        terms = self.terms_of(facts)
        descriptors = [fact for fact in facts if fact in self.differences]
        if not descriptors:
            return terms
        for is_kept in (np.ones(len(terms), bool), self._in_common_range(descriptors)):
            if len(set(self.design.strata[is_kept])) < len(set(self.design.strata)):
                continue
            parts = self.design.truth, self.terms_of(descriptors), self.terms_of([])
            people = self._independent[is_kept]
            by_person = (means_by_subject(part[is_kept], people)[1] for part in parts)
            if regression.explained(*by_person) < _MOST_EXPLAINED:
                return np.where(is_kept[:, None], terms, np.nan)
        return None

    def _in_common_range(self, descriptors: Sequence[Fact]) -> np.ndarray:
        """The visits within the range that every class reaches, if that holds most of a class."""
        strata = self.design.strata
        values = pd.DataFrame(np.hstack([typical_if_unknown(self.facts[f]) for f in descriptors]))
        by_class = values.groupby(strata)
        is_inside = (values.ge(by_class.min().max()) & values.le(by_class.max().min())).all(axis=1)
        shares = is_inside.groupby(strata).mean()
        return is_inside.to_numpy() & (shares.max() >= _MOSTLY)

    @cached_property
    def _dependence(self) -> dict[Origin, dict[Fact, Dependence]]:
        """A column of the table is tested by itself, among the visits where it is known."""
        found: dict[Origin, dict[Fact, Dependence]] = {origin: {} for origin in Origin}
        varying = [fact for fact, values in self.facts.items() if len(set(values)) > 1]
        for origin in (Origin.SITE, Origin.RECORDING):
            facts = [fact for fact in varying if fact.origin == origin]
            found[origin] = self._tested(facts, np.ones(len(self.visits), bool))
        for fact in varying:
            if fact.origin == Origin.TABLE and (is_known := pd.notna([*self.facts[fact]])).any():
                found[Origin.TABLE] |= self._tested([fact], is_known)
        return found

    def _differing_alone(self, origin: Origin) -> list[Fact]:
        """The facts whose own test is significant, with no correction for their number."""
        return [fact for fact, p in self._dependence[origin].items() if p.alone <= ALPHA]

    def _tested(self, facts: Sequence[Fact], rows: np.ndarray) -> dict[Fact, Dependence]:
        """Over everyone and within the `_strata`, since either can hide a difference."""

        def by_person(values: np.ndarray) -> np.ndarray:
            return means_by_subject(values[rows], self._independent[rows])[1]

        terms = {
            fact: by_person(typical_if_unknown(self.facts[fact]))
            for fact in facts
            if not self._is_negligible(fact)
        }
        truth = by_person(self.design.truth)
        found = regression.dependence(truth, terms)
        if np.ptp(self._strata) and (SITE not in facts or self.design.is_paired):
            firsts = np.unique(self._independent[rows], return_index=True)[1]
            for fact, p in regression.dependence(truth, terms, self._strata[rows][firsts]).items():
                found[fact] = min(p, found[fact])
        return found

    def _is_negligible(self, fact: Fact) -> bool:
        if (limit := _NEGLIGIBLE.get(fact.name.casefold())) is None:
            return False
        values, classes = pd.Series(self.facts[fact], dtype=float), self.design.strata
        within_sites = values - values.groupby(self.visits.site.to_numpy()).transform("mean")
        means, means_within = (one.groupby(classes).mean() for one in (values, within_sites))
        gap = max(means.max() - means.min(), means_within.max() - means_within.min())
        return bool(gap <= limit(means.max()))

    @cached_property
    def _is_known(self) -> pd.DataFrame:
        return self._who_has(self.confounder_names)

    def _who_has(self, names: Sequence[str]) -> pd.DataFrame:
        """For each person of each class, whether they have a value in each of these columns.

        A column that nobody has is left out.
        """
        table = columns(self.visits, names).dropna(axis=1, how="all")
        return table.notna().groupby([self.design.strata, self.design.people]).any()

    @cached_property
    def _often_unknown(self) -> list[Fact]:
        """The columns that over a third lack. None matters where everyone is their own control."""
        if self.design.is_paired:
            return []
        shares = self._is_known.mean()
        return [Fact(Origin.TABLE, name) for name in shares.index[shares < _MOSTLY]]

    @cached_property
    def _strata(self) -> np.ndarray:
        """A number for each set of visits that are compared: a person's, or else a site's."""
        return self.design.people if self.design.is_paired else numbered(self.facts[SITE])

    @cached_property
    def _person_terms(self) -> np.ndarray:
        if not self.design.is_paired:
            return np.empty((len(self.visits), 0))
        return encoded(self.design.persons)

    @cached_property
    def _independent(self) -> np.ndarray:
        """A number for each person, whose visits are averaged. A new diagnosis gets another."""
        design = self.design
        if self.target.is_number:
            return design.people
        return numbered([*zip(design.people, design.strata, strict=True)])

    # The baselines, which predict the target without the EEG.

    @cached_property
    def covariates(self) -> Columns:
        """Those that anybody has a value of."""
        return columns(self.visits, self.covariate_names).dropna(axis=1, how="all").to_dict("list")

    @cached_property
    def baseline_columns(self) -> dict[str, Columns]:
        """What each baseline reads in the place of the EEG."""
        cohorts = self.design.cohort_numbers
        is_described = ~np.isnan(self._covariates_encoded).all(axis=1)
        named = {}
        # If a cohort has no covariates, who is described would only tell the cohorts apart.
        if set(cohorts[is_described]) == set(cohorts):
            named[COVARIATES] = self.covariates
        named[RECORDING] = self.recording
        if self.target.is_number and self.visits.group.nunique() > 1:
            named[DIAGNOSIS] = {"group": self.visits.group.tolist()}
        return {name: its_columns for name, its_columns in named.items() if its_columns}

    @cached_property
    def covariate_terms(self) -> np.ndarray:
        """NaN where a value is unknown. A stand-in would leave its effect in the scores."""
        return curved(self._covariates_encoded)

    def held_equal(self, baseline: str) -> np.ndarray | None:
        """The terms of the test whether the EEG tells more than a baseline, if there is one."""
        if baseline == RECORDING:
            return self._overlap(self.differences) if self.differences else None
        if baseline == COVARIATES:
            return self.covariate_terms if self.covariates else None
        return encoded(self.visits.group.tolist())

    @cached_property
    def _covariates_encoded(self) -> np.ndarray:
        return np.hstack([np.empty((len(self.visits), 0)), *map(encoded, self.covariates.values())])

    # In words.

    @property
    def covariates_in_words(self) -> str:
        return joined(self.covariates)

    def named(self, fact: Fact) -> str:
        """A suspect's label, which does not claim a difference that was not shown."""
        return f"{fact.label} (possibly)" if fact in self.unclear else fact.label

    def recording_warning(self, facts: Sequence[Fact] = ()) -> Problem | None:
        """What differs between the groups' recordings, clearly or among `facts`, and the remedy."""
        found = dict.fromkeys([*self.differences, *facts])
        if not (differing := [fact for fact in found if fact.origin == Origin.RECORDING]):
            return None
        described = [self.described(fact) for fact in differing[:_MOST_DESCRIBED]]
        described += [fact.label for fact in differing[_MOST_DESCRIBED:]]
        who = "The groups were" if self.design.classes else "People with low and high values were"
        remedies = dict.fromkeys(DESCRIPTORS[fact.name].remedy for fact in differing)
        cause = f"{who} recorded differently: {'; '.join(described)}."
        return Problem(cause, " ".join(remedies), kind="recording differs")

    def described(self, fact: Fact) -> str:
        """A fact with each class's mean, or with the share of its commonest value."""
        digits, unit = 1, ""
        if fact.origin == Origin.RECORDING:
            digits, unit = DESCRIPTORS[fact.name].digits, DESCRIPTORS[fact.name].unit
        values, typical = pd.Series(self.facts[fact], dtype=object), []
        for label, group in enumerate(self.design.classes):
            known = values[self.design.strata == label].dropna()
            if known.empty:
                typical.append(f"{group} unknown")
            elif any(isinstance(value, str) for value in known):
                shares = known.value_counts(normalize=True)
                share = f" in {shares.iloc[0]:.0%}" if len(shares) > 1 else ""
                typical.append(f"{group} {shares.index[0]}{share}")
            else:
                typical.append(f"{group} {known.mean():z.{digits}f} {unit}".strip())
        details = [listing(typical)] if typical else []
        if fact in self.unclear:
            is_known = self._is_known[fact.name]
            details.append(f"known for {is_known.sum()} of {len(is_known)}")
        return f"{fact.label} ({'; '.join(details)})" if details else fact.label
