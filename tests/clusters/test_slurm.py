"""Against a real one-node Slurm on loopback. Its GPUs are stand-ins."""

import json
import os
import shutil
import socket
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pytest
import yaml
from distributed import Client

from tests.support import (
    ROOT,
    cli,
    counts,
    fold_files,
    fold_results,
    start,
    train_and_predict_with_eegnet,
    wait_until,
)

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(
        not shutil.which("slurmctld", path=f"{os.environ['PATH']}:/usr/sbin"),
        reason="needs Slurm: apt-get install slurmctld slurmd slurm-client munge",
    ),
]


@pytest.fixture(scope="module", autouse=True)
def slurm():
    # Not under pytest's folder: a socket's path must be short.
    with tempfile.TemporaryDirectory() as folder, pytest.MonkeyPatch.context() as patch:
        subprocess.run([ROOT / "slurm" / "one-node", "start", folder], check=True)
        patch.setenv("SLURM_CONF", f"{folder}/slurm.conf")
        patch.setenv("SBATCH_PARTITION", "from-bashrc")  # the profile's own must win
        yield
        subprocess.run([ROOT / "slurm" / "one-node", "stop", folder], check=True)


@pytest.fixture(autouse=True)
def the_queue_ends_empty():
    yield
    try:
        wait_until(lambda: not queue(), 30)
    finally:
        subprocess.run(["scancel", f"--user={os.getuid()}"], check=True)


def queue(*options, fields="%i"):
    command = ["squeue", "--noheader", f"--format={fields}", *options]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()


def profile(folder, **changes):
    one_job = {"cpu": {"max_jobs": 1}, "gpu": {"max_jobs": 1}}
    changes = one_job | {k: one_job[k] | v if k in one_job else v for k, v in changes.items()}
    (folder / "profile.yaml").write_text(yaml.safe_dump({"extends": "one-node"} | changes))
    return folder / "profile.yaml"


@pytest.fixture
def sweep(small_job, cohort, finished, tmp_path):
    """The arguments of a run whose features are there already."""
    ignored = shutil.ignore_patterns("folds", "small")
    out = shutil.copytree(finished.out, tmp_path / "out", ignore=ignored)
    return lambda **changes: (
        small_job,
        "--data",
        cohort,
        "--out",
        out,
        "--cluster",
        profile(tmp_path, **changes),
    )


def freeze_after_a_checkpoint(folder):
    """The profile's `setup` that stops a GPU worker in mid-fold, and the file that names its job.

    No other worker freezes while that file exists.
    """
    frozen = folder / "frozen"
    (folder / "sitecustomize.py").write_text(
        "import os, pathlib, time\n"
        "replace = pathlib.Path.replace\n"
        "def freeze(self, target):\n"
        "    replace(self, target)\n"
        f"    if str(target).endswith('.npz') and not os.path.exists({str(frozen)!r}):\n"
        f"        open({str(frozen)!r}, 'w').write(os.environ['SLURM_JOB_ID'])\n"
        "        time.sleep(600)\n"
        "pathlib.Path.replace = freeze\n"
    )
    return frozen, [f"export PYTHONPATH={folder}"]


def predictions(out):
    return (out / "small" / "predictions.csv").read_bytes()


def test_real_recordings_give_the_local_predictions_with_each_model_in_its_pool(
    small_job, real_cohort, tmp_path
):
    out = tmp_path / "my $(touch hacked) `out`; 100%j 'x'"
    common = ("run", small_job, "--data", real_cohort, "--workers", 1)
    cli(*common, "--out", tmp_path / "local")
    cli(*common, "--out", out, "--cluster", "one-node", cwd=tmp_path)
    assert predictions(out) == predictions(tmp_path / "local")
    for result in fold_results(out):
        (gres,) = queue("--states=all", f"--jobs={result['worker']['slurm_job']}", fields="%b")
        assert ("gpu" in gres) == ("/ cnn /" in result["cell"]) == bool(result["worker"]["gpus"])
    assert list(out.glob("small/logs/gpu-*.log"))
    assert not (tmp_path / "hacked").exists()
    assert not list(out.rglob("*.pem"))


def test_a_users_own_network_trains_on_raw_epochs_in_the_gpu_pool(cohort, tmp_path):
    train_and_predict_with_eegnet(cohort, tmp_path, "--cluster", "one-node")
    assert [bool(fold["worker"]["gpus"]) for fold in fold_results(tmp_path / "out")] == [True] * 2


def test_a_cancelled_driver_and_a_cancelled_worker_lose_nothing(sweep, finished, tmp_path):
    out = tmp_path / "out"
    frozen, setup = freeze_after_a_checkpoint(tmp_path)  # so that the sweep cannot end first
    arguments = sweep(setup=setup, hang_seconds=900)
    submitted = counts("submit", *arguments)
    wait_until(lambda: frozen.exists() and len(fold_files(out)) >= 2)
    (key,) = out.rglob("key.pem")
    assert (key.stat().st_mode & 0o777, key.parent.stat().st_mode & 0o777) == (0o600, 0o700)
    address = json.loads((out / ".eegdem" / "small.state").read_text())["scheduler"]
    subprocess.run(["scancel", submitted["job_id"]], check=True)
    wait_until(lambda: not queue(), 30)
    assert address.startswith("tls://127.0.0.1:")
    assert "Interrupted" in Path(submitted["log"]).read_text()
    assert not key.exists()

    frozen.unlink()
    log = Path(counts("submit", *arguments)["log"])
    assert "already drives this job" in cli("submit", *arguments, status=2).stderr
    busy = wait_until(lambda: frozen.exists() and frozen.read_text())
    address = json.loads((out / ".eegdem" / "small.state").read_text())["scheduler"]
    subprocess.run(["scancel", busy], check=True)
    with pytest.raises((OSError, RuntimeError)):
        Client(address.replace("tls://", "tcp://"), timeout=1)
    wait_until(lambda: not queue(), 200)
    assert "Lost a worker during" in log.read_text()
    assert predictions(out) == finished.predictions


