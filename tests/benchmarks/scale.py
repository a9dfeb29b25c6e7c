"""Runs at ten times the usual size, on simulated data and under a memory cap.

    python -m tests.benchmarks.scale [NAME ...]

A watchdog ends the run if the driver or any worker passes its cap.
"""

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
from tests.support import EEGDEM, ROOT, write

DRIVER_CAP_MB, WORKER_CAP_MB = 1000, 3000
QUIET = ("--set", "report=false", "--set", "analyses={}")


def watched(label, *arguments):
    """Return the driver's CPU seconds, and the memory of its largest child over time."""
    driver_peak, trace, cpu_seconds = 0, [], {}
    command = [*EEGDEM, *map(str, arguments)]
    driver = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    try:
        while driver.poll() is None:
            with suppress(psutil.NoSuchProcess):
                family = driver.children(True)
                cpu_seconds |= {
                    process.pid: sum(process.cpu_times()[:2]) for process in (driver, *family)
                }
                children = [process.memory_info().rss / 1e6 for process in family]
                driver_peak = max(driver_peak, driver.memory_info().rss / 1e6)
                trace.append(max(children, default=0))
            if driver_peak > DRIVER_CAP_MB or max(trace[-1:], default=0) > WORKER_CAP_MB:
                sys.exit(f"{label}: over the memory cap")
            time.sleep(0.2)
        if driver.returncode:
            sys.exit(f"{label}: failed. Run {' '.join(command)}")
    finally:
        if driver.poll() is None:
            driver.terminate()
            driver.wait()
    own_seconds = cpu_seconds.pop(driver.pid)
    print(
        f"{label}: driver {own_seconds:.1f} CPU s and {driver_peak:.0f} MB; "
        f"workers {sum(cpu_seconds.values()):.1f} CPU s and at most {max(trace):.0f} MB",
        flush=True,
    )
    return own_seconds, trace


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
    svm = ("--only", "model=svm")
    one_fold = (*svm, "--set", "protocols.honest={split: holdout, test_fraction: 0.002}")
    watched("590 subjects' features", *run, *theta, *one_fold, "--set", "epochs_per_subject=1")
    print(f"  files in the store: {sum(path.is_file() for path in out.glob('features/**/*'))}")
    watched("planning 10,620 folds", *run, "--dry-run")
    for cap in (7, 22, 73):
        capped = (*one_fold, "--set", f"epochs_per_subject={cap}")
        watched(f"one SVM fold on {588 * cap:,} samples", *run, *theta, *capped)

    cheap = (*svm, "--set", "models.svm={kind: knn}", "--set", "epochs_per_subject=1")
    many = (*run, *theta, *cheap, "--set", "protocols.honest.repeats=17")
    driver_seconds, _ = watched("10,030 tiny folds", *many)
    print(f"  the driver's cost: {1000 * driver_seconds / 10_030:.1f} ms a fold")


def standard(folder):
    """880 subjects. A subject is one sample, so the recordings can be short."""
    simulate_cohort(folder, {"AD": 360, "FTD": 230, "CN": 290}, seconds=13)
    fewer = ("--set", "protocols.honest.repeats=1", "--set", "permutations.count=200")
    run = ("run", "standard", "--data", folder, "--out", folder / ".out", *fewer)
    watched("standard on 880 subjects", *run)


def long(folder):
    """64 channels at 500 Hz, for 12 minutes and for 2 hours."""
    names = list(
        dict.fromkeys([*TEN_TWENTY, *filter(None, map(scalp_name, standard_montage().ch_names))])
    )[:64]
    for minutes in (12, 120):
        cohort, rng = folder / f"{minutes}", np.random.default_rng(0)
        for number in range(4):
            data = 20 * rng.standard_normal((64, 30_000 * (1 if number else minutes)), "f4")
            write(cohort / f"s{number}.set", Recording(data, 500.0, tuple(names)), "fdt")
        (cohort / "participants.csv").write_text("subject,group\ns0,AD\ns1,AD\ns2,FTD\ns3,FTD")
        only = ("--only", "model=svm", "--only", "input=both-both", "--set", "data.channels=all")
        run = ("run", "thesis", "--data", cohort, "--out", cohort / ".out", *only, *QUIET)
        watched(f"{minutes} minutes × 64 channels", *run)


def flat(folder):
    """The thesis's network at full width, 100 times on one worker."""
    simulate_cohort(folder, {"AD": 5, "FTD": 5}, seconds=31)
    only = ("--only", "model=cnn", "--only", "input=both-theta", "--workers", 1)
    small = ("--set", "models.cnn.passes=2", "--set", "protocols.honest.repeats=10")
    run = ("run", "thesis", "--data", folder, "--out", folder / ".out", *only, *small, *QUIET)
    _, trace = watched("100 CNN folds", *run)
    peaks = [round(stretch.max()) for stretch in np.array_split(trace, 5)]
    print("  worker MB in each fifth of the run:", peaks)


def signal(folder):
    """A user's network on raw epochs: 880 subjects of 13 minutes, about 6.7 GB of samples."""
    simulate_cohort(folder, {"AD": 440, "CN": 440}, seconds=780)
    job, out = ROOT / "docs" / "example" / "eegnet.yaml", folder / ".out"
    one_pass = ("--set", "models.eegnet.passes=1", "--set", "protocols.honest={split: holdout}")
    watched("EEGNet on 880 subjects", "run", job, "--data", folder, "--out", out, *one_pass, *QUIET)


if __name__ == "__main__":
    for name in sys.argv[1:] or ("long", "flat", "subjects", "standard", "signal"):
        with tempfile.TemporaryDirectory() as scratch:
            globals()[name](Path(scratch))
