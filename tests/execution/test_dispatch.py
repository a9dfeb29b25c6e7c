"""How work is dealt to workers, and how their answers come back."""

import os
import time

from distributed import Client, Future, LocalCluster
from hypothesis import given
from hypothesis import strategies as st

from eegdem.execution.backlog import Backlog
from eegdem.execution.calls import Calls
from eegdem.progress import Progress
from tests.support import wait_until


def backlog_of(sizes):
    backlog = Backlog()
    for group, size in enumerate(sizes):
        for number in range(size):
            backlog.add(str(group), (group, number))
    return backlog


def test_workers_keep_to_their_cells_and_then_share_the_rest():
    backlog = backlog_of([2, 5])
    assert [backlog.take(worker)[0] for worker in "abababa"] == [0, 1, 0, 1, 1, 1, 1]


@given(st.lists(st.integers(1, 6), max_size=6), st.randoms())
def test_every_item_is_dealt_once_even_if_workers_are_lost(sizes, random):
    backlog, done = backlog_of(sizes), []
    losses = 5
    while backlog:
        item = backlog.take(worker := random.choice("abc"))
        if losses and random.random() < 0.3:
            losses -= 1
            backlog.forget(worker)
            backlog.add(str(item[0]), item, first=True)
        else:
            done.append(item)
    assert sorted(done) == [(group, n) for group, size in enumerate(sizes) for n in range(size)]


def test_an_answer_outlives_its_worker_and_an_error_is_an_answer():
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, **options) as cluster, Client(cluster) as client:
        calls, (worker,) = Calls(client, Progress(), 60), client.nthreads()
        calls.send(worker, int, "x")
        (answer,) = wait_until(lambda: list(calls.replies(1)))
        assert isinstance(answer.error, ValueError)
        cancelled = calls.send("tcp://127.0.0.1:1", int)  # no such worker, so it only waits
        client.cancel([Future(key, client) for key in client.futures])
        (reply,) = wait_until(lambda: list(calls.replies(1)))
        assert (reply.call, reply.is_lost) == (cancelled, True)
        first = calls.send(worker, str, "\udc80 kept")
        calls.send(worker, time.sleep, 1)
        calls.send(worker, os._exit, 9)
        wait_until(lambda: worker not in client.nthreads())
        assert next(calls.replies(1)) == (first, worker, "\udc80 kept", None, False)
