"""Open the source of workers that a profile names."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from pathlib import Path

from eegdem.clusters.fleet import Fleet, existing_fleet
from eegdem.clusters.local import local_fleet
from eegdem.clusters.slurm.pools import slurm_fleet
from eegdem.progress import Progress
from eegdem.settings.profile import Profile


def open_fleet(
    profile: Profile,
    progress: Progress,
    keys: Path,
    outputs: Path,
    is_in_charge: Callable[[], bool] = lambda: True,
) -> AbstractContextManager[Fleet]:
    if profile.kind == "slurm":
        return slurm_fleet(profile, progress, keys, outputs, is_in_charge)
    if profile.kind == "existing":
        return existing_fleet(profile, progress)
    return local_fleet(profile, progress, outputs / "logs")
