"""The kind `keras`: a model from the user's own function."""

import json
import os
import subprocess
import sys
import zipfile

import numpy as np
import pytest

import eegdem
from eegdem.models.neural import attributions, backend, keras_files, user_network
from eegdem.models.settings import MODELS
from eegdem.planning import sample_file
from eegdem.store.results import CheckpointFile
from tests.guards import harness
from tests.support import ROOT, fold_results, train_and_predict_with_eegnet

SHAPE = (16, 3)


def settings(name, **options):
    build = f"tests.models.user_networks:{name}"
    return MODELS["keras"](kind="keras", build=build, backend=backend.NAME, **options)


def series(seed):
    """Only the second channel's level carries the class."""
    X, y = np.random.default_rng(seed).standard_normal((64, *SHAPE)), np.arange(64) % 2
    X[..., 1] += 1.5 * y[:, None]
    return X.astype("f4"), y


@pytest.mark.slow
def test_any_wiring_learns_resumes_explains_and_comes_back_from_its_file(tmp_path, capsys):
    class Dying(CheckpointFile):
        def save(self, state):
            super().save(state)
            if len(state["history"]) == 2:
                raise TimeoutError

    def fit(checkpoint=None):
        network = settings("recurrent", passes=4, learning_rate=0.02).build(seed=1)
        return network.fit(*series(0), series(1), checkpoint)

    network, (X, y) = fit(), series(2)
    assert (network.predict(X) == y).mean() > 0.9
    with pytest.raises(TimeoutError):
        fit(Dying(tmp_path / "state.npz"))
    assert fit(Dying(tmp_path / "state.npz")).history_ == network.history_
    assert np.abs(attributions.saliency(network, X)).mean(axis=(0, 1)).argmax() == 1
    assert attributions.grad_cam(network, X).shape == (64, 1, 16)
    assert attributions.learned_features(network, X).shape == (64, 8)
    scores = network.predict_proba(X)
    network.save(tmp_path / "model.keras")
    network.load(tmp_path / "model.keras")
    np.testing.assert_allclose(network.predict_proba(X), scores, atol=1e-6)
    assert capsys.readouterr().out == ""


@pytest.mark.parametrize("name, is_shared", [("with_dropout", True), ("with_constant", False)])
def test_a_fit_takes_over_a_compiled_engine_only_if_that_changes_nothing(name, is_shared):
    def fit(seed):
        return settings(name, passes=2).build(seed).fit(*series(0))

    first, second = fit(seed=1), fit(seed=2)
    assert (first.engine() is second.engine()) == (is_shared and backend.NAME != "torch")
    user_network._kept_engines.clear()
    alone, X = fit(seed=2), series(1)[0]
    assert second.history_ == alone.history_ != first.history_
    np.testing.assert_array_equal(second.predict_proba(X), alone.predict_proba(X))
    assert not np.array_equal(first.predict_proba(X), second.predict_proba(X))


@pytest.mark.parametrize("name", ["dense", "with_softmax_layer"])
def test_a_sample_that_is_far_off_keeps_its_logits(name):
    engine = settings(name).build(seed=0).new_engine(SHAPE, 2, "float32")
    kernel, bias = engine.model.get_weights()
    X = 1000 * series(0)[0]  # so that a probability underflows
    expected = X.reshape(len(X), -1) @ kernel + bias
    np.testing.assert_allclose(engine.logits(X), expected, rtol=1e-3, atol=0.01)


@pytest.mark.slow
def test_the_driver_tries_a_network_without_loading_a_back_end_or_seeing_a_card():
    program = (
        "import sys; from eegdem.models.settings import MODELS\n"
        "settings = MODELS['keras'](kind='keras', build='tests.models.user_networks:cardless')\n"
        "settings.try_out((16, 3), 2)\n"
        "assert not {'keras', 'tensorflow'} & sys.modules.keys()"
    )
    environment = os.environ | {"CUDA_VISIBLE_DEVICES": "0,1"}
    subprocess.run([sys.executable, "-c", program], cwd=ROOT, env=environment, check=True)


def test_seeds_differ_and_penalties_and_constraints_hold():
    def fit(name, seed):
        return settings(name, passes=15, learning_rate=0.01).build(seed).fit(*series(0)).weights_

    (kernel, bias), (free, _) = fit("restrained", 0), fit("dense", 0)
    assert np.abs(kernel).max() < 0.1 * np.abs(free).max()
    assert bias.min() >= 0
    assert not np.allclose(free, fit("dense", 1)[0], atol=0.01)


