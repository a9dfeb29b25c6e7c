"""A job's stored folds, gathered by cell."""

import hashlib
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cache, cached_property, partial
from typing import Any

import numpy as np

from eegdem.evaluation.protocol import ProtocolSettings
from eegdem.evaluation.results import FoldResult
from eegdem.inference.scores import Scores
from eegdem.inference.training import Training
from eegdem.inference.verdicts import Evidence, shuffled_against
from eegdem.report.computed.circumstances import circumstances_of
from eegdem.report.computed.training import training_of
from eegdem.settings.grid import Cell
from eegdem.store import keys
from eegdem.store.manifest import CellRecord, Manifest
from eegdem.store.workspace import Workspace

_MAPS = ("saliency", "gradcam", "embedding")


@dataclass(eq=False, kw_only=True)
class Outcome(Evidence):
    """A cell's evidence, with its record in the plan and what its folds stored besides scores."""

    record: CellRecord
    protocol: ProtocolSettings
    folds: list[FoldResult] = field(default_factory=list)  # without their scores
    validation: Scores = field(default_factory=lambda: Scores.of(()))
    errors: Counter[str] = field(default_factory=Counter)
    training: Training = field(default_factory=Training)

    @property
    def cell(self) -> Cell:
        return self.record.cell

    @cached_property
    def digest(self) -> str:
        """Changes whenever one of its results does."""
        scores = (self.test, self.validation, *self.baselines.values())
        hashes = [hashlib.sha256(part.values.tobytes()).hexdigest() for part in scores]
        record = asdict(replace(self.record, seconds_per_fold=None))
        return keys.digest(record, hashes, self.null, self.duplicates, self.errors)

    @property
    def tested_on(self) -> str:
        """`external`, `cohort`, or nothing if it trains and tests in the same cohorts."""
        return self.protocol.split if self.protocol.split in ("external", "cohort") else ""

    @property
    def names(self) -> dict[str, Any]:
        """The columns that every table of cells begins with."""
        return self.cell._asdict() | {"leaky": bool(self.record.leaks)}

    @property
    def protocol_label(self) -> str:
        return self.cell.protocol + " (leaky)" * bool(self.record.leaks)

    def label(self, among: Sequence["Outcome"] = ()) -> str:
        """Name the cell by what sets it apart from the others. A leak is always named."""
        parts = [
            name
            for axis, name in enumerate(self.cell)
            if len({other.cell[axis] for other in among}) != 1
        ]
        marks = ["leaky"] * bool(self.record.leaks) + ["partial"] * self.is_partial
        marks += ["constant input"] * bool(self.record.constant_inputs)
        marks += self.training.problems
        text = " / ".join(dict.fromkeys(parts or self.cell[1:3]))
        return f"{text} ({', '.join(marks)})" if marks else text

    def extras(self, name: str) -> list[Any]:
        """A field of `FoldResult`, from each fold that has it."""
        return [value for fold in self.folds if (value := getattr(fold, name)) is not None]

    @property
    def versions(self) -> list[dict[str, str]]:
        used = (worker.versions for worker in self.extras("worker") if worker.versions)
        return list({str(sorted(versions.items())): versions for versions in used}.values())

    @property
    def validation_accuracy(self) -> float:
        return self.validation.mean_and_sd[0]

    @property
    def validation_is_apart(self) -> bool:
        """Whether every fold tests the same subjects, so that none of them trains or validates."""
        protocol = self.protocol
        is_one_holdout = protocol.split == "holdout" and (
            protocol.repeats == 1 or not protocol.reshuffle
        )
        return not self.record.leaks and (is_one_holdout or protocol.split == "external")


def load_outcomes(workspace: Workspace, manifest: Manifest) -> list[Outcome]:
    job = manifest.job
    circumstances = cache(partial(circumstances_of, manifest))

    @cache
    def baseline(key: str) -> Scores:
        stored = workspace.analysis(key).read() or {}
        return Scores.of(map(FoldResult.from_json, stored.get("folds", ())))

    def outcome(record: CellRecord) -> Outcome:
        folds, errors = _folds(workspace, record)
        test, known = Scores.of(folds), circumstances(record.cell.task, record.external)
        if record.external:
            null = shuffled_against(test, known, job.shufflings_of(record.cell.task), job.seed)
            shuffled_repeats = record.repeats
        else:
            null = _null(workspace, record)
            shuffled_repeats = min(record.repeats, record.permutation_repeats)
        alike = workspace.analysis(record.duplicates).read() if record.duplicates else None
        return Outcome(
            test=test,
            circumstances=known,
            is_partial=len(folds) < len(record.folds()),
            # A shuffling can leave a small test set without a class. That counts as chance.
            null=np.nan_to_num(np.array(null, float), nan=known.roster.chance).tolist(),
            shuffled_repeats=shuffled_repeats,
            baselines={name: baseline(key) for name, key in record.baselines.items()},
            duplicates=[(first, second) for first, second in (alike or {}).get("pairs", ())],
            record=record,
            protocol=job.protocols[record.cell.protocol],
            folds=[replace(fold, predictions=[], validation=None) for fold in folds],
            validation=Scores.of(folds, "validation"),
            errors=errors,
            training=training_of(job, record, folds, errors),
        )

    records = (record for record in manifest.cells if record.in_summary)
    return [outcome(record) for record in sorted(records, key=lambda record: record.names)]


def _folds(workspace: Workspace, record: CellRecord) -> tuple[list[FoldResult], Counter[str]]:
    """Those that are stored, and the errors of the others."""
    folds, errors = [], Counter[str]()
    for fold in record.folds():
        file = workspace.fold(record.key, fold)
        if (stored := file.read()) is None:
            errors.update(filter(None, [file.error()]))
        else:
            maps = {name: _compact(stored[name]) for name in _MAPS if name in stored}
            folds.append(FoldResult.from_json(stored | maps))
    return folds, errors


def _null(workspace: Workspace, record: CellRecord) -> list[float]:
    values = []
    for key in record.shufflings:
        values += (workspace.analysis(key).read() or {}).get("balanced_accuracies", [])
    for permutation in range(1, record.permutations + 1):
        key = record.permutation_key(permutation)
        stored = [workspace.fold(key, fold).read() for fold in record.folds(permutation)]
        if all(stored):
            values.append(Scores.of(map(FoldResult.from_json, filter(None, stored))).figure().value)
    return values


def _compact(value: Any) -> Any:
    """Hold maps as arrays, which take an eighth of the memory of lists."""
    if isinstance(value, dict):
        return {name: _compact(item) for name, item in value.items()}
    is_map = isinstance(value, list) and value and isinstance(value[0], list)
    return np.array(value, np.float32) if is_map else value
