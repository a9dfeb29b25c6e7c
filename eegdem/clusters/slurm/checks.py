"""What `doctor` asks Slurm itself."""

from contextlib import suppress
from pathlib import Path

from eegdem.clusters.check import Check
from eegdem.clusters.slurm import commands, scripts, submission
from eegdem.errors import ClusterError, InputError
from eegdem.progress import Progress
from eegdem.settings.profile import Profile, walltime_seconds


def check_request(profile: Profile, role: str, folder: Path, progress: Progress) -> Check:
    """Have Slurm judge the jobs that a sweep would submit, at their full walltime."""
    try:
        if role == "driver":
            script = scripts.driver_script(profile, ["--help"], folder)
        else:
            script = scripts.worker_script(profile, role, "tls://SCHEDULER", folder, folder)
        submission.check_script(script, role, profile, folder, progress)
    except InputError as error:
        remedy = f"Correct `account`, or `partition`, `memory` or `directives` under `{role}`."
        if "not on the PATH" in str(error):
            remedy = "Run this on a login node, with Slurm's module loaded."
        return Check(role, "request", "failed", str(error).split("\n")[0], remedy)
    except ClusterError as error:
        return Check(role, "request", "failed", str(error), "Try again once `squeue` works.")
    walltime, limit = getattr(profile, role).walltime, ""
    with suppress(ClusterError, InputError):
        limit = commands.time_limit(script)
    # Slurm's default is to take such a job, and never start it. A QOS may lift the limit.
    if limit and walltime_seconds(walltime) > walltime_seconds(limit):
        found = (
            f"{walltime} is over the partition's limit of {limit}, so the jobs would never start"
        )
        is_excused = bool(commands.directive(script, "-q|--qos"))
        remedy = f"Set `{role}.walltime` to {limit} or less."
        return Check(role, "request", "warning" if is_excused else "failed", found, remedy)
    return Check(role, "request", "ok", "Slurm accepts the jobs")
