"""Runs at ten times the usual size, on simulated data and under a memory cap.

    python -m tests.benchmarks.scale [NAME ...]

A watchdog ends the run if the driver or any worker passes its cap.
"""

import json
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil

from eegdem.recordings.channels import TEN_TWENTY, scalp_name
from eegdem.recordings.positions import standard_montage
from eegdem.recordings.recording import Recording
from eegdem.recordings.simulate import simulate_cohort
from tests.support import EEGDEM, fold_files, write

DRIVER_CAP_MB, WORKER_CAP_MB = 1000, 3000
QUIET = ("--set", "report=false", "--set", "analyses={}")


def watched(label, *arguments, until=lambda: False):
    """Run the command, and return its seconds and the largest child's memory over time."""
    started, driver_peak, trace = time.perf_counter(), 0, []
    command = [*EEGDEM, *map(str, arguments)]
    driver = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    try:
        while driver.poll() is None and not until():
            with suppress(psutil.NoSuchProcess):
                children = [own.memory_info().rss / 1e6 for own in driver.children(True)]
                driver_peak = max(driver_peak, driver.memory_info().rss / 1e6)
                trace.append(max(children, default=0))
            if driver_peak > DRIVER_CAP_MB or max(trace[-1:], default=0) > WORKER_CAP_MB:
                sys.exit(f"{label}: over the memory cap")
            time.sleep(0.1)
        if driver.returncode:
            sys.exit(f"{label}: failed. Run {' '.join(command)}")
    finally:
        if driver.poll() is None:
            driver.terminate()
            driver.wait()
    elapsed = time.perf_counter() - started
    print(
        f"{label}: {elapsed:.1f} s, driver {driver_peak:.0f} MB, worker {max(trace):.0f} MB",
        flush=True,
    )
    return elapsed, trace


def task_seconds(out):
    return [json.loads(file.read_bytes())["seconds"] for file in fold_files(out)]


def subjects(folder):
    """590 subjects of 73 epochs: 43,070 samples."""
    simulate_cohort(folder, {"AD": 1, "FTD": 1})  # writes the description that marks it simulated
    lines, noise = ["file,subject,group"], np.random.default_rng(0)
    for number in range(590):
        mixing = np.eye(19, dtype="f4") + 0.1 * noise.standard_normal((19, 19), "f4")
        data = mixing @ noise.standard_normal((19, 731 * 100), "f4") * 20
        write(folder / f"{number}.set", Recording(data, 100.0, TEN_TWENTY))
        lines.append(f"{number}.set,s{number},{'AD' if number < 360 else 'FTD'}")
    (folder / "large.csv").write_text("\n".join(lines))
    out = folder / ".out"
    run = ("run", "thesis", "--data", folder, "--out", out, "--set", "data.table=large.csv", *QUIET)
    theta = ("--only", "input=pearson-theta")
    one_fold = (
        "--only",
        "model=svm",
        "--set",
        "protocols.honest={split: holdout, test_fraction: 0.002}",
    )
    watched("590 subjects' features", *run, *theta, *one_fold, "--set", "epochs_per_subject=1")
    print(f"  files in the store: {sum(own.is_file() for own in out.glob('features/**/*'))}")
    watched("planning 10,620 folds", *run, "--dry-run")
    watched("one SVM fold on 43,000 samples", *run, *theta, *one_fold)

    cheap = (
        "--set",
        "models.svm={kind: knn}",
        "--set",
        "epochs_per_subject=1",
        "--only",
        "model=svm",
    )
    before = sum(task_seconds(out))
    many = (*run, *theta, *cheap, "--set", "protocols.honest.repeats=17")
    elapsed, _ = watched("10,030 tiny folds", *many, "--workers", 2)
    overhead = (2 * elapsed - sum(task_seconds(out)) + before) / 10_030
    print(f"  core time outside the folds: {1000 * overhead:.1f} ms a fold")
    watched("the same again", *many)


def long(folder):
    """64 channels at 500 Hz, for 12 minutes and for 2 hours."""
    names = list(
        dict.fromkeys([*TEN_TWENTY, *filter(None, map(scalp_name, standard_montage().ch_names))])
    )[:64]
    for minutes in (12, 120):
        own, rng = folder / f"{minutes}", np.random.default_rng(0)
        for number in range(4):
            data = 20 * rng.standard_normal((64, 30_000 * (1 if number else minutes)), "f4")
            write(own / f"s{number}.set", Recording(data, 500.0, tuple(names)), "fdt")
        (own / "participants.csv").write_text("subject,group\ns0,AD\ns1,AD\ns2,FTD\ns3,FTD")
        only = ("--only", "model=svm", "--only", "input=both-both", "--set", "data.channels=all")
        watched(
            f"{minutes} minutes × 64 channels",
            "run",
            "thesis",
            "--data",
            own,
            "--out",
            own / ".out",
            *only,
            *QUIET,
        )


def flat(folder):
    """The thesis's network at full width, 100 times on one worker."""
    simulate_cohort(folder, {"AD": 5, "FTD": 5}, seconds=31)
    only = ("--only", "model=cnn", "--only", "input=both-theta", "--workers", 1)
    small = ("--set", "models.cnn.passes=2", "--set", "protocols.honest.repeats=10")
    _, trace = watched(
        "100 CNN folds",
        "run",
        "thesis",
        "--data",
        folder,
        "--out",
        folder / ".out",
        *only,
        *small,
        *QUIET,
    )
    print(
        "  worker MB in each fifth of the run:",
        [round(own.max()) for own in np.array_split(trace, 5)],
    )


if __name__ == "__main__":
    for name in sys.argv[1:] or ("long", "flat", "subjects"):
        with tempfile.TemporaryDirectory() as scratch:
            {"long": long, "flat": flat, "subjects": subjects}[name](Path(scratch))
