"""Decide whether a failure is the task's or the worker's, by letting another worker try.

Workers that share a fate are a *unit*: those of one Slurm job, or the restarts of one process.
A *place* is what a fault may be tied to: a node, or on one machine a card.
"""

import time
from dataclasses import dataclass, field
from typing import NamedTuple

from eegdem.clusters.fleet import Fleet
from eegdem.clusters.worker import Greeting
from eegdem.tasks.task import Task


class Mishap(NamedTuple):
    unit: str
    place: str
    is_loss: bool  # the worker died or left, and the task raised nothing
    was_proven: bool  # the unit had finished work of this kind


Trail = tuple[Mishap, ...]


@dataclass
class _Record:
    worker: Greeting
    finished: set[tuple[type, bool]] = field(default_factory=set)
    streak: int = 0  # of failures
    strikes: list[Mishap] = field(default_factory=list)  # on tasks that others then finished
    error: str = ""


class RetryPolicy:
    def __init__(self, fleet: Fleet) -> None:
        self._fleet = fleet
        self._records: dict[str, _Record] = {}
        self._accused: set[str] = set()
        self._faulty: set[str] = set()
        self._unheard_since: dict[Trail, float] = {}

    def finished(self, worker: Greeting, task: Task, trail: Trail) -> None:
        record = self._record(worker)
        record.finished.add((type(task), task.wants_gpu))
        record.streak = 0
        for mishap in self._valid(trail):
            if mishap.unit != self._fleet.unit_of(worker):
                self._records[mishap.unit].strikes.append(mishap)
                self._accused.add(mishap.unit)
        self.retire_the_faulty()

    def failed(self, worker: Greeting, task: Task, error: str | None) -> Mishap:
        """`error` is None for a worker that was lost."""
        fleet, record = self._fleet, self._record(worker)
        if error and not record.error:
            fleet.progress.note(f"{fleet.describe(worker)} raised during {task.label}: {error}")
        record.streak, record.error = record.streak + 1, error or record.error
        was_proven = (type(task), task.wants_gpu) in record.finished
        return Mishap(fleet.unit_of(worker), fleet.place_of(worker), error is None, was_proven)

    def takers(self, pool: str, trail: Trail) -> list[str]:
        """The workers that may try a task next. Faulty ones are always idle, so they come last."""
        fleet, trail = self._fleet, self._valid(trail)
        everyone = {address: own for address, own in fleet.workers.items() if own.pool == pool}
        if not trail:
            return list(everyone)
        units = {mishap.unit for mishap in trail}
        untried = {a: own for a, own in everyone.items() if fleet.unit_of(own) not in units}
        if len(units) > 1 and self._needs_another_place(pool, trail):
            untried = {
                a: own for a, own in untried.items() if fleet.place_of(own) != trail[0].place
            }
        sound = [address for address, own in untried.items() if not self._record(own).streak]
        return sound or list(untried) or (list(everyone) if self._is_bad_luck(trail) else [])

    def blames_the_task(self, pool: str, trail: Trail) -> bool:
        fleet, trail = self._fleet, self._valid(trail)
        if self._is_bad_luck(trail):
            return False
        units, takers = {mishap.unit for mishap in trail}, self.takers(pool, trail)
        if len(units) < 2 or self._needs_another_place(pool, trail):
            if takers or fleet.is_starting(pool):
                self._unheard_since.pop(trail, None)
                return False
            return not self.needs_a_new_worker(pool, trail) or self._has_waited_enough(trail)
        if trail[-1].was_proven or len(units) > fleet.profile.attempts:
            return True
        has_sound = any(not self._record(fleet.workers[address]).streak for address in takers)
        return not (has_sound or fleet.is_starting(pool))

    def needs_a_new_worker(self, pool: str, trail: Trail) -> bool:
        trail = self._valid(trail)
        if self._is_bad_luck(trail) or self.takers(pool, trail):
            return False
        # A lost worker comes back as a new process, so only one that raised needs a successor.
        is_alone = len({own.unit for own in trail}) < 2 and not trail[-1].is_loss
        is_wanted = is_alone or self._needs_another_place(pool, trail)
        return is_wanted and self._fleet.can_replace(pool)

    def acquit(self, pool: str, trail: Trail) -> None:
        for mishap in trail:
            self._fleet.pardon(pool, mishap.place)

    def retire_the_faulty(self) -> None:
        """One slip of a proven worker is forgiven, and so is a job's end at its walltime."""
        fleet = self._fleet
        for unit in sorted(self._accused):
            record = self._records[unit]
            raised = [strike for strike in record.strikes if not strike.is_loss]
            is_there = any(fleet.unit_of(own) == unit for own in fleet.workers.values())
            counted = record.strikes if is_there or unit in fleet.suspects else raised
            if len(counted) > 1 or any(not strike.was_proven for strike in raised):
                self._accused.remove(unit)
                self._faulty.add(unit)
                fleet.retire(record.worker, is_faulty=True)
                log = fleet.log_of(record.worker)
                fleet.report_retired(
                    f"Retired {fleet.describe(record.worker)}: it fails what others finish "
                    f"({record.error or 'its process dies'}).{f' Log: {log}' * bool(log)}"
                )
            elif unit in fleet.ended:
                self._accused.remove(unit)

    def _record(self, worker: Greeting) -> _Record:
        unit = self._fleet.unit_of(worker)
        if unit not in self._records:
            self._records[unit] = _Record(worker)
        return self._records[unit]

    def _valid(self, trail: Trail) -> Trail:
        return tuple(mishap for mishap in trail if mishap.unit not in self._faulty)

    def _is_bad_luck(self, trail: Trail) -> bool:
        return len(trail) < self._fleet.profile.attempts and all(own.is_loss for own in trail)

    def _needs_another_place(self, pool: str, trail: Trail) -> bool:
        fleet, place = self._fleet, trail[0].place
        if any(mishap.place != place for mishap in trail):
            return False
        present = {fleet.place_of(own) for own in fleet.workers.values() if own.pool == pool}
        if present - {place}:
            return True
        return fleet.can_replace(pool) and fleet.has_other_place(pool, place)

    def _has_waited_enough(self, trail: Trail) -> bool:
        """A few failures do not wait long in a queue. A long run of them may be one worker's."""
        profile, now = self._fleet.profile, time.monotonic()
        if any(self._records[mishap.unit].streak > profile.attempts for mishap in trail):
            return False
        return now - self._unheard_since.setdefault(trail, now) > profile.connect_seconds
