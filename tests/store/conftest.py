"""A tiny simulated cohort, and whole runs whose tasks are done in this process."""

import shutil
import zipfile
from pathlib import Path

import pytest

from eegdem.planning.tasks import BaselineTask

JOB = """\
preprocessing: {epoch_seconds: 4}
features: {measures: [pearson, coherence]}
inputs: {x: {measures: [pearson]}}
models: {svm: {}}
report: false
"""
_compute_baseline, _baselines = BaselineTask.compute, {}


def remembered(task):
    if (key := task.file.path.stem) not in _baselines:
        _baselines[key] = _compute_baseline(task)
    return _baselines[key]


@pytest.fixture
def lab(tmp_path, monkeypatch):
    """The working folder, with job.yaml and the cohort data/."""
    with zipfile.ZipFile(Path(__file__).with_name("release-4cfe198.zip")) as archive:
        archive.extractall(tmp_path, [name for name in archive.namelist() if "data/" in name])
    (tmp_path / "job.yaml").write_text(JOB)
    monkeypatch.chdir(tmp_path)
    # Baselines take a third of such a run, so each is computed once for all tests.
    monkeypatch.setattr(BaselineTask, "compute", remembered)
    return tmp_path


@pytest.fixture(scope="session")
def prepared(tmp_path_factory):
    """Call a function in the working folder once, and give later tests a copy of what it left."""
    copies = {}

    def prepare(build):
        if build in copies:
            shutil.copytree(copies[build], ".", dirs_exist_ok=True)
        else:
            build()
            copies[build] = shutil.copytree(".", tmp_path_factory.mktemp("prepared") / "lab")

    return prepare
