"""Check and open the source of workers that a profile names."""

import os
from collections.abc import Callable
from contextlib import AbstractContextManager
from pathlib import Path
from typing import TYPE_CHECKING

from eegdem.clusters.slurm import submission
from eegdem.models.neural import runtime
from eegdem.planning.plan import Plan
from eegdem.planning.request import Request
from eegdem.progress import Progress
from eegdem.settings.profile import Profile
from eegdem.store.claims import Holder

if TYPE_CHECKING:
    from eegdem.clusters.fleet import Fleet


def check_fleet(request: Request, plan: Plan, progress: Progress) -> None:
    """Raise `InputError` if the plan's workers are sure to be refused."""
    is_own_environment = request.profile.kind != "existing" and request.profile.python is None
    if is_own_environment and any(
        task.wants_gpu for task in (*plan.folds.tasks, *plan.analyses.tasks)
    ):
        runtime.require_installed(request.job.backend)
    if request.profile.kind == "slurm":
        submission.check_pools(request, plan, progress)


def open_fleet(
    profile: Profile,
    progress: Progress,
    keys: Path,
    outputs: Path,
    is_in_charge: Callable[[], bool] = lambda: True,
) -> AbstractContextManager["Fleet"]:
    """Only this imports Dask, which a run with nothing to do never needs."""
    from eegdem.clusters.existing import existing_fleet
    from eegdem.clusters.local import local_fleet
    from eegdem.clusters.slurm.fleet import slurm_fleet

    if profile.kind == "slurm":
        return slurm_fleet(profile, progress, keys, outputs, is_in_charge)
    if profile.kind == "existing":
        return existing_fleet(profile, progress)
    return local_fleet(profile, progress, outputs / "logs")


def describe_batch_job() -> dict[str, str | None]:
    """For `status`: the batch job that this driver runs in."""
    return {"slurm_job": os.environ.get("SLURM_JOB_ID")}


def is_former_self(driver: Holder) -> bool:
    """Whether that driver ran in this same batch job, before the job was requeued."""
    is_requeued = "SLURM_RESTART_COUNT" in os.environ
    return is_requeued and driver.slurm_job == os.environ.get("SLURM_JOB_ID")
