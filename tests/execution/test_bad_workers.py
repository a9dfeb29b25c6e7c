"""Real local workers with planted faults."""

import pytest
from distributed import LocalCluster

from eegdem.errors import StoreError
from eegdem.settings.profile import Profile
from tests.clusters.planted import drive, tries


@pytest.mark.parametrize(
    "fault, workers",
    [("raise", 2), ("raise", 1), ("store", 1), pytest.param("exit", 2, marks=pytest.mark.slow)],
)
def test_one_faulty_worker_fails_nothing_and_is_named(tmp_path, fault, workers):
    tasks = [
        {
            "count": 3 if workers == 1 else 40,
            "fault": fault,
            "where": "first",
            "seconds": 0.3 if fault == "exit" else 0.02,
        }
    ]
    outcome = drive(Profile(kind="local", workers=workers), tmp_path, tasks)
    assert (outcome["missing"], outcome["failed"], outcome["errors"]) == (0, 0, [])
    if fault != "exit":  # whether it dies twice depends on how soon it is back
        (retired,) = outcome["retired"]
        assert tries(tmp_path)[0]["unit"] in retired and str(tmp_path / "logs") in retired


def test_a_task_that_fails_everywhere_is_tried_twice_and_costs_no_worker(tmp_path):
    tasks = [{"count": 20, "fault": "raise"}, {"count": 5}]
    outcome = drive(Profile(kind="local", workers=2), tmp_path, tasks)
    assert (outcome["computed"], outcome["failed"], outcome["retired"]) == (5, 20, [])
    assert len({(start["task"], start["unit"]) for start in tries(tmp_path)}) == 45


def test_a_store_that_fails_for_two_workers_ends_the_run_at_once(tmp_path):
    with pytest.raises(StoreError, match="planted"):
        drive(Profile(kind="local", workers=1), tmp_path, [{"count": 50, "fault": "store"}])
    assert len(tries(tmp_path)) == 2


def test_a_faulty_worker_of_an_existing_scheduler_is_passed_over_and_left_running(tmp_path):
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **options) as cluster:
        profile = Profile(kind="existing", scheduler=cluster.scheduler_address)
        outcome = drive(profile, tmp_path, [{"count": 12, "fault": "raise", "where": "first"}])
        assert (outcome["computed"], len(outcome["retired"])) == (12, 1)
        assert len(cluster.scheduler.workers) == 2
