"""Faulty workers on a real Slurm of several hosts."""

import pytest

from tests.clusters.planted import tries
from tests.support import wait_until

pytestmark = pytest.mark.slow
ON_N1 = "SLURMD_NODENAME=n1"


def test_a_node_that_always_raises_beside_a_healthy_one_fails_nothing(slurm):
    outcome = slurm.run_tasks({"count": 108, "fault": "raise", "where": ON_N1, "seconds": 0.1})
    assert (outcome["computed"], outcome["failed"], outcome["errors"]) == (108, 0, [])
    (retired,) = outcome["retired"]
    assert "on n1: it fails what others finish (ArithmeticError: planted)" in retired
    with open(retired.split("Log: ")[1]) as log:
        assert "ArithmeticError: planted" in log.read()
    assert (
        len({start["unit"] for start in tries(slurm.folder) if start["SLURMD_NODENAME"] == "n1"})
        == 1
    )
    assert {start["CUDA_VISIBLE_DEVICES"] for start in tries(slurm.folder)} == {""}


@pytest.mark.parametrize("fault", ["raise", "exit"])
def test_the_only_job_is_moved_off_a_faulty_node(slurm, fault):
    tasks = {"count": 2, "fault": fault, "where": ON_N1}
    outcome = slurm.run_tasks(tasks, cpu={"max_jobs": 1}, attempts=2)
    assert (outcome["computed"], outcome["failed"]) == (2, 0)
    assert tries(slurm.folder)[0]["SLURMD_NODENAME"] == "n1"
    assert slurm.job_count() == 2


def test_a_node_on_which_jobs_cannot_start_is_avoided(slurm):
    setup = ['[[ $SLURMD_NODENAME != n1 ]] || { echo "no such module"; exit 1; }']
    outcome = slurm.run_tasks({"count": 2}, cpu={"max_jobs": 1}, setup=setup, attempts=2)
    assert outcome["computed"] == 2 and "on n1 ended (FAILED)" in outcome["said"]


def test_a_worker_with_another_version_is_turned_away_and_replaced_elsewhere(slurm):
    (slurm.folder / "sitecustomize.py").write_text("import eegdem\neegdem.__version__ = '0.0.1'")
    setup = [f"[[ $SLURMD_NODENAME != n1 ]] || export PYTHONPATH=$PYTHONPATH:{slurm.folder}"]
    outcome = slurm.run_tasks({"count": 2}, cpu={"max_jobs": 1}, setup=setup)
    (retired,) = outcome["retired"]
    assert outcome["computed"] == 2 and "on n1 has eegdem 0.0.1" in retired


def test_what_fails_everywhere_fails_after_two_nodes_and_takes_few_jobs(slurm):
    outcome = slurm.run_tasks({"count": 60, "fault": "raise"})
    assert (outcome["failed"], outcome["retired"]) == (60, [])
    assert outcome["errors"] == ["kind 0 failed: ArithmeticError: planted"]
    nodes = {(start["task"], start["SLURMD_NODENAME"]) for start in tries(slurm.folder)}
    assert len(nodes) == 120 and slurm.job_count() <= 4


def test_tasks_that_end_their_jobs_do_not_use_up_the_queue(slurm):
    outcome = slurm.run_tasks({"count": 50, "fault": "end-job"}, cpu={"max_jobs": 1}, attempts=1)
    assert "jobs in a row ended" in outcome["errors"][-1]
    assert outcome["missing"] > 45 and slurm.job_count() == 2


def test_a_node_that_is_cut_off_costs_only_its_task(slurm):
    driver = slurm.start_tasks({"count": 8, "seconds": 2})
    wait_until(lambda: any(start["SLURMD_NODENAME"] == "n2" for start in tries(slurm.folder)))
    slurm.plug("cut", "n2")
    try:
        outcome = slurm.outcome(driver)
    finally:
        slurm.plug("mend", "n2")
    assert (outcome["computed"], outcome["retired"]) == (8, [])
    assert "Lost a worker during" in outcome["said"]


def test_a_suspended_job_is_named_and_replaced(slurm):
    changes = {"cpu": {"max_jobs": 1}, "gpu": None, "hang_seconds": 5}
    driver = slurm.start_tasks({"count": 6, "seconds": 1}, **changes)
    job = wait_until(lambda: tries(slurm.folder))[0]["unit"]
    slurm.admin("scontrol", "suspend", job)
    outcome = slurm.outcome(driver)
    assert (outcome["computed"], outcome["retired"]) == (6, [])
    assert f"waiting for suspended job(s) {job} (since " in outcome["said"]


def test_a_task_that_hangs_on_one_node_is_finished_by_a_new_job(slurm):
    tasks = {"count": 1}, {"count": 1, "fault": "hang", "where": "once"}
    outcome = slurm.run_tasks(*tasks, cpu={"max_jobs": 1}, hang_seconds=5)
    job, node = (tries(slurm.folder)[1][name] for name in ("unit", "SLURMD_NODENAME"))
    assert f"Slurm job {job} (cpu) on {node} seems to hang during kind 1" in outcome["said"]
    assert outcome["computed"] == 2 and f"cpu-{job}.log" in outcome["said"]
