"""Call functions on chosen workers, and collect their replies without ever waiting for one.

A reply travels as a Dask event. A future's result would have to be fetched from its worker,
which costs a round trip, and hangs if the worker dies after finishing.
"""

import itertools
import json
import queue
import secrets
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any, NamedTuple

from distributed import Client, Future, get_worker

from eegdem.clusters import address_space
from eegdem.errors import ClusterError
from eegdem.progress import Progress, duration

_LATE_SECONDS = 10.0  # a reply is sent before its future ends, so it should be the first to arrive
_ASKING_SECONDS = 20


class Reply(NamedTuple):
    """`value` has been through JSON. There is none if the call raised an `error`, or `is_lost`."""

    call: int
    worker: str
    value: Any = None
    error: BaseException | None = None
    is_lost: bool = False


class Calls:
    """Each call is pinned to its worker, and gets one reply unless that worker hangs or leaves.

    Dask would otherwise rerun it elsewhere without a word whenever a worker leaves, for ever if
    it outlasts every worker.
    """

    def __init__(self, client: Client, progress: Progress, patience: float) -> None:
        self._client, self._progress, self._patience = client, progress, patience
        self._topic, self._numbers = f"eegdem-{secrets.token_hex(4)}", itertools.count()
        self._open: dict[int, tuple[str, Future | None]] = {}
        # A call's number, then its value unless this only says that its future has ended.
        self._arrived: queue.SimpleQueue[list[Any]] = queue.SimpleQueue()
        self._lost_at: dict[int, float] = {}
        self._subscribe()

    def send(self, worker: str, function: Callable[..., Any], *arguments: Any) -> int:
        call, future = next(self._numbers), None
        try:
            future = self._client.submit(
                _reply,
                *(self._topic, call, function, *arguments),
                key=f"{self._topic}-{call}",
                workers=[worker],
                priority=-call,
            )
            future.add_done_callback(lambda _: self._arrived.put([call]))
        except Exception:
            if self._client.status == "running":
                raise
            self._lost_at[call] = 0
        self._open[call] = worker, future
        return call

    def replies(self, wait_seconds: float) -> Iterator[Reply]:
        """Wait for the first reply, then yield all that have arrived."""
        arrived = []
        with suppress(queue.Empty):
            arrived.append(self._arrived.get(timeout=wait_seconds))
            while True:
                arrived.append(self._arrived.get_nowait())
        now = time.monotonic()
        for call, *value in arrived:
            worker, future = self._open.get(call, ("", None))
            if future and (value or future.status == "error"):
                reply = Reply(call, worker, *value or (None, future.exception()))
                self.abandon(call)
                yield reply
            elif future:
                self._lost_at[call] = now + _LATE_SECONDS if future.status == "finished" else now
        for call in [call for call, lost_at in self._lost_at.items() if lost_at <= now]:
            if call in self._open:
                reply = Reply(call, self._open[call][0], is_lost=True)
                self.abandon(call)
                self._subscribe()  # a client that has connected anew is subscribed to nothing
                yield reply

    def abandon(self, call: int) -> None:
        self._lost_at.pop(call, None)
        if future := self._open.pop(call, ("", None))[1]:
            future.release()

    def ask_scheduler(self, question: str, **arguments: Any) -> Any:
        """Wait out a broken connection, or raise `ClusterError` with its cause."""
        client, started = self._client, time.monotonic()
        with self._progress.waiting("scheduler") as say:
            while True:
                address_space.check_room()
                try:
                    ask = getattr(client.scheduler, question)
                    return client.sync(ask, callback_timeout=_ASKING_SECONDS, **arguments)
                except (OSError, RuntimeError, AttributeError) as error:  # a closed client's too
                    is_closed = client.status in ("closing", "closed")
                    cause = "it is gone" if is_closed else f"{type(error).__name__}: {error}"
                    waited = time.monotonic() - started
                    if is_closed or waited > self._patience:
                        raise ClusterError(
                            f"Lost touch with the scheduler for {duration(waited)} ({cause}).",
                            "Finished work is kept. Run the same command again once it is back.",
                        ) from error
                    say(f"Waiting for the scheduler to answer: {cause}")
                    time.sleep(1)

    def _subscribe(self) -> None:
        with suppress(Exception):  # of a closed client, which `ask_scheduler` reports
            self._client.subscribe_topic(
                self._topic, lambda event: self._arrived.put(json.loads(event[1]))
            )


def _reply(topic: str, call: int, function: Callable[..., Any], *arguments: Any) -> None:
    get_worker().log_event(topic, json.dumps([call, function(*arguments)]))
