"""The Slurm jobs of one pool: submit them, watch them through squeue, and cancel them."""

import time
from collections.abc import Callable, Collection, Mapping, Set
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from eegdem.clusters.logs import log_tail
from eegdem.clusters.slurm import commands, scripts
from eegdem.clusters.slurm.commands import JobId, QueueEntry
from eegdem.clusters.slurm.nodes import AvoidedNodes
from eegdem.clusters.slurm.refusals import (
    DRIVE_FROM_LOGIN,
    AtLimit,
    BackOff,
    NotNow,
    Rejected,
    is_submitted_driver,
)
from eegdem.errors import ClusterError, InputError, listing
from eegdem.settings.profile import Profile

_INTERRUPTED = ("CANCELLED", "PREEMPTED", "NODE_FAIL")
_SUSPENDED = ("SUSPENDED", "STOPPED")
_OVER_A_LIMIT = ("PartitionTimeLimit", "PartitionConfig", "PartitionNodeLimit", "PerJob")


@dataclass
class _Job:
    id: JobId
    avoided: Collection[str] = ()
    entry: QueueEntry = QueueEntry("SUBMITTED")  # noqa: RUF009 (it is immutable)
    node: str = ""
    running_since: float | None = None
    is_testing: bool = False  # a worker has reached the scheduler, and tries its card
    has_connected: bool = False  # a worker has been admitted
    absent_since: float | None = None  # it is suspended, or all its workers have gone


