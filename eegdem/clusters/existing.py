"""Workers of a Dask scheduler that is already running."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

from distributed import Client, Security

from eegdem.clusters.capacity import Demand
from eegdem.clusters.fleet import Fleet
from eegdem.clusters.scheduler import dask_quiet
from eegdem.clusters.tls import isolate_tls_errors
from eegdem.errors import ClusterError
from eegdem.progress import Progress
from eegdem.settings.profile import Profile


class ExistingFleet(Fleet):
    """Someone else starts and stops its workers."""

    def tend(self, demand: Demand) -> None:
        staffed = {
            worker.pool
            for worker in self.workers.values()
            if self.unit_of(worker) not in self.dismissed
        }
        unstaffed = [pool for pool, count in demand.tasks.items() if count and pool not in staffed]
        self.waiting = {
            pool: f"waiting for the scheduler to get a {pool} worker" for pool in unstaffed
        }
        for pool in [] if self.arriving else unstaffed:
            if pool in self.unfit:
                self.give_up(pool, self.unfit[pool])
            elif self.swaps[pool]:
                self.give_up(
                    pool, f"A task hangs on each {pool} worker of {self.address}. Restart them."
                )


@contextmanager
def existing_fleet(profile: Profile, progress: Progress) -> Iterator[Fleet]:
    isolate_tls_errors()
    security = None
    if tls := profile.tls:
        files = {"tls_ca_file": tls.ca, "tls_client_cert": tls.cert, "tls_client_key": tls.key}
        paths = {name: str(path.expanduser()) for name, path in files.items()}
        security = Security(require_encryption=True, **paths)
    with dask_quiet():
        try:
            client = Client(profile.scheduler, security=security, timeout=15, set_as_default=False)
        except (OSError, RuntimeError, ValueError, TypeError) as error:
            raise ClusterError(
                f"Cannot connect to {profile.scheduler} ({error}).",
                "Check `scheduler` and `tls` in the profile.",
            ) from error
        try:
            if tls:  # its workers follow in their greeting, which also names one that lacks eegdem
                with suppress(Exception):
                    client.run_on_scheduler(isolate_tls_errors)
                    client.run(isolate_tls_errors, nanny=True, on_error="ignore")
            yield ExistingFleet(client, profile, progress)
        finally:
            with suppress(OSError):  # the scheduler may be gone
                client.close()
