"""What befalls a submitted driver on a real Slurm. Its workers are held, so it only waits."""

import json
import os
import shutil
import signal
import sys
from pathlib import Path

import psutil
import pytest

from tests.support import EEGDEM, wait_until

pytestmark = pytest.mark.slow
HELD = {"max_jobs": 1, "directives": ["--hold"]}
# Python may be in a folder of root's. This lets a user read it, and write nothing more.
MAY_READ = "--inh-caps=+dac_read_search", "--ambient-caps=+dac_read_search"


@pytest.fixture
def submit(slurm, small_job, cohort):
    def submit(until="waiting in the queue", **changes):
        profile = slurm.profile(cpu=HELD, gpu=None, **changes)
        arguments = [str(path) for path in (small_job, cohort, slurm.folder / "out")]
        program = f"import eegdem; print(eegdem.submit(*{arguments}, cluster='{profile}').job_id)"
        job = slurm.finish(slurm.start(sys.executable, "-c", program)).strip()
        log = slurm.folder / "out" / "small" / "logs" / f"driver-{job}.log"
        wait_until(lambda: log.exists() and until in log.read_text(), 300)
        return job, log

    return submit


def drivers(slurm):
    return [job.split(":")[0] for job in slurm.queue(fields="%i:%j") if "eegdem-driver" in job]


@pytest.mark.parametrize("mode", ["cancel", "requeue"])
def test_a_preempted_driver_has_exactly_one_successor(slurm, submit, mode):
    job, log = submit()
    slurm.admin("scontrol", "update", "partition=cpu", f"preemptmode={mode}")
    slurm.admin("scontrol", "create", "partition=urgent", "nodes=n[1-2]", "prioritytier=9")
    try:
        urgent = ("--partition=urgent", "--nodes=2", "--exclusive", "--output=/dev/null")
        slurm.admin("sbatch", *urgent, "--wrap=sleep 600")
        wait_until(lambda: slurm.queue("--partition=urgent", "--states=running"))
        (successor,) = drivers(slurm)
        assert (successor == job) == (mode == "requeue")
        assert ("preempted. It continues in a new job" in log.read_text()) == (mode == "cancel")
    finally:
        slurm.admin("scancel", "--user=root")
        wait_until(lambda: not slurm.queue())
        slurm.admin("scontrol", "delete", "partition=urgent")
        slurm.admin("scontrol", "update", "partition=cpu", "preemptmode=requeue")


def test_a_driver_whose_node_dies_is_requeued_and_takes_over(slurm, submit):
    job, log = submit()
    state = slurm.folder / "out" / ".eegdem" / "small.state"
    first, (held,) = json.loads(state.read_text()), set(slurm.queue()) - {job}
    assert "(since 20" in first["waiting"]["cpu"]
    slurm.plug("cut", first["host"])
    try:
        os.kill(psutil.Process(first["pid"]).ppid(), signal.SIGKILL)
        os.kill(first["pid"], signal.SIGKILL)
        wait_until(lambda: slurm.queue(f"--jobs={job}", fields="%T") == ["PENDING"], 200)
        slurm.admin("scontrol", "update", f"job={job}", "starttime=now")  # not in two minutes
        wait_until(lambda: len(jobs := slurm.queue()) == 2 and held not in jobs, 300)
    finally:
        slurm.plug("mend", first["host"])
    assert json.loads(state.read_text())["host"] not in (first["host"], "login")
    assert "Traceback" not in log.read_text()
    slurm.admin("scancel", job)  # which leaves no successor: the queue must end empty


def test_compute_nodes_that_may_not_submit_are_found_and_named(slurm, submit):
    """AllocNodes cannot tell these hosts apart: they share one munged, which names the sender."""
    denied = "echo 'sbatch: error: Batch job submission failed: Access/permission denied' >&2"
    slurm.stand_in("sbatch", f"[[ $HOSTNAME == login ]] || {{ {denied}; exit 1; }}")
    _, log = submit(until="Slurm rejects")
    places = "--cluster", slurm.profile(gpu=None, python="false"), "--out", slurm.folder
    found = json.loads(slurm.finish(slurm.start(*EEGDEM, "doctor", *places, "--json"), 1))
    (check,) = (check for check in found["checks"] if check["name"] == "submitting")
    assert check["state"] == "failed" and "permission denied" in check["found"]
    assert "`eegdem run` from the login node" in check["remedy"]
    assert check["remedy"] in log.read_text() and "Correct the profile" not in log.read_text()


def test_a_colleague_resumes_what_a_killed_driver_left(slurm, small_job, cohort):
    shared = Path(slurm.home, "shared")  # others cannot reach pytest's folders
    shutil.copytree(cohort, shared / "data")
    for file in (small_job, slurm.profile(cpu=HELD, gpu=None)):
        shutil.copy(file, shared)
    shared.chmod(0o775)
    command = f"cd {shared}; umask 002; exec {sys.executable} -m eegdem run small.yaml"
    command += " --data data --out out --cluster profile.yaml"
    for user, ending in ((0, signal.SIGKILL), (65534, signal.SIGTERM)):
        as_user = "setpriv", f"--reuid={user}", "--regid=0", "--clear-groups", *MAY_READ
        driver = slurm.start(*as_user, "bash", "-c", command, HOME=str(shared))
        wait_until(lambda d=driver: d.poll() or "waiting in the queue" in d.log.read_text(), 300)
        driver.send_signal(ending)
        slurm.finish(driver, 130 if user else -signal.SIGKILL)
    slurm.admin("scancel", "--user=root")
