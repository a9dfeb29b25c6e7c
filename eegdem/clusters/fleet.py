"""What the driver needs from a source of workers, and the closed scheduler that they share."""

import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import dask
from distributed import Client, LocalCluster, Security

from eegdem.clusters.tls import isolate_tls_errors
from eegdem.clusters.worker import Greeting
from eegdem.errors import ClusterError
from eegdem.progress import Progress
from eegdem.settings.profile import Profile
from eegdem.store import atomic

WORKER_PRELOAD = "eegdem.clusters.worker"
_TAIL_LINES = 15
# Dask's self-monitoring wakes each process a hundred times a second, on the cores of the folds.
_LEAN: dict[str, Any] = {
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "10s",
    "distributed.worker.profile.enabled": False,
    "distributed.worker.http.routes": [],
    "distributed.scheduler.work-stealing": False,
    "distributed.scheduler.active-memory-manager.start": False,
}


class Fleet:
    """Workers that someone else manages. Subclasses start and stop their own.

    A *unit* is the workers that start and end together, and a *place* is where it runs.
    """

    def __init__(self, client: Client, profile: Profile, progress: Progress) -> None:
        self.client, self.profile, self.progress = client, profile, progress
        self.workers: dict[str, Greeting] = {}
        self.arriving: set[str] = set()  # addresses that have yet to answer their greeting
        self.dismissed: set[str] = set()  # units that get no more work
        self.suspects: set[str] = set()  # those of them that left so that another could try
        self.ended: set[str] = set()  # units that went by themselves
        self.retired: list[str] = []  # what the user was told of each bad worker
        self.broken: dict[str, str] = {}
        self.waiting: dict[str, str] = {}
        self.unfit: dict[str, str] = {}  # by pool: why a worker was last turned away
        self._has_left_gpus = False

    def has_gpu_pool(self) -> bool:
        return "gpu" in self.unfit or any(worker.pool == "gpu" for worker in self.workers.values())

    def pool_for(self, wants_gpu: bool) -> str:
        return "gpu" if wants_gpu and self.has_gpu_pool() and not self._has_left_gpus else "cpu"

    def unit_of(self, worker: Greeting) -> str:
        return worker.name

    def place_of(self, worker: Greeting) -> str:
        return worker.host

    def describe(self, worker: Greeting) -> str:
        return f"Worker {worker.name} on {worker.host}"

    def log_of(self, worker: Greeting) -> Path | None:
        return None

    def is_starting(self, pool: str) -> bool:
        """Whether a worker will be there shortly."""
        return bool(self.arriving)

    def can_replace(self, pool: str) -> bool:
        return False

    def has_other_place(self, pool: str, place: str) -> bool:
        """Whether a replacement could run elsewhere."""
        return False

    def admit(self, address: str, worker: Greeting) -> None:
        self.workers[address] = worker

    def credit(self, pool: str) -> None:
        """A task of this pool has got further."""

    def pardon(self, pool: str, place: str) -> None:
        """What failed there has failed elsewhere too."""

    def retire(self, worker: Greeting, *, is_faulty: bool) -> None:
        """Give its unit no more work. `tend` replaces it, in another place if there is one."""
        self.dismissed.add(self.unit_of(worker))
        if not is_faulty:
            self.suspects.add(self.unit_of(worker))

    def turn_away(self, worker: Greeting, problem: str) -> None:
        """Retire a worker that is unfit from the start."""
        self.dismissed.add(self.unit_of(worker))
        self.unfit[worker.pool] = problem
        self.report_retired(problem)

    def report_retired(self, message: str) -> None:
        self.retired.append(message)
        self.progress.note(message)

    def give_up(self, pool: str, problem: str) -> None:
        is_optional = pool == "gpu" and self.profile.gpu and self.profile.gpu.allow_cpu
        if not (is_optional and problem == self.unfit.get(pool)):
            self.broken[pool] = problem
        elif not self._has_left_gpus:
            self._has_left_gpus = True
            self.progress.note(
                "No GPU works, so the networks go to the CPUs as the profile allows."
            )

    def tend(self, demand: Mapping[str, int], busy: set[str]) -> None:
        """Match the workers to the unfinished tasks of each pool, and say what is waited for."""
        staffed = {worker.pool for worker in self.workers.values()}
        unstaffed = [pool for pool, count in demand.items() if count and pool not in staffed]
        self.waiting = {
            pool: f"waiting for the scheduler to get a {pool} worker" for pool in unstaffed
        }
        for pool in unstaffed:
            if pool in self.unfit and not self.arriving:
                self.give_up(pool, self.unfit[pool])


