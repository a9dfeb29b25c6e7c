"""The plan: a job's visits and cells, and the tasks that are left to compute.

It is stored without its tasks, so that `status` and `report` need no recordings.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

import pandas as pd

from eegdem.cohorts.visits import rows_of, table_of
from eegdem.errors import StoreError
from eegdem.evaluation.cell import Cell, CellName
from eegdem.features.inputs import InputSettings
from eegdem.planning.task import Task
from eegdem.settings.grid import resolve
from eegdem.settings.job import Job
from eegdem.settings.vary import Varied, label_of
from eegdem.store import atomic, migrations, sealed
from eegdem.store.features.store import Contents, FeatureStore
from eegdem.store.workspace import Workspace

FORMAT = 2
# What a stored plan keeps of a cell. The rest follows from the job and the visits.
_OF_A_CELL = (
    *("key", "code", "folds_per_repeat", "is_shown"),
    *("refitted_shufflings", "analyses", "constant_inputs"),
)
_OF_A_VARIANT = (
    *("varied", "channels", "store", "measures", "features_version"),
    *("analyses", "left_out", "cohorts", "plugins"),
)


@dataclass
class Stage:
    """Work of one kind: how much the job needs, and what is left of it, with the reasons."""

    total: int = 0
    tasks: list[Task] = field(default_factory=list)
    reasons: Counter[tuple[str, str]] = field(default_factory=Counter)
    computed: int = 0
    failed: int = 0

    def add(self, task: Task, what: str, why: str) -> None:
        self.tasks.append(task)
        self.reasons[what, why] += 1

    def counts(self) -> dict[str, int]:
        return {
            "total": self.total,
            "cached": self.total - len(self.tasks),
            "computed": self.computed,
            "missing": len(self.tasks) - self.computed - self.failed,
            "failed": self.failed,
        }


@dataclass(eq=False, kw_only=True)
class Variant:
    """The job with one value of each varied setting. A job that varies nothing has one variant."""

    varied: Varied
    job: Job
    visits: pd.DataFrame  # all that were found. The column `used` marks those of the shown cells
    channels: list[str]
    features_version: int
    cells: list[Cell] = field(default_factory=list)
    store: str = ""  # the name of its feature store
    measures: dict[str, str] = field(default_factory=dict)  # the key of each one that is stored
    analyses: dict[str, list[str]] = field(default_factory=dict)  # of the groups: keys by kind
    left_out: dict[str, str] = field(default_factory=dict)  # the people who are not used, and why
    # For an export: each cohort's data settings, and the digest of each plug-in behind a measure.
    cohorts: dict[str, dict[str, Any]] = field(default_factory=dict)
    plugins: dict[str, str] = field(default_factory=dict)

    @property
    def used(self) -> pd.DataFrame:
        return self.visits[self.visits.used.astype(bool)]

    @property
    def shown_cells(self) -> list[Cell]:
        return [cell for cell in self.cells if cell.is_shown]

    def lacks_floors(self, input: InputSettings) -> bool:
        """Whether an analysis should subtract a floor that its features, from an export, lack."""
        return any(twin not in self.measures for twin in self.job.floors_of(input).values())

    def feature_store(self, workspace: Workspace) -> FeatureStore:
        return FeatureStore(workspace.features(self.store).path, Contents(measures=self.measures))

    def analysis_keys(self) -> dict[str, str]:
        """Every analysis that it needs, of the groups or of a cell, with a name for each."""
        names = {key: kind for kind, keys in self.analyses.items() for key in keys}
        for cell in self.shown_cells:
            for kind, keys in cell.analyses.items():
                names |= dict.fromkeys(keys, f"{kind} / {cell.name.task}")
        return names


@dataclass(eq=False, kw_only=True)
class Plan:
    """The first variant gives the job's answer."""

    workspace: Workspace
    name: str  # of its folder in the workspace
    variants: list[Variant]
    simulated: bool
    notes: list[str] = field(default_factory=list)  # they name files, and stay in the lab
    errors: list[str] = field(default_factory=list)  # of the last run
    has_ended: bool = False  # its run was not interrupted
    is_finished: bool = False  # its run computed all that it was asked for
    versions: dict[str, str] = field(default_factory=dict)  # of the software that planned it
    plugin_folder: str | None = None  # of the job's file, if it has code of the user's own
    features: Stage = field(default_factory=Stage)
    folds: Stage = field(default_factory=Stage)
    analyses: Stage = field(default_factory=Stage)

    @property
    def job(self) -> Job:
        return self.variants[0].job

    @property
    def outputs(self) -> Path:
        return self.workspace.outputs(self.name)

    @property
    def cells(self) -> Iterator[Cell]:
        return (cell for variant in self.variants for cell in variant.cells)

    def label_of(self, variant: Variant) -> str:
        """What sets a variant apart from the first, which thus has no label."""
        return label_of(variant.varied, self.variants[0].varied)

    def analysis_keys(self) -> dict[str, str]:
        return {key: name for one in self.variants for key, name in one.analysis_keys().items()}

    def to_json(self) -> dict[str, Any]:
        """Visits are stored by column. A later variant leaves out those that the first has too."""
        variants = [_variant_as_json(variant) for variant in self.variants]
        for variant in variants[1:]:
            first = variants[0]["visits"]
            variant["visits"] = {
                name: None if first.get(name) == values else values
                for name, values in variant["visits"].items()
            }
        names = ("simulated", "notes", "errors", "has_ended", "is_finished", "versions")
        return {name: getattr(self, name) for name in (*names, "plugin_folder")} | {
            "variants": variants
        }

    def save(self) -> None:
        """An earlier plan is set aside for `clean`, until a later run gets as far as it did."""
        file = self.workspace.plan_file(self.name)
        finished = self.workspace.finished_plan_file(self.name)
        ended = self.workspace.ended_plan_file(self.name)
        if not self.is_finished and (stored := _read(file, self.workspace)) and stored["has_ended"]:
            atomic.write_bytes(finished if stored["is_finished"] else ended, file.read_bytes())
        atomic.write_bytes(file, sealed.seal({"format": FORMAT} | self.to_json()))
        if self.has_ended:
            ended.unlink(missing_ok=True)
        if self.is_finished:
            finished.unlink(missing_ok=True)

    @classmethod
    def find(cls, workspace: Workspace, name: str, file: Path | None = None) -> Self | None:
        """A job's latest plan, or the one in `file`. None if there is none, or it is damaged."""
        if (stored := _read(file or workspace.plan_file(name), workspace)) is None:
            return None
        first = stored["variants"][0]["visits"]
        try:
            variants = [_variant_from_json(variant, first) for variant in stored["variants"]]
        except (KeyError, TypeError, ValueError):
            return None
        stored["variants"] = variants
        return cls(workspace=workspace, name=name, **stored)

    @classmethod
    def load(cls, workspace: Workspace, name: str, file: Path | None = None) -> Self:
        if plan := cls.find(workspace, name, file):
            return plan
        remedy = "Run the job again; no result is lost."
        raise StoreError("lost or damaged.", remedy, file or workspace.plan_file(name))


