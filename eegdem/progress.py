"""Tell the user what is happening, in plain lines on standard error."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial

from eegdem.errors import Problem, printable

_SECONDS_BETWEEN_LINES = 15
_SECONDS_BETWEEN_REMINDERS = 45


def duration(seconds: float) -> str:
    if seconds < 90:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"


def wait_line(topic: str, wait: str) -> str:
    return f"{topic} pool: {wait}" if topic in ("cpu", "gpu") else wait


@dataclass
class _Wait:
    reason: str
    since: float
    ended: threading.Event = field(default_factory=threading.Event)

    def __str__(self) -> str:
        return f"{self.reason} (since {time.strftime('%F %T', time.localtime(self.since))})"


class Progress:
    def __init__(self, quiet: bool = False) -> None:
        self._quiet = quiet
        self.title, self.total, self.done = "", 0, 0
        self._started = self._shown = 0.0
        self._waits: dict[str, _Wait] = {}
        self.on_wait: Callable[[], None] = lambda: None  # called when `waits` changes

    @property
    def waits(self) -> dict[str, str]:
        return {topic: str(wait) for topic, wait in self._waits.items()}

    def wait(self, topic: str, reason: str, already: float = 0) -> None:
        """Say what is waited for, now and then at intervals, until the reason is empty."""
        wait = self._waits.get(topic)
        if reason == (wait.reason if wait else ""):
            return
        if not wait:
            wait = self._waits[topic] = _Wait(reason, time.time() - already)
            threading.Thread(target=self._remind, args=(topic, wait), daemon=True).start()
        if reason:
            wait.reason = reason
            self.note(wait_line(topic, str(wait)))
        else:
            self._waits.pop(topic).ended.set()
        self.on_wait()

    @contextmanager
    def waiting(self, topic: str) -> Iterator[Callable[[str], None]]:
        """Yield `wait` for this topic, and end the wait afterwards."""
        try:
            yield partial(self.wait, topic)
        finally:
            self.wait(topic, "")

    def _remind(self, topic: str, wait: _Wait) -> None:
        while not wait.ended.wait(_SECONDS_BETWEEN_REMINDERS):
            self.note(f"{wait_line(topic, str(wait))}, {duration(time.time() - wait.since)} so far")

    def note(self, message: Problem | str) -> None:
        if not self._quiet:
            print(printable(str(message)), file=sys.stderr, flush=True)

    def start(self, title: str, total: int) -> None:
        self.title, self.total, self.done = title, total, 0
        self._started = self._shown = time.monotonic()
        self.show()

    def advance(self) -> None:
        self.done += 1
        now = time.monotonic()
        if self.done < self.total and now - self._shown > _SECONDS_BETWEEN_LINES:
            self._shown = now
            self.show()

    def finish(self) -> None:
        elapsed = duration(time.monotonic() - self._started)
        self.note(f"{self.title}: {self.done}/{self.total} in {elapsed}")

    def show(self) -> None:
        line = f"{self.title}: {self.done}/{self.total}"
        if self.done:
            each = (time.monotonic() - self._started) / self.done
            line += f", about {duration(each * (self.total - self.done))} left"
        self.note(line)
