"""How far a result depends on a setting, on the draw of the splits, and on single people."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from eegdem.evaluation.statistics import ALPHA
from eegdem.inference.metrics import Difference, holm
from eegdem.inference.scores import Scores

_UNTESTED = Difference(np.nan, np.nan, np.nan, np.nan)


class VariantComparison(NamedTuple):
    """A variant minus the first, on the `people` whom both scored. `p` allows for all variants."""

    difference: Difference
    people: int
    p: float

    @property
    def differs(self) -> bool:
        return self.p <= ALPHA


class Mistakes(NamedTuple):
    """Of the cells that scored a subject, how many called it wrongly."""

    subject: str
    wrong: int
    scored: int


def compare_variants(pairs: Sequence[tuple[Scores, Scores]]) -> list[VariantComparison]:
    """Compare each (variant, first) by the paired test, and correct all of them as one family."""
    shared = [_on_shared_subjects(*pair) for pair in pairs]
    gaps = [one.by_subject.minus(other.by_subject) if one else _UNTESTED for one, other in shared]
    corrected = holm([gap.p for gap in gaps])
    return [
        VariantComparison(gap, one.people_count, float(p))
        for gap, (one, _), p in zip(gaps, shared, corrected, strict=True)
    ]


def figures_by_repeat(scores: Scores) -> dict[int, float]:
    """Each repeat's own balanced accuracy."""
    repeats = np.unique(scores.repeats).tolist()
    return {repeat: scores.where(scores.repeats == repeat).figure().value for repeat in repeats}


def mistakes_of(cells: Iterable[Scores]) -> list[Mistakes]:
    """Every subject, with the most often wrong first. A cell's call is that of its mean scores."""
    wrong, scored = Counter[str](), Counter[str]()
    for scores in filter(None, cells):
        is_wrong = scores.mean_scores.argmax(axis=1) != scores.subject_labels
        scored.update(scores.subjects)
        wrong.update(scores.subjects[index] for index in np.flatnonzero(is_wrong))
    found = (Mistakes(subject, wrong[subject], count) for subject, count in scored.items())
    return sorted(found, key=lambda one: (-one.wrong / one.scored, one.subject))


def _on_shared_subjects(one: Scores, other: Scores) -> tuple[Scores, Scores]:
    """A variant may lose people. One that gives a person another class shares no task there."""
    if one.values.shape[1] != other.values.shape[1]:
        return Scores.of(()), Scores.of(())
    labelled = (set(zip(s.subjects, s.subject_labels, strict=True)) for s in (one, other))
    names = [subject for subject, _ in set.intersection(*labelled)]
    first, second = (s.where(np.isin(s.subjects, names)[s.owners]) for s in (one, other))
    return first, second
