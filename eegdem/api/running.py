"""Run a job."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from eegdem.api.sources import simulate_demo_cohort
from eegdem.clusters.slurm import submission
from eegdem.errors import InputError, StoreError
from eegdem.execution.driver import Driver
from eegdem.planning.plan import Plan
from eegdem.planning.planner import Planner
from eegdem.planning.preview import describe_work, look_ahead
from eegdem.planning.request import Folders, Request, make_request
from eegdem.planning.tasks import ResultTask
from eegdem.progress import Progress
from eegdem.reporting import outputs
from eegdem.store.claims import holder_of

_MOST_KEPT_ERRORS = 100


@dataclass(frozen=True)
class RunResult:
    """`features` and `folds` count `total`, `cached`, `computed`, `missing` and `failed`."""

    features: dict[str, int]
    folds: dict[str, int]
    errors: list[str]
    outputs: Path

    @property
    def complete(self) -> bool:
        return not (self.errors or self.features["missing"] or self.folds["missing"])


def run(
    job: str | Path,
    data: Folders,
    out: str | Path,
    *,
    cluster: str | Path = "local",
    workers: int | None = None,
    only: Mapping[str, str | Sequence[str]] | None = None,
    overrides: Mapping[str, Any] | None = None,
    external: str | Path | None = None,
    dry_run: bool = False,
) -> RunResult:
    """Do what `eegdem run` does. `overrides` maps dotted keys to values, as `--set` does.

    `data` is a folder, a list of folders, or a mapping from cohorts' names to their folders.
    Bad input raises `InputError`. Failed work raises nothing: see the result's `errors`.

    >>> result = eegdem.run("standard", "my-cohort", "out")
    >>> result.complete, result.folds["total"]
    (True, 50)
    """
    request = make_request(
        job,
        data,
        out,
        cluster=cluster,
        workers=workers,
        only=only,
        overrides=overrides,
        external=external,
    )
    return carry_out(request, Progress(), dry_run=dry_run)[0]


def demo(out: str | Path = "demo-out") -> RunResult:
    """Simulate a small cohort in `out`, and run the job `demo` on it.

    >>> eegdem.demo().outputs.name
    'demo'
    """
    return run_demo(Path(out).expanduser(), Progress())


def run_demo(out: Path, progress: Progress) -> RunResult:
    cohort = simulate_demo_cohort(out, progress)
    return carry_out(make_request("demo", cohort, out), progress)[0]


def carry_out(
    request: Request,
    progress: Progress,
    *,
    dry_run: bool = False,
    last_task: Callable[[Planner], ResultTask] | None = None,
) -> tuple[RunResult, Planner]:
    """Run or preview a request. Internal: the command line and `train` share it with `run`."""
    if dry_run:
        planner = look_ahead(request, progress)
        return _result_of(planner.plan, errors=[]), planner
    driver = Driver(request, progress)
    with driver.claimed():
        if holder_of(request.workspace.cleaning_lock):
            remedy = "Run the job again when that has ended."
            raise InputError("it is being cleaned.", remedy, request.workspace.root)
        try:
            planner = driver.execute(last_task)
        except KeyboardInterrupt:
            if driver.planner:  # a partial summary, without the wait for figures
                with suppress(StoreError):
                    _write_outputs(driver.planner.plan, driver.errors, progress, page=False)
                progress.note(f"For a report, run `eegdem report {request.workspace.root}`.")
            raise
        plan = planner.plan
        result = _result_of(plan, [*driver.errors, *planner.works[0].cohorts.failures])
        plan.has_ended, plan.is_finished = True, result.complete
        _write_outputs(plan, result.errors, progress, page=request.job.report)
    return result, planner


def preview(planner: Planner) -> list[str]:
    """What a dry run says: the work, its reasons and its cost, and any sbatch scripts."""
    return [*describe_work(planner), *submission.describe_scripts(planner.request, planner.plan)]


def _result_of(plan: Plan, errors: list[str]) -> RunResult:
    return RunResult(plan.features.counts(), plan.folds.counts(), errors, plan.outputs)


def _write_outputs(plan: Plan, errors: list[str], progress: Progress, *, page: bool) -> None:
    plan.errors = errors[:_MOST_KEPT_ERRORS]
    plan.save()
    if not outputs.are_current(plan, page=page):
        progress.note("Writing the report." if page else "Writing the summary.")
        outputs.write_outputs(plan, page=page)
    for note in outputs.notes_of(plan.workspace, plan.name):
        progress.note(f"Note: {note}")
