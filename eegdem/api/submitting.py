"""Run a job with its driver in a Slurm job."""

import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from eegdem.clusters.slurm import submission
from eegdem.frozen import as_list
from eegdem.phrasing import as_yaml
from eegdem.planning import preview
from eegdem.planning.request import Folders, Request, make_request
from eegdem.progress import Progress
from eegdem.settings.job import AXES
from eegdem.store import atomic


@dataclass(frozen=True)
class Submission:
    """`lines` describe the work. A dry run has no `job_id` or `log`, and shows the scripts."""

    features: dict[str, int]
    folds: dict[str, int]
    lines: list[str]
    job_id: str | None = None
    log: Path | None = None


def submit(
    job: str | Path,
    data: Folders,
    out: str | Path,
    *,
    cluster: str | Path = "slurm",
    workers: int | None = None,
    only: Mapping[str, Any] | None = None,
    overrides: Mapping[str, Any] | None = None,
    external: str | Path | None = None,
    dry_run: bool = False,
) -> Submission:
    """Check a job, queue its driver on Slurm, and return. The arguments are those of `run`.

    >>> queued = eegdem.submit("thesis", "my-cohort", "out", only={"task": "ad-cn"}, dry_run=True)
    >>> queued.folds["total"], queued.job_id
    (180, None)
    """
    options: dict[str, Any] = {"cluster": cluster, "workers": workers, "external": external}
    request = make_request(job, data, out, only=only, overrides=overrides, **options)
    folders: Sequence[str | Path]
    if isinstance(data, Mapping):
        folders = [f"{name}={folder}" for name, folder in data.items()]
    else:
        folders = [data] if isinstance(data, str | os.PathLike) else data
    filters = [
        (key, ",".join(map(str, as_list(wanted))) if key in AXES else _typed(wanted))
        for key, wanted in (only or {}).items()
    ]
    settings = [(key, _typed(value)) for key, value in (overrides or {}).items()]
    arguments = run_arguments(job, folders, {"out": out, **options}, filters, settings)
    return submit_request(request, arguments, Progress(), dry_run=dry_run)


def run_arguments(
    job: str | Path,
    folders: Sequence[str | Path],
    options: Mapping[str, Any],
    filters: Sequence[tuple[str, str]],
    settings: Sequence[tuple[str, str]],
) -> list[str]:
    """The `eegdem run` that a submitted driver executes, from the same folder."""
    flags = [f"--{name}={value}" for name, value in options.items() if value]
    flags += [f"--data={folder}" for folder in folders]
    flags += [f"--only={key}={text}" for key, text in filters]
    flags += [f"--set={key}={text}" for key, text in settings]
    return ["run", *flags, "--", str(job)]


def submit_request(
    request: Request, arguments: Sequence[str], progress: Progress, *, dry_run: bool
) -> Submission:
    """Internal: the command line shares it with `submit`."""
    script = submission.driver_script(request, arguments)
    planner = preview.look_ahead(request, progress, remember=not dry_run)
    plan = planner.plan
    counts = plan.features.counts(), plan.folds.counts()
    lines = preview.describe_work(planner)
    if dry_run:
        lines.append(f"\n# sbatch script of the driver\n{script}")
        return Submission(*counts, [*lines, *submission.describe_scripts(request, plan)])
    return Submission(*counts, lines, *submission.submit_driver(request, plan, script, progress))


def _typed(value: Any) -> str:
    """A Python value, which may hold paths or NumPy's numbers, as the command line takes it."""
    return as_yaml(json.loads(atomic.to_json(value)))
