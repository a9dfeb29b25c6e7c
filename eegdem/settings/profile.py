"""A cluster profile as typed settings. Nothing in it changes a result."""

import re
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, PositiveFloat, PositiveInt, model_validator

from eegdem.frozen import Frozen, OneOrMore
from eegdem.settings.files import read_settings, validate
from eegdem.shipped import locate


def walltime_seconds(text: str) -> int:
    """Read any of Slurm's forms: M, M:S, H:M:S, D-H, D-H:M and D-H:M:S."""
    if not re.fullmatch(r"(\d+-)?\d+(:\d+){0,2}", text):
        raise ValueError(f"write the time {text!r} as HH:MM:SS or D-HH:MM:SS")
    days, _, clock = text.rpartition("-")
    parts = [int(part) for part in clock.split(":")]
    units = (3600, 60, 1) if days or len(parts) == 3 else (60, 1)
    return int(days or 0) * 86400 + sum(n * unit for n, unit in zip(parts, units, strict=False))


def _walltime(text: str) -> str:
    walltime_seconds(text)
    return text


def _memory(text: str) -> str:
    if not (match := re.fullmatch(r"(\d+(?:\.\d+)?) ?([MGT])i?B?", text, re.IGNORECASE)):
        raise ValueError(f"write the memory {text!r} as 8G or 500M")
    return f"{round(float(match[1]) * 1024 ** 'MGT'.index(match[2].upper()))}M"


def _word(text: str) -> str:
    if not re.fullmatch(r"[\w.,:@+=/-]+", text):
        raise ValueError(f"{text!r} may hold only letters, digits and . , : @ + = / -")
    return text


Walltime = Annotated[str, AfterValidator(_walltime)]
Memory = Annotated[str, AfterValidator(_memory)]
Word = Annotated[str, AfterValidator(_word)]


class JobResources(Frozen):
    """What one Slurm job asks for."""

    partition: Word | None = None
    """Slurm's partition. The default is the cluster's, and for the driver that of `cpu`."""
    walltime: Walltime = "04:00:00"
    """The time limit of each job, as HH:MM:SS or D-HH:MM:SS."""
    memory: Memory = "4096M"
    """The memory of a whole job, such as 16G. Allow 3G for each worker."""
    directives: OneOrMore[Annotated[str, Field(pattern=r"^-[^\n]*$")]] = ()
    """Further options of sbatch, such as `--qos=long`."""


class Pool(JobResources):
    workers_per_job: PositiveInt = 1
    """The workers in each job. A worker has one core."""
    max_jobs: PositiveInt = 8
    """The most jobs at a time, not counting those that are suspended or hang."""
    jobqueue: dict[str, Any] = Field(default_factory=dict)
    """Further options of dask-jobqueue's `SLURMJob`."""


class GpuPool(JobResources):
    gres: Word = "gpu:1"
    """What each job asks for with `--gres`. Each of its cards gets workers of its own."""
    folds_per_gpu: PositiveInt = 1
    """The workers that share one card. Unless it is set, a local card gets up to four."""
    max_jobs: PositiveInt = 4
    """The most jobs at a time, not counting those that are suspended or hang."""
    allow_cpu: bool = False
    """Let networks train on CPUs where no GPU works."""
    deterministic: bool = True
    """Use only kernels that repeat exactly. Without it, a card may choose faster ones."""
    start_seconds: PositiveInt = 2400
    """How long a connected worker may take to test its card. A new card first compiles kernels."""
    jobqueue: dict[str, Any] = Field(default_factory=dict)
    """Further options of dask-jobqueue's `SLURMJob`."""

    @property
    def cards_per_job(self) -> int:
        """Slurm spells a request as gpu, gpu:COUNT, gpu:TYPE or gpu:TYPE:COUNT, among others."""
        cards = 0
        for request in self.gres.split(","):
            name, *details = request.removeprefix("gres/").removeprefix("gres:").split(":")
            if name == "gpu":
                cards += int(details[-1]) if details and details[-1].isdigit() else 1
        return max(1, cards)


class Credentials(Frozen):
    ca: Path
    """The certificate that the scheduler's is checked against."""
    cert: Path
    """The driver's certificate."""
    key: Path
    """The private key of the driver's certificate."""


class Profile(Frozen):
    kind: Literal["local", "slurm", "existing"] = "slurm"
    """Where workers come from: this machine, Slurm, or a Dask scheduler that already runs."""
    workers: PositiveInt | None = None
    """The most workers in a pool. Locally it defaults to the cores, and each GPU gets its own."""
    dashboard: bool = False
    """Serve Dask's dashboard on loopback. It needs the `dashboard` extra."""
    attempts: PositiveInt = 3
    """How many workers a task may lose or hang on, and how often in a row a start may fail."""
    account: Word | None = None
    """Slurm's account."""
    interface: Word | None = None
    """The network interface that the driver's node and the compute nodes share, such as ib0."""
    python: str | None = None
    """The interpreter of the jobs. The default is the driver's."""
    setup: OneOrMore[str] = ()
    """Shell lines that each job runs first."""
    cpu: Pool = Pool()
    """The jobs that do all work but training networks."""
    gpu: GpuPool | None = None
    """The jobs that train networks. Without it, they train in the `cpu` pool."""
    driver: JobResources = JobResources(walltime="24:00:00")
    """The job in which `submit` runs the driver."""
    connect_seconds: PositiveInt = 300
    """How long a started worker may take to connect, and a silent scheduler to answer."""
    hang_seconds: PositiveFloat = 60.0
    """The least time without progress after which a task is taken to hang, and gets a copy."""
    poll_seconds: PositiveFloat = 10.0
    """The pause between calls to squeue."""
    scheduler: str | None = None
    """For `existing`: the scheduler's address."""
    tls: Credentials | None = None
    """For `existing`: the files with which to connect."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if (self.kind == "existing") != (self.scheduler is not None):
            raise ValueError("`kind: existing` and `scheduler: ADDRESS` go together")
        return self


def load_profile(name_or_path: str | Path, workers: int | None = None) -> Profile:
    path = locate(name_or_path, "cluster", "profile")
    values = read_settings(path, "cluster", "profile")
    return validate(Profile, values | ({} if workers is None else {"workers": workers}), str(path))
