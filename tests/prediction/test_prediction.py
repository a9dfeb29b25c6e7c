"""Training, model folders, and prediction with them."""

import dataclasses
import json
import shutil

import numpy as np
import pytest
import skops.io

from eegdem.api.prediction import predict
from eegdem.api.training import train
from eegdem.cli.main import execute
from eegdem.errors import InputError
from eegdem.evaluation.cell import CellName
from eegdem.evaluation.fitting import Member
from eegdem.features.extract import features_of_files
from eegdem.recordings.formats import read_recording
from eegdem.recordings.simulate import simulate_cohort
from eegdem.settings.grid import recipe_of
from eegdem.settings.loading import load_job
from eegdem.store import sealed
from eegdem.store.keys import file_sha256
from eegdem.store.model_folder import load_member, load_model, save_members
from tests.models.test_contract import VARIANTS, covariances
from tests.support import as_raw, cli, counts, noise_recording, write


def clinical(recording):
    labels = tuple(f"EEG {name.upper()}-REF" for name in recording.labels)
    return dataclasses.replace(recording, data=recording.data[::-1], labels=labels[::-1])


@pytest.fixture(scope="module")
def strangers(tmp_path_factory):
    return simulate_cohort(tmp_path_factory.mktemp("other"), {"AD": 2, "FTD": 2}, seed=5)


def test_a_held_out_subject_scores_the_same_from_clinical_edf(
    real_cohort, real_recording, tmp_path
):
    small = ["protocols.honest={folds: 3, repeats: 1}", "models.trees.trees=10", "report=false"]
    settings = [
        f"--set={setting}" for setting in (*small, "models.nested.inner_folds=2", "data.exclude=3")
    ]
    places = ("--data", real_cohort, "--out", tmp_path / "out", "--model-dir", tmp_path / "model")
    cli("train", "benchmark", *places, "--only", "task=ad-cn", "--workers", 1, *settings)
    original = next(real_cohort.glob("derivatives/sub-003/eeg/*.set"))
    edf = write(tmp_path / "visit.edf", clinical(real_recording))
    noise = write(tmp_path / "noise.edf", noise_recording(70))
    first, second, third = counts("predict", tmp_path / "model", original, edf, noise)
    assert (first["file"], first["epochs"]) == (str(original), second["epochs"])
    assert sum(first["probabilities"].values()) == pytest.approx(1)
    for name in ("probabilities", "scores"):
        assert second[name] == pytest.approx(first[name], abs=0.01)
    assert "Unlike the training data: its correlation" in " ".join(third["warnings"])
    assert "Unlike" not in " ".join(second["warnings"] + second["reasons"])
    assert (third["call"], "unlike EEG" in third["reasons"][0]) == ("unclear", True)
    assert "not a diagnosis" in first["notice"]
    card = json.loads((tmp_path / "model" / "model.json").read_text())
    assert (card["format"], card["classes"], card["performance"]["folds"]) == (3, ["AD", "CN"], 3)


def test_a_trained_cnn_predicts_new_subjects(
    small_job, cohort, finished, strangers, tmp_path, capsys
):
    out = shutil.copytree(finished.out, tmp_path / "out")
    command = [
        "train",
        str(small_job),
        f"--data={cohort}",
        f"--out={out}",
        f"--model-dir={tmp_path}/m",
    ]
    assert execute(command) == 2
    assert "Choose one with --only" in capsys.readouterr().err
    assert execute([*command, "--only=model=svm", f"--out={tmp_path}/m"]) == 2
    assert "the workspace is written there" in capsys.readouterr().err
    assert [execute([*command, "--only=model=cnn"]) for _ in range(2)] == [0, 2]
    assert "already holds files" in capsys.readouterr().err
    files = [*map(str, sorted(strangers.rglob("*.set"))), str(tmp_path / "absent.edf")]
    assert execute(["predict", f"{tmp_path}/m", *files, "--json"]) == 2
    said = capsys.readouterr()
    shares = [result["probabilities"]["AD"] for result in json.loads(said.out)]
    assert min(shares[:2]) > max(shares[2:])
    assert "absent.edf: no such file" in said.err


@pytest.fixture(scope="module")
def trained(small_job, cohort, finished, tmp_path_factory):
    folder = tmp_path_factory.mktemp("trained")
    out = shutil.copytree(finished.out, folder / "out")
    return train(small_job, cohort, out, folder / "ad-cn", only={"model": "svm"}, workers=1)


