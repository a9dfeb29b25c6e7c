"""Check a run's Slurm requests before it starts, and put its driver in a batch job."""

import math
import os
from collections.abc import Sequence
from pathlib import Path

from eegdem import phrasing
from eegdem.clusters.slurm import commands, scripts
from eegdem.clusters.slurm.commands import JobId
from eegdem.clusters.slurm.refusals import (
    DRIVE_FROM_LOGIN,
    NotNow,
    Rejected,
    is_submitted_driver,
    patiently,
)
from eegdem.errors import InputError
from eegdem.planning.plan import Plan
from eegdem.planning.request import Request
from eegdem.progress import Progress
from eegdem.settings.profile import Profile
from eegdem.store import atomic


def worker_scripts(request: Request, plan: Plan) -> dict[str, str]:
    """The scripts of the pools that the plan has work for, with a placeholder for the address."""
    profile = request.profile
    if profile.kind != "slurm":
        return {}
    tasks = [*plan.features.tasks, *plan.analyses.tasks, *plan.folds.tasks]
    pools = {"gpu" if task.wants_gpu and profile.gpu else "cpu" for task in tasks}
    place = ("tls://SCHEDULER", request.keys_folder, request.outputs)
    return {pool: scripts.worker_script(profile, pool, *place) for pool in sorted(pools)}


def check_pools(request: Request, plan: Plan, progress: Progress) -> None:
    for pool, script in worker_scripts(request, plan).items():
        commands.log_option(scripts.driver_log(request.outputs))
        try:
            check_script(script, pool, request.profile, request.outputs, progress)
        except InputError as error:
            if not is_submitted_driver():
                raise
            # `submit` had the same scripts accepted, from the login node.
            raise InputError(error.problems[0].cause, DRIVE_FROM_LOGIN) from error


def check_script(
    script: str, role: str, profile: Profile, outputs: Path, progress: Progress
) -> None:
    """Raise `InputError` if Slurm will never take the script of this pool, or of the driver."""
    what = "driver's job" if role == "driver" else f"{role} pool's jobs"
    name, is_in_doubt = scripts.job_name(outputs, f"{role}-trial"), False

    def ask() -> None:
        nonlocal is_in_doubt
        try:
            commands.try_out(script)
        except NotNow as error:
            progress.note(f"The {what} will have to wait: {error}")
        except Rejected:
            is_in_doubt = True

    def ask_in_earnest() -> None:
        """A test fails alike for nodes that are drained and nodes that do not exist."""
        try:
            commands.submit(script, name, Path(os.devnull), deferred=True)
            progress.note(f"The {what} will have to wait: no node for them is in service now.")
        except NotNow as error:
            progress.note(f"The {what} will have to wait: {error}")

    seconds = _patience(profile)
    patiently(ask, progress, seconds)
    if not is_in_doubt:
        return
    try:
        patiently(ask_in_earnest, progress, seconds)
    except Rejected as error:
        raise InputError(f"Slurm rejects the {what}. {error}.", "Correct the profile.") from error
    patiently(lambda: commands.cancel(_alive(name, script)), progress, seconds)


def driver_script(request: Request, arguments: Sequence[str]) -> str:
    if request.profile.kind == "local":
        remedy = f"Name one with {phrasing.option('cluster')}, or use `run`."
        raise InputError("`submit` needs a Slurm profile.", remedy)
    return scripts.driver_script(request.profile, arguments, request.outputs)


def submit_driver(
    request: Request, plan: Plan, script: str, progress: Progress
) -> tuple[str, Path]:
    """Return the driver's Slurm job id and its log."""
    outputs = request.outputs
    name, seconds = scripts.job_name(outputs, "driver"), _patience(request.profile)
    check_pools(request, plan, progress)
    check_script(script, "driver", request.profile, outputs, progress)
    for job in patiently(lambda: _alive(name, script), progress, seconds):
        where = f"--clusters={job.cluster} " if job.cluster else ""
        raise InputError(
            f"{outputs}: Slurm job {job.number} already drives this job. Wait for it, "
            f"or end it with `scancel {where}{job.number}`."
        )
    log = scripts.driver_log(outputs)
    atomic.write_bytes(log.with_name("driver.sbatch"), script.encode())
    plan.save()

    def submit_once() -> JobId:
        """An earlier try may have been queued, though its answer never came."""
        return next(iter(_alive(name, script)), None) or commands.submit(script, name, log)

    try:
        number = patiently(submit_once, progress, seconds).number
    except Rejected as error:
        raise InputError(
            f"Slurm rejects the driver's job. {error}.", "Correct the profile."
        ) from error
    return number, scripts.driver_log(outputs, number)


def describe_scripts(request: Request, plan: Plan) -> list[str]:
    named = worker_scripts(request, plan).items()
    return [f"\n# sbatch script of the {pool} pool\n{script}" for pool, script in named]


def _alive(name: str, script: str) -> list[JobId]:
    listed = commands.queue([name], commands.clusters_of(script))
    return [job for job, entry in listed.items() if entry.is_alive]


def _patience(profile: Profile) -> float:
    """Nobody is there to start a submitted driver again, so it never gives up."""
    return math.inf if is_submitted_driver() else profile.connect_seconds
