"""The kinds of task, each of which writes its own result.

The driver imports them to plan, so each imports what only a worker needs where it uses it.
"""

import os
import socket
import time
from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property, partial
from typing import Any, ClassVar

from eegdem.evaluation.protocol import ProtocolSettings
from eegdem.evaluation.recipes import Recipe
from eegdem.evaluation.results import Worker
from eegdem.evaluation.samples import Samples
from eegdem.evaluation.splits import Fold, model_seed
from eegdem.evaluation.targets import Design
from eegdem.features.inputs import InputSettings
from eegdem.features.measures import FeatureSettings
from eegdem.planning.planned_files import PlannedRecording, from_planned
from eegdem.planning.source import Source
from eegdem.planning.task import Task
from eegdem.preprocessing.settings import PreprocessingSettings
from eegdem.recordings.settings import DataSettings
from eegdem.store.features import Entry, FeatureStore
from eegdem.store.keys import digest
from eegdem.store.results import ResultFile
from eegdem.store.versions import software_versions
from eegdem.store.workspace import Workspace


@dataclass(frozen=True)
class FeatureTask(Task):
    """One visit's features. Its store keeps a key for the recordings, and one for each measure."""

    store: FeatureStore
    entry: Entry
    recordings: tuple[PlannedRecording, ...]
    with_open_eyes: tuple[PlannedRecording, ...]
    channels: list[str]
    preprocessing: PreprocessingSettings
    settings: FeatureSettings
    data: DataSettings

    @property
    def siblings(self) -> str:
        return "features"

    def run(self) -> None:
        """Compute what the visit lacks. If its epochs are not the stored ones, compute all."""
        if lacking := self.store.lacking(self.entry):
            self._compute(lacking)
            if self.store.lacking(self.entry, verify=False):
                self._compute(list(self.settings.measures))

    def _compute(self, names: Sequence[str]) -> None:
        from eegdem.features.extract import features_of_files

        measures = {name: one for name, one in self.settings.measures.items() if name in names}
        extract = partial(
            features_of_files,
            files=[recording.file for recording in self.recordings],
            channels=self.channels,
            preprocessing=self.preprocessing,
            settings=self.settings.model_copy(update={"measures": measures}),
            data=self.data,
            open_files=[recording.file for recording in self.with_open_eyes],
        )
        self.store.write(self.entry, from_planned(self.recordings + self.with_open_eyes, extract))


@dataclass(frozen=True)
class ResultTask(Task):
    """A task whose result is one file. Raise its `version` when a change alters that result.

    A fold is the exception: its file goes by its cell's key, whose versions are in `store/keys.py`.
    """

    version: ClassVar[int] = 1
    workspace: Workspace = field(compare=False)

    @cached_property
    def key(self) -> str:
        names = [one.name for one in fields(self) if one.compare and one.name != "label"]
        arguments = {name: getattr(self, name) for name in names}
        return digest(type(self).__name__, self.version, arguments)

    @property
    def file(self) -> ResultFile:
        return self.workspace.analysis(self.key)

    def compute(self) -> dict[str, Any]:
        raise NotImplementedError

    def run(self) -> None:
        started = time.perf_counter()
        result = self.compute()
        self.file.write(result, time.perf_counter() - started)

    def progress(self) -> int:
        return self.file.progress()

    def record_failure(self, error: str, details: str) -> None:
        self.file.record_failure(error, details)


@dataclass(frozen=True)
class CrossValidation:
    """The arguments that all folds of a cell share. Their digest is the cell's key."""

    source: Source
    design: Design
    recipe: Recipe
    protocol: ProtocolSettings  # of one repeat, since further repeats only add folds
    seed: int

    @cached_property
    def key(self) -> str:
        return digest(self)

    def samples(self) -> dict[str, Samples]:
        return {single.name: self.source.samples(single) for single in self.recipe.singles}


@dataclass(frozen=True)
class CellTask(ResultTask):
    cell: CrossValidation

    @property
    def visit_ids(self) -> Sequence[str]:
        return self.cell.design.ids


