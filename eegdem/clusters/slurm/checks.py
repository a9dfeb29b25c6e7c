"""What `doctor` asks Slurm itself."""

import re
import shlex
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from eegdem.clusters import probes
from eegdem.clusters.check import Check
from eegdem.clusters.logs import log_tail
from eegdem.clusters.slurm import commands, scripts, submission
from eegdem.clusters.slurm.refusals import DRIVE_FROM_LOGIN, NotNow, Rejected, patiently, refusal
from eegdem.errors import ClusterError, InputError
from eegdem.progress import Progress
from eegdem.settings.profile import Profile, walltime_seconds
from eegdem.store import atomic

_CANCELLING_SECONDS = 45


def check_request(profile: Profile, role: str, folder: Path, progress: Progress) -> Check:
    """Have Slurm judge the jobs that a sweep would submit, at their full walltime."""
    try:
        script = _script(profile, role, folder)
        submission.check_script(script, role, profile, folder, progress)
    except InputError as error:
        remedy = f"Correct `account`, or `partition`, `memory` or `directives` under `{role}`."
        if error.problems[0].kind == "no-slurm":
            remedy = "Run this on a login node, with Slurm's module loaded."
        return Check(role, "request", "failed", error.problems[0].cause, remedy)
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


def check_submitting(
    profile: Profile, pools: Sequence[str], folder: Path, progress: Progress
) -> Check:
    """Submit from inside a job like the driver's, as it will for its workers and its successor."""
    name, log = scripts.job_name(folder, "trial"), folder / "logs" / "driver.log"
    script, clusters = _submitting_script(profile, [*pools, "driver"], name, folder)
    log.parent.mkdir(exist_ok=True)
    try:
        job = commands.submit(script, name, log)
        deadline = time.monotonic() + profile.connect_seconds
        with progress.waiting("driver") as say:
            while (entry := commands.queue([name], [job.cluster]).get(job)) and entry.is_alive:
                if time.monotonic() > deadline:
                    raise NotNow(f"its job is still {entry.state} ({entry.reason})")
                say("Waiting for a job that tries to submit others")
                time.sleep(min(profile.poll_seconds, 3))
    except ClusterError as error:
        return Check("driver", "submitting", "warning", f"not tried: {error}", "Try again later.")
    finally:
        with suppress(ClusterError):
            patiently(
                lambda: commands.cancel_named([name], clusters), progress, _CANCELLING_SECONDS
            )
    try:
        said = probes.read_soon(log).decode(errors="replace")
    except OSError:
        said = ""
    if refused := re.findall(r"(?m)^refused: (.*)", said):
        if isinstance(refusal(refused[0]), Rejected):
            found = f"from inside a job, sbatch says: {refused[0]}"
            return Check("driver", "submitting", "failed", found, DRIVE_FROM_LOGIN)
        return Check(
            "driver", "submitting", "warning", f"not tried: {refused[0]}", "Try again later."
        )
    if "accepted" not in said.split():
        found = f"its job did not get that far. {log_tail(log)}"
        return Check("driver", "submitting", "failed", found, "Correct `setup` in the profile.")
    return Check("driver", "submitting", "ok", "a job may submit jobs")


def _script(profile: Profile, role: str, folder: Path) -> str:
    if role == "driver":
        return scripts.driver_script(profile, ["--help"], folder)
    return scripts.worker_script(profile, role, "tls://SCHEDULER", folder, folder)


def _submitting_script(
    profile: Profile, roles: Sequence[str], name: str, folder: Path
) -> tuple[str, set[str]]:
    """Return it with the clusters that it reaches. Its jobs are due tomorrow, so none starts."""
    minutes = min(5, max(1, walltime_seconds(profile.driver.walltime) // 60))
    resources = re.findall(r"(?m)^#SBATCH (?!--signal).*", _script(profile, "driver", folder))
    lines = ["#!/usr/bin/env bash", *resources, f"#SBATCH --time={minutes}", *profile.setup]
    lines.append("unset SLURM_MEM_PER_CPU SLURM_MEM_PER_NODE SLURM_RESTART_COUNT")
    clusters = set[str]()
    for role in roles:
        script, file = _script(profile, role, folder), folder / f"{role}.sbatch"
        atomic.write_bytes(file, script.encode())
        clusters.update(commands.clusters_of(script))
        options = ["--begin=now+1day", f"--job-name={name}", "--output=/dev/null"]
        lines.append(
            f"said=$(sbatch {shlex.join(options)} <{shlex.quote(str(file))} 2>&1) && echo accepted"
            """ || echo "refused: ${said//$'\\n'/ }\""""
        )
    return "\n".join([*lines, ""]), clusters