def test_a_trained_model_knows_its_choice_ages_and_groups(trained, strangers, tmp_path):
    card, raw = trained.card, as_raw(read_recording(min(strangers.rglob("*.set"))))
    assert card == load_model(trained.model_dir).card
    assert (card.performance["chosen_among"], list(card.ranges)) == (2, ["AD", "FTD"])
    result = predict(trained.model_dir, raw, age=card.ages[0] - 1, report=tmp_path / "page.html")
    assert "chosen among 2" in result.performance
    assert "outside the training ages" in result.warnings[1]
    low, high = result.intervals["AD"]
    assert 0 < low < result.probabilities["AD"] < high < 1
    assert "Range of FTD" in (tmp_path / "page.html").read_text()
    short = predict(trained.model_dir, raw.crop(0, 11), report=tmp_path / "page.html")
    assert short.intervals["AD"][0] < low


def test_a_folder_comes_before_the_built_in_and_may_lack_ages_and_ranges(
    trained, strangers, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    file = shutil.copytree(trained.model_dir, tmp_path / "ad-cn") / "model.json"
    newer = ("ages", "ranges", "noise", "shifts", "usual_faults")
    newer += ("checksum",)
    card = {k: v for k, v in json.loads(file.read_text()).items() if k not in newer} | {"format": 1}
    file.write_text(json.dumps(card))
    recording = min(strangers.rglob("*.set"))
    result = predict("ad-cn", recording, age=70, report="page.html")
    assert result.scores == predict(trained.model_dir, [recording])[0].scores
    assert "cannot be checked" in result.warnings[1]
    one_epoch = predict("ad-cn", as_raw(read_recording(recording)).crop(0, 11))
    assert (one_epoch.intervals["AD"], one_epoch.call) == ((0, 1), "unclear")
    assert "holds no ranges" in (tmp_path / "page.html").read_text()
    file.write_text(json.dumps(card | {"calibration": None}))
    with pytest.raises(InputError, match=r"damaged \(calibration"):
        predict("ad-cn", recording)
    file.unlink()
    with pytest.raises(InputError, match=r"no readable model\.json"):
        predict("ad-cn", recording)


def test_a_recentred_protocol_trains_no_model(small_job, cohort, tmp_path):
    options = {"only": {"model": "svm"}, "overrides": {"protocols.honest.recentre": True}}
    with pytest.raises(InputError, match="a new recording has no site"):
        train(small_job, cohort, tmp_path / "out", tmp_path / "model", **options)


def saved(folder, kind, options, classes=2):
    """Returns the member's scores before it was saved, and after it was loaded again."""
    job = load_job("thesis", [("models.mine", {"kind": kind} | options)])[0]
    single = recipe_of(job, CellName("ad-ftd", "both-theta", "mine", "honest"))
    X, y = covariances(classes, 0)
    member = Member(single, single.model.build(seed=0).fit(X, y), np.ones(X.shape[1:], bool))
    save_members(folder, [member])
    return member.scores(X), load_member(single, folder, 0).scores(X)


@pytest.mark.parametrize(
    "kind, options", [variant for variant in VARIANTS if variant[0] != "custom"]
)
def test_every_model_survives_its_folder(tmp_path, kind, options):
    np.testing.assert_array_equal(*saved(tmp_path / "model", kind, options))


def test_a_ridge_is_saved_as_plain_weights(tmp_path):
    np.testing.assert_array_equal(*saved(tmp_path / "model", "kernel-ridge", {}, classes=3))
    assert not list(tmp_path.glob("model/*.skops"))


def test_loading_runs_no_code_and_notices_damage(trained, tmp_path):
    folder = shutil.copytree(trained.model_dir, tmp_path / "model")
    card = json.loads((folder / "model.json").read_text())
    del card["checksum"]
    skops.io.dump(features_of_files, folder / "member-0.skops")
    with pytest.raises(InputError, match=r"member-0\.skops has changed"):
        load_model(folder)
    card["files"]["member-0.skops"] = file_sha256(folder / "member-0.skops")
    (folder / "model.json").write_bytes(sealed.seal(card))
    with pytest.raises(InputError, match="Untrusted types"):
        load_model(folder)
    custom = {"kind": "custom", "estimator": "sklearn.svm:SVC"}
    card["settings"]["models"][card["cell"]["model"]] = custom
    (folder / "model.json").write_bytes(sealed.seal(card))
    with pytest.raises(InputError, match="never runs code"):
        load_model(folder)