@dataclass(frozen=True)
class FoldTask(CellTask):
    fold: Fold
    shuffling: int = 0  # 0 stands for the true labels
    job: str = field(default="", compare=False)

    @property
    def file(self) -> ResultFile:
        return self.workspace.fold(self.cell.key, self.fold, self.shuffling)

    @property
    def wants_gpu(self) -> bool:
        return any(single.is_network for single in self.cell.recipe.singles)

    def compute(self) -> dict[str, Any]:
        from eegdem.evaluation.fitting import Context
        from eegdem.evaluation.fold import run_fold

        cell = self.cell
        design = cell.design.shuffled(cell.seed, self.shuffling) if self.shuffling else cell.design
        context = Context(
            samples=cell.samples(),
            labels=design.strata,
            protocol=cell.protocol,
            seed=model_seed(cell.seed, self.fold, self.shuffling),
            checkpoints=self.file.checkpoint,
        )
        result = run_fold(cell.recipe, design, context, self.fold, cell.seed)
        worker = Worker(
            host=socket.gethostname(),
            slurm_job=os.environ.get("SLURM_JOB_ID"),
            gpus=os.environ.get("CUDA_VISIBLE_DEVICES"),
            versions=software_versions(),
        )
        classes = list(design.classes)
        return replace(
            result, job=self.job, cell=self.label, classes=classes, worker=worker
        ).to_json()


@dataclass(frozen=True)
class ShufflingsTask(CellTask):
    """The whole permutation test of a model that has a closed form for it."""

    repeats: int
    count: int

    def compute(self) -> dict[str, Any]:
        from eegdem.evaluation.shufflings import ridge_shufflings

        cell, (single,) = self.cell, self.cell.recipe.singles
        found = ridge_shufflings(
            single=single,
            samples=cell.source.samples(single),
            design=cell.design,
            protocol=cell.protocol.model_copy(update={"repeats": self.repeats}),
            seed=cell.seed,
            count=self.count,
        )
        return {"observed": found.own_statistic, "balanced_accuracies": found.null}


@dataclass(frozen=True)
class PatternsTask(CellTask):
    def compute(self) -> dict[str, Any]:
        from eegdem.analyses.patterns import patterns_of

        cell = self.cell
        return patterns_of(
            recipe=cell.recipe,
            design=cell.design,
            protocol=cell.protocol,
            seed=cell.seed,
            samples_of=cell.source.samples,
            features_of=cell.source.features,
        )


@dataclass(frozen=True)
class BaselineTask(CellTask):
    """All folds of a small model against which a cell is set, in one task."""

    repeats: int

    def compute(self) -> dict[str, Any]:
        from eegdem.evaluation.fitting import Context
        from eegdem.evaluation.fold import run_fold

        cell, design = self.cell, self.cell.design
        context = Context(cell.samples(), design.strata, cell.protocol, cell.seed)
        folds = [
            run_fold(cell.recipe, design, context, Fold(repeat, number), cell.seed).to_json()
            for repeat in range(self.repeats)
            for number in range(design.folds_per_repeat(cell.protocol))
        ]
        return {"folds": folds}


@dataclass(frozen=True)
class VisitsTask(ResultTask):
    """It reads an input of some visits, and no label."""

    source: Source
    input: InputSettings

    @property
    def visit_ids(self) -> Sequence[str]:
        return self.source.ids


@dataclass(frozen=True)
class DuplicatesTask(VisitsTask):
    persons: tuple[str, ...]
    cap: int | None

    def compute(self) -> dict[str, Any]:
        from eegdem.inference.duplicates import likely_duplicates

        samples = self.source.visit_means(self.input, self.cap)
        return {"pairs": likely_duplicates(self.persons, samples, is_pooled=bool(self.input.pool))}


@dataclass(frozen=True)
class SummaryTask(VisitsTask):
    kind: str
    floors: dict[str, str]
    preprocessing: PreprocessingSettings

    def compute(self) -> dict[str, Any]:
        from eegdem.analyses.summaries import summarise

        with_floors = self.input.model_copy(update={"measures": tuple(self.source.measures)})
        return summarise(
            kind=self.kind,
            ids=self.source.ids,
            each_visit=self.source.features(with_floors),
            input=self.input,
            floors=self.floors,
            preprocessing=self.preprocessing,
        )


@dataclass(frozen=True)
class ExampleTask(VisitsTask):
    """It reads a visit's first recording again, whose key and settings are in the source's."""

    recording: PlannedRecording = field(compare=False)
    data: DataSettings = field(compare=False)
    channels: list[str]
    preprocessing: PreprocessingSettings

    def compute(self) -> dict[str, Any]:
        from eegdem.analyses.example import example
        from eegdem.preprocessing.pipeline import preprocess
        from eegdem.recordings.formats import read_recording

        read = partial(read_recording, self.recording.file, self.data)
        recording = from_planned([self.recording], read)
        epochs = preprocess(recording, self.preprocessing, self.channels)
        found = example(recording, epochs, next(self.source.features(self.input)), self.input)
        return {"subject": self.source.ids[0]} | found
