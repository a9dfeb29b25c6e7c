"""A real Slurm that is busy, drained or full. What it cannot be made to say, a stand-in says."""

import json
import shutil
import sys

import pytest

from tests.clusters.planted import tries
from tests.support import EEGDEM, wait_until

pytestmark = pytest.mark.slow
BUSY = "{ echo 'error: Socket timed out on send/recv operation' >&2; exit 1; }"
ONE_JOB = {"max_jobs": 1}
CHECK = """\
import sys, pathlib
from eegdem.clusters.slurm.submission import check_script
from eegdem.progress import Progress
from eegdem.settings.profile import Profile
script = f"#!/bin/bash\\n#SBATCH {sys.argv[1]}\\ntrue"
check_script(script, "gpu", Profile(connect_seconds=int(sys.argv[2])), pathlib.Path(), Progress())
"""


def check(slurm, directive, status=0, patience=60):
    process = slurm.start(sys.executable, "-c", CHECK, directive, patience)
    slurm.finish(process, status)
    return process.log.read_text()


def test_a_busy_controller_is_waited_out_and_no_job_is_forgotten(slurm):
    # The second job is queued, and held, though sbatch reports a failure.
    slurm.stand_in("sbatch", f'((n == 2)) && $real --hold "$@" >/dev/null\n((n < 4)) && {BUSY}')
    slurm.stand_in("squeue", f"((n == 1)) && {BUSY}")
    slurm.stand_in("scancel", f"((n == 1 || n == 3)) && {BUSY}")
    outcome = slurm.run_tasks({"count": 2}, cpu=ONE_JOB, gpu=None, attempts=1)
    assert outcome["computed"] == 2 and "waiting for Slurm to answer" in outcome["said"]
    assert len(slurm.calls("sbatch")) == 4


def test_the_first_check_tells_silence_and_maintenance_from_rejection(slurm):
    slurm.stand_in("sbatch", f"((n < 3)) && {BUSY}")
    assert "Waiting for Slurm to answer" in check(slurm, "-p gpu")
    slurm.admin("scontrol", "update", "node=n[1-2]", "state=drain", "reason=maintenance")
    assert "no node for them is in service" in check(slurm, "-p gpu")
    assert "Memory specification can not be satisfied" in check(slurm, "--mem=900G", status=1)
    slurm.admin("scontrol", "update", "partition=gpu", "state=drain")
    assert "will have to wait" in check(slurm, "-p gpu")
    slurm.stand_in("sbatch", BUSY)
    said = check(slurm, "-p gpu", status=1, patience=1)
    assert "Slurm has not answered" in said and "Correct the profile" not in said


def test_a_drained_partition_is_waiting_and_blocks_no_other_pool(slurm):
    slurm.admin("scontrol", "update", "partition=cpu", "state=drain")
    tasks = {"count": 2}, {"count": 2, "gpu": True}
    driver = slurm.start_tasks(*tasks, cpu=ONE_JOB, gpu=ONE_JOB, attempts=1)
    wait_until(lambda: len(tries(slurm.folder)) == 2)
    assert "cpu pool: waiting, as Slurm takes no more jobs" in driver.log.read_text()
    slurm.admin("scontrol", "update", "partition=cpu", "state=up")
    assert slurm.outcome(driver)["computed"] == 4
    assert [start["CUDA_VISIBLE_DEVICES"] for start in tries(slurm.folder)] == ["0", "0", "", ""]


def test_a_submit_limit_is_waiting_and_each_pool_gets_its_share(slurm):
    limit = "echo 'sbatch: error: QOSMaxSubmitJobPerUserLimit' >&2; exit 1"
    slurm.stand_in("sbatch", f"(($(squeue --noheader | wc -l) < 2)) || {{ {limit}; }}")
    others = [slurm.admin("sbatch", "--parsable", "--hold", "--wrap=true").strip() for _ in "ab"]
    held = {"directives": ["--hold"], "max_jobs": 4}
    tasks = {"count": 9}, {"count": 9, "gpu": True}
    driver = slurm.start_tasks(*tasks, cpu=held, gpu=held, attempts=1)
    wait_until(lambda: driver.log.read_text().count("QOSMaxSubmitJobPerUserLimit") >= 2)
    slurm.admin("scancel", *others)
    wait_until(lambda: sorted(slurm.queue(fields="%P")) == ["cpu", "gpu"])
    driver.terminate()
    driver.wait()


def test_an_ordinary_user_finds_and_cancels_a_job_on_a_hidden_partition(slurm):
    slurm.admin("scontrol", "update", "partition=gpu", "hidden=yes")
    program = (
        "import os, pathlib, subprocess\n"
        "from eegdem.clusters.slurm import commands\n"
        "os.chdir('/'); os.setgroups([]); os.setgid(65534); os.setuid(65534)\n"
        "script = '#!/bin/sh\\n#SBATCH -p gpu -J other\\ntrue'\n"
        "job = commands.submit(script, 'mine', pathlib.Path(os.devnull), deferred=True)\n"
        "print(len(subprocess.check_output(['squeue', '--noheader'])))\n"
        "print(commands.queue(['mine'], [''])[job].state)\n"
        "commands.cancel([job])"
    )
    assert slurm.finish(slurm.start(sys.executable, "-c", program)).split() == ["0", "PENDING"]