def _read(file: Path, workspace: Workspace) -> dict[str, Any] | None:
    stored = atomic.read_json(file) or {}
    is_sound = sealed.unseal(stored)  # None if it has no checksum
    stamp = stored.pop("format", None)
    atomic.check_format(file, stamp, FORMAT, is_sound=bool(is_sound))
    if is_sound is False or (is_sound is None and migrations.has_checksum("plan", stamp)):
        return None
    try:
        return migrations.upgraded_plan(stored, stamp, workspace.root)
    except (KeyError, TypeError, AttributeError):
        return None


def _variant_as_json(variant: Variant) -> dict[str, Any]:
    rows = rows_of(variant.visits)
    return {name: getattr(variant, name) for name in _OF_A_VARIANT} | {
        "settings": variant.job.model_dump(mode="json"),
        "visits": {name: [row[name] for row in rows] for name in variant.visits.columns},
        "cells": [
            {"name": cell.name} | {name: getattr(cell, name) for name in _OF_A_CELL}
            for cell in variant.cells
        ],
    }


def _variant_from_json(stored: dict[str, Any], first: dict[str, list[Any]]) -> Variant:
    columns = {
        name: first[name] if values is None else values for name, values in stored["visits"].items()
    }
    rows = zip(*columns.values(), strict=True)
    variant = Variant(
        job=Job.model_validate(stored["settings"]),
        visits=table_of(dict(zip(columns, row, strict=True)) for row in rows),
        **{name: stored[name] for name in _OF_A_VARIANT},
    )
    names = [CellName(*cell["name"]) for cell in stored["cells"]]
    variant.cells = resolve(variant.job, names, variant.used, variant.varied)
    for cell, kept in zip(variant.cells, stored["cells"], strict=True):
        for name in _OF_A_CELL:
            setattr(cell, name, kept[name])
    return variant
