"""A cell's figures, and what they allow a report to claim. Every verdict is decided here."""

import itertools
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from eegdem.errors import Problem, listing
from eegdem.evaluation.cell import Cell, CellName
from eegdem.evaluation.metrics import Difference, HeldOut, Interval, permutation_p
from eegdem.evaluation.results import FoldResult
from eegdem.evaluation.statistics import ALPHA, holm
from eegdem.evaluation.targets import FEWEST_IN_A_CLASS
from eegdem.inference import predictions as tables
from eegdem.inference.confounders import (
    BASELINES,
    COVARIATES,
    SITE,
    Confounders,
    Fact,
    Finding,
    Origin,
)
from eegdem.inference.regression import UNKNOWN, Association
from eegdem.inference.sites import Sites, across_sites, sites_of
from eegdem.inference.training import Training
from eegdem.phrasing import joined

_LEVEL = ALPHA + 1e-12  # so that five times 0.01 reaches it, however that is rounded
_GAINS = ("auc_gain", "auc_gain_low", "auc_gain_high", "auc_gain_p")


class Verdict(StrEnum):
    PARTIAL = "folds missing"
    TOO_FEW = "too few subjects"
    SITE = "confounded with site"
    RECORDING = "confounded with recording"
    CONFOUNDED = "confounded"  # with columns of the table, which `verdict_in_words` names
    DUPLICATES = "same person twice"
    NOT_SHOWN = "not shown"
    UNTESTED = "interval above chance"
    BETTER = "better than chance"

    @property
    def is_positive(self) -> bool:
        return self in (Verdict.UNTESTED, Verdict.BETTER)


