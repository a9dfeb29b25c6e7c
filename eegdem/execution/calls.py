"""Call functions on chosen workers, and collect their answers without ever waiting for one.

An answer travels as a Dask event. A future's result would have to be fetched from its worker,
which costs a round trip, and hangs if the worker dies after finishing.
"""

import itertools
import json
import queue
import secrets
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any, NamedTuple

from distributed import Client, Future, get_worker


class Reply(NamedTuple):
    """`error` is set if the call could not be made, or raised. `value` has been through JSON."""

    call: int
    worker: str
    value: Any
    error: BaseException | None


class Calls:
    """Each call is pinned to its worker.

    Dask would otherwise rerun it elsewhere without a word whenever a worker leaves, for ever if
    it outlasts every worker.
    """

    def __init__(self, client: Client) -> None:
        self._client, self._numbers = client, itertools.count()
        self._topic = f"eegdem-{secrets.token_hex(4)}"
        self._open: dict[int, tuple[str, Future]] = {}
        self._arrived: queue.SimpleQueue[tuple[int, Any, bool]] = queue.SimpleQueue()
        client.subscribe_topic(self._topic, lambda event: self._arrived.put(json.loads(event[1])))

    def send(self, worker: str, function: Callable[..., Any], *arguments: Any) -> int:
        call = next(self._numbers)
        future = self._client.submit(
            _answer,
            *(self._topic, call, function, *arguments),
            key=f"{self._topic}-{call}",
            workers=[worker],
            priority=-call,
        )

        def report_error(done: Future) -> None:
            if done.status == "error":
                self._arrived.put((call, None, True))

        future.add_done_callback(report_error)
        self._open[call] = worker, future
        return call

    def answers(self, wait_seconds: float) -> Iterator[Reply]:
        """Wait for the first answer, then yield all that have arrived."""
        arrived = []
        with suppress(queue.Empty):
            arrived.append(self._arrived.get(timeout=wait_seconds))
            while True:
                arrived.append(self._arrived.get_nowait())
        for call, value, has_failed in arrived:
            if call in self._open:
                worker, future = self._open.pop(call)
                yield Reply(call, worker, value, future.exception() if has_failed else None)
                future.release()

    def abandon(self, call: int) -> None:
        if call in self._open:
            self._open.pop(call)[1].release()


def _answer(topic: str, call: int, function: Callable[..., Any], *arguments: Any) -> None:
    get_worker().log_event(topic, json.dumps([call, function(*arguments), False]))
