"""Paired tests between cells that scored the same subjects."""

import itertools
from collections.abc import Sequence
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from eegdem.inference.metrics import Difference, holm
from eegdem.inference.scores import Scores
from eegdem.inference.verdicts import Evidence

Judged = TypeVar("Judged", bound=Evidence)
_MOST_PAIRED = 40


class Comparison(NamedTuple, Generic[Judged]):
    """`p` is corrected for the number of pairs, and the difference's own p is not."""

    cell: Judged
    against: Judged
    difference: Difference
    p: float


def difference(first: Scores, second: Scores) -> Difference:
    """In balanced accuracy. NaN unless both scored the same subjects."""
    if not first or first.subjects != second.subjects:
        return Difference(np.nan, np.nan, np.nan, np.nan)
    return first.by_subject.minus(second.by_subject)


def paired(tasks: Sequence[Sequence[Judged]]) -> list[Comparison[Judged]]:
    """Compare the cells of each task, which come with their lead first, as one family."""
    found = []
    for cells in tasks:
        # Pairs grow with the square of the cells, so a large grid is compared with its lead alone.
        pairs = itertools.combinations(cells, 2)
        most = len(cells) - 1 if len(cells) > _MOST_PAIRED else None
        for against, cell in itertools.islice(pairs, most):
            if not np.isnan((gap := difference(cell.test, against.test)).p):
                found.append((cell, against, gap))
    corrected = holm([gap.p for _, _, gap in found])
    return [Comparison(*pair, float(p)) for pair, p in zip(found, corrected, strict=True)]
