"""Cards and libraries that are in the way. Stand-ins play them, since no test has a GPU."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path
from unittest.mock import Mock

import pytest
import yaml

from eegdem.clusters import worker
from eegdem.clusters.local import LocalFleet
from eegdem.clusters.nanny import cuda_libraries_first
from eegdem.clusters.slurm.scripts import workers_per_job
from eegdem.models.neural import runtime
from eegdem.progress import Progress
from eegdem.settings.profile import GpuPool, load_profile
from tests.clusters.planted import tries
from tests.support import ROOT

# Only the first worker of a job to ask gets the card, and it takes longer than those that fail.
ONE_AT_A_TIME = """\
import os, time
def try_gpu(greeting, *_):
    try:
        os.mkdir({folder!r} + os.environ["SLURM_JOB_ID"])
    except FileExistsError:
        return greeting._replace(fault="cannot train on its GPU.")
    time.sleep(5)
    return greeting
"""
SLOW_TO_START = """\
import os, time
def try_gpu(greeting, *_):
    time.sleep({seconds})
    return greeting
"""
DYING = """\
import os
def try_gpu(*_):
    os.abort()
"""


def stand_in(folder, source):
    """Have each process with `folder` on its PYTHONPATH take this source's `try_gpu`."""
    install = "worker.try_gpu, worker.load_networks = try_gpu, lambda: None"
    (folder / "sitecustomize.py").write_text(
        f"{source}\nfrom eegdem.clusters import worker\n"
        f"try_gpu.__module__ = worker.__name__\n{install}\n"
    )
    return {"PYTHONPATH": f"{ROOT}:{folder}"}


def run_locally(folder, source, **changes):
    """Two tasks that want a GPU, on a workstation with one card."""
    profile = folder / "profile.yaml"
    profile.write_text(yaml.safe_dump({"extends": "local", "workers": 1, "attempts": 1} | changes))
    tasks = json.dumps([{"count": 2, "gpu": True}])
    command = [sys.executable, "-m", "tests.clusters.planted", profile, folder, tasks]
    environment = os.environ | stand_in(folder, source) | {"CUDA_VISIBLE_DEVICES": "7"}
    return json.loads(subprocess.check_output(command, env=environment, timeout=200))


def cards_used(folder):
    return [start["CUDA_VISIBLE_DEVICES"] for start in tries(folder)]


@pytest.mark.slow
def test_the_worker_that_fits_on_a_card_goes_on_though_the_other_answers_first(slurm):
    slurm.environment |= stand_in(slurm.folder, ONE_AT_A_TIME.format(folder=f"{slurm.folder}/"))
    outcome = slurm.run_tasks({"count": 10, "gpu": True}, gpu={"max_jobs": 1, "folds_per_gpu": 2})
    (unfit,) = outcome["retired"]
    assert (outcome["computed"], slurm.job_count()) == (10, 1) and "folds_per_gpu" in unfit


@pytest.mark.slow
def test_each_card_of_a_job_gets_a_worker_which_may_be_slow_to_start(slurm):
    slurm.environment |= stand_in(slurm.folder, SLOW_TO_START.format(seconds=22))
    tasks = {"count": 8, "gpu": True, "seconds": 1}
    outcome = slurm.run_tasks(tasks, gpu={"max_jobs": 1, "gres": "gpu:2"}, connect_seconds=20)
    assert (outcome["computed"], outcome["retired"], slurm.job_count()) == (8, [], 1)
    assert set(cards_used(slurm.folder)) == {"0", "1"}


@pytest.mark.slow
def test_a_workstation_waits_for_a_card_that_is_slow_to_start(tmp_path):
    outcome = run_locally(tmp_path, SLOW_TO_START.format(seconds=16), connect_seconds=15)
    assert (outcome["errors"], cards_used(tmp_path)) == ([], ["7", "7"])


