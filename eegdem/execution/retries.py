"""Decide whether a setback is the task's fault or the worker's, by letting another worker try."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Literal

from eegdem.clusters.capacity import Outlook
from eegdem.execution.events import DismissUnit, Setback, Setbacks, WorkerJoined
from eegdem.planning.task import Task
from eegdem.settings.profile import Profile


@dataclass
class _UnitRecord:
    address: str
    finished: set[tuple[type, bool]] = field(default_factory=set)
    streak: int = 0  # of setbacks
    strikes: list[Setback] = field(default_factory=list)  # on tasks that others then finished
    error: str = ""


class RetryPolicy:
    """`workers` is the caller's live view of those that may be given a task."""

    def __init__(self, profile: Profile, workers: Mapping[str, WorkerJoined]) -> None:
        self._profile, self._workers = profile, workers
        self._records: dict[str, _UnitRecord] = {}
        self._accused: set[str] = set()
        self._faulty: set[str] = set()
        self._waiting_since: dict[Setbacks, float] = {}
        self.traded: set[str] = set()  # units that were dismissed so that another could try

    def finished(self, worker: WorkerJoined, task: Task, setbacks: Setbacks) -> None:
        record = self._record(worker)
        record.finished.add((type(task), task.wants_gpu))
        record.streak = 0
        for setback in self._valid(setbacks):
            # What seemed to hang may only have lost the race to its copy.
            if setback.unit != worker.unit and setback.kind != "hung":
                self._records[setback.unit].strikes.append(setback)
                self._accused.add(setback.unit)

    def failed(
        self, worker: WorkerJoined, task: Task, kind: Literal["raised", "died", "hung"], error: str
    ) -> Setback:
        record = self._record(worker)
        record.streak, record.error = record.streak + 1, error or record.error
        was_proven = (type(task), task.wants_gpu) in record.finished
        return Setback(worker.unit, worker.place, kind, was_proven)

    def takers(self, pool: str, setbacks: Setbacks, outlook: Outlook) -> list[WorkerJoined]:
        """The workers that may try a task next. Faulty ones are always idle, so they come last."""
        setbacks = self._valid(setbacks)
        everyone = [worker for worker in self._workers.values() if worker.pool == pool]
        if not setbacks:
            return everyone
        units = {setback.unit for setback in setbacks}
        untried = [worker for worker in everyone if worker.unit not in units]
        if len(units) > 1 and self._needs_another_place(pool, setbacks, outlook):
            untried = [worker for worker in untried if worker.place != setbacks[0].place]
        sound = [worker for worker in untried if not self._record(worker).streak]
        return sound or untried or (everyone if self._is_bad_luck(setbacks) else [])

    def blames_the_task(self, pool: str, setbacks: Setbacks, outlook: Outlook, now: float) -> bool:
        """Whether no other worker is worth asking."""
        if outlook.problem and any(setback.kind != "died" for setback in setbacks):
            return True
        setbacks = self._valid(setbacks)
        if self._is_bad_luck(setbacks):
            return False
        units, takers = {setback.unit for setback in setbacks}, self.takers(pool, setbacks, outlook)
        if len(units) < 2 or self._needs_another_place(pool, setbacks, outlook):
            if takers or outlook.is_starting:
                self._waiting_since.pop(setbacks, None)
                return False
            is_wanted = self.needs_a_new_worker(pool, setbacks, outlook)
            return not is_wanted or self._has_waited_enough(setbacks, now)
        is_last_hang = setbacks[-1].kind == "hung"  # one more try would be slow to tell
        if setbacks[-1].was_proven or is_last_hang or len(units) > self._profile.attempts:
            return True
        has_sound = any(not self._record(worker).streak for worker in takers)
        return not (has_sound or outlook.is_starting)

    def needs_a_new_worker(self, pool: str, setbacks: Setbacks, outlook: Outlook) -> bool:
        setbacks = self._valid(setbacks)
        if self._is_bad_luck(setbacks) or self.takers(pool, setbacks, outlook):
            return False
        if outlook.is_starting:  # the one that is on its way will do
            return False
        # A lost worker comes back as a new process, so only one that raised needs a successor.
        is_alone = len({setback.unit for setback in setbacks}) < 2 and setbacks[-1].kind == "raised"
        is_wanted = is_alone or self._needs_another_place(pool, setbacks, outlook)
        return is_wanted and outlook.can_replace

    def retirements(self) -> Iterator[tuple[str, DismissUnit]]:
        """One slip of a proven worker is forgiven, and so is a job's end at its walltime."""
        present = {worker.unit for worker in self._workers.values()} | self.traded
        for unit in sorted(self._accused):
            record = self._records[unit]
            raised = [strike for strike in record.strikes if strike.kind == "raised"]
            counted = record.strikes if unit in present else raised
            if len(counted) > 1 or any(not strike.was_proven for strike in raised):
                self._accused.remove(unit)
                self._faulty.add(unit)
                yield unit, DismissUnit(record.address, record.error or "its process dies")

    def _record(self, worker: WorkerJoined) -> _UnitRecord:
        return self._records.setdefault(worker.unit, _UnitRecord(worker.address))

    def _valid(self, setbacks: Setbacks) -> Setbacks:
        return tuple(setback for setback in setbacks if setback.unit not in self._faulty)

    def _is_bad_luck(self, setbacks: Setbacks) -> bool:
        has_raised = any(setback.kind == "raised" for setback in setbacks)
        return len(setbacks) < self._profile.attempts and not has_raised

    def _needs_another_place(self, pool: str, setbacks: Setbacks, outlook: Outlook) -> bool:
        place = setbacks[0].place
        if any(setback.place != place for setback in setbacks):
            return False
        present = {worker.place for worker in self._workers.values() if worker.pool == pool}
        return bool(present - {place}) or (outlook.can_replace and place in outlook.can_avoid)

    def _has_waited_enough(self, setbacks: Setbacks, now: float) -> bool:
        """A few failures do not wait long in a queue. A long run of them may be one worker's."""
        if any(self._records[setback.unit].streak > self._profile.attempts for setback in setbacks):
            return False
        return now - self._waiting_since.setdefault(setbacks, now) > self._profile.connect_seconds