@dataclass(eq=False, kw_only=True)
class CellResult:
    """What a cell's stored results say. Every table takes its columns from `summary`."""

    cell: Cell
    predictions: pd.DataFrame
    validation: pd.DataFrame  # the same table for the validation samples, if they were scored
    confounders: Confounders
    folds: list[FoldResult]  # those that are stored, without their scores
    errors: Counter[str] = field(default_factory=Counter)  # of the folds that failed
    null: list[float] = field(default_factory=list)  # the figure of each shuffling
    own_statistic: float | None = None  # of the permutation test, if that is not the cell's figure
    other_tasks: list[float] = field(default_factory=list)  # their p-values, or 1 without one
    baselines: dict[str, HeldOut] = field(default_factory=dict)  # the task without the EEG
    with_eeg: HeldOut | None = None  # the covariates' baseline, given the cell's input as well
    duplicates: list[tuple[str, str]] = field(default_factory=list)  # people who may be one
    training: Training = field(default_factory=Training)

    # What it is.

    @property
    def name(self) -> CellName:
        return self.cell.name

    @property
    def classes(self) -> tuple[str, ...]:
        return self.cell.target.classes

    @property
    def leaks(self) -> list[str]:
        return self.cell.protocol.leaks

    @property
    def is_partial(self) -> bool:
        return len(self.folds) < self.cell.protocol.repeats * self.cell.folds_per_repeat

    @property
    def tested_on(self) -> str:
        """`external`, `cohort`, or nothing if it trains and tests in the same cohorts."""
        split = self.cell.protocol.split
        return split if split in ("external", "cohort") else ""

    @property
    def names(self) -> dict[str, Any]:
        """The columns that every table of cells begins with."""
        return self.name._asdict() | {"leaky": bool(self.leaks)}

    @property
    def protocol_label(self) -> str:
        return f"{self.name.protocol} (leaky)" if self.leaks else self.name.protocol

    def label(self, among: Sequence[Self] = ()) -> str:
        """Name the cell by what sets it apart from the others. A leak is always named."""
        parts = [
            name
            for axis, name in enumerate(self.name)
            if len({other.name[axis] for other in among}) != 1
        ]
        text = " / ".join(dict.fromkeys(parts or (self.name.input, self.name.model)))
        conditions = {
            "leaky": self.leaks,
            "partial": self.is_partial,
            "constant input": self.cell.constant_inputs,
        }
        marks = [*(mark for mark, holds in conditions.items() if holds), *self.training.problems]
        return f"{text} ({', '.join(marks)})" if marks else text

    def extras(self, name: str) -> list[Any]:
        """A field of `FoldResult`, from each fold that has it."""
        return [value for fold in self.folds if (value := getattr(fold, name)) is not None]

    @property
    def versions(self) -> list[dict[str, str]]:
        """Each distinct set of software versions that computed a fold."""
        used = (worker.versions for worker in self.extras("worker") if worker.versions)
        return list({str(sorted(versions.items())): versions for versions in used}.values())

    # Its figures.

    @cached_property
    def test(self) -> HeldOut:
        """The held-out score of each visit in each repeat."""
        return tables.by_visit(self.predictions)

    @cached_property
    def fold_accuracies(self) -> pd.Series:
        return tables.fold_accuracies(self.predictions)

    @cached_property
    def validation_accuracy(self) -> float:
        return float(tables.fold_accuracies(self.validation).mean())

    @property
    def validation_is_apart(self) -> bool:
        """Whether every fold tests the same people, so that none of them trains or validates."""
        protocol = self.cell.protocol
        has_one_split = protocol.repeats == 1 or not protocol.reshuffle
        is_one_holdout = protocol.split == "holdout" and has_one_split
        return not self.leaks and (is_one_holdout or protocol.split == "external")

    @property
    def chance(self) -> float:
        return self.cell.target.chance

    @cached_property
    def sites(self) -> Sites | None:
        return sites_of(self.predictions, self.confounders)

    @cached_property
    def headline(self) -> Interval:
        """The figure that answers: with several sites, the mean of those that hold every class."""
        return self.across_sites(self.test).figure()

    def across_sites(self, scores: HeldOut) -> HeldOut:
        """Its own scores or a baseline's, so that the sites cannot inflate their figures."""
        return across_sites(scores, self.confounders.visits)

    def alone(self, baseline: str) -> HeldOut:
        """A baseline's scores, which are empty where it has not run."""
        return self.baselines.get(baseline) or self.test.without_visits()

    def title_of(self, baseline: str) -> str:
        """A baseline's name, with the covariates spelled out, as in "age and sex"."""
        return self.confounders.covariates_in_words if baseline == COVARIATES else baseline

    @cached_property
    def observed(self) -> float:
        """What the permutation test tests: the figure from as many repeats as a shuffling has."""
        if not self.null or self.is_partial:
            return np.nan
        if self.own_statistic is not None:
            return self.own_statistic
        first = self.predictions[self.predictions.repeat < self.cell.shuffled_repeats]
        return tables.permuted_figure(first, self.confounders.design)

    @property
    def permutation_p(self) -> float:
        if np.isnan(self.observed):
            return np.nan
        return permutation_p(self.observed, np.array(self.null))

    @cached_property
    def corrected_p(self) -> float:
        """By Holm's method, for the job's number of tasks."""
        if np.isnan(self.permutation_p) or not self.other_tasks:
            return self.permutation_p
        return float(holm([self.permutation_p, *self.other_tasks])[0])

    def beyond(self, baseline: str) -> Association:
        """Whether the scores follow the truth where that baseline's columns are equal."""
        terms = self.confounders.held_equal(baseline)
        return UNKNOWN if terms is None else self._at_equal(terms)

    @cached_property
    def added_value(self) -> Difference:
        """What the covariates' AUC gains from the EEG, on the same splits.

        It is unknown if a class hardly has a covariate, since filled-in values hide what it tells.
        """
        known = self.confounders
        if not (self.with_eeg and self.classes) or known.scarce(known.covariate_names):
            return Difference(np.nan, np.nan, np.nan, np.nan)
        without, with_eeg = map(self.across_sites, (self.alone(COVARIATES), self.with_eeg))
        return with_eeg.minus(without, "auc")

    @cached_property
    def summary(self) -> dict[str, Any]:
        """Every figure and statement about the cell, by name."""
        summary = self.names | {
            "folds": len(self.folds),
            "folds_planned": len(self.cell.folds()),
            "partial": self.is_partial,
            "subjects": self.test.people_count,
            **self.test.intervals(),
            "chance": self.chance,
            "permutations": len(self.null),
            "permutation_repeats": self.cell.shuffled_repeats if self.null else 0,
            "permutation_figure": self.observed,
            "permutation_p": self.permutation_p,
            "permutation_p_corrected": self.corrected_p,
            **dict(zip(("headline", "headline_low", "headline_high"), self.headline, strict=True)),
            "shuffled_mean": float(np.mean(self.null)) if self.null else np.nan,
            "verdict": None if self.leaks else self.verdict_in_words,
            "confounded_by": "; ".join(map(self.confounders.named, self.confounded_by)),
            "covariates": "; ".join(self.confounders.covariates),
            "tells_more": self.tells_more,
            "likely_duplicates": "; ".join(" with ".join(pair) for pair in self.duplicates),
        }
        for baseline in BASELINES:
            summary |= self.alone(baseline).intervals(prefix=f"{baseline}_")
            r, p = self.beyond(baseline)
            summary |= {f"beyond_{baseline}_r": r, f"beyond_{baseline}_p": p}
        return summary if self.cell.target.is_number else summary | self._summary_of_classes()

    def _summary_of_classes(self) -> dict[str, Any]:
        samples, sites = tables.by_sample(self.predictions), self.sites
        gain = self.test.minus(self.alone(COVARIATES))
        return {
            "epoch_accuracy_mean": float(self.fold_accuracies.mean()),
            "epoch_accuracy_sd": float(self.fold_accuracies.std()),
            **{f"epoch_{name}": samples.estimate(name).value for name in samples.metrics},
            "majority_accuracy": self.test.majority_accuracy,
            "auc_biased_low": self.test.pools_models,
            "auc_within_folds": tables.auc_within_folds(self.predictions),
            "training_accuracy": self.training.accuracy,
            "training_problem": self.training.problem,
            "validation_accuracy": self.validation_accuracy,
            "validation_overlaps_test": len(self.validation) > 0 and not self.validation_is_apart,
            "covariates_difference": gain.difference,
            "covariates_difference_p": gain.p,
            "with_eeg_auc": self._auc_of(self.with_eeg) if self.with_eeg else np.nan,
            "without_eeg_auc": self._auc_of(self.alone(COVARIATES)),
            **dict(zip(_GAINS, self.added_value, strict=True)),
            "headline_sites": "; ".join(sites.complete) if sites else None,
            "site_balanced_accuracy": sites.alone.figure().value if sites else np.nan,
            "confounded_with_site": self.confounders.site_is_confounded if sites else None,
            "pairs_not_shown": "; ".join(" and ".join(pair) for pair in self.pairs_not_shown),
        }

    def _auc_of(self, scores: HeldOut) -> float:
        return self.across_sites(scores).estimate("auc").value

    # What may be claimed.

    @cached_property
    def verdict(self) -> Verdict:
        """Against chance, unless something other than the brain may explain the scores."""
        verdict = self._against_chance()
        if verdict in (Verdict.PARTIAL, Verdict.TOO_FEW):
            return verdict
        # Where there is no finding, a clear difference in how people were recorded may hide one.
        doubts = self.explained_by if verdict.is_positive else self.confounded_by
        origins = {fact.origin for fact in doubts}
        if Origin.SITE in origins or (self.sites and not self.sites.complete):
            return Verdict.SITE
        if Origin.RECORDING in origins:
            return Verdict.RECORDING
        if origins:
            return Verdict.CONFOUNDED
        if self.duplicates and verdict.is_positive and not self._without_duplicates().is_shown:
            return Verdict.DUPLICATES
        return verdict

    @property
    def verdict_in_words(self) -> str:
        if self.verdict == Verdict.CONFOUNDED:
            return f"confounded with {joined(map(self.confounders.named, self.explained_by))}"
        return self.verdict.value

    @cached_property
    def explained_by(self) -> list[Fact]:
        """The facts that may explain why the scores beat chance."""
        verdict, known = self._against_chance(), self.confounders
        if not verdict.is_positive:
            return []
        facts = known.explanation(Finding.of_scores(self.test))
        # Shufflings stay within cohorts, so a model that reads only the cohort does not beat them.
        if verdict == Verdict.BETTER and known.visits.site.equals(known.visits.cohort):
            return [fact for fact in facts if fact != SITE]
        return facts

    @property
    def confounded_by(self) -> list[Fact]:
        """What clearly differs in how the classes were recorded, and what explains the scores."""
        known = self.confounders
        site = [SITE] if known.site_is_confounded else []
        return list(dict.fromkeys([*known.differences, *site, *self.explained_by]))

    @property
    def tells_more(self) -> bool | None:
        """Than the covariates. None where that cannot be tested."""
        adjusted = self.beyond(COVARIATES)
        return None if np.isnan(adjusted.p) else self.verdict.is_positive and adjusted.is_shown

    @cached_property
    def pairs_not_shown(self) -> list[tuple[str, str]]:
        """Three classes beat chance as soon as one stands out, so each pair is tested as well."""
        known, classes = self.confounders, self.classes
        if len(classes) < 3 or not self.verdict.is_positive:
            return []
        of_table = [fact for fact in known.suspects if fact.origin == Origin.TABLE]
        finding, terms = (
            Finding.of_scores(self.test),
            known.terms_of([*known.differences, *of_table]),
        )
        return [
            (classes[first], classes[second])
            for first, second in itertools.combinations(range(len(classes)), 2)
            if not known.at_equal(finding, terms, (first, second)).is_shown
        ]

    def warnings(self, *, public: bool = False) -> list[Problem]:
        """What a reader of the figure must know. `public` ones may be handed on."""
        known = self.confounders
        found = [known.recording_warning(self.explained_by)]
        unclear = [fact for fact in self.explained_by if fact in known.unclear]
        differing = [fact for fact in self.explained_by if fact not in unclear]
        if of_table := [fact for fact in differing if fact.origin == Origin.TABLE]:
            who = "The groups differ in" if self.classes else f"{self.name.task} varies with"
            what = joined(map(known.described, of_table))
            cause = f"{who} {what}, and the EEG is not shown to tell more than that."
            remedy = "Compare people who are alike in it, or record more of them."
            found.append(Problem(cause, remedy, kind="confounded"))
        if unclear:
            what = joined(map(known.described, unclear))
            cause = f"Too few values are known to rule out that the result rests on {what}."
            found.append(Problem(cause, "Fill in the table.", kind="confounder unknown"))
        if self.duplicates:
            people = self.cell.visits.drop_duplicates("person").set_index("person")
            name_of = (
                people.public_id.str.removesuffix("@1") if public else people.index.to_series()
            )
            pairs = listing(
                f"{name_of[one]} with {name_of[other]}" for one, other in self.duplicates
            )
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
        if self.test.smallest_group < FEWEST_IN_A_CLASS:
            return Verdict.TOO_FEW
        figure, smallest_p = self.headline, 1 / (1 + len(self.null))
        if smallest_p * (1 + len(self.other_tasks)) > _LEVEL:  # no p could be significant
            is_refuted = smallest_p <= ALPHA < self.permutation_p
            is_above = figure.low > self.chance and not is_refuted
            return Verdict.UNTESTED if is_above else Verdict.NOT_SHOWN
        # Some protocols score far below chance on noise. Doing less badly is no finding.
        is_above = figure.value > self.chance and self.observed > self.chance
        return Verdict.BETTER if is_above and self.corrected_p <= _LEVEL else Verdict.NOT_SHOWN

    def _at_equal(self, terms: np.ndarray) -> Association:
        if self.is_partial or not self.test:
            return UNKNOWN
        return self.confounders.at_equal(Finding.of_scores(self.test), terms)

    def _without_duplicates(self) -> Association:
        is_paired = np.isin(self.confounders.design.persons, self.duplicates)
        return self._at_equal(np.where(is_paired, np.nan, 0)[:, None])
