"""Tell a task that hangs from one that is long, by its siblings and by its worker's heartbeats.

A suspicion only starts a second copy, so it may come early. The first is stopped much later.
"""

import math
from dataclasses import dataclass

from eegdem.planning.task import Task

_TIMES_THE_SIBLINGS = 3
_TIMES_WITHOUT_SIBLINGS = 5
_TIMES_UNTIL_STOPPED = 5
_TIMES_WHILE_COMPUTING = 4
_COMPUTING_SHARE = 0.02  # of a core
_LEAST_SILENCE_SECONDS = 20


@dataclass
class _Pulse:
    heard_at: float
    computed_at: float
    cpu_seconds: float = 0.0


class HangDetector:
    """`quiet` is the seconds since an attempt started, saved a checkpoint or became overdue."""

    def __init__(self, hang_seconds: float) -> None:
        self._hang_seconds = hang_seconds
        self._longest: dict[str, float] = {}  # by the name that siblings share
        self._pulses: dict[str, _Pulse] = {}

    def finished(self, task: Task, seconds: float) -> None:
        self._longest[task.siblings] = max(seconds, self._longest.get(task.siblings, 0))

    def hear(self, address: str, cpu_seconds: float, now: float) -> None:
        pulse = self._pulses.setdefault(address, _Pulse(now, now))
        if cpu_seconds - pulse.cpu_seconds > _COMPUTING_SHARE * (now - pulse.heard_at):
            pulse.computed_at = now
        pulse.heard_at, pulse.cpu_seconds = now, cpu_seconds

    def is_silent(self, address: str, now: float) -> bool:
        """Its job is suspended, or its node frozen or cut off."""
        silence = now - self._pulses[address].heard_at
        return silence > max(self._hang_seconds, _LEAST_SILENCE_SECONDS)

    def is_idle(self, task: Task, address: str, quiet: float, now: float) -> bool:
        """It waits for something, and another worker should find out what its siblings take."""
        is_unknown = task.siblings not in self._longest and quiet > self._hang_seconds
        return is_unknown and not self._is_computing(address, now)

    def is_overdue(self, task: Task, address: str, quiet: float, now: float) -> bool:
        return self.is_silent(address, now) or quiet > self._patience(task, address, now)

    def is_hopeless(self, task: Task, address: str, quiet: float, now: float) -> bool:
        times = _TIMES_WHILE_COMPUTING if self._is_computing(address, now) else 1
        return quiet > times * _TIMES_UNTIL_STOPPED * self._patience(task, address, now)

    def _patience(self, task: Task, address: str, now: float) -> float:
        if task.siblings in self._longest:
            return max(self._hang_seconds, _TIMES_THE_SIBLINGS * self._longest[task.siblings])
        if self._is_computing(address, now):
            return math.inf
        return _TIMES_WITHOUT_SIBLINGS * self._hang_seconds

    def _is_computing(self, address: str, now: float) -> bool:
        return now - self._pulses[address].computed_at <= self._hang_seconds