@pytest.mark.parametrize("by", ["directive", "variable"])
def test_jobs_on_another_cluster_are_watched_and_cancelled_there(slurm, by):
    """Several clusters need Slurm's database, so stand-ins pass this one off as `far`."""
    strip = "set -- ${@/--clusters=far}; unset SLURM_CLUSTERS"
    only_far = f'[[ "$* $SLURM_CLUSTERS" == *far* ]] || exit 0\n{strip}'
    slurm.stand_in("squeue", f"{only_far}\necho 'CLUSTER: far'")
    slurm.stand_in("scancel", only_far)
    slurm.stand_in(
        "sbatch",
        'script=$(cat); [[ "$script $SLURM_CLUSTERS" =~ [=\\ ]far ]] || exit 1\n'
        f'{strip}\necho "$(grep -v =far <<<"$script" | $real "$@");far"; exit',
    )
    held = {"max_jobs": 1, "directives": ["--hold"] + ["--clusters=far"] * (by == "directive")}
    variables = {"SLURM_CLUSTERS": "far"} if by == "variable" else {}
    driver = slurm.start_tasks({"count": 1}, cpu=held, variables=variables)
    wait_until(lambda: "1 job(s) waiting in the queue (JobHeld" in driver.log.read_text())
    driver.terminate()
    driver.wait()
    assert len(slurm.calls("sbatch")) == 1


def test_a_start_that_outlasts_connect_seconds_is_given_up(slurm):
    outcome = slurm.run_tasks({"count": 1}, setup=["sleep 300"], connect_seconds=2, attempts=1)
    assert "ran for 2 s without its worker reaching the scheduler" in outcome["errors"][0]


@pytest.mark.parametrize("trouble", ["busy", "drained"])
def test_a_driver_is_handed_over_through_trouble(
    slurm, small_job, cohort, finished, tmp_path, trouble
):
    out = shutil.copytree(finished.out, tmp_path / "out", ignore=shutil.ignore_patterns("folds"))
    profile = slurm.profile(cpu={"max_jobs": 1, "directives": ["--hold"]})
    places = ("--data", cohort, "--out", out, "--cluster", profile, "--only", "model=svm")
    slurm.stand_in("sbatch", "")
    submitted = slurm.start(*EEGDEM, "submit", small_job, *places, "--json")
    first = json.loads(slurm.finish(submitted))["job_id"]
    log = out / "small" / "logs" / f"driver-{first}.log"
    wait_until(lambda: log.exists() and "waiting in the queue" in log.read_text())
    if trouble == "drained":
        slurm.admin("scontrol", "update", "partition=cpu", "state=drain")
        slurm.admin("scancel", "--batch", "--signal=USR1", first)
        wait_until(lambda: slurm.queue(fields="%i:%T") == [f"{first}:PENDING"])
        assert "asks to be requeued" in log.read_text()
        slurm.admin("scancel", first)
        return
    calls = len(slurm.calls("sbatch"))
    slurm.stand_in(
        "sbatch",
        f'((n == {calls + 2})) && $real "$@" >/dev/null\n((n <= {calls + 4})) && {BUSY}',
    )
    slurm.admin("scancel", "--batch", "--signal=USR1", first)
    wait_until(lambda: "continues in a new job" in log.read_text())
    wait_until(lambda: "JobHeldUser" in slurm.queue(fields="%r"))
    slurm.admin("scontrol", "release", *slurm.queue("--states=PENDING"))
    wait_until(lambda: not slurm.queue(), 200)
    (successor,) = set(log.parent.glob("driver-*.log")) - {log}
    assert "Waiting for Slurm to answer" in successor.read_text()
    assert "folds: 8/8" in successor.read_text()


def test_tasks_are_handed_out_while_squeue_does_not_answer(slurm):
    slurm.stand_in("squeue", f"until [[ -e {slurm.folder}/over ]]; do sleep 0.2; done")
    try:
        outcome = slurm.run_tasks({"count": 20}, cpu=ONE_JOB)
    finally:
        (slurm.folder / "over").touch()
    assert outcome["computed"] == 20 and len(slurm.calls("squeue")) <= 2


def test_a_pool_that_fills_the_submit_limit_yields_a_job_to_the_other(slurm):
    # The GPU pool is refused until the CPU pool has taken both places.
    limit = "echo 'sbatch: error: QOSMaxSubmitJobPerUserLimit' >&2; exit 1"
    full = slurm.folder / "full"
    slurm.stand_in("scancel", "")
    slurm.stand_in(
        "sbatch",
        f"(($(squeue --noheader | wc -l) < 2)) || {{ touch {full}; {limit}; }}\n"
        f"[[ $* != *eegdem-gpu* || -e {full} ]] || {{ {limit}; }}",
    )
    held = {"directives": ["--hold"], "max_jobs": 4}
    driver = slurm.start_tasks({"count": 9}, {"count": 9, "gpu": True}, cpu=held, gpu=held)
    wait_until(lambda: sorted(slurm.queue(fields="%P")) == ["cpu", "gpu"])
    assert len(slurm.calls("scancel")) == 1
    driver.terminate()
    driver.wait()
