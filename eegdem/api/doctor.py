"""Try a cluster before a sweep."""

import secrets
import shutil
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from eegdem.clusters import probes
from eegdem.clusters.check import Check
from eegdem.clusters.slurm.checks import check_request, check_submitting
from eegdem.clusters.slurm.scripts import pools_of
from eegdem.errors import ClusterError, InputError, unknown
from eegdem.execution.pool_checks import checks_of
from eegdem.models.neural import runtime
from eegdem.models.settings import CnnSettings
from eegdem.progress import Progress
from eegdem.settings.loading import load_job
from eegdem.settings.profile import GpuPool, Profile, load_profile, walltime_seconds
from eegdem.store import atomic
from eegdem.store.workspace import Workspace

_SHAPE = (19, 19, 2)  # of the thesis's headline input
_WORKING_MINUTES = 10


@dataclass(frozen=True)
class PoolSpeed:
    """Training samples a second, for the thesis's network on one worker of a pool."""

    pool: str
    device: str
    samples_per_second: float
    stock_keras_samples_per_second: float
    uses_xla: bool


@dataclass(frozen=True)
class Diagnosis:
    """`logs` is kept only if a check did not pass."""

    checks: list[Check]
    speeds: list[PoolSpeed]
    logs: Path | None

    @property
    def ok(self) -> bool:
        return all(check.state != "failed" for check in self.checks)

    def to_json(self) -> dict[str, Any]:
        return {"ok": self.ok} | asdict(self) | {"logs": self.logs and str(self.logs)}


def doctor(
    out: str | Path, *, cluster: str | Path = "local", backend: str | None = None
) -> Diagnosis:
    """Run one short job in each pool of a profile, and say what works. No check raises.

    `backend` is the one to try. By default it is the first of tensorflow, jax and torch that is
    installed.

    >>> eegdem.doctor("out", cluster="local").ok
    True
    """
    return examine(Path(out), cluster, Progress(), backend)


def examine(
    out: Path, cluster: str | Path, progress: Progress, backend: str | None = None
) -> Diagnosis:
    backend = backend or runtime.default_backend()
    if backend not in runtime.BACKENDS:
        raise InputError(unknown("backend", backend, runtime.BACKENDS))
    profile = load_profile(cluster)
    folder = Workspace(out.expanduser().absolute()).internal(f"doctor-{secrets.token_hex(4)}")
    atomic.write_bytes(folder / "note", secrets.token_bytes(16))
    checks: list[Check] = []
    if profile.kind == "slurm":
        roles = [*pools_of(profile), "driver"]
        hasty = profile.model_copy(update={"connect_seconds": min(30, profile.connect_seconds)})
        checks += [check_request(hasty, role, folder, progress) for role in roles]
    refused = {check.pool for check in checks if check.state == "failed"}
    accepted = [pool for pool in pools_of(profile) if pool not in refused]
    if profile.kind == "slurm" and accepted and "driver" not in refused:
        checks.append(check_submitting(profile, accepted, folder, progress))
    speeds: list[PoolSpeed] = []
    if profile.kind != "slurm" or accepted:
        try:
            found, speeds = _try_pools(_for_short_jobs(profile), refused, folder, progress, backend)
            checks += found
        except ClusterError as error:
            remedy = "Correct `interface` in the profile, or its `scheduler` and `tls`."
            checks.append(Check("driver", "scheduler", "failed", str(error), remedy))
    is_kept = any(check.state != "ok" for check in checks) and any(folder.glob("logs/*"))
    if not is_kept:
        shutil.rmtree(folder, ignore_errors=True)
    checks.sort(key=lambda check: (check.pool != "driver", check.pool))
    return Diagnosis(checks, speeds, folder / "logs" if is_kept else None)


def _try_pools(
    profile: Profile, refused: set[str], folder: Path, progress: Progress, backend: str
) -> tuple[list[Check], list[PoolSpeed]]:
    from eegdem.clusters.kinds import open_fleet
    from eegdem.execution.trials import Question, run_trials

    network = load_job("thesis")[0].models["cnn"]
    assert isinstance(network, CnnSettings)

    def questions(pool: str) -> list[Question]:
        return [
            (probes.look_around, folder / "note", folder / pool, backend),
            (probes.time_network, network.layers, _SHAPE, backend),
        ]

    progress.note(
        "Starting a worker in each pool, to train the thesis's network briefly on "
        f"{runtime.TITLES[backend]}."
    )
    with open_fleet(profile, progress, folder / "keys", folder) as fleet:
        trials = run_trials(fleet, refused, questions, backend)
    checks, speeds = list[Check](), []
    for pool, trial in trials.items():
        checks += checks_of(pool, trial, folder / "note", folder / pool, backend)
        speeds += [
            PoolSpeed(pool, speed["device"], speed["ours"], speed["stock_keras"], speed["uses_xla"])
            for speed in trial.answers[1:]
            if "error" not in speed
        ]
    return checks, speeds


def _for_short_jobs(profile: Profile) -> Profile:
    """Short jobs fit into the gaps of a full queue."""
    changes: dict[str, Any] = {"attempts": 1}
    for name, pool in pools_of(profile).items():
        minutes = _WORKING_MINUTES + profile.connect_seconds // 60
        if isinstance(pool, GpuPool):
            minutes += pool.start_seconds // 60
        is_longer = walltime_seconds(pool.walltime) > 60 * minutes
        shorter = {"walltime": str(minutes) if is_longer else pool.walltime}
        changes[name] = pool.model_copy(update=shorter)
    return profile.model_copy(update=changes)
