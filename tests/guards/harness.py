"""Run whole jobs in this process, with no Dask, on cohorts that take no time.

The guards go through `eegdem.run`, `eegdem.train` and the files that these write, so that moving
code breaks none of them. Only `in_process` knows how the driver hands out its tasks.
"""

import os
import re
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import yaml

import eegdem
from tests.support import noise_recording, write

CHANNELS = ["Fp1", "Fp2", "F3", "F4", "C3", "C4", "P3", "P4", "O1", "O2"]
_EVENT = [(name, object) for name in ("type", "latency", "duration")]
JOB = {
    "data": {"channels": CHANNELS},
    "preprocessing": {"epoch_seconds": 4},
    "features": {"measures": {"band_power": {}}},
    "inputs": {"power": {"measures": ["band_power"]}},
    "protocols": {"honest": {"split": "kfold", "folds": 2}},
    "grid": {"task": "ad-cn"},
    "report": False,
}


@cache
def sources():
    """Each module of the package by name, as text."""
    root = Path(eegdem.__file__).parent
    return {
        ".".join(file.relative_to(root.parent).with_suffix("").parts): file.read_text("utf-8")
        for file in sorted(root.rglob("*.py"))
    }


@cache
def find(name):
    """The class, function or table of this name, in whichever module defines it."""
    definition = re.compile(rf"^(class {name}\b|def {name}\(|{name}(: .*)? = \D)", re.MULTILINE)
    module = next((module for module, text in sources().items() if definition.search(text)), None)
    assert module, f"nothing is named {name} any more: give its new name here"
    return getattr(import_module(module), name)


@contextmanager
def in_process(after_task=lambda: None, folds_only=False):
    """Let the driver's own process do the work of the workers.

    `folds_only` saves the time of the analyses, and of the tables beside summary and predictions.
    """

    def run(title, work):
        for task, stage in work:
            is_fit = isinstance(task, find("FoldTask") | find("FinalFitTask"))
            if folds_only and title != "features" and not is_fit:
                continue
            task.run()
            stage.computed += 1
            after_task()

    dispatcher = SimpleNamespace(run=run, finished=[], expect_networks=lambda count: None)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(find("Driver"), "_dispatcher", dispatcher)
        patch.setattr(os, "fsync", lambda descriptor: None)
        for name in list(find("OF_CLASSES")) if folds_only else ():
            patch.delitem(find("OF_CLASSES"), name)
        yield patch


def write_job(folder, **sections):
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "job.yaml").write_text(yaml.safe_dump(JOB | sections, sort_keys=False))
    return folder / "job.yaml"


def run(job, data, out, folds_only=False, **options):
    with in_process(folds_only=folds_only):
        result = eegdem.run(job, data, out, **options)
    assert result.complete, result.errors
    return result


def write_recording(file, seed, size=1.0):
    recording = noise_recording(seconds=13, sfreq=128.0, labels=CHANNELS, seed=seed)
    recording.data[:] *= size
    write(file, recording, event=np.array([("rest", 1.0, 13 * 128.0)], _EVENT))


def write_table(folder, people, columns=("group", "age", "sex")):
    """`people` maps each id to its values of the columns."""
    rows = ["\t".join(["participant_id", *columns])]
    rows += ["\t".join(map(str, [name, *facts])) for name, facts in people.items()]
    (folder / "participants.tsv").write_text("\n".join(rows) + "\n")


def write_cohort(folder, groups, first=0):
    """Noise, three epochs of it for each person. Returns what `write_table` takes.

    The table has no ages or sexes, which would add a baseline to every run.
    """
    people = {}
    for number, group in enumerate(groups, first):
        write_recording(folder / f"p{number:02}.set", number)
        people[f"p{number:02}"] = (group, 60 + number * 7 % 19, "FM"[number // 3 % 2])
    write_table(folder, {name: facts[:1] for name, facts in people.items()}, ["group"])
    return people


class Recorder:
    """An estimator that learns nothing, and keeps what it is given."""

    history_, kept_pass_ = (), 0

    def __init__(self, settings, log):
        self.settings, self.stopped_on, self.scored = settings, None, []
        log.append(self)

    def fit(self, X, y, validation=None, **options):
        self.fitted_on, self.classes_ = (np.array(X), np.array(y)), np.unique(y)
        if validation is not None:
            self.stopped_on = tuple(map(np.array, validation))
        return self

    def predict_proba(self, X):
        self.scored.append(np.array(X))
        return self.scores_of(np.array(X), len(self.classes_))

    @staticmethod
    def scores_of(X, classes):
        """They differ from sample to sample, so a score shows whose it is."""
        first = X.reshape(len(X), -1)[:, :1].astype(float)
        weights = 2 + np.sin(1000 * first * np.arange(1, classes + 1))
        return weights / weights.sum(axis=1, keepdims=True)


def record_fits(patch, kinds):
    """Put a `Recorder` in the place of these kinds of model. Returns the list of all those made."""
    log = []
    # Attributions would import TensorFlow.
    patch.setitem(find("run_fold").__globals__, "explain", lambda *_, **__: {})
    for kind in kinds:
        patch.setattr(find("MODELS")[kind], "build", lambda self, *_, **__: Recorder(self, log))
    return log


def spread(data, sfreq, copies=1):
    """A plug-in measure: each channel's log SD, `copies` times over."""
    return np.tile(np.log(data.std(axis=-1)), (1, copies))[..., None]
