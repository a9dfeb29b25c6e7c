"""What format 1 stored must open, whole, in every later release.

format-1.zip holds a tiny simulated cohort, its job, the finished workspace, two model folders and
their predictions. Never write it again: a new format gets a new archive beside it.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import eegdem
from eegdem.cli.main import execute
from eegdem.evaluation.results import FoldResult
from tests.support import fold_results


@pytest.fixture(autouse=True)
def unpacked(tmp_path, monkeypatch):
    shutil.unpack_archive(Path(__file__).with_name("format-1.zip"), tmp_path)
    monkeypatch.chdir(tmp_path)


def test_the_workspace_still_holds_all_that_its_job_needs():
    as_released = {"models.cnn.batchnorm_statistics": "moving"}
    result = eegdem.run("job.yaml", "data", "out", dry_run=True, overrides=as_released)
    assert (result.features["cached"], result.folds["cached"], result.complete) == (6, 12, True)
    # Recomputed statistics correct the network's six folds, and nothing else.
    result = eegdem.run("job.yaml", "data", "out", dry_run=True)
    assert (result.features["cached"], result.folds["cached"]) == (6, 6)
    pearson = eegdem.open_features("out").pearson
    assert pearson.shape == (6, 4, 2, 4, 4)
    np.testing.assert_allclose(np.diagonal(pearson, axis1=-2, axis2=-1), 1, atol=1e-5)


def test_the_same_predictions_come_out_of_the_stored_folds():
    stored = eegdem.load_results("out", table="predictions")
    Path("out/job/predictions.csv").unlink()
    assert execute(["report", "out"]) == 0
    written = eegdem.load_results("out", table="predictions")
    pd.testing.assert_frame_equal(written[stored.columns], stored)


@pytest.mark.parametrize("model", ["svm", "cnn"])
def test_a_model_folder_predicts_as_it_did(model, capsys):
    assert execute(["predict", model, "data/s0.edf", "--json"]) == 0
    (found,) = json.loads(capsys.readouterr().out)
    (expected,) = json.loads(Path(f"{model}.json").read_text())
    for name in ("scores", "probabilities"):
        assert found[name] == pytest.approx(expected[name], abs=1e-4)


@pytest.mark.parametrize(
    "pattern", ["out/folds/*/*.json", "out/features/*/.receipts/0.json", "out/job/plan.json"]
)
def test_a_newer_format_is_refused_and_left_untouched(pattern):
    file = next(Path().glob(pattern))
    newer = file.read_bytes().replace(b'"format": 1', b'"format": 99')
    file.write_bytes(newer)
    with pytest.raises(eegdem.InputError, match="written by a newer eegdem"):
        eegdem.run("job.yaml", "data", "out")
    assert file.read_bytes() == newer


def test_a_typed_fold_result_stores_what_it_read():
    stored = fold_results("out")
    assert len(stored) == 12
    for result in stored:
        result["worker"].setdefault("versions", None)
        for prediction in (*result["predictions"], *result.get("validation", ())):
            prediction.setdefault("person", None)
    assert [FoldResult.from_json(result).to_json() for result in stored] == stored
