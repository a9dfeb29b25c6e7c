"""JAX and PyTorch, each in an environment that lacks TensorFlow.

Keras runs on one back end in a process, so everything here happens in other processes.
"""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

import eegdem
from eegdem.models.neural import runtime
from tests.models.environments import python_with_only
from tests.support import ROOT

pytestmark = pytest.mark.slow
# The tests that every back end must pass. `make test-gpu` compares the back ends with each other.
OF_EVERY_BACKEND = {
    "test_network.py": ["early_stopping_keeps", "a_resumed_fit", "grad_cam_lights"],
    "test_batchnorm.py": ["moving_statistics_lag"],
    "test_user_network.py": [
        "any_wiring",
        "a_compiled_engine",
        "far_off",
        "penalties_and_constraints",
        "in_bfloat16_and_scores",
        "a_faulty_model_is_refused_with",
    ],
    "test_keras_files.py": ["never_allocated"],
}
# With a stand-in for its card, it reports what a worker in each role would open and compute with.
CARD_PROBE = """
import json, os, sys
from unittest.mock import Mock
from eegdem.models.neural import runtime
name, role = sys.argv[1:]
runtime.prefer_backend(name)
if role != "driver":
    runtime.give_card(is_deterministic=role == "exact")
if name == "tensorflow":
    import tensorflow as tf
    from tensorflow.python.framework.config import is_op_determinism_enabled
    tf.config.list_physical_devices = lambda kind=None: ["a card"]
    tf.config.set_visible_devices = hide = Mock()
    from eegdem.models.neural import backend
    opens = not hide.called
    rounds = tf.config.experimental.tensor_float_32_execution_enabled()
    repeats = is_op_determinism_enabled()
elif name == "jax":
    import jax
    jax.default_backend = lambda: "gpu"
    from eegdem.models.neural import backend
    opens = jax.config.jax_platforms != "cpu"
    rounds = jax.config.jax_default_matmul_precision != "float32"
    repeats = "deterministic_ops=true" in os.environ.get("XLA_FLAGS", "")
else:
    import torch
    torch.cuda.is_available = lambda: True
    from eegdem.models.neural import backend
    opens = os.environ["KERAS_TORCH_DEVICE"] != "cpu"
    rounds, repeats = torch.backends.cudnn.allow_tf32, torch.are_deterministic_algorithms_enabled()
print(json.dumps([backend.HAS_GPU, opens, rounds, repeats]))
"""


@pytest.fixture(params=["jax", "torch"])
def only_backend(request, tmp_path_factory):
    """Its name, and the interpreter that has it."""
    return request.param, python_with_only(request.param, tmp_path_factory.mktemp("env"))


def run(python, *arguments, status=0, **variables):
    command = [python, *map(str, arguments)]
    done = subprocess.run(
        command, cwd=ROOT, env=os.environ | variables, capture_output=True, text=True, timeout=900
    )
    assert done.returncode == status, done.stdout[-4000:] + done.stderr[-4000:]
    return done


def test_the_tests_of_networks_pass(only_backend):
    name, python = only_backend
    chosen = dict(OF_EVERY_BACKEND)
    if name == "torch":
        chosen["on_torch.py"] = ["on_torch"]
    files = [Path(__file__).with_name(file) for file in chosen]
    words = [word for of_file in chosen.values() for word in of_file]
    printed = run(python, "-m", "pytest", "-v", *files, "-k", " or ".join(words)).stdout
    passed = [line for line in printed.splitlines() if "PASSED" in line]
    assert [word for word in words if not any(word in line for line in passed)] == []


def test_the_demos_network_learns_and_is_kept_for_any_back_end(only_backend, cohort, tmp_path):
    name, python = only_backend
    command = ["-m", "eegdem", "train", "demo", "--data", cohort, "--out", tmp_path / "out"]
    command += ["--only", "input=both-theta", "--only", "model=cnn", "--workers", 1]
    command += ["--set", "report=false", "--set", "analyses={}", "--model-dir", tmp_path / "model"]
    refusal = run(python, *command, status=2).stderr
    assert "TensorFlow is not installed" in refusal and f"backend to {name}." in refusal
    run(python, *command, "--set", f"backend={name}")
    card = json.loads((tmp_path / "model" / "model.json").read_text())
    assert card["performance"]["training_accuracy"] > 0.8
    recording = next(file for file in cohort.rglob("*_eeg.*") if file.suffix != ".json")
    predict = ["-m", "eegdem", "predict", tmp_path / "model", recording, "--json"]
    (own,) = json.loads(run(python, *predict).stdout)
    (other,) = json.loads(run(python_with_only("tensorflow", tmp_path / "env"), *predict).stdout)
    assert other["scores"] == pytest.approx(own["scores"], abs=1e-4)


@pytest.mark.parametrize("only_backend", ["torch"], indirect=True)
def test_the_example_module_learns_from_raw_epochs_and_train_refuses_it(
    only_backend, cohort, tmp_path
):
    _, python = only_backend
    options = [ROOT / "docs" / "example" / "shallow.yaml", "--data", cohort, "--out", tmp_path]
    for change in ("grid.task=ad-ftd", "protocols.honest.folds=2", "models.shallow.passes=8"):
        options += ["--set", change]
    options += ["--set", "report=false", "--workers", 1]
    refusal = run(
        python, "-m", "eegdem", "train", *options, "--model-dir", tmp_path / "m", status=2
    )
    assert "a model folder never runs code" in refusal.stderr and not list(tmp_path.glob("f*"))
    run(python, "-m", "eegdem", "run", *options)
    assert eegdem.load_results(tmp_path).training_accuracy.item() > 0.8


@pytest.mark.parametrize("name", ["tensorflow", "jax", "torch"])
def test_only_a_gpu_worker_opens_a_card_and_it_computes_in_full_float32(name):
    if name not in runtime.installed_backends():
        pytest.skip(f"needs the `{name}` extra")

    def probe(role):
        found = json.loads(run(sys.executable, "-c", CARD_PROBE, name, role).stdout)
        return dict(zip(("has_gpu", "opens", "rounds", "repeats"), found, strict=True))

    assert probe("exact") == {"has_gpu": True, "opens": True, "rounds": False, "repeats": True}
    assert probe("fast") == {"has_gpu": True, "opens": True, "rounds": False, "repeats": False}
    driver = probe("driver")
    assert not driver["has_gpu"] and not driver["opens"]
