"""What a job needs, written down so that status and reports need no recordings."""

from dataclasses import asdict, dataclass, field, fields
from functools import cached_property
from typing import Any, Self

from eegdem.errors import StoreError
from eegdem.evaluation.splits import Fold
from eegdem.settings.grid import Cell
from eegdem.settings.job import Job
from eegdem.store import atomic, sealed
from eegdem.store.features.store import Contents, FeatureStore
from eegdem.store.keys import digest
from eegdem.store.workspace import Workspace

FORMAT = 1


@dataclass
class CellRecord:
    """`in_summary` is set for the cells that were asked for and those that have results."""

    names: list[str]
    parts: dict[str, str]
    classes: list[str]
    leaks: list[str]
    repeats: int
    folds_per_repeat: int
    external: bool = False
    # The keys of the analyses behind its verdict: each baseline's, and that of people seen twice.
    baselines: dict[str, str] = field(default_factory=dict)
    duplicates: str | None = None
    permutations: int = 0
    permutation_repeats: int = 1
    in_summary: bool = False
    seconds_per_fold: float | None = None
    # The keys of the analyses that hold its shufflings in batches. `permutations` is then 0.
    shufflings: list[str] = field(default_factory=list)
    constant_inputs: list[str] | None = None  # None until its inputs have been tried

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> Self:
        values = dict(stored)
        if key := values.pop("baseline", None):  # a released plan's only one
            values["baselines"] = {"covariates": key}
        return cls(**values)

    @property
    def cell(self) -> Cell:
        return Cell(*self.names)

    @cached_property
    def key(self) -> str:
        return digest(self.parts)

    def permutation_key(self, permutation: int) -> str:
        """Permutation 0 is the true diagnoses."""
        return digest(self.key, permutation) if permutation else self.key

    def folds(self, permutation: int = 0) -> list[Fold]:
        repeats = min(self.repeats, self.permutation_repeats) if permutation else self.repeats
        return [Fold(r, number) for r in range(repeats) for number in range(self.folds_per_repeat)]


@dataclass
class Manifest:
    settings: dict[str, Any]
    store: str
    channels: list[str]
    simulated: bool
    subjects: list[dict[str, Any]]
    cells: list[CellRecord]
    analyses: list[dict[str, str]]
    notes: list[str]
    errors: list[str] = field(default_factory=list)  # of the last run
    measures: dict[str, str] = field(default_factory=dict)  # each stored one's key
    unused: list[dict[str, Any]] = field(default_factory=list)  # the store's other subjects
    left_out: dict[str, str] | None = None  # the people who are not analysed, and why
    cohorts: dict[str, dict[str, Any]] = field(default_factory=dict)  # each one's data settings
    plugins: dict[str, str] = field(default_factory=dict)  # the digest of each measure's module
    varied: dict[str, Any] = field(default_factory=dict)  # this variant's value of each setting
    variants: list["Manifest"] = field(default_factory=list)  # the others, if this is the first

    @property
    def every(self) -> list["Manifest"]:
        return [self, *self.variants]

    @cached_property
    def job(self) -> Job:
        return Job.model_validate(self.settings)

    def feature_store(self, workspace: Workspace) -> FeatureStore:
        store, measures = workspace.features(self.store), self.measures
        if not measures:  # a released plan, whose store's name stood for their keys
            features = self.job.features
            stored = store.first_receipt().get("variables", ())
            measures = dict.fromkeys(features.extracted_for(stored).measures, "")
        return FeatureStore(store.path, Contents(measures=measures))

    def to_json(self) -> dict[str, Any]:
        """A variant's subjects hold only what differs from the first variant's."""
        first = {subject["id"]: subject for subject in self.subjects}
        variants = [
            variant.to_json()
            | {"subjects": [_changes(first.get(row["id"], {}), row) for row in variant.subjects]}
            for variant in self.variants
        ]
        plain = {column.name: getattr(self, column.name) for column in fields(self)}
        return plain | {"cells": list(map(asdict, self.cells)), "variants": variants}

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> Self:
        first = {subject["id"]: subject for subject in stored["subjects"]}
        variants = [
            cls.from_json(
                variant | {"subjects": [first.get(s["id"], {}) | s for s in variant["subjects"]]}
            )
            for variant in stored.get("variants", ())
        ]
        cells = [CellRecord.from_json(cell) for cell in stored["cells"]]
        values: dict[str, Any] = stored | {"cells": cells, "variants": variants}
        return cls(**values)

    def save(self, workspace: Workspace) -> None:
        content = sealed.seal({"format": FORMAT} | self.to_json(), indent=1)
        atomic.write_bytes(workspace.plan_file(self.settings["name"]), content)


def _changes(before: dict[str, Any], subject: dict[str, Any]) -> dict[str, Any]:
    same = {name for name, value in before.items() if subject.get(name) == value} - {"id"}
    return {name: value for name, value in subject.items() if name not in same}


def find_manifest(workspace: Workspace, job: str) -> Manifest | None:
    """None if the job has not run here, or its plan is damaged."""
    values = atomic.read_json(workspace.plan_file(job)) or {}
    is_sound = sealed.unseal(values)  # None for a released plan, which has no checksum
    stamp = values.pop("format", None)
    atomic.check_format(workspace.plan_file(job), stamp, FORMAT, is_sound=bool(is_sound))
    if is_sound is False or stamp != FORMAT:
        return None
    try:
        # A job's folder that was copied under another name must not write into the first.
        values["settings"]["name"] = job
        manifest = Manifest.from_json(values)
        return manifest if is_sound or manifest.job else None
    except (KeyError, TypeError, ValueError):
        return None


def load_manifest(workspace: Workspace, job: str) -> Manifest:
    if manifest := find_manifest(workspace, job):
        return manifest
    remedy = "Run the job again; no result is lost."
    raise StoreError("lost or damaged.", remedy, workspace.plan_file(job))