class JobPool:
    def __init__(
        self, name: str, profile: Profile, script: str, outputs: Path, note: Callable[[str], None]
    ) -> None:
        self.name, self.settings = name, scripts.pools_of(profile)[name]
        self.jobs: dict[str, _Job] = {}
        self.avoided = AvoidedNodes(script)
        longest_pause = 8 * profile.poll_seconds
        self.back_off = BackOff(longest_pause)  # of all calls, while the controller is silent
        self.submissions = BackOff(longest_pause)
        self.obstacle: ClusterError | None = None
        self.fruitless_jobs = 0  # that ended in a row while no task got further
        self._profile, self._script, self._outputs, self._note = profile, script, outputs, note
        # The name also finds the jobs of a killed driver, whose profile may have had more pools.
        roles = [name] if profile.gpu else ["cpu", "gpu"]
        self._names = [scripts.job_name(outputs, role) for role in roles]
        self._clusters = set(commands.clusters_of(script))
        self._unwanted: set[JobId] = set()
        self._failed_starts, self._last_failure = 0, ""

    def log(self, number: str) -> Path:
        return self._outputs / "logs" / f"{self.name}-{number}.log"

    def allow_test(self, number: str) -> None:
        if job := self.jobs.get(number):
            job.is_testing = True

    def welcome(self, number: str, node: str) -> None:
        """A job is unknown here if sbatch queued it and its answer was lost."""
        if all(number != job.number for job in self._unwanted):
            job = self.jobs.setdefault(number, _Job(JobId(number, max(self._clusters))))
            if not job.has_connected:
                job.has_connected, job.node, self._failed_starts = True, node, 0

    def credit(self) -> None:
        self.fruitless_jobs = 0

    def release(self, number: str) -> None:
        """It is cancelled at the next `flush` that Slurm answers."""
        if job := self.jobs.pop(number, None):
            self._unwanted.add(job.id)

    def flush(self) -> None:
        commands.cancel(self._unwanted)
        self._unwanted.clear()

    def list_queue(self) -> dict[JobId, QueueEntry]:
        return commands.queue(self._names, self._clusters)

    def observe(self, listed: Mapping[JobId, QueueEntry], present: Set[str]) -> set[str]:
        """Return the jobs that have ended. `present` are those that have a worker now."""
        before = list(self.jobs)
        alive = (job for job, entry in listed.items() if entry.is_alive)
        self._unwanted |= {job for job in alive if job.number not in self.jobs}
        entries = {job.number: entry for job, entry in listed.items()}
        for number in before:
            self._observe(number, entries.get(number, QueueEntry("ENDED")), number in present)
        return set(before) - self.jobs.keys()

    def cancel_all(self, *, by_name: bool) -> None:
        """By name, it also reaches the jobs whose numbers never came, and needs no squeue."""
        if by_name:
            commands.cancel_named(self._names, self._clusters)
        else:
            commands.cancel([*self._unwanted, *(job.id for job in list(self.jobs.values()))])

    def stalled(self, with_stalled_workers: Set[str]) -> set[str]:
        """A short absence is a worker's restart, or a time slice under gang scheduling."""
        now, patience = time.monotonic(), self._profile.hang_seconds
        absent = {n for n, job in self.jobs.items() if now - (job.absent_since or now) > patience}
        return absent | (self.jobs.keys() & with_stalled_workers)

    def spare(self, working: Collection[str]) -> list[str]:
        """Those that have not started come first: they are the cheapest to give back."""
        idle = [number for number in reversed(self.jobs) if number not in working]
        return sorted(idle, key=lambda n: (self.jobs[n].has_connected, bool(self.jobs[n].node)))

    def submit(self) -> bool:
        if not self.submissions.is_over or self._has_given_up():
            return False
        self.flush()  # under a submit limit, that makes room
        log, avoided = self.log("%j"), self.avoided.feasible()
        try:
            job = commands.submit(self._script, self._names[0], log, avoided)
        except (NotNow, Rejected) as error:
            self.obstacle = error
            self.submissions.lengthen()
            # A cluster's database is needed only for --clusters, and it answered at the start.
            if isinstance(error, Rejected) and "talking to database" not in str(error):
                self._failed_starts += not self.jobs
                # A cluster's filter may let the first check pass, and refuse only real jobs.
                remedy = f". {DRIVE_FROM_LOGIN}" if is_submitted_driver() else ""
                self._last_failure = f"Slurm rejects the {self.name} jobs. {error}{remedy}"
            return False
        self.obstacle = None
        self.submissions.reset()
        self._clusters.add(job.cluster)
        self.jobs[job.number] = _Job(job, avoided)
        return True

    def avoid(self, node: str, *, is_faulty: bool) -> None:
        self.avoided.add(node, is_faulty=is_faulty)
        with suppress(ClusterError, InputError):  # a job that gets there anyway is retired in turn
            for job in self.jobs.values():
                if not (job.node or node in job.avoided) and node in self.avoided.feasible():
                    job.avoided = self.avoided.feasible()
                    commands.keep_off(job.id, self._script, job.avoided)

    def fail_start(self, number: str, node: str, problem: str) -> None:
        """Jobs that were sent to one bad node together count as one failure."""
        job, is_known = self.jobs.get(number), node in self.avoided
        if node:
            self.avoid(node, is_faulty=True)
        if not (is_known and job and node not in job.avoided and self.avoided.has_other(node)):
            self._failed_starts += 1
        self._last_failure = problem
        self.release(number)

    def problem(self) -> str:
        """Why the pool will get no worker any more."""
        return self._last_failure if self._has_given_up() and not self.jobs else ""

    def starting(self) -> set[str]:
        unseen = {number: job for number, job in self.jobs.items() if not job.has_connected}
        soon = ("SUBMITTED", "CONFIGURING", "RUNNING")
        return {number for number, job in unseen.items() if job.entry.state in soon}

    def is_starved(self) -> bool:
        return isinstance(self.obstacle, AtLimit) and not self.jobs

    def awaited(self) -> str:
        suspended = [n for n, job in self.jobs.items() if job.entry.state in _SUSPENDED]
        waits = [f"waiting for suspended job(s) {listing(suspended)}"] if suspended else []
        return "; ".join(filter(None, [*waits, self._awaited_start()]))

    def _awaited_start(self) -> str:
        if queued := [job.entry for job in self.jobs.values() if job.entry.state == "PENDING"]:
            reasons = ", ".join(sorted({entry.reason for entry in queued}))
            wait = f"{len(queued)} job(s) waiting in the queue ({reasons})"
            if any(word in reasons for word in _OVER_A_LIMIT):
                wait += ". The request is over a limit: lower `walltime` or `memory`"
            return wait
        if self.obstacle:
            return f"waiting, as Slurm takes no more jobs for now: {self.obstacle}"
        return ""

    def _has_given_up(self) -> bool:
        attempts = self._profile.attempts
        is_futile = self.fruitless_jobs >= attempts * (attempts + self.settings.max_jobs)
        return is_futile or self._failed_starts >= attempts

    def _observe(self, number: str, entry: QueueEntry, has_worker: bool) -> None:
        job, now, limit = self.jobs[number], time.monotonic(), self._profile.connect_seconds
        if job.is_testing and self._profile.gpu:
            # The driver judges the test itself, and this only catches a worker that it has lost.
            limit = 2 * limit + self._profile.gpu.start_seconds
        job.entry, job.node = entry, job.node or entry.node
        job.running_since = (job.running_since or now) if entry.state == "RUNNING" else None
        is_absent = entry.state in _SUSPENDED or (job.has_connected and not has_worker)
        job.absent_since = (job.absent_since or now) if is_absent else None
        if not job.has_connected and now - (job.running_since or now) > limit:
            self._never_connected(job, f"ran for {limit} s")
        elif entry.is_alive or entry.state == "COMPLETING":
            return
        elif job.has_connected or entry.state in _INTERRUPTED:
            self._note(f"Slurm job {number} ({self.name}) ended: {entry.state}.")
            if job.has_connected:  # bad nodes elsewhere must not keep it from being replaced
                self._failed_starts = 0
            if entry.state not in _INTERRUPTED:
                self.fruitless_jobs += 1
                self._last_failure = (
                    f"{self.fruitless_jobs} {self.name} jobs in a row ended ({entry.state}) and "
                    f"finished nothing. Raise `memory` or `walltime`. {log_tail(self.log(number))}"
                )
        else:
            self._never_connected(job, f"ended ({entry.state})")
        self.release(number)  # squeue may only have lost sight of it

    def _never_connected(self, job: _Job, how: str) -> None:
        number = job.id.number
        where = f" on {job.node}" if job.node else ""
        summary = (
            f"Slurm job {number} ({self.name}){where} {how} without its worker reaching the "
            "scheduler."
        )
        remedy = "Check `python`, `setup`, `interface` and `connect_seconds` in the profile."
        self._note(summary)
        self.fail_start(number, job.node, f"{summary} {remedy} {log_tail(self.log(number))}")
