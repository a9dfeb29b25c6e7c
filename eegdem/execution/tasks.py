"""The units of work. Each one writes its own result, and returns only a receipt."""

import os
import socket
import time
import traceback
from collections import OrderedDict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from eegdem import plugins
from eegdem.errors import InputError, StoreError
from eegdem.evaluation.protocol import ProtocolSettings
from eegdem.evaluation.recipes import Recipe, Single
from eegdem.evaluation.roster import Roster, Samples
from eegdem.evaluation.splits import Fold
from eegdem.features.feature import Bands
from eegdem.features.inputs import InputSettings
from eegdem.features.measures import FeatureSettings
from eegdem.preprocessing.settings import PreprocessingSettings
from eegdem.store.features import Entry, FeatureStore
from eegdem.store.keys import digest, seed_of
from eegdem.store.results import ResultFile
from eegdem.store.versions import software_versions

# The driver imports this module to plan, so the libraries that only workers need are imported
# where they are used.

_CACHE_BYTES = 500 * 2**20
_samples_cache: OrderedDict[str, Samples] = OrderedDict()


class Receipt(NamedTuple):
    seconds: float
    error: str = ""
    details: str = ""
    stops_run: bool = False


@dataclass(frozen=True)
class Task:
    label: str

    @property
    def wants_gpu(self) -> bool:
        return False

    @property
    def subjects(self) -> Sequence[str]:
        """Those whose features it reads."""
        return ()

    def run(self) -> None:
        raise NotImplementedError

    def progress(self) -> int:
        """Changes whenever the task has saved some of its work."""
        return 0

    def record_failure(self, error: str, details: str) -> None:
        """Keep the error where `eegdem status` finds it, if the task has a place for it."""


def attempt(task: Task, plugin_folders: Sequence[str]) -> Receipt:
    plugins.search_in(plugin_folders)
    started = time.perf_counter()
    try:
        task.run()
    except (Exception, SystemExit) as error:
        is_ours = isinstance(error, InputError | StoreError)
        message = str(error) if is_ours else f"{type(error).__name__}: {error}"
        seconds = time.perf_counter() - started
        return Receipt(seconds, message, traceback.format_exc(), isinstance(error, StoreError))
    return Receipt(time.perf_counter() - started)


@dataclass(frozen=True)
class FeatureTask(Task):
    store: FeatureStore
    entry: Entry
    files: tuple[Path, ...]
    channels: list[str]
    preprocessing: PreprocessingSettings
    settings: FeatureSettings

    def run(self) -> None:
        from eegdem.features.extract import features_of_files

        features = features_of_files(self.files, self.channels, self.preprocessing, self.settings)
        self.store.write(self.entry, features)


@dataclass(frozen=True)
class Source:
    """A roster's subjects in the feature store. Entries are plain tuples, which travel faster."""

    roster: Roster
    store: FeatureStore
    entries: tuple[tuple[str, int, str], ...]

    def features(self, input: InputSettings) -> Any:
        return (self.store.read(Entry(*entry), input.measures) for entry in self.entries)

    def samples(self, single: Single) -> Samples:
        """The samples of all subjects, which a worker keeps for its next folds."""
        from eegdem.features.arrange import arrange

        key = digest(self.entries, single.input.identity(), single.cap)
        if key not in _samples_cache:
            parts = [arrange(own, single.input, single.cap) for own in self.features(single.input)]
            _samples_cache[key] = Samples(
                values=np.concatenate([part.values for part in parts]),
                owners=np.repeat(np.arange(len(parts)), [len(part.values) for part in parts]),
                epochs=np.concatenate([part.epochs for part in parts]),
                names=parts[0].names,
                axes=parts[0].axes,
            )
        _samples_cache.move_to_end(key)
        while sum(own.values.nbytes for own in list(_samples_cache.values())[:-1]) > _CACHE_BYTES:
            _samples_cache.popitem(last=False)
        return _samples_cache[key]


@dataclass(frozen=True)
class ResultTask(Task):
    file: ResultFile

    def compute(self) -> dict[str, Any]:
        raise NotImplementedError

    def run(self) -> None:
        started = time.perf_counter()
        self.file.write(self.compute(), time.perf_counter() - started)

    def progress(self) -> int:
        return self.file.progress()

    def record_failure(self, error: str, details: str) -> None:
        self.file.record_failure(error, details)


@dataclass(frozen=True)
class FoldTask(ResultTask):
    source: Source
    recipe: Recipe
    protocol: ProtocolSettings
    fold: Fold
    seed: int
    permutation: int = 0

    @property
    def wants_gpu(self) -> bool:
        return any(single.is_network for single in self.recipe.singles)

    @property
    def subjects(self) -> Sequence[str]:
        return self.source.roster.subjects

    def compute(self) -> dict[str, Any]:
        from eegdem.evaluation.fitting import Context
        from eegdem.evaluation.fold import run_fold

        roster = self.source.roster
        if self.permutation:
            roster = roster.shuffled(self.seed, self.permutation)
        context = Context(
            samples={single.name: self.source.samples(single) for single in self.recipe.singles},
            labels=np.array(roster.labels),
            protocol=self.protocol,
            seed=seed_of(self.file.path.stem),
            checkpoints=self.file.checkpoint,
        )
        worker = {
            "host": socket.gethostname(),
            "slurm_job": os.environ.get("SLURM_JOB_ID"),
            "gpus": os.environ.get("CUDA_VISIBLE_DEVICES"),
            "versions": software_versions(),
        }
        place = {"cell": self.label, "repeat": self.fold.repeat, "fold": self.fold.number}
        result = run_fold(self.recipe, roster, context, self.fold, self.seed)
        return place | {"classes": roster.classes, "worker": worker} | result


@dataclass(frozen=True)
class AnalysisTask(ResultTask):
    source: Source
    kind: str
    input: InputSettings
    bands: Bands

    @property
    def subjects(self) -> Sequence[str]:
        return self.source.roster.subjects

    def compute(self) -> dict[str, Any]:
        from eegdem.evaluation.analyses import ANALYSES, Study

        features = self.source.features(self.input)
        return ANALYSES[self.kind](Study(self.source.roster, features, self.input, self.bands))


@dataclass(frozen=True)
class BaselineTask(ResultTask):
    roster: Roster
    people: list[tuple[float | None, str | None]]
    protocol: ProtocolSettings
    seed: int

    def compute(self) -> dict[str, Any]:
        from eegdem.evaluation.baselines import age_and_sex_folds

        return {"folds": age_and_sex_folds(self.roster, self.people, self.protocol, self.seed)}
