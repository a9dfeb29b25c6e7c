"""The Dask scheduler that a run starts for itself, and closes to strangers."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import dask
from distributed import Client, LocalCluster, Security

from eegdem.clusters import address_space
from eegdem.clusters.tls import isolate_tls_errors
from eegdem.clusters.worker import keep_freed_memory
from eegdem.errors import ClusterError
from eegdem.progress import Progress
from eegdem.settings.profile import Profile

# Dask's self-monitoring wakes each process a hundred times a second, on the cores of the folds.
_LEAN: dict[str, Any] = {
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "10s",
    "distributed.worker.profile.enabled": False,
    "distributed.worker.http.routes": [],
    "distributed.scheduler.work-stealing": False,
    "distributed.scheduler.active-memory-manager.start": False,
}


@contextmanager
def closed_scheduler(
    profile: Profile, progress: Progress, **options: Any
) -> Iterator[tuple[LocalCluster, Client]]:
    """A scheduler that accepts only holders of this run's key, and serves no HTTP unasked."""
    isolate_tls_errors()
    if address_space.limit():
        keep_freed_memory()  # without it, glibc reserves 64 MiB for each thread
    address_space.check_room()
    config = _LEAN.copy()
    # A worker is silent while it loads a large library, which takes minutes on some file systems.
    config["distributed.scheduler.worker-ttl"] = f"{max(300, profile.connect_seconds)}s"
    if not profile.dashboard:
        config["distributed.scheduler.http.routes"] = []
    with dask.config.set(config), dask_quiet():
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
                f"The scheduler cannot start ({error.__cause__ or error}).",
                f"Check `interface` in the profile.{address_space.hint()}",
            ) from error
        with cluster, Client(cluster, set_as_default=False) as client:
            http = cluster.scheduler.http_server
            if profile.dashboard:
                progress.note(f"Dashboard: http://127.0.0.1:{http.port}/status")
            else:
                cluster.scheduler.loop.add_callback(http.stop)
            yield cluster, client


@contextmanager
def dask_quiet() -> Iterator[None]:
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
