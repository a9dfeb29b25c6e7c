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
    walltime: Walltime = "04:00:00"
    memory: Memory = "4096M"
    directives: OneOrMore[Annotated[str, Field(pattern=r"^-[^\n]*$")]] = ()


class Pool(JobResources):
    workers_per_job: PositiveInt = 1
    max_jobs: PositiveInt = 8
    jobqueue: dict[str, Any] = Field(default_factory=dict)


class GpuPool(JobResources):
    gres: Word = "gpu:1"
    folds_per_gpu: PositiveInt = 1
    max_jobs: PositiveInt = 4
    allow_cpu: bool = False
    jobqueue: dict[str, Any] = Field(default_factory=dict)


class Credentials(Frozen):
    ca: Path
    cert: Path
    key: Path


class Profile(Frozen):
    kind: Literal["local", "slurm", "existing"] = "slurm"
    workers: PositiveInt | None = None
    dashboard: bool = False
    attempts: PositiveInt = 3
    account: Word | None = None
    interface: Word | None = None
    python: str | None = None
    setup: OneOrMore[str] = ()
    cpu: Pool = Pool()
    gpu: GpuPool | None = None
    driver: JobResources = JobResources(walltime="24:00:00")
    connect_seconds: PositiveInt = 300
    hang_seconds: PositiveFloat = 60.0
    poll_seconds: PositiveFloat = 10.0
    scheduler: str | None = None
    tls: Credentials | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if (self.kind == "existing") != (self.scheduler is not None):
            raise ValueError("`kind: existing` and `scheduler: ADDRESS` go together")
        return self


def load_profile(name_or_path: str | Path, workers: int | None = None) -> Profile:
    path = locate(name_or_path, "cluster", "profile")
    values = read_settings(path, "cluster", "profile")
    return validate(Profile, values | ({} if workers is None else {"workers": workers}), str(path))
