"""Talk to Slurm's commands. Arguments go as a list, so no text meets a shell."""

import itertools
import os
import re
import subprocess
from collections.abc import Collection, Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from eegdem import phrasing
from eegdem.clusters.slurm.refusals import AtLimit, Rejected, Unanswered, may_be_a_limit, refusal
from eegdem.errors import InputError
from eegdem.settings.profile import walltime_seconds

_TIMEOUT_SECONDS = 60
_KEPT = ("SLURM_CONF", "SLURM_CONF_SERVER", "SLURM_JWT", "SLURM_CLUSTERS")
# Slurm ranks these variables above a script's own options.
_OVERRIDING = {
    "SBATCH_ACCOUNT": "-A|--account",
    "SBATCH_CLUSTERS": "-M|--clusters?",
    "SLURM_CLUSTERS": "-M|--clusters?",
    "SBATCH_CONSTRAINT": "-C|--constraint",
    "SBATCH_GRES": "--gres",
    "SBATCH_JOB_NAME": "-J|--job-name",
    "SBATCH_MEM_PER_NODE": "--mem",
    "SBATCH_PARTITION": "-p|--partition",
    "SBATCH_QOS": "-q|--qos",
    "SBATCH_SIGNAL": "--signal",
    "SBATCH_TIMELIMIT": "-t|--time",
}
# Any other state, also one that a later Slurm adds, is that of a job that may still run.
_ENDED = {
    *("BOOT_FAIL", "CANCELLED", "COMPLETED", "COMPLETING", "DEADLINE", "FAILED", "NODE_FAIL"),
    *("OUT_OF_MEMORY", "PREEMPTED", "REVOKED", "TIMEOUT", "ENDED"),
}


class JobId(NamedTuple):
    number: str
    cluster: str = ""  # the default one


class QueueEntry(NamedTuple):
    state: str
    node: str = ""
    reason: str = ""

    @property
    def is_alive(self) -> bool:
        return self.state not in _ENDED


def log_option(log: Path) -> str:
    """`--output` for a log whose name may hold %j, in a folder whose name stays text."""
    if "\\" in str(log):
        raise InputError("Slurm cannot log to a path with a backslash.", "Rename it.", log.parent)
    return f"--output={str(log.parent).replace('%', '%%')}/{log.name}"


def directive(script: str, options: str) -> str:
    """The value that a script gives last to one of these options, such as "-x|--exclude"."""
    lines = " ".join(re.findall(r"(?m)^#SBATCH(\s.*)", script))
    values = re.findall(rf"\s(?:{options})(?:=|\s+|(?<=\s-\w))(\S+)", lines)
    return values[-1].strip("\"'") if values else ""


def clusters_of(script: str) -> list[str]:
    """Where a script's jobs may go."""
    named = directive(script, "-M|--clusters?")
    named = named or os.environ.get("SBATCH_CLUSTERS") or os.environ.get("SLURM_CLUSTERS", "")
    return ["" if name == "all" else name for name in named.split(",")]


def try_out(script: str, avoided: Collection[str] = ()) -> None:
    """Have Slurm judge a script without queueing it. It also rejects one whose nodes are down."""
    _sbatch(["--test-only", *_exclusion(script, avoided)], script)


def submit(
    script: str, name: str, log: Path, avoided: Collection[str] = (), *, deferred: bool = False
) -> JobId:
    # The name is how a job is found again, so no directive may change it.
    options = ["--parsable", f"--job-name={name}", log_option(log)]
    if deferred:
        options.append("--begin=now+1day")  # Slurm would not check the nodes of a held job
    answer = _sbatch([*options, *_exclusion(script, avoided)], script)
    # A cluster's wrapper may print a banner, or drop --parsable.
    forms = r"(?m)^(?:Submitted batch job )?(\d+)(?:(?:;| on cluster )(\S+))?\s*$"
    if not (found := re.findall(forms, answer)):
        raise Unanswered(f"sbatch named no job: {answer.strip()!r}")
    return JobId(*found[-1])