@pytest.mark.slow
def test_a_users_network_trains_in_bfloat16_and_scores_in_float32():
    network = settings("dense", passes=10, learning_rate=0.01, precision="bfloat16").build(0)
    X, y = series(1)
    assert (network.fit(*series(0)).predict(X) == y).mean() > 0.9
    assert network.engine().model.layers[-1].compute_dtype == "float32"
    assert network.untrained_engine("bfloat16").model.layers[-1].compute_dtype == "bfloat16"


@pytest.mark.parametrize(
    "name, cause",
    [
        ("raises", "does not build: KeyError"),
        ("no_model", "returns NoneType"),
        ("other_shape", "does not build"),
        ("one_too_many", r"wrong shape: \(None, 3\)"),
        ("no_softmax", "no softmax"),
        ("no_gradient", "cannot be trained"),
        ("absent", "cannot load 'absent'"),
    ],
)
def test_a_faulty_model_is_refused_with_its_cause(name, cause):
    with pytest.raises(eegdem.InputError, match=cause):
        settings(name).build(seed=0).try_out(SHAPE, 2, needs_convolution=False)


@pytest.mark.parametrize(
    "name, cause",
    [
        ("with_lambda", "Lambda"),
        ("with_function", "doubled"),
        ("with_registered_layer", "Doubled"),
        ("subclassed", "Mine"),
    ],
)
def test_a_model_that_needs_code_to_load_is_refused(name, cause):
    with pytest.raises(eegdem.InputError, match=f"would need code to load.*{cause}"):
        settings(name).build(seed=0).check_loadable(SHAPE, 2)


def test_a_file_that_names_a_module_is_not_loaded(tmp_path):
    config = {"module": "this", "class_name": "Model", "config": {}}
    with zipfile.ZipFile(tmp_path / "model.keras", "w") as archive:
        archive.writestr("config.json", json.dumps(config))
    with pytest.raises(ValueError, match="the class Model of this"):
        keras_files.load(tmp_path / "model.keras")


def raw_job(folder, name, **options):
    harness.write_cohort(folder / "data", ["AD", "CN"] * 4)
    model = settings(name, passes=2, **options).model_dump(mode="json", exclude_defaults=True)
    inputs = {"raw": {"measures": ["signal"], "layout": "series"}}
    sections = {"features": {"measures": ["signal"]}, "inputs": inputs, "models": {"mine": model}}
    return harness.write_job(folder, **sections), folder / "data"


@pytest.mark.slow
def test_a_faulty_model_is_refused_before_any_work(tmp_path):
    with pytest.raises(eegdem.InputError, match=r"shape \(512, 10\) and 2 classes"):
        eegdem.run(*raw_job(tmp_path / "a", "no_softmax"), tmp_path / "out")
    with pytest.raises(eegdem.InputError, match="would need code"):
        eegdem.train(*raw_job(tmp_path / "b", "with_lambda"), tmp_path / "out", tmp_path / "model")
    assert not list(tmp_path.glob("out/f*"))


@pytest.mark.slow
def test_samples_in_a_scratch_file_give_the_same_folds_and_are_never_read_whole(
    tmp_path, monkeypatch
):
    job = raw_job(tmp_path, "dense", batch_size=2, explain=["saliency"])
    harness.run(*job, tmp_path / "memory")
    reads, read = [], sample_file.SampleFile.__array__
    monkeypatch.setattr(sample_file, "MOST_IN_MEMORY", 100_000)
    monkeypatch.setattr(
        "eegdem.planning.source._samples_cache", type(harness.find("_samples_cache"))()
    )
    monkeypatch.setattr("eegdem.models.neural.network._BLOCK_VALUES", 1)
    monkeypatch.setattr("eegdem.models.neural.network._SCORING_BATCH", 2)
    monkeypatch.setattr(
        sample_file.SampleFile,
        "__array__",
        lambda self, *given, **named: reads.append(len(self)) or read(self, *given, **named),
    )
    harness.run(*job, tmp_path / "disk")
    assert max(reads) == 2
    for memory, disk in zip(
        *(fold_results(tmp_path / out) for out in ("memory", "disk")), strict=True
    ):
        for first, second in zip(memory["predictions"], disk["predictions"], strict=True):
            np.testing.assert_allclose(first["scores"], second["scores"], atol=1e-4)
    assert [file.suffix for file in (tmp_path / "disk" / "features").iterdir()] == [".zarr"]


@pytest.mark.slow
def test_the_example_is_trained_and_predicts_without_its_source(cohort, tmp_path):
    train_and_predict_with_eegnet(cohort, tmp_path)
    assert ["saliency" in fold for fold in fold_results(tmp_path / "out")] == [True, True]