@pytest.mark.slow
@pytest.mark.parametrize(
    "source, seconds, cause",
    [(SLOW_TO_START.format(seconds=400), 2, "raise `gpu.start_seconds`"), (DYING, 400, "died")],
    ids=["hangs", "dies"],
)
def test_a_card_that_never_starts_leaves_its_work_to_the_cpu(tmp_path, source, seconds, cause):
    outcome = run_locally(tmp_path, source, gpu={"start_seconds": seconds}, poll_seconds=0.5)
    assert (outcome["errors"], cards_used(tmp_path)) == ([], ["", ""])
    assert cause in outcome["retired"][0]


@pytest.mark.parametrize(
    "gres, count",
    [
        ("gpu", 1),
        ("gpu:4", 4),
        ("gpu:a100", 1),
        ("gpu:2080:3", 3),
        ("tmp:100,gpu:2", 2),
        ("mps:50", 1),
    ],
)
def test_a_job_has_workers_for_each_card_that_it_asks_for(gres, count):
    assert workers_per_job(GpuPool(gres=gres, folds_per_gpu=2)) == 2 * count


@pytest.mark.parametrize(
    "mebibytes, cores, given, expected",
    [
        (24000, 16, {}, 4),
        (24000, 6, {}, 3),
        (9000, 16, {}, 2),
        (2000, 16, {}, 1),
        ("[N/A]", 16, {}, 1),
        (24000, 16, {"folds_per_gpu": 1}, 1),
    ],
)
def test_a_workstations_two_cards_get_the_workers_that_fit(
    mebibytes, cores, given, expected, tmp_path, monkeypatch
):
    answers = f'case "$1" in *uuid) echo GPU-a GPU-b;; *) echo 80000 "{mebibytes}";; esac'
    (tmp_path / "nvidia-smi").write_text(f"#!/bin/sh\n{answers}\n")
    (tmp_path / "nvidia-smi").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("CUDA_VISIBLE_DEVICES", raising=False)
    profile = load_profile("local", workers=cores)
    profile = profile.model_copy(update={"gpu": profile.gpu.model_copy(update=given)})
    fleet = LocalFleet(None, Mock(), profile, Progress(), None)
    assert [slot.device for slot in fleet._slots["gpu"]] == ["GPU-a", "GPU-b"] * expected


def test_the_extras_compiler_comes_before_the_machines(tmp_path, monkeypatch):
    extra, machine = tmp_path / "nvidia" / "cuda_nvcc", tmp_path / "cuda"
    for home in (extra, machine):
        (home / "bin").mkdir(parents=True)
        (home / "bin" / "ptxas").touch(0o755)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(os, "environ", {"PATH": str(machine / "bin"), "XLA_FLAGS": "--mine"})
    monkeypatch.setattr(runtime, "card", runtime.CardAccess())
    runtime.give_card(is_deterministic=True)
    assert shutil.which("ptxas") == str(extra / "bin" / "ptxas")
    assert os.environ["XLA_FLAGS"] == f'--mine --xla_gpu_cuda_data_dir="{extra}"'


@pytest.mark.skipif(sys.platform != "linux", reason="LD_LIBRARY_PATH is Linux's")
def test_the_extras_cudnn_is_loaded_before_a_modules(tmp_path, monkeypatch):
    import _ctypes  # any shared library will do as a stand-in

    extra, module = tmp_path / "nvidia" / "cudnn" / "lib", tmp_path / "module"
    for folder in (extra, module):
        folder.mkdir(parents=True)
        (folder / "libcudnn.so.9").write_bytes(Path(_ctypes.__file__).read_bytes())
    monkeypatch.setenv("LD_LIBRARY_PATH", str(module))
    assert str(module) in worker._remedy("No DNN in stream executor", "tensorflow")
    monkeypatch.syspath_prepend(tmp_path)
    program = "import ctypes; ctypes.CDLL('libcudnn.so.9'); print(open('/proc/self/maps').read())"
    environment = os.environ | cuda_libraries_first()
    loaded = subprocess.check_output([sys.executable, "-c", program], env=environment, text=True)
    assert "nvidia/cudnn/lib/libcudnn" in loaded and str(module) not in loaded
