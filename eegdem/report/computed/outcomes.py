"""A job's stored folds, gathered by cell."""

import hashlib
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from eegdem.evaluation.protocol import ProtocolSettings
from eegdem.evaluation.results import FoldResult
from eegdem.inference import metrics
from eegdem.inference.confounders import UNKNOWN, Association, age_and_sex_terms, beyond
from eegdem.inference.scores import Scores
from eegdem.settings.grid import Cell
from eegdem.store import keys
from eegdem.store.manifest import CellRecord, Manifest
from eegdem.store.workspace import Workspace

_MAPS = ("saliency", "gradcam", "embedding")
_SEXES = {"F": 0, "M": 1}


@dataclass(eq=False)
class Outcome:
    """`null` holds the balanced accuracy of each shuffling of the diagnoses.

    `people` is each test subject's age, and 1 for male or 0 for female, with NaN where unknown.
    """

    record: CellRecord
    protocol: ProtocolSettings
    test: Scores
    folds: list[FoldResult] = field(default_factory=list)  # without their scores
    validation: Scores = field(default_factory=lambda: Scores.of(()))
    baseline: Scores = field(default_factory=lambda: Scores.of(()))
    errors: Counter[str] = field(default_factory=Counter)
    null: list[float] = field(default_factory=list)
    people: np.ndarray | None = None

    @property
    def cell(self) -> Cell:
        return self.record.cell

    @cached_property
    def digest(self) -> str:
        """Changes whenever one of its results does."""
        scores = (self.test, self.validation, self.baseline)
        hashes = [hashlib.sha256(part.values.tobytes()).hexdigest() for part in scores]
        record = asdict(replace(self.record, seconds_per_fold=None))
        return keys.digest(record, hashes, self.null, self.errors)

    @property
    def is_partial(self) -> bool:
        return len(self.folds) < self.record.repeats * self.record.folds_per_repeat

    @property
    def chance(self) -> float:
        return 1 / len(self.record.classes)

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

    @cached_property
    def beyond_age_and_sex(self) -> Association:
        if self.is_partial or not self.baseline or self.people is None:
            return UNKNOWN
        return beyond(self.test, age_and_sex_terms(self.people))

    @property
    def shuffled_repeats(self) -> int:
        return min(self.record.repeats, self.record.permutation_repeats)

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
        return metrics.permutation_p(self.observed, np.array(self.null))


def load_outcomes(workspace: Workspace, manifest: Manifest) -> list[Outcome]:
    records = sorted(
        (record for record in manifest.cells if record.in_summary), key=lambda record: record.names
    )
    baselines = {key: _baseline(workspace, key) for key in {record.baseline for record in records}}
    outcomes = [
        _outcome(
            workspace,
            record,
            manifest.job.protocols[record.cell.protocol],
            baselines[record.baseline],
        )
        for record in records
    ]
    people = {
        subject["id"]: (subject["age"], _SEXES.get(subject["sex"])) for subject in manifest.subjects
    }
    for outcome in outcomes:
        outcome.people = np.array([people[name] for name in outcome.test.subjects], float)
    return outcomes


def _baseline(workspace: Workspace, key: str | None) -> Scores:
    stored = workspace.analysis(key).read() if key else None
    return Scores.of(map(FoldResult.from_json, stored["folds"] if stored else ()))


def _outcome(
    workspace: Workspace, record: CellRecord, protocol: ProtocolSettings, baseline: Scores
) -> Outcome:
    folds, errors = [], Counter[str]()
    for fold in record.folds():
        file = workspace.fold(record.key, fold)
        if (stored := file.read()) is None:
            errors.update(filter(None, [file.error()]))
        else:
            maps = {name: _compact(stored[name]) for name in _MAPS if name in stored}
            folds.append(FoldResult.from_json(stored | maps))
    bare = [replace(fold, predictions=[], validation=None) for fold in folds]
    test, validation = Scores.of(folds), Scores.of(folds, "validation")
    return Outcome(
        record, protocol, test, bare, validation, baseline, errors, _null(workspace, record)
    )


def _null(workspace: Workspace, record: CellRecord) -> list[float]:
    values = []
    for key in record.shufflings:
        values += (workspace.analysis(key).read() or {}).get("balanced_accuracies", [])
    for permutation in range(1, record.permutations + 1):
        key = record.permutation_key(permutation)
        stored = [workspace.fold(key, fold).read() for fold in record.folds(permutation)]
        if all(stored):
            values.append(Scores.of(map(FoldResult.from_json, filter(None, stored))).figure().value)
    # A shuffling can leave a small test set without a class. That counts as chance.
    return np.nan_to_num(np.array(values, float), nan=1 / len(record.classes)).tolist()


def _compact(value: Any) -> Any:
    """Hold maps as arrays, which take an eighth of the memory of lists."""
    if isinstance(value, dict):
        return {name: _compact(item) for name, item in value.items()}
    is_map = isinstance(value, list) and value and isinstance(value[0], list)
    return np.array(value, np.float32) if is_map else value
