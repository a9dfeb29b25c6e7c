"""Pools of Slurm jobs that grow with their backlog, each whatever befalls the other.

All of this may wait for Slurm, so `SlurmFleet` runs it on a thread of its own.
"""

import math
import queue
import threading
import time
from collections import Counter
from collections.abc import Callable, Mapping, Set
from functools import partial
from pathlib import Path
from typing import NamedTuple

from eegdem.clusters.slurm import scripts
from eegdem.clusters.slurm.jobs import JobPool
from eegdem.clusters.slurm.refusals import patiently
from eegdem.errors import ClusterError
from eegdem.progress import Progress
from eegdem.settings.profile import Profile

_SUBMISSIONS_AT_ONCE = 16
_CANCELLING_SECONDS = 45
# How long a pool that made room under a submit limit leaves it to the other.
_YIELDING_SECONDS = 30


class JobDemand(NamedTuple):
    """Jobs go by their numbers. `present` ones have a worker, and `stalled` ones only such."""

    tasks: Mapping[str, int]
    working: Set[str] = frozenset()
    present: Set[str] = frozenset()
    stalled: Set[str] = frozenset()


class PoolStatus(NamedTuple):
    starting: Set[str] = frozenset()  # jobs whose workers should be there shortly
    ended: Set[str] = frozenset()
    only_nodes: Set[str] = frozenset()  # those besides which Slurm has no other
    awaited: str = ""
    problem: str = ""
    retry_at: float = math.inf  # a pool without jobs does not wait for the next poll