def test_a_fold_outlives_its_workers_walltime_and_the_sweep_its_drivers(sweep, finished, tmp_path):
    frozen, setup = freeze_after_a_checkpoint(tmp_path)  # so that the walltimes end in mid-fold
    first = counts("submit", *sweep(setup=setup, hang_seconds=900))

    worker = wait_until(lambda: frozen.exists() and frozen.read_text())
    subprocess.run(["scontrol", "update", f"job={worker}", "EndTime=now+1"], check=True)
    frozen.unlink()
    wait_until(frozen.exists)  # the replacement has taken over, and frozen in its turn
    assert queue("--states=all", f"--jobs={worker}", fields="%T") == ["TIMEOUT"]
    (checkpoint,) = tmp_path.glob("out/folds/*/*.checkpoint/*.npz")
    assert len(np.load(checkpoint)["history"]) == 2
    subprocess.run(["scontrol", "update", f"job={first['job_id']}", "EndTime=now+100"], check=True)
    wait_until(lambda: not queue(), 300)
    assert "continues in a new job" in Path(first["log"]).read_text()
    assert len(list(tmp_path.glob("out/small/logs/driver-*.log"))) == 2
    assert predictions(tmp_path / "out") == finished.predictions


def test_a_bad_partition_gives_slurms_reason(sweep):
    for command in ("run", "submit"):
        said = cli(command, *sweep(gpu={"partition": "nowhere"}), status=2).stderr
        assert "rejects the gpu pool" in said and "nvalid partition" in said


def test_a_wrong_python_shows_the_jobs_log(sweep, tmp_path):
    said = cli("run", *sweep(python="/no/such/python", attempts=1), status=1).stderr
    assert "/no/such/python: No such file" in said
    assert "/no/such/python: No such file" in cli("status", tmp_path / "out").stdout


def test_a_worker_that_cannot_reach_the_scheduler_shows_its_log(sweep, tmp_path):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        python = tmp_path / "python"
        address = f"tls://127.0.0.1:{deaf.getsockname()[1]}"
        python.write_text(f'#!/bin/bash\nexec {sys.executable} "$1" "$2" {address} "${{@:4}}"\n')
        python.chmod(0o755)
        changes = {"python": str(python), "attempts": 1, "cpu": {"jobqueue": {"death_timeout": 2}}}
        said = cli("run", *sweep(**changes), "--only", "model=svm", status=1).stderr
    assert "without its worker reaching the scheduler" in said and "The end of" in said


def test_a_gpu_worker_without_a_gpu_stops_and_the_rest_goes_on(sweep):
    done = cli("run", *sweep(gpu={"allow_cpu": False}, attempts=1), "--json", status=1)
    assert "sees no GPU, so it stops" in done.stderr
    assert [json.loads(done.stdout)["folds"][name] for name in ("computed", "missing")] == [8, 8]


def test_waiting_is_shown_with_slurms_reason_and_a_killed_drivers_jobs_are_swept(sweep, tmp_path):
    held = {"directives": ["--hold"], "max_jobs": 3}
    driver = start("run", *sweep(cpu=held), "--only", "model=svm", log=tmp_path / "log")
    try:
        wait_until(
            lambda: "3 job(s) waiting in the queue (JobHeld" in (tmp_path / "log").read_text()
        )
        assert "waiting in the queue" in cli("status", tmp_path / "out").stdout
    finally:
        driver.kill()
        driver.wait()
    assert len(queue()) == 3
    assert counts("run", *sweep(), "--only", "model=svm")["folds"]["computed"] == 8
    assert not list(tmp_path.rglob("*.pem"))


def test_a_dry_run_prints_the_scripts_and_submits_nothing(sweep):
    passed = {"jobqueue": {"job_directives_skip": "--mem="}, "directives": ["--mem-per-cpu=1G"]}
    said = cli("submit", *sweep(cpu=passed, gpu={"folds_per_gpu": 3}), "--dry-run").stdout
    driver, cpu, gpu = said.split("#!/usr/bin/env bash")[1:]
    assert "-m eegdem run" in driver
    assert "--mem-per-cpu=1G" in cpu and "--mem=" not in cpu and "--gres" not in cpu
    assert "--gres=gpu:1" in gpu and "--nworkers 3" in gpu
    assert "CUDA_VISIBLE_DEVICES" not in gpu and "export CUDA_VISIBLE_DEVICES=\n" in driver
    assert "--death-timeout 300" in cpu
    assert queue() == []
