"""JAX and PyTorch on a real Slurm, in environments that lack TensorFlow."""

import json

import pytest

import eegdem
from tests.models.environments import python_with_only

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("backend", ["jax", "torch"])
def test_the_demos_network_learns_in_the_gpu_pool(slurm, backend, cohort):
    python, out = python_with_only(backend, slurm.folder / "env"), slurm.folder / "out"
    profile = slurm.profile(cpu={"max_jobs": 1}, gpu={"max_jobs": 1})
    command = [python, "-m", "eegdem", "run", "demo", "--data", cohort, "--out", out]
    command += ["--cluster", profile, "--only", "input=both-theta", "--only", "model=cnn"]
    command += ["--set", f"backend={backend}", "--set", "report=false", "--set", "analyses={}"]
    slurm.finish(slurm.start(*command))
    assert eegdem.load_results(out).training_accuracy.item() > 0.8
    (log,) = out.glob("demo/logs/gpu-*.log")
    assert {"jax": "loads JAX", "torch": "loads PyTorch"}[backend] in log.read_text()


def test_doctor_tries_the_back_end_that_is_installed(slurm):
    python = python_with_only("torch", slurm.folder / "env")
    places = "--cluster", slurm.profile(gpu={"allow_cpu": False}), "--out", slurm.folder / "out"
    found = json.loads(
        slurm.finish(slurm.start(python, "-m", "eegdem", "doctor", *places, "--json"), 1)
    )
    checks = {(check["pool"], check["name"]): check for check in found["checks"]}
    assert checks["cpu", "network"]["state"] == "ok"
    assert ", torch 2." in checks["cpu", "versions"]["found"]
    assert "Install the `torch` extra" in checks["gpu", "connection"]["found"]
    assert "PyTorch says: " in checks["gpu", "connection"]["found"]
