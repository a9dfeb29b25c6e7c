"""Write the sbatch scripts of the workers and of the driver."""

import inspect
import os
import re
import shlex
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from eegdem.clusters.slurm import commands
from eegdem.clusters.worker import POOL_VARIABLE, SINGLE_THREADED
from eegdem.errors import InputError, unknown
from eegdem.frozen import as_list
from eegdem.settings.profile import GpuPool, JobResources, Pool, Profile, walltime_seconds
from eegdem.shipped import shipped_folder
from eegdem.store.keys import digest

_LONGEST_HANDOVER_SECONDS = 600


def pools_of(profile: Profile) -> dict[str, Pool | GpuPool]:
    pools: dict[str, Pool | GpuPool] = {"cpu": profile.cpu}
    return pools | ({"gpu": profile.gpu} if profile.gpu else {})


def workers_per_job(pool: Pool | GpuPool) -> int:
    if isinstance(pool, GpuPool):
        return pool.cards_per_job * pool.folds_per_gpu
    return pool.workers_per_job


def job_name(outputs: Path, role: str) -> str:
    """Unique to a job's output folder, so that the next driver finds what a killed one left."""
    return f"eegdem-{role}-{digest(str(outputs.resolve()))[:10]}"


def worker_script(profile: Profile, name: str, scheduler: str, keys: Path, outputs: Path) -> str:
    from dask_jobqueue.core import Job
    from dask_jobqueue.slurm import SLURMJob

    pool = pools_of(profile)[name]
    variables = SINGLE_THREADED | {POOL_VARIABLE: name}
    variables["DASK_DISTRIBUTED__WORKER__HTTP__ROUTES"] = "[]"
    if name == "cpu":
        variables |= _gpus_hidden(pool)
    arguments = [
        *("--tls-ca-file", keys / "cert.pem", "--tls-cert", keys / "cert.pem"),
        *("--tls-key", keys / "key.pem", "--preload", "eegdem.clusters.worker"),
        *("--preload-nanny", "eegdem.clusters.nanny"),
        *("--no-dashboard", "--dashboard-address", "127.0.0.1:0"),
        *("--memory-limit", 0),  # Slurm enforces the limit; Dask would pause the worker instead
    ]
    gres = [f"--gres={pool.gres}"] if isinstance(pool, GpuPool) else []
    options: dict[str, Any] = {
        "name": f"{name}-$SLURM_JOB_ID",
        "job_name": job_name(outputs, name),
        "queue": pool.partition,
        "account": profile.account,
        "walltime": pool.walltime,
        "cores": workers_per_job(pool),
        "processes": workers_per_job(pool),
        "memory": f"{pool.memory}iB",
        "job_mem": pool.memory,
        "interface": profile.interface,
        "protocol": "tls",
        "python": shlex.quote(_python(profile)),
        "death_timeout": profile.connect_seconds,
        "job_extra_directives": ["--no-requeue", *gres, *pool.directives],
        "job_directives_skip": [],
        "job_script_prologue": [
            *profile.setup,
            *(f"export {key}={shlex.quote(value)}" for key, value in variables.items()),
        ],
        "worker_extra_args": [shlex.quote(str(argument)) for argument in arguments],
    }
    valid = {*inspect.signature(SLURMJob).parameters, *inspect.signature(Job).parameters}
    valid -= {"scheduler", "name", "job_name", "security", "protocol", "log_directory"}
    for key, value in pool.jobqueue.items():
        if key not in valid:
            raise InputError(
                f"{name}.jobqueue in the profile: {unknown('option', key, sorted(valid))}"
            )
        if key == "local_directory":  # variables such as $TMPDIR expand; nothing else does
            value = f'"{value}"'.replace("`", r"\`").replace("$(", r"\$(")
        if isinstance(options.get(key), list):
            value = [*options[key], *as_list(value)]
        options[key] = value
    try:
        script = SLURMJob(scheduler, **options).job_script()
    except (ValueError, TypeError) as error:
        raise InputError(f"{name}.jobqueue in the profile: {error}. Correct it.") from error
    if job_name(outputs, name) not in script:
        raise InputError(f"{name}.jobqueue in the profile skips the job's name. Skip less.")
    return script


def _gpus_hidden(request: JobResources) -> dict[str, str]:
    """Unless a cluster constrains devices, a job that asked for no GPU sees all its node has."""
    asks = any(
        re.search(r"(^|\s)(-G|--gpus|--gres[= ]\S*gpu)", option) for option in request.directives
    )
    return {} if asks else {"CUDA_VISIBLE_DEVICES": ""}


def _python(profile: Profile) -> str:
    return os.path.expanduser(profile.python or sys.executable)


def driver_script(profile: Profile, arguments: Sequence[str], outputs: Path) -> str:
    """The script that runs `eegdem ARGUMENTS`, and submits itself again if its time runs out."""
    import jinja2

    request = profile.driver
    handover = min(_LONGEST_HANDOVER_SECONDS, walltime_seconds(request.walltime) // 4)
    of_cpu_pool = "".join(f"#SBATCH {option}\n" for option in profile.cpu.directives)
    named = {
        "job-name": job_name(outputs, "driver"),
        "account": profile.account,
        "partition": request.partition or profile.cpu.partition,
        # A partition's name means nothing on another cluster.
        "clusters": not request.partition and commands.directive(of_cpu_pool, "-M|--clusters?"),
        "time": request.walltime,
        "mem": None
        if any(option.startswith("--mem") for option in request.directives)
        else request.memory,
        "signal": f"B:USR1@{handover}",
    }
    template = (shipped_folder("slurm") / "driver.sbatch").read_text(encoding="utf-8")
    environment = jinja2.Environment(
        trim_blocks=True, keep_trailing_newline=True, undefined=jinja2.StrictUndefined
    )
    return environment.from_string(template).render(
        directives=[
            *(f"--{key}={value}" for key, value in named.items() if value),
            *request.directives,
        ],
        setup=[*profile.setup, *(f"export {name}=" for name in _gpus_hidden(request))],
        command=shlex.join([_python(profile), "-m", "eegdem", *arguments]),
        log_option=shlex.quote(commands.log_option(driver_log(outputs))),
    )


def driver_log(outputs: Path, job: str = "%j") -> Path:
    return outputs / "logs" / f"driver-{job}.log"
