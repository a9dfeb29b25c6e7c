"""The rows of the tables of variants, of seeds and repeats, and of often misclassified people."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from eegdem.inference import sensitivity
from eegdem.inference.sensitivity import Mistakes, VariantComparison
from eegdem.report.computed.job_results import JobResults
from eegdem.report.computed.outcomes import Outcome
from eegdem.settings.grid import Cell
from eegdem.settings.vary import Varied, as_columns

Row = dict[str, Any]


class VariantResult(NamedTuple):
    """One cell in one variant. There is no comparison where it is the first's very result."""

    varied: Varied
    outcome: Outcome
    comparison: VariantComparison | None = None

    def row(self) -> Row:
        value, low, high = self.outcome.test.figure()
        row = self.outcome.names | as_columns(self.varied)
        row |= {"partial": self.outcome.is_partial, "subjects": self.outcome.test.people_count}
        row |= {"balanced_accuracy": value, "low": low, "high": high}
        if not (comparison := self.comparison):
            return row
        gap = comparison.difference
        return row | {
            "subjects_compared": comparison.people,
            "difference": gap.difference,
            "difference_low": gap.low,
            "difference_high": gap.high,
            "p": comparison.p,
            "p_uncorrected": gap.p,
            "differs": comparison.differs,
        }


def variant_results(results: JobResults) -> list[VariantResult]:
    """In the order of `vary`, whatever their scores. Unfinished cells are not compared."""
    first = {outcome.cell: outcome for outcome in results.scored if not outcome.is_partial}
    found = [
        VariantResult(variant.manifest.varied, outcome)
        for variant in results.every
        for outcome in variant.ranked
    ]
    pairs = {
        index: (outcome.test, first[outcome.cell].test)
        for index, (_, outcome, _) in enumerate(found)
        if outcome.cell in first and not outcome.is_partial
        if _identity(outcome) != _identity(first[outcome.cell])
    }
    comparisons = dict(zip(pairs, sensitivity.compare_variants([*pairs.values()]), strict=True))
    return [one._replace(comparison=comparisons.get(index)) for index, one in enumerate(found)]


def along(setting: str, results: JobResults, cell: Cell) -> list[tuple[Any, Outcome]]:
    """A cell under each value of one setting, with all other settings at their first values."""
    others = results.manifest.varied | {setting: None}
    return [
        (variant.manifest.varied[setting], outcome)
        for variant in results.every
        if variant.manifest.varied | {setting: None} == others
        for outcome in variant.scored
        if outcome.cell == cell
    ]


def spreads(results: JobResults) -> Iterator[tuple[Outcome, str, dict[int, float]]]:
    """Each finished cell's balanced accuracy by `repeat` and by `seed`, where it has several."""
    for outcome in (outcome for outcome in results.ranked if not outcome.is_partial):
        by_repeat = sensitivity.figures_by_repeat(outcome.test)
        seeds = along("seed", results, outcome.cell) if "seed" in results.manifest.varied else ()
        by_seed = {seed: one.test.figure().value for seed, one in seeds if not one.is_partial}
        for over, figures in (("repeat", by_repeat), ("seed", by_seed)):
            if len(figures) > 1:
                yield outcome, over, figures


def spread_columns(figures: dict[int, float]) -> Row:
    values = np.array(list(figures.values()))
    return {"mean": values.mean(), "lowest": values.min(), "highest": values.max()}


def mistakes_in(results: JobResults, task: str) -> list[Mistakes]:
    """Over the task's distinct honest cells, in all variants."""
    honest = {
        _identity(outcome): outcome.test
        for variant in results.every
        for outcome in variant.scored
        if outcome.cell.task == task and not outcome.record.leaks
    }
    return sensitivity.mistakes_of(honest.values())


def misclassified_rows(results: JobResults) -> list[Row]:
    """The people whom more than half of a task's cells get wrong."""
    subjects = {s["id"]: s for one in reversed(results.every) for s in one.manifest.subjects}
    return [
        {"task": task, "subject": name}
        | {column: subjects[name][column] for column in ("group", "age", "sex")}
        | {"cells_wrong": wrong, "cells": scored}
        | {column: subjects[name][column] for column in ("epochs", "amplitude_uv")}
        | (subjects[name].get("descriptors") or {})
        for task in results.tasks
        for name, wrong, scored in mistakes_in(results, task)
        if wrong > scored / 2
    ]


def _identity(outcome: Outcome) -> tuple[str, int]:
    return outcome.record.key, outcome.record.repeats
