"""How a cell's network trained, from its stored folds."""

from collections import Counter

import numpy as np

from eegdem.errors import TrainingDiverged
from eegdem.evaluation.recipes import stages
from eegdem.evaluation.results import FoldResult
from eegdem.inference.training import Training, judge_fold
from eegdem.settings.grid import recipe_of
from eegdem.settings.job import Job
from eegdem.store.manifest import CellRecord


def training_of(
    job: Job, record: CellRecord, folds: list[FoldResult], errors: Counter[str]
) -> Training:
    """A failed fold's error begins with the name of its exception."""
    kind = f"{TrainingDiverged.__name__}:"
    overflowed = sum(count for error, count in errors.items() if error.startswith(kind))
    if not (trained := [fold for fold in folds if fold.history]):
        return Training((), overflowed)
    shares = _class_shares(job, record, trained)
    return Training([judge_fold(fold, shares) for fold in trained], overflowed)


def _class_shares(job: Job, record: CellRecord, folds: list[FoldResult]) -> np.ndarray:
    """Those of the held-out samples stand in for those in training, where they can."""
    single, classes = stages(recipe_of(job, record.cell), len(record.classes))[0]
    counts = np.zeros(classes)
    for subject in (subject for fold in folds for subject in fold.predictions):
        # A chain's history is that of its first stage, which tells the last class from the rest.
        label = max(0, int(subject.label) - (len(record.classes) - classes))
        counts[label] += len(subject.epochs)
    is_evened = getattr(single.model, "balanced", False) or single.model.oversample
    if is_evened or record.external or len(folds) < record.folds_per_repeat or not counts.all():
        counts[:] = 1
    return counts / counts.sum()
