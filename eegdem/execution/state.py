"""Which task runs where, and what follows when one fails, hangs or loses its worker.

A pure state machine: events go in and actions come out. It has no clock, and does no I/O.
"""

import itertools
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from typing import Literal

from eegdem.clusters.capacity import Demand, Outlook
from eegdem.execution import events
from eegdem.execution.backlog import Backlog
from eegdem.execution.events import Action, Event, Setbacks, WorkerJoined
from eegdem.execution.hangs import HangDetector
from eegdem.execution.retries import RetryPolicy
from eegdem.planning.task import Receipt, Task
from eegdem.settings.profile import Profile

# A worker with tasks this short is sent its next one early, to hide the round trip.
_SHORT_SECONDS = 2.0
_MOST_INTERRUPTIONS = 10


@dataclass(eq=False)
class OpenTask:
    number: int
    task: Task
    attempts: list["Attempt"] = field(default_factory=list)  # those that may yet finish it
    setbacks: Setbacks = ()
    receipt: Receipt | None = None
    address: str = ""
    interruptions: int = 0
    is_queued: bool = False


@dataclass(eq=False)
class Attempt:
    """An `overdue` one goes on beside a copy. A `hopeless` one only waits for its unit to go."""

    number: int
    of: OpenTask
    worker: WorkerJoined
    quiet_since: float
    has_saved: bool = False
    standing: Literal["sound", "overdue", "hopeless"] = "sound"


