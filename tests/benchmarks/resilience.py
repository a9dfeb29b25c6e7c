"""How a sweep fares, on simulated data, with this Python and under trouble that takes minutes.

python -m tests.benchmarks.resilience sweeps|slurm|squeue|hang ...
"""

import json
import os
import shutil
import ssl
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

from eegdem.recordings.simulate import simulate_cohort
from tests.clusters.conftest import NODES, SlurmHosts
from tests.clusters.planted import tries
from tests.support import EEGDEM, SMALL_JOB

HANGS_ONCE = """\
import os, time
from sklearn.linear_model import LogisticRegression

class Hangs(LogisticRegression):
    def fit(self, X, y):
        with open("fits", "a") as fits:
            fits.write(".")
        if os.path.getsize("fits") == 4:
            time.sleep(420)
        return super().fit(X, y)
"""


def sweep_command(folder):
    simulate_cohort(folder / "data", {"AD": 3, "FTD": 3}, seconds=61)
    (folder / "small.yaml").write_text(SMALL_JOB)
    places = "--data", folder / "data", "--out", folder / "out"
    return [*EEGDEM, "run", folder / "small.yaml", *places, "--workers=2", "--json"]


@contextmanager
def real_slurm(folder):
    subprocess.run([NODES, "start", folder / "slurm"], check=True, capture_output=True)
    try:
        yield lambda name: (folder / name).mkdir() or SlurmHosts(folder / "slurm", folder / name)
    finally:
        subprocess.run([NODES, "stop", folder / "slurm"], check=True)


def sweeps(folder):
    command, clean = [*sweep_command(folder), "--only=model=svm"], 0
    for _ in range(10):
        shutil.rmtree(folder / "out" / "folds", ignore_errors=True)
        done = subprocess.run(command, capture_output=True, text=True, cwd=folder)
        is_troubled = any(word in done.stderr for word in ("Lost a worker", "Traceback"))
        if done.returncode or is_troubled or json.loads(done.stdout)["folds"]["computed"] != 6:
            print(done.stderr)
        else:
            clean += 1
    print(f"{clean} of 10 sweeps ended cleanly and lost no worker")


def slurm(folder):
    with real_slurm(folder) as hosts_in:
        hosts = hosts_in("sweep")
        driver = hosts.start(*sweep_command(folder), "--only=model=svm", "--cluster=nodes")
        print(
            "On Slurm:", hosts.finish(driver), "Lost workers:", driver.log.read_text().count("Lost")
        )


def squeue(folder):
    with real_slurm(folder) as hosts_in:
        for delay in (0, 6):
            hosts, started = hosts_in(str(delay)), time.monotonic()
            hosts.stand_in("squeue", f"sleep {delay}")
            hosts.run_tasks({"count": 40, "seconds": 1}, cpu={"max_jobs": 1})
            first, *_, last = (start["time"] for start in tries(hosts.folder))
            whole = time.monotonic() - started
            print(f"squeue +{delay} s: {(last - first) / 39:.2f} s a task, {whole:.0f} s in all")


def hang(folder):
    (folder / "hangs.py").write_text(HANGS_ONCE)
    model = "--set=models.hangs={kind: custom, estimator: 'hangs:Hangs'}", "--only=model=hangs"
    started = time.monotonic()
    subprocess.run([*sweep_command(folder), *model], cwd=folder, check=True)
    print(f"With one fold that hangs for 420 s, the run took {time.monotonic() - started:.0f} s")


if __name__ == "__main__":
    print(sys.version.split()[0], ssl.OPENSSL_VERSION, flush=True)
    for name in sys.argv[1:]:
        with tempfile.TemporaryDirectory() as temporary:
            os.chmod(temporary, 0o755)
            {run.__name__: run for run in (sweeps, slurm, squeue, hang)}[name](Path(temporary))
