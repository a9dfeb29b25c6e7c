"""Real processes are killed, and real workers fail."""

import contextlib
import json
import os
import shutil
import signal
import subprocess
import sys
from unittest.mock import Mock

import psutil
import pytest
from distributed import Client, LocalCluster, Security

import eegdem
from eegdem.clusters.local import LocalFleet
from eegdem.clusters.worker import Greeting
from eegdem.progress import Progress
from eegdem.settings.profile import load_profile
from tests.support import (
    ROOT,
    cli,
    counts,
    fold_files,
    fold_results,
    noise_recording,
    start,
    wait_until,
    write,
)

FRAGILE = """\
import os
from sklearn.linear_model import LogisticRegression

class Fragile(LogisticRegression):
    def fit(self, X, y):
        if y.sum() > len(y) / 2 and (fault := os.environ.get("FAULT")):
            raise ArithmeticError("planted") if fault == "raise" else os._exit(9)
        return super().fit(X, y)
"""


def is_gone(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    return True


@pytest.fixture
def running(small_job, cohort, tmp_path):
    """A driver in the middle of its folds."""
    arguments = ("run", small_job, "--data", cohort, "--out", tmp_path / "out")
    driver = start(*arguments, "--workers", 1, log=tmp_path / "log")
    wait_until(lambda: len(fold_files(tmp_path / "out")) >= 3)
    yield driver, arguments, psutil.Process(driver.pid).children(recursive=True)
    driver.kill()
    driver.wait()


@pytest.mark.slow
@pytest.mark.parametrize("victim", ["driver", "worker", "ctrl-c"])
def test_a_disturbed_sweep_ends_with_the_same_predictions(running, victim, finished, tmp_path):
    driver, arguments, children = running
    if victim == "driver":
        driver.kill()
    elif victim == "worker":
        next(child for child in children if "spawn_main" in " ".join(child.cmdline())).kill()
    else:
        os.killpg(driver.pid, signal.SIGINT)
    assert driver.wait(200) == {"driver": -9, "worker": 0, "ctrl-c": 130}[victim]
    wait_until(lambda: all(map(is_gone, children)), 20)
    assert "Traceback" not in (tmp_path / "log").read_text()
    if victim == "ctrl-c":
        assert eegdem.load_results(tmp_path / "out").partial.any()
    kept = len(fold_files(tmp_path / "out"))
    assert counts(*arguments, "--workers", 1)["folds"]["cached"] == kept
    assert (tmp_path / "out" / "small" / "predictions.csv").read_bytes() == finished.predictions


@pytest.mark.slow
def test_a_running_driver_is_closed_to_strangers_and_visible_in_status(running, tmp_path):
    driver, arguments, children = running
    state = json.loads((tmp_path / "out" / ".eegdem" / "small.state").read_text())
    processes = [psutil.Process(driver.pid), *children]
    listening = [
        c.laddr for process in processes for c in process.net_connections() if c.status == "LISTEN"
    ]
    assert [end.ip for end in listening] == [
        "127.0.0.1"
    ] * 3  # scheduler, nanny and worker: no HTTP
    plain = state["scheduler"].replace("tls://", "tcp://")
    for address, security in ((plain, None), (state["scheduler"], Security.temporary())):
        with pytest.raises((OSError, RuntimeError)):
            Client(address, security=security, timeout=1)
    driver.send_signal(signal.SIGSTOP)  # so that it cannot finish in the meantime
    assert "Running on" in cli("status", tmp_path / "out").stdout
    assert (
        f"another driver is running this job (process {driver.pid}"
        in cli(*arguments, status=2).stderr
    )


@pytest.mark.slow
def test_two_jobs_share_a_workspace_at_once(small_job, cohort, finished, tmp_path):
    common = ("run", small_job, "--data", cohort, "--out", tmp_path / "out", "--only", "model=svm")
    drivers = [start(*common, "--workers", 1, "--set", f"name={n}", log=tmp_path / n) for n in "ab"]
    assert [driver.wait(200) for driver in drivers] == [0, 0]
    expected = eegdem.load_results(finished.out, table="predictions").query("model == 'svm'")
    for name in "ab":
        found = eegdem.load_results(tmp_path / "out", name, table="predictions")
        assert found.score_AD.tolist() == expected.score_AD.tolist()
    assert eegdem.open_features(tmp_path / "out", "a").equals(eegdem.open_features(finished.out))


@pytest.mark.slow
@pytest.mark.parametrize(
    "fault, cause", [("raise", "ArithmeticError: planted"), ("exit", "2 workers died")]
)
def test_a_failing_fold_stops_no_other_and_is_retried(small_job, cohort, tmp_path, fault, cause):
    (tmp_path / "fragile.py").write_text(FRAGILE)
    (tmp_path / "twice.yaml").write_text("extends: local\nattempts: 2")
    arguments = (
        *("run", small_job, "--data", cohort, "--out", "out", "--cluster", "twice.yaml"),
        *("--workers", 1, "--set", "models.own={kind: custom, estimator: 'fragile:Fragile'}"),
        *("--only", "model=own", "--set", "data.exclude=[1, 2, 5, 6]"),
    )
    first = counts(*arguments, status=1, cwd=tmp_path, env=os.environ | {"FAULT": fault})["folds"]
    assert (first["computed"], first["failed"]) == (2, 2)
    assert cause in cli("status", tmp_path / "out").stdout
    assert eegdem.load_results(tmp_path / "out").partial.all()
    if fault == "raise":
        assert counts(*arguments, cwd=tmp_path)["folds"]["computed"] == 2
        (tmp_path / "fragile.py").write_text(FRAGILE + "# edited\n")
        assert counts(*arguments, "--dry-run", cwd=tmp_path)["folds"]["missing"] == 4


def test_failed_features_hold_back_only_the_folds_that_need_them(own_cohort, small_job, tmp_path):
    table = own_cohort / "participants.tsv"
    table.write_text(table.read_text().replace("\tFTD\t", "\tCN\t", 2))
    write(next(own_cohort.glob("sub-008/eeg/*.set")), noise_recording(150))
    (tmp_path / "picky.py").write_text(
        "def f(data, sfreq):\n    assert len(data) < 15\n    return data.std(axis=-1)"
    )
    measures = "features.measures={pearson: , coherence: , own: {function: 'picky:f'}}"
    arguments = ("--only", "model=svm", "--only", "task=ad-cn,ad-ftd", "--set", measures)
    places = ("--data", own_cohort, "--out", "out", "--workers", 1)
    found = counts("run", small_job, *places, *arguments, status=1, cwd=tmp_path)
    assert found["features"]["failed"] == 1
    assert (found["folds"]["computed"], found["folds"]["missing"]) == (6, 6)


def test_the_documented_plugin_runs_from_an_unguarded_script_and_tracks_its_source(
    cohort, tmp_path
):
    job = shutil.copytree(ROOT / "docs" / "example", tmp_path / "job") / "mine.yaml"
    paths = ", ".join(repr(str(path)) for path in (job, cohort, tmp_path / "out"))
    (tmp_path / "script.py").write_text(
        f"import eegdem\nresult = eegdem.run({paths}, workers=1, overrides={{'report': False}})\n"
        "print(result.complete)"
    )
    done = subprocess.run([sys.executable, tmp_path / "script.py"], capture_output=True, text=True)
    assert done.stdout == "True\n", done.stderr
    assert eegdem.open_features(tmp_path / "out").line_length.dims == (
        "subject",
        "epoch",
        "channel",
    )
    job.with_suffix(".py").write_text(job.with_suffix(".py").read_text().replace("mean", "max"))
    planned = counts("run", job, "--data", cohort, "--out", tmp_path / "out", "--dry-run")
    assert (planned["features"]["missing"], planned["folds"]["missing"]) == (8, 8)


@pytest.mark.slow
def test_a_workstations_gpus_each_get_a_worker(small_job, cohort, finished, tmp_path):
    out = shutil.copytree(finished.out, tmp_path / "out", ignore=shutil.ignore_patterns("folds"))
    arguments = ("run", small_job, "--data", cohort, "--out", out, "--workers", 1)
    stand_ins = os.environ | {"CUDA_VISIBLE_DEVICES": "98,99"}
    assert "sees no GPU, and trains on its CPU" in cli(*arguments, env=stand_ins).stderr
    places = {(fold["cell"].split(" / ")[2], fold["worker"]["gpus"]) for fold in fold_results(out)}
    assert places == {("svm", ""), ("cnn", "98"), ("cnn", "99")}


def test_an_unusable_gpu_leaves_the_networks_all_cores():
    profile = load_profile("local", workers=4)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("CUDA_VISIBLE_DEVICES", "99")
        fleet = LocalFleet(None, Mock(), profile, Progress(), None)
    assert fleet.has_gpu_pool()
    fleet.workers["gpu"] = Greeting("gpu", None, eegdem.__version__, lacks_gpu=True)
    assert not fleet.has_gpu_pool()


def test_an_existing_scheduler_is_used_and_left_running(small_job, cohort, tmp_path):
    address = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, threads_per_worker=2, **address) as cluster:
        (tmp_path / "own.yaml").write_text(
            f"kind: existing\nscheduler: {cluster.scheduler_address}"
        )
        arguments = (
            "--data",
            cohort,
            "--out",
            tmp_path / "out",
            "--cluster",
            tmp_path / "own.yaml",
        )
        assert counts("run", small_job, *arguments, "--only", "model=svm")["folds"]["computed"] == 8
        assert len(cluster.scheduler.workers) == 1


@pytest.mark.slow
def test_a_full_disk_is_explained_and_damages_nothing(small_job, cohort, tmp_path):
    def mount(*options):
        return subprocess.run(["mount", *options, tmp_path], capture_output=True).returncode == 0

    if not (shutil.which("mount") and mount("-t", "tmpfs", "-o", "size=300k", "tmpfs")):
        pytest.skip("needs the right to mount a small tmpfs")
    try:
        arguments = ("run", small_job, "--data", cohort, "--out", tmp_path, "--only", "model=svm")
        assert "the disk or quota is full" in cli(*arguments, "--workers", 1, status=1).stderr
        assert not list(tmp_path.rglob("*.partial"))
        assert mount("-o", "remount,size=20m")
        resumed = counts(*arguments, "--workers", 1)
        assert 0 < resumed["features"]["cached"] < 8
        assert eegdem.load_results(tmp_path).subject_accuracy.item() == 1
    finally:
        subprocess.run(["umount", "--lazy", tmp_path], check=True)