class DispatchState:
    def __init__(self, profile: Profile) -> None:
        self.open: dict[int, OpenTask] = {}
        self._workers: dict[str, WorkerJoined] = {}
        self._usable: dict[str, WorkerJoined] = {}  # those that are not stalled
        self._lines: dict[str, list[Attempt]] = {}  # by worker; only the first is running
        self._attempts: dict[int, Attempt] = {}
        self._numbers = itertools.count()
        # By `wants_gpu`, and by what has befallen the tasks so far.
        self._backlogs: dict[tuple[bool, Setbacks], Backlog[OpenTask]] = defaultdict(Backlog)
        self._retries = RetryPolicy(profile, self._usable)
        self._hangs = HangDetector(profile.hang_seconds)
        self._quick: set[str] = set()
        self._paused: set[str] = set()  # units that cannot use the store, until it is known why
        self._tick = events.Tick(0.0, {})
        self._actions: list[Action] = []

    def handle(self, event: Event) -> list[Action]:
        match event:
            case events.TaskAdded(number, task):
                self.open[number] = OpenTask(number, task)
                self._queue(self.open[number])
            case events.WorkerJoined(address):
                self._workers[address] = self._usable[address] = event
                self._lines[address] = []
                self._hangs.hear(address, 0, self._tick.now)
                self._retire_the_faulty()
                self._supply(address)
            case events.WorkerLeft(address, was_dismissed) if address in self._workers:
                self._remove(address, has_died=not was_dismissed)
            case events.Heartbeat(address, cpu_seconds):
                self._hangs.hear(address, cpu_seconds, self._tick.now)
            case events.CheckpointSaved(number) if number in self.open:
                for attempt in self.open[number].attempts:
                    attempt.quiet_since, attempt.has_saved = self._tick.now, True
            case events.AttemptEnded(number, receipt) if number in self._attempts:
                self._end(self._attempts[number], receipt)
            case events.AttemptInterrupted(number) if number in self._attempts:
                self._interrupt(self._attempts[number])
            case events.Tick():
                self._tick = event
                self._review_workers()
                self._review_backlogs()
                for address in self._workers:
                    self._supply(address)
                self._find_second_opinions()
        actions, self._actions = self._actions, []
        return actions

    def running(self) -> list[Attempt]:
        return [line[0] for line in self._lines.values() if line and line[0] in line[0].of.attempts]

    def demand(self) -> Demand:
        tasks = Counter(self._pool(item.task.wants_gpu) for item in self.open.values())
        busy = {line[0].worker for line in self._lines.values() if line}
        needed = {worker.address for worker in busy if tasks[worker.pool]}
        needed |= {attempt.worker.address for attempt in self.running()}
        return Demand(tasks, needed, self._workers.keys() - self._usable.keys())

    def _pool(self, wants_gpu: bool) -> str:
        return self._tick.pool_of_networks if wants_gpu else "cpu"

    def _outlook(self, pool: str) -> Outlook:
        return self._tick.outlooks.get(pool, Outlook())

    def _queue(self, item: OpenTask, *, first: bool = False) -> None:
        """Unless it has ended, or a sound attempt has it."""
        is_covered = any(attempt.standing == "sound" for attempt in item.attempts)
        if item.number in self.open and not (item.is_queued or is_covered):
            item.is_queued = True
            self._backlogs[item.task.wants_gpu, item.setbacks].add(
                item.task.label, item, first=first
            )

    def _unqueue(self, item: OpenTask) -> None:
        if item.is_queued:
            item.is_queued = False
            self._backlogs[item.task.wants_gpu, item.setbacks].remove(item.task.label, item)

    def _close(self, item: OpenTask, ending: Action) -> None:
        """Its other copies run on unheeded, since a thread cannot be stopped."""
        self._unqueue(item)
        item.attempts.clear()
        del self.open[item.number]
        self._actions.append(ending)

    def _fail(self, item: OpenTask) -> None:
        self._close(item, events.FailTask(item.number, item.address, item.receipt, item.setbacks))

    def _supply(self, address: str) -> None:
        worker = self._usable.get(address)
        if not worker or (outlook := self._outlook(worker.pool)).problem:
            return
        line = self._lines[address]
        # Tasks that wait for a second opinion come first, and then the quick ones.
        for wants_gpu, setbacks in sorted(self._backlogs, key=lambda key: (not key[1], key[0])):
            backlog = self._backlogs[wants_gpu, setbacks]
            if not backlog or self._pool(wants_gpu) != worker.pool:
                continue
            if setbacks and worker not in self._retries.takers(worker.pool, setbacks, outlook):
                continue
            if not setbacks and worker.unit in self._paused:
                continue
            # A worker with several threads would run a second task at once, not next.
            may_wait = address in self._quick and worker.threads == 1 and not setbacks
            while backlog:
                if len(line) > (may_wait and len(backlog) > len(self._workers)):
                    return
                item = backlog.take(address)
                attempt = Attempt(next(self._numbers), item, worker, self._tick.now)
                item.is_queued, self._attempts[attempt.number] = False, attempt
                item.attempts.append(attempt)
                line.append(attempt)
                self._actions.append(events.StartAttempt(attempt.number, item.number, address))

    def _detach(self, attempt: Attempt) -> bool:
        """Take it off its worker. Return whether its task was counting on it."""
        line = self._lines[attempt.worker.address]
        if line[0] is attempt and line[1:]:
            line[1].quiet_since = self._tick.now
        line.remove(attempt)
        del self._attempts[attempt.number]
        if is_counted_on := attempt in attempt.of.attempts:
            attempt.of.attempts.remove(attempt)
        return is_counted_on

    def _withdraw(self, attempt: Attempt, *, has_died: bool = False) -> None:
        self._actions.append(events.WithdrawAttempt(attempt.number))
        if self._detach(attempt) and has_died and attempt.standing == "sound":
            self._set_back(attempt, "died")
        self._queue(attempt.of, first=True)

    def _end(self, attempt: Attempt, receipt: Receipt | None) -> None:
        item, worker, is_counted_on = attempt.of, attempt.worker, self._detach(attempt)
        self._quick.discard(worker.address)
        if receipt and not receipt.error and item.number in self.open:
            if receipt.seconds < _SHORT_SECONDS:
                self._quick.add(worker.address)
            self._close(item, events.FinishTask(item.number, worker.address))
            self._hangs.finished(item.task, receipt.seconds)
            self._retries.finished(worker, item.task, item.setbacks)
            self._retire_the_faulty()
        elif is_counted_on and receipt and receipt.is_final:
            item.receipt = receipt
            self._fail(item)
        elif is_counted_on:
            item.receipt = receipt or item.receipt
            if receipt and receipt.stops_run:
                self._paused.add(worker.unit)
            self._set_back(
                attempt, "raised" if receipt else "died", receipt.error if receipt else ""
            )
        self._supply(worker.address)

    def _interrupt(self, attempt: Attempt) -> None:
        item = attempt.of
        item.interruptions += self._detach(attempt)
        if item.interruptions >= _MOST_INTERRUPTIONS and item.number in self.open:
            item.receipt = Receipt(0, "its connection to the scheduler keeps breaking.")
            self._fail(item)
        self._queue(item, first=True)

    def _set_back(
        self, attempt: Attempt, kind: Literal["raised", "died", "hung"], error: str = ""
    ) -> None:
        """A lost worker does not count against a task that got further than before."""
        item, address = attempt.of, attempt.worker.address
        self._unqueue(item)
        setback = self._retries.failed(attempt.worker, item.task, kind, error)
        if kind == "raised" or not attempt.has_saved:
            item.setbacks += (setback,)
        else:
            item.setbacks = (setback,) if kind == "hung" else ()
        item.address = address
        self._queue(item, first=kind != "raised")
        if item.is_queued:
            self._judge(item.task.wants_gpu, item.setbacks)
        if item.number in self.open:
            self._actions.append(events.ReportSetback(item.number, address, setback, error))

    def _judge(self, wants_gpu: bool, setbacks: Setbacks) -> None:
        """Fail the waiting tasks with these setbacks, unless another worker is worth asking."""
        pool, backlog = self._pool(wants_gpu), self._backlogs[wants_gpu, setbacks]
        outlook, now = self._outlook(pool), self._tick.now
        if not (setbacks and self._retries.blames_the_task(pool, setbacks, outlook, now)):
            return
        for item in backlog.drain():
            item.is_queued = False
            if not item.attempts:  # an overdue one may still finish, or queues it again as it goes
                self._fail(item)
            if setbacks[-1].kind != "raised":  # a cell that costs workers must not hold up others
                self._backlogs[wants_gpu, ()].postpone(item.task.label)

    def _remove(self, address: str, *, has_died: bool) -> None:
        self._usable.pop(address, None)
        for backlog in self._backlogs.values():
            backlog.forget(address)
        for position, attempt in reversed(list(enumerate(self._lines[address]))):
            self._withdraw(attempt, has_died=has_died and position == 0)
        del self._workers[address], self._lines[address]

    def _dismiss(self, unit: str, dismissal: events.DismissUnit) -> None:
        self._actions.append(dismissal)
        for worker in [worker for worker in self._workers.values() if worker.unit == unit]:
            self._remove(worker.address, has_died=False)

    def _retire_the_faulty(self) -> None:
        for unit, dismissal in list(self._retries.retirements()):
            self._dismiss(unit, dismissal)

    def _review_workers(self) -> None:
        for address, worker in self._workers.items():
            line = self._lines[address]
            is_stalled = bool(line) and self._review_attempt(line[0])
            if is_stalled or self._hangs.is_silent(address, self._tick.now):
                self._usable.pop(address, None)
                for attempt in line[1:]:
                    self._withdraw(attempt)
            else:
                self._usable[address] = worker
        firsts = [line[0] for line in self._lines.values() if line]
        working = {attempt.worker.unit for attempt in firsts if attempt.standing != "hopeless"}
        for unit, address in {first.worker.unit: first.worker.address for first in firsts}.items():
            if unit not in working:
                self._dismiss(unit, events.DismissUnit(address))

    def _review_attempt(self, attempt: Attempt) -> bool:
        """Return whether it stalls its worker."""
        item, address, now = attempt.of, attempt.worker.address, self._tick.now
        quiet, is_counted_on = now - attempt.quiet_since, attempt in item.attempts
        if attempt.standing == "sound":
            if not self._hangs.is_overdue(item.task, address, quiet, now):
                return self._hangs.is_idle(item.task, address, quiet, now)
            attempt.standing, attempt.quiet_since = "overdue", now
            self._usable.pop(address, None)
            if is_counted_on:
                self._set_back(attempt, "hung")
        elif self._hangs.is_hopeless(item.task, address, quiet, now):
            attempt.standing = "hopeless"
            if is_counted_on:
                item.attempts.remove(attempt)
                self._queue(item, first=True)
        return True

    def _review_backlogs(self) -> None:
        for (wants_gpu, setbacks), backlog in list(self._backlogs.items()):
            if backlog:
                self._judge(wants_gpu, setbacks)
            if problem := self._outlook(self._pool(wants_gpu)).problem:
                for item in backlog.drain():
                    item.is_queued = False
                    if not item.attempts:
                        self._close(item, events.SkipTask(item.number, problem))
            if not backlog:
                del self._backlogs[wants_gpu, setbacks]
        pending = [attempt.of.setbacks for attempt in self.running()]
        pending += [setbacks for _, setbacks in self._backlogs]
        self._paused &= {setback.unit for setbacks in pending for setback in setbacks}

    def _find_second_opinions(self) -> None:
        """Trade idle workers for new ones, where none of those present may try a waiting task."""
        busy = {line[0].worker.unit for line in self._lines.values() if line}
        for (wants_gpu, setbacks), backlog in list(self._backlogs.items()):
            pool = self._pool(wants_gpu)
            if backlog and self._retries.needs_a_new_worker(pool, setbacks, self._outlook(pool)):
                present = {w.unit: w.address for w in self._workers.values() if w.pool == pool}
                for unit in sorted(present.keys() - busy):
                    self._retries.traded.add(unit)
                    self._dismiss(unit, events.DismissUnit(present[unit]))
