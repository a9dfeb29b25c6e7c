"""Real local workers with planted faults."""

import multiprocessing

import pytest
from distributed import LocalCluster

from eegdem.errors import ClusterError, StoreError
from eegdem.settings.profile import Profile
from tests.clusters.planted import drive, tries

ON_LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}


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
    with LocalCluster(n_workers=2, **ON_LOOPBACK) as cluster:
        profile = Profile(kind="existing", scheduler=cluster.scheduler_address)
        outcome = drive(profile, tmp_path, [{"count": 12, "fault": "raise", "where": "first"}])
        assert (outcome["computed"], len(outcome["retired"])) == (12, 1)
        assert len(cluster.scheduler.workers) == 2


@pytest.mark.parametrize("fault", ["hang", pytest.param("freeze", marks=pytest.mark.slow)])
def test_a_task_that_hangs_once_is_named_and_finished_by_a_new_worker(tmp_path, capsys, fault):
    tasks = [
        {"count": 2},
        {"count": 1, "fault": fault, "where": "once"},
        {"count": 1, "fault": "changed"},
    ]
    outcome = drive(Profile(kind="local", workers=1, hang_seconds=3), tmp_path, tasks)
    assert (outcome["computed"], outcome["failed"], outcome["retired"]) == (3, 1, [])
    assert [start["task"] for start in tries(tmp_path)].count("kind 2 0") == 1
    first, second = (start["unit"] for start in tries(tmp_path) if start["task"] == "kind 1 0")
    (said,) = (
        line for line in capsys.readouterr().err.splitlines() if "hang during kind 1" in line
    )
    assert first != second and first in said and str(tmp_path / "logs" / "workers.log") in said
    assert not multiprocessing.active_children()


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["local", "existing"])
def test_a_task_that_hangs_everywhere_ends_as_a_failure(tmp_path, kind):
    tasks = [{"count": 2}, {"count": 1, "fault": "hang"}]
    with LocalCluster(n_workers=int(kind == "existing"), **ON_LOOPBACK) as cluster:
        address = cluster.scheduler_address if kind == "existing" else None
        profile = Profile(kind=kind, scheduler=address, workers=1, hang_seconds=2, attempts=2)
        outcome = drive(profile, tmp_path, tasks)
    assert (outcome["computed"], outcome["failed"]) == (2, 1)
    assert "it hangs on every worker that tried it" in outcome["errors"][0]


@pytest.mark.slow
@pytest.mark.parametrize("victim", ["client_comms", "stream_comms"])
def test_the_run_goes_on_when_a_connection_drops(tmp_path, victim):
    dropped = []

    def drop(dask_scheduler):
        for stream in list(getattr(dask_scheduler, victim).values()):
            stream.comm.abort()

    def meddle(fleet):
        if len(tries(tmp_path)) > 2 and not dropped:
            dropped.append(fleet.client.run_on_scheduler(drop))

    outcome = drive(
        Profile(kind="local", workers=1), tmp_path, [{"count": 12, "seconds": 0.3}], meddle
    )
    assert dropped and (outcome["computed"], outcome["errors"], outcome["retired"]) == (12, [], [])


@pytest.mark.slow
def test_a_scheduler_that_goes_away_ends_the_run_with_that_cause(tmp_path):
    with LocalCluster(n_workers=1, **ON_LOOPBACK) as cluster:
        profile = Profile(kind="existing", scheduler=cluster.scheduler_address, connect_seconds=5)
        with pytest.raises(ClusterError, match="Lost touch with the scheduler"):
            drive(
                profile,
                tmp_path,
                [{"count": 99, "seconds": 1}],
                lambda _: tries(tmp_path) and cluster.close(),
            )