class Pools:
    """Another thread may set `demand`, call `post` and `close`, and read `given_back`."""

    def __init__(
        self, profile: Profile, progress: Progress, worker_scripts: Mapping[str, str], outputs: Path
    ) -> None:
        self.demand = JobDemand({})
        self.given_back: set[str] = set()
        self.by_name = {
            name: JobPool(name, profile, script, outputs, progress.note)
            for name, script in worker_scripts.items()
        }
        self._profile, self._progress, self._outputs = profile, progress, outputs
        self._inbox: queue.SimpleQueue[Callable[[], None]] = queue.SimpleQueue()
        self._submitting, self._is_closed = threading.Lock(), False
        self._ended: set[str] = set()
        self._silence: dict[str, str] = {}
        self._yields_until: dict[str, float] = {}
        self._faults: Counter[tuple[str, str]] = Counter()  # by pool and node
        self._forgone: Counter[str] = Counter()

    def post(self, change: Callable[[], None]) -> None:
        """Have it made during the next `reconcile`."""
        self._inbox.put(change)

    def reconcile(self) -> dict[str, PoolStatus]:
        """Jobs are submitted before the queue is read too, since that may take long."""
        self._read_inbox()
        self._grow_all()
        for pool in self.by_name.values():
            self._asking(pool, partial(self._shrink, pool))
        self._make_room()
        self._grow_all()
        return {name: self._status(pool) for name, pool in self.by_name.items()}

    def dismiss(self, name: str, number: str, node: str, *, is_faulty: bool) -> None:
        pool = self.by_name[name]
        pool.release(number)
        pool.avoid(node, is_faulty=is_faulty)
        self._faults[name, node] += is_faulty
        is_repeated = is_faulty and self._faults[name, node] >= self._profile.attempts
        if is_repeated and not pool.avoided.has_other(node):  # it would get the same card again
            self._forgone[name] += 1

    def close(self, *, by_name: bool) -> None:
        """Cancel the jobs. Of a `reconcile` that is under way, only a submission is waited for."""
        self._is_closed = True
        with self._progress.waiting("driver") as say:
            while not self._submitting.acquire(timeout=5):
                say("Waiting for sbatch to answer, so that its job can be cancelled")
        for name, pool in self.by_name.items():
            try:
                cancel = partial(pool.cancel_all, by_name=by_name)
                patiently(cancel, self._progress, _CANCELLING_SECONDS)
            except ClusterError as error:
                job_name = scripts.job_name(self._outputs, name)
                self._progress.note(
                    f"The {name} jobs could not be cancelled ({error.__cause__ or error}). Running "
                    f"ones end by themselves. For the rest: scancel --name={job_name}"
                )

    def _read_inbox(self) -> None:
        while not self._inbox.empty():
            self._inbox.get()()

    def _status(self, pool: JobPool) -> PoolStatus:
        is_idle = bool(pool.obstacle) and not pool.jobs
        return PoolStatus(
            starting=pool.starting(),
            ended=frozenset(self._ended),
            only_nodes=pool.avoided.only_nodes(),
            awaited=self._silence.get(pool.name) or pool.awaited(),
            problem=pool.problem(),
            retry_at=max(pool.submissions.until, pool.back_off.until) if is_idle else math.inf,
        )

    def _lacking(self, pool: JobPool) -> int:
        """How many more jobs it needs. Stalled ones do not count, up to a limit."""
        settings, unfinished = pool.settings, self.demand.tasks.get(pool.name, 0)
        workers = min(unfinished, self._profile.workers or unfinished)
        most = max(1, settings.max_jobs - self._forgone[pool.name])
        wanted = min(most, math.ceil(workers / scripts.workers_per_job(settings)))
        stalled = len(pool.stalled(self.demand.stalled)) if wanted else 0
        return wanted + min(stalled, max(most, self._profile.attempts)) - len(pool.jobs)

    def _asking(self, pool: JobPool, step: Callable[[], bool]) -> None:
        """The running workers go on while the controller is silent."""
        if self._is_closed or not pool.back_off.is_over:
            return
        try:
            if step():
                pool.back_off.reset()
                self._silence.pop(pool.name, None)
        except ClusterError as error:
            pool.back_off.lengthen()
            self._silence[pool.name] = f"waiting for Slurm to answer: {error}"

    def _shrink(self, pool: JobPool) -> bool:
        """Return whether Slurm has now answered all that the pool has to ask."""
        listed = pool.list_queue()
        if self._is_closed:
            return False
        self._read_inbox()  # workers may have arrived in the meantime
        self._ended |= pool.observe(listed, self.demand.present)
        for number in pool.stalled(self.demand.stalled) - self.demand.working:
            self._give_back(pool, number)
        for number in pool.spare(self.demand.working)[: max(0, -self._lacking(pool))]:
            self._give_back(pool, number)
        pool.flush()
        if is_complete := self._lacking(pool) <= 0:
            pool.obstacle = None
        return is_complete

    def _grow_all(self) -> None:
        """Each pool gets its first job before either fills the cluster's limit."""
        for is_first in (True, False):
            for pool in self.by_name.values():
                if not (is_first and pool.jobs):
                    self._asking(pool, partial(self._grow, pool, is_first=is_first))

    def _grow(self, pool: JobPool, *, is_first: bool) -> bool:
        count = min(self._lacking(pool), 1 if is_first else _SUBMISSIONS_AT_ONCE)
        if pool.jobs and time.monotonic() < self._yields_until.get(pool.name, 0):
            return False
        for _ in range(count):
            with self._submitting:
                if self._is_closed or not pool.submit():
                    break
        return count > 0

    def _make_room(self) -> None:
        """Under a submit limit, one pool's jobs must not leave the other with none."""
        if sum(count > 0 for count in self.demand.tasks.values()) < 2:
            return
        for name, other in (("cpu", "gpu"), ("gpu", "cpu")):
            starved, giver = self.by_name[name], self.by_name[other]
            if starved.jobs:
                self._yields_until.pop(other, None)
            elif starved.is_starved() and other not in self._yields_until and len(giver.jobs) > 1:
                for number in giver.spare(self.demand.working)[:1]:
                    self._give_back(giver, number)
                    self._asking(giver, partial(self._shrink, giver))
                    self._yields_until[other] = time.monotonic() + _YIELDING_SECONDS
                    starved.submissions.reset()

    def _give_back(self, pool: JobPool, number: str) -> None:
        self.given_back.add(number)
        pool.release(number)
