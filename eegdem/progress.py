"""Tell the user what is happening, in plain lines on standard error."""

import sys
import time

from eegdem.errors import Problem, printable

_SECONDS_BETWEEN_LINES = 15


def duration(seconds: float) -> str:
    if seconds < 90:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"


class Progress:
    def __init__(self, quiet: bool = False) -> None:
        self._quiet = quiet
        self.title, self.total, self.done = "", 0, 0
        self._started = self._shown = 0.0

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
