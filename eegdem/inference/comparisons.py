"""Cells against each other: paired tests, the spread over repeats, and whom they get wrong."""

import itertools
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from eegdem.evaluation.metrics import Difference, HeldOut
from eegdem.evaluation.statistics import ALPHA, holm
from eegdem.inference.predictions import by_visit
from eegdem.inference.results import CellResult

_MOST_PAIRED = 40


class Comparison(NamedTuple):
    """`result` minus `against` in balanced accuracy, on the `people` whom both scored.

    `p` is corrected for all comparisons of the family, and the difference's own p is not.
    """

    result: CellResult
    against: CellResult
    difference: Difference
    people: int
    p: float

    @property
    def differs(self) -> bool:
        return self.p <= ALPHA


def compare(pairs: Sequence[tuple[CellResult, CellResult]]) -> list[Comparison]:
    """Test each pair on the visits that both scored, and correct all pairs as one family."""
    shared = [_on_shared_visits(result, against) for result, against in pairs]
    differences = [first.minus(second) for first, second in shared]
    corrected = holm([difference.p for difference in differences])
    return [
        Comparison(*pair, difference, scores.people_count, float(p))
        for pair, difference, (scores, _), p in zip(
            pairs, differences, shared, corrected, strict=True
        )
    ]


def compare_within_tasks(tasks: Sequence[Sequence[CellResult]]) -> list[Comparison]:
    """Compare the cells of each task that scored the same visits. A task's lead comes first."""
    pairs = []
    for results in tasks:
        # Pairs grow with the square of the cells, so a large grid is compared with its lead alone.
        most = len(results) - 1 if len(results) > _MOST_PAIRED else None
        for against, result in itertools.islice(itertools.combinations(results, 2), most):
            if result.test.subjects == against.test.subjects:
                pairs.append((result, against))
    return [comparison for comparison in compare(pairs) if not np.isnan(comparison.p)]


def figures_by_repeat(result: CellResult) -> dict[int, float]:
    """Each repeat's own balanced accuracy."""
    repeats = result.predictions.groupby("repeat")
    return {int(repeat): by_visit(rows).figure().value for repeat, rows in repeats}


def mistakes_of(cells: Iterable[HeldOut]) -> pd.DataFrame:
    """By visit, how many cells scored it and how many of those were `wrong`. The worst come first.

    A cell's call is that of its mean scores.
    """
    calls = [
        (subject, is_wrong)
        for scores in cells
        for subject, is_wrong in zip(
            scores.subjects, scores.mean_scores.argmax(axis=1) != scores.labels, strict=True
        )
    ]
    by_subject = pd.DataFrame(calls, columns=["subject", "is_wrong"]).groupby("subject").is_wrong
    mistakes = by_subject.agg(wrong="sum", scored="size", share="mean")
    return mistakes.sort_values("share", ascending=False, kind="stable")


def _on_shared_visits(first: CellResult, second: CellResult) -> tuple[HeldOut, HeldOut]:
    """A variant may lose people. One that gives a person another class shares no task there."""
    one, other = (set(zip(r.test.subjects, r.test.labels, strict=True)) for r in (first, second))
    if len(first.classes) != len(second.classes):
        other = set()
    if one == other:
        return first.test, second.test
    shared = [subject for subject, _ in one & other]
    return (
        by_visit(first.predictions[first.predictions.subject.isin(shared)]),
        by_visit(second.predictions[second.predictions.subject.isin(shared)]),
    )
