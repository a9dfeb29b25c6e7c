"""Workers in Slurm jobs. Nothing here waits for Slurm: a thread asks it, and reports back."""

import math
import queue
import shutil
import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from distributed import Client, Security

from eegdem.clusters.capacity import Demand
from eegdem.clusters.fleet import Fleet
from eegdem.clusters.scheduler import closed_scheduler
from eegdem.clusters.slurm import scripts
from eegdem.clusters.slurm.pools import JobDemand, Pools, PoolStatus
from eegdem.clusters.worker import Greeting
from eegdem.progress import Progress
from eegdem.settings.profile import Profile
from eegdem.store import atomic


class SlurmFleet(Fleet):
    def __init__(
        self, client: Client, profile: Profile, progress: Progress, keys: Path, outputs: Path
    ) -> None:
        super().__init__(client, profile, progress)
        worker_scripts = {
            name: scripts.worker_script(profile, name, self.address, keys, outputs)
            for name in scripts.pools_of(profile)
        }
        self.pools = Pools(profile, progress, worker_scripts, outputs)
        self._status = dict.fromkeys(worker_scripts, PoolStatus())
        self._reports: queue.SimpleQueue[dict[str, PoolStatus] | Exception] = queue.SimpleQueue()
        self._is_asking, self._answered_at = False, -math.inf
        self._demanded: set[str] = set()
        self._has_changed = False  # since Slurm was last asked
        self._is_outdated = False  # `_status` is, until the answer comes
        self._admitted: dict[str, Greeting] = {}  # by job

    def has_gpu_pool(self) -> bool:
        return "gpu" in self._status

    def unit_of(self, worker: Greeting) -> str:
        return str(worker.slurm_job)

    def unit_size(self, pool: str) -> int:
        return scripts.workers_per_job(self.pools.by_name[pool].settings)

    def describe(self, worker: Greeting) -> str:
        return f"Slurm job {worker.slurm_job} ({worker.pool}) on {worker.host}"

    def log_of(self, worker: Greeting) -> Path:
        return self.pools.by_name[worker.pool].log(self.unit_of(worker))

    def is_starting(self, pool: str) -> bool:
        is_unknown = self._has_changed or self._is_outdated
        return is_unknown or bool(self._status[pool].starting - self._admitted.keys())

    def can_replace(self, pool: str) -> bool:
        most = self.profile.attempts + self.pools.by_name[pool].settings.max_jobs
        return self.swaps[pool] < most

    def avoidable_places(self, pool: str) -> set[str]:
        nodes = {worker.host for worker in self._admitted.values()}
        return nodes - self._status[pool].only_nodes

    def begin_test(self, address: str, worker: Greeting) -> None:
        super().begin_test(address, worker)
        self.pools.post(partial(self.pools.by_name[worker.pool].allow_test, self.unit_of(worker)))

    def admit(self, address: str, worker: Greeting) -> None:
        super().admit(address, worker)
        self._admitted[self.unit_of(worker)] = worker
        pool = self.pools.by_name[worker.pool]
        self.pools.post(partial(pool.welcome, self.unit_of(worker), worker.host))

    def credit(self, pool: str) -> None:
        super().credit(pool)
        self.pools.post(self.pools.by_name[pool].credit)

    def suspect(self, worker: Greeting) -> None:
        self._change(partial(self.pools.by_name[worker.pool].avoided.ask_about, worker.host))

    def pardon(self, pool: str, place: str) -> None:
        self.pools.post(partial(self.pools.by_name[pool].avoided.pardon, place))

    def dismiss(self, worker: Greeting, *, is_faulty: bool) -> None:
        super().dismiss(worker, is_faulty=is_faulty)
        where = worker.pool, self.unit_of(worker), worker.host
        self._change(partial(self.pools.dismiss, *where, is_faulty=is_faulty))

    def turn_away(self, worker: Greeting, problem: str) -> None:
        super().turn_away(worker, problem)
        pool = self.pools.by_name[worker.pool]
        self._change(partial(pool.fail_start, self.unit_of(worker), worker.host, problem))

    def tend(self, demand: Demand) -> None:
        job_of = {address: self.unit_of(worker) for address, worker in self.workers.items()}
        present = set(job_of.values())
        sound = {job for address, job in job_of.items() if address not in demand.stalled}
        working = {job_of[address] for address in demand.busy}
        self.pools.demand = JobDemand(demand.tasks, working, present, present - sound)
        self.dismissed |= self.pools.given_back.copy()
        demanded = {pool for pool, count in demand.tasks.items() if count}
        self._has_changed |= demanded != self._demanded
        self._demanded = demanded
        if not self._reports.empty():
            self._take_in(self._reports.get())
        if not self._is_asking and (self._has_changed or self._is_due()):
            self._is_asking, self._is_outdated, self._has_changed = True, self._has_changed, False
            threading.Thread(target=self._ask, name="eegdem-slurm", daemon=True).start()
        self.waiting = {pool: why for pool in demanded if (why := self._status[pool].awaited)}

    def _change(self, change: Callable[[], None]) -> None:
        self.pools.post(change)
        self._has_changed = True

    def _is_due(self) -> bool:
        """Counted from the last answer, so that a slow controller gets its pauses too."""
        retries = [self._status[pool].retry_at for pool in self._demanded - self.broken.keys()]
        return time.monotonic() >= min([self._answered_at + self.profile.poll_seconds, *retries])

    def _ask(self) -> None:
        try:
            self._reports.put(self.pools.reconcile())
        except Exception as error:
            self._reports.put(error)

    def _take_in(self, report: dict[str, PoolStatus] | Exception) -> None:
        if isinstance(report, Exception):
            raise report
        self._status, self._answered_at = report, time.monotonic()
        self._is_asking = self._is_outdated = False
        for pool, status in report.items():
            self.ended |= status.ended
            if status.problem and pool in self._demanded:
                self.give_up(pool, status.problem)


@contextmanager
def slurm_fleet(
    profile: Profile,
    progress: Progress,
    keys: Path,
    outputs: Path,
    is_in_charge: Callable[[], bool],
) -> Iterator[Fleet]:
    """A driver that is no longer in charge leaves its successor's keys and jobs alone."""
    with atomic.disk_errors(outputs):
        (outputs / "logs").mkdir(parents=True, exist_ok=True)
    where = (
        {"interface": profile.interface} if profile.interface else {"host": socket.gethostname()}
    )
    with closed_scheduler(profile, progress, **where) as (cluster, client):
        fleet = SlurmFleet(client, profile, progress, keys, outputs)
        try:
            with atomic.disk_errors(keys):
                _write_keys(keys, cluster.security)
            yield fleet
        finally:
            if is_in_charge():
                shutil.rmtree(keys, ignore_errors=True)
            fleet.pools.close(by_name=is_in_charge())


def _write_keys(folder: Path, security: Security) -> None:
    folder.parent.mkdir(parents=True, exist_ok=True)
    folder.mkdir(mode=0o700)
    for kind in ("cert", "key"):
        file = folder / f"{kind}.pem"
        file.touch(0o600)
        file.write_text(security.get_tls_config_for_role("worker")[kind], encoding="ascii")