def queue(names: Sequence[str], clusters: Iterable[str]) -> dict[JobId, QueueEntry]:
    """This user's jobs of these names, or of any name, hidden and recently ended ones included."""
    command = ["squeue", "--noheader", "--all", "--states=all", "--format=%i|%T|%N|%r"]
    command.append(f"--user={os.getuid()}")
    if names:
        command.append(f"--name={','.join(names)}")
    found = {}
    for cluster in sorted(set(clusters)):
        listed = _call([*command, *_on(cluster)])
        for number, *entry in re.findall(r"(?m)^\s*(\d\S*?)\|(\w+)\|(\S*?)\|(.*)", listed):
            found[JobId(number, cluster)] = QueueEntry(*entry)
    return found


def cancel(jobs: Collection[JobId]) -> None:
    for cluster in sorted({job.cluster for job in jobs}):
        numbers = sorted(job.number for job in jobs if job.cluster == cluster)
        _call(["scancel", "--quiet", *_on(cluster), *numbers])


def cancel_named(names: Iterable[str], clusters: Iterable[str]) -> None:
    for cluster, name in itertools.product(sorted(set(clusters)), names):
        _call(["scancel", "--quiet", *_on(cluster), f"--user={os.getuid()}", f"--name={name}"])


def keep_off(job: JobId, script: str, avoided: Collection[str]) -> None:
    """Bar a waiting job from these nodes. It keeps its place in the queue."""
    nodes = f"ExcNodeList={_excluded(script, avoided)}"
    _call(["scontrol", *_on(job.cluster), "update", f"JobId={job.number}", nodes])


def time_limit(script: str) -> str:
    """The longest walltime of the script's partitions, as sinfo writes it, if there is a limit."""
    wanted = directive(script, "-p|--partition").split(",")
    listed = _call(["sinfo", "--noheader", "--all", "--format=%P|%l", *_on(clusters_of(script)[0])])
    rows = re.findall(r"(?m)^(\S+?)(\*?)\|(\S+)$", listed)
    limits = [
        limit for name, default, limit in rows if name in wanted or (default and wanted == [""])
    ]
    is_limited = bool(limits) and all(limit[0].isdigit() for limit in limits)
    return max(limits, key=walltime_seconds) if is_limited else ""


def _on(cluster: str) -> list[str]:
    return [f"--clusters={cluster}"] if cluster else []


def _excluded(script: str, avoided: Collection[str]) -> str:
    return ",".join(filter(None, [directive(script, "-x|--exclude"), *avoided]))


def _exclusion(script: str, avoided: Collection[str]) -> list[str]:
    return [f"--exclude={_excluded(script, avoided)}"] if avoided else []


def _sbatch(options: list[str], script: str) -> str:
    try:
        return _call(["sbatch", *options], script)
    except Rejected as error:
        if may_be_a_limit(error):
            others = queue([], clusters_of(script)).values()
            if any(entry.is_alive for entry in others):
                raise AtLimit(str(error)) from error
        raise


def _call(command: list[str], stdin: str = "") -> str:
    # Inside a batch job, the driver's own requests would pass on to its workers.
    environment = {
        name: value
        for name, value in os.environ.items()
        if name in _KEPT
        or not name.startswith(("SLURM_", "SQUEUE_", "SCANCEL_", "CUDA_VISIBLE_DEVICES"))
    }
    for name, options in _OVERRIDING.items():
        if directive(stdin, options):
            environment.pop(name, None)
    try:
        done = subprocess.run(
            command,
            input=stdin,
            capture_output=True,
            text=True,
            errors="replace",
            env=environment,
            timeout=_TIMEOUT_SECONDS,
            check=False,
        )
    except FileNotFoundError as error:
        raise InputError(
            f"{command[0]} is not on the PATH.",
            f"Run this on a Slurm cluster, or give {phrasing.option('cluster')} the profile local.",
            kind="no-slurm",
        ) from error
    except subprocess.TimeoutExpired as error:
        raise Unanswered(f"{command[0]} gave no answer in {_TIMEOUT_SECONDS} s.") from error
    if done.returncode:
        raise refusal(done.stderr.strip() or f"{command[0]} failed.")
    return done.stdout
