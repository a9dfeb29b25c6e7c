"""What a release stored must open, whole, in every later one.

Each release-COMMIT.zip holds a tiny simulated cohort, its job, the finished workspace, and model
folders with their predictions. The latest also holds an export. Never write one again: a new
release gets a new archive beside them.
"""

import json
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import eegdem
from eegdem.cli.main import execute
from eegdem.evaluation.recipes import Single
from eegdem.evaluation.results import FoldResult
from eegdem.models.settings import RegressionSettings
from eegdem.planning.plan import Plan
from eegdem.planning.tasks import FoldTask
from eegdem.store import migrations
from eegdem.store.workspace import Workspace
from tests.guards.harness import run
from tests.support import fold_results

RELEASES = ["4cfe198", "f259ec7", "051b6b3"]
each_release = pytest.mark.parametrize("release", RELEASES)


@pytest.fixture
def release():
    return RELEASES[-1]


@pytest.fixture(autouse=True)
def unpacked(release, tmp_path, monkeypatch):
    shutil.unpack_archive(Path(__file__).with_name(f"release-{release}.zip"), tmp_path)
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def fitted(monkeypatch):
    """The cell of each fold that is computed."""
    cells, compute = [], FoldTask.compute

    def counted(task):
        cells.append(task.label)
        return compute(task)

    monkeypatch.setattr(FoldTask, "compute", counted)
    return cells


def predictions(out="out"):
    return eegdem.load_results(out, table="predictions")


@each_release
def test_the_workspace_opens_without_its_recordings(capsys):
    shutil.rmtree("data")
    assert execute(["status", "out"]) == 0
    assert "missing" not in re.sub(r"\b0 missing", "", capsys.readouterr().err)
    pearson = eegdem.open_features("out").pearson
    assert pearson.shape == (6, 4, 2, 4, 4)
    np.testing.assert_allclose(np.diagonal(pearson, axis1=-2, axis2=-1), 1, atol=1e-5)
    stored = predictions()
    Path("out/job/predictions.csv").unlink()
    assert execute(["report", "out"]) == 0
    pd.testing.assert_frame_equal(predictions()[stored.columns], stored)


def test_a_rerun_trains_nothing_whose_samples_are_unchanged(fitted):
    stored = predictions()
    run("job.yaml", "data", "out")
    assert fitted == []
    pd.testing.assert_frame_equal(predictions()[stored.columns], stored)


def test_a_rerun_carries_over_no_cell_whose_settings_or_labels_changed(fitted):
    run("job.yaml", "data", "out", only={"model": "svm"}, overrides={"models.svm.C": 5})
    assert len(fitted) == 6
    table = pd.read_csv("data/participants.csv")
    table.assign(group=table.group.to_numpy()[::-1]).to_csv("data/participants.csv", index=False)
    run("job.yaml", "data", "out", only={"model": "kernel-ridge"})
    assert len(fitted) == 12


def test_a_first_rerun_of_one_cell_keeps_the_others_too(fitted):
    run("job.yaml", "data", "out", only={"model": "svm"})
    eegdem.clean("out", yes=True)
    run("job.yaml", "data", "out")
    assert fitted == []


def test_no_fold_of_a_numeric_target_is_trusted_from_a_plan_that_left_out_its_values():
    (cell, *_) = Plan.load(Workspace(Path("out")), "job").cells
    regression = Single("ridge", cell.recipe.input, RegressionSettings())
    assert migrations.is_same_code(cell.code, cell.recipe)
    assert not migrations.is_same_code(cell.code, regression)


def test_the_workspace_can_be_exported_as_it_is():
    assert eegdem.export("out/job", "again").people == 6


def test_the_export_runs_under_its_own_job():
    run("shared/job.yaml", "shared", "there", only={"model": ["svm", "kernel-ridge"]})
    stored = predictions().query("model != 'cnn'").reset_index(drop=True)
    pd.testing.assert_frame_equal(predictions("there")[stored.columns], stored)


@pytest.mark.parametrize(
    "release, model",
    [*((release, "svm") for release in RELEASES), ("4cfe198", "cnn"), ("051b6b3", "ridge")],
)
def test_a_model_folder_predicts_as_it_did(model, capsys):
    assert execute(["predict", model, "data/s0.edf", "--json"]) == 0
    (found,) = json.loads(capsys.readouterr().out)
    (expected,) = json.loads(Path(f"{model}.json").read_text())
    for name in ("scores", "probabilities"):
        assert found[name] == pytest.approx(expected[name], abs=1e-4)


@pytest.mark.parametrize("release", RELEASES[:1])
@pytest.mark.parametrize(
    "pattern", ["out/folds/*/*.json", "out/features/*/.receipts/0.json", "out/job/plan.json"]
)
def test_a_newer_format_is_refused_and_left_untouched(pattern):
    file = next(Path().glob(pattern))
    newer = file.read_bytes().replace(b'"format": 1', b'"format": 99')
    file.write_bytes(newer)
    with pytest.raises(eegdem.InputError, match="written by a newer eegdem"):
        eegdem.open_features("out") if "features" in pattern else eegdem.report("out")
    assert file.read_bytes() == newer


def test_a_typed_fold_result_stores_what_it_read():
    stored = fold_results("out")
    assert len(stored) == 18
    for result in stored:
        for prediction in (*result["predictions"], *result.get("validation", ())):
            prediction.pop("person", None)  # the plan's visits hold it
        written = FoldResult.from_json(result).to_json()
        assert {name: written[name] for name in result} == result