def log_tail(log: Path | None) -> str:
    if log:
        atomic.refresh(log.parent)
    if log is None or not log.is_file():
        return f"It left no log at {log}: can its node write there?" if log else ""
    with log.open("rb") as file:
        file.seek(max(0, log.stat().st_size - 8000))
        lines = file.read().decode(errors="replace").splitlines()[-_TAIL_LINES:]
    return "\n    ".join([f"The end of {log}:", *lines])


@contextmanager
def closed_scheduler(
    profile: Profile, progress: Progress, **options: Any
) -> Iterator[tuple[LocalCluster, Client]]:
    """A scheduler that accepts only holders of this run's key, and serves no HTTP unasked."""
    isolate_tls_errors()
    config = _LEAN.copy()
    # A worker is silent while it loads a large library, which takes minutes on some file systems.
    config["distributed.scheduler.worker-ttl"] = f"{max(300, profile.connect_seconds)}s"
    if not profile.dashboard:
        config["distributed.scheduler.http.routes"] = []
    with dask.config.set(config), _dask_quiet():
        try:
            cluster = LocalCluster(
                n_workers=0,
                protocol="tls://",
                security=Security.temporary(),
                dashboard_address="127.0.0.1:0",
                scheduler_kwargs={"dashboard": profile.dashboard},
                silence_logs=logging.CRITICAL,
                **options,
            )
        except (RuntimeError, ValueError, OSError) as error:
            raise ClusterError(
                f"The scheduler cannot start ({error.__cause__ or error}). "
                "Check `interface` in the profile."
            ) from error
        with cluster, Client(cluster, set_as_default=False) as client:
            http = cluster.scheduler.http_server
            if profile.dashboard:
                progress.note(f"Dashboard: http://127.0.0.1:{http.port}/status")
            else:
                cluster.scheduler.loop.add_callback(http.stop)
            yield cluster, client


@contextmanager
def existing_fleet(profile: Profile, progress: Progress) -> Iterator[Fleet]:
    isolate_tls_errors()
    security = None
    if tls := profile.tls:
        files = {"tls_ca_file": tls.ca, "tls_client_cert": tls.cert, "tls_client_key": tls.key}
        paths = {name: str(path.expanduser()) for name, path in files.items()}
        security = Security(require_encryption=True, **paths)
    with _dask_quiet():
        try:
            client = Client(profile.scheduler, security=security, timeout=15, set_as_default=False)
        except (OSError, RuntimeError, ValueError, TypeError) as error:
            raise ClusterError(
                f"Cannot connect to {profile.scheduler} ({error}). "
                "Check `scheduler` and `tls` in the profile."
            ) from error
        with client:
            if tls:  # its workers follow in their greeting, which also names one that lacks eegdem
                with suppress(Exception):
                    client.run_on_scheduler(isolate_tls_errors)
                    client.run(isolate_tls_errors, nanny=True, on_error="ignore")
            yield Fleet(client, profile, progress)


@contextmanager
def _dask_quiet() -> Iterator[None]:
    """The driver reports lost workers itself, in the user's terms."""
    loggers = [logging.getLogger(name) for name in ("distributed", "tornado", "asyncio")]
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)
