"""Open what a workspace holds."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from eegdem.cohorts.visits import table_of
from eegdem.errors import EegdemError, InputError, StoreError, unknown
from eegdem.export_layout import is_export
from eegdem.planning.plan import Plan
from eegdem.progress import Progress
from eegdem.reporting import outputs
from eegdem.reporting.csv_files import original_text
from eegdem.reporting.status import JobStatus, damaged_status, job_status
from eegdem.store.workspace import Workspace

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

_TEXT_COLUMNS = ("task", "input", "model", "protocol", "subject", "label", "predicted")


def open_features(out: str | Path, job: str | None = None) -> "xr.Dataset":
    """A job's or an export's features, lazily. Name the job if several have run in `out`.

    Each measure is float32 of (subject, epoch, ...), and NaN past a subject's `n_epochs`. Subjects
    have the coordinates `group`, `cohort`, `person`, `age`, `sex` and `used`. Values are verified
    as they are read: lost or damaged ones raise `StoreError`.

    >>> eegdem.open_features("out", "standard").topography.dims
    ('subject', 'epoch', 'band', 'channel')
    """
    from eegdem.store.exports.reading import read_export
    from eegdem.store.features.dataset import open_dataset

    workspace = Workspace(Path(out).expanduser().absolute())
    if is_export(workspace.root):
        export = read_export(workspace.root)
        rows = [
            visit.model_dump() | {"key": receipt["key"], "epochs": receipt["epochs"], "used": True}
            for visit, receipt in zip(export.index.subjects, export.receipts, strict=True)
        ]
        return open_dataset(export.store, table_of(rows), export.index.settings)
    variant = Plan.load(workspace, workspace.choose_job(job)).variants[0]
    settings = variant.job.model_dump(mode="json")
    return open_dataset(variant.feature_store(workspace), variant.visits, settings)


def load_results(
    out: str | Path, job: str | None = None, *, table: Literal["summary", "predictions"] = "summary"
) -> "pd.DataFrame":
    """A job's summary.csv or predictions.csv, with ids and labels exactly as they were given.

    The summary has a row for each cell, with figures as fractions of 1. The predictions have a row
    for each held-out sample. A table that is damaged or outdated raises `StoreError`.

    >>> eegdem.load_results("out", "standard")[["task", "subjects"]].values.tolist()
    [['ad-cn', 10]]
    """
    import pandas as pd

    if table not in ("summary", "predictions"):
        raise InputError(unknown("table", table, ("summary", "predictions")))
    workspace = Workspace(Path(out).expanduser())
    file = outputs.verified(workspace, workspace.choose_job(job), f"{table}.csv")
    return pd.read_csv(file, converters=dict.fromkeys(_TEXT_COLUMNS, original_text))


@dataclass(frozen=True)
class Report:
    """`outputs` is the job's folder, which holds `page` beside its tables and figures."""

    job: str
    outputs: Path

    @property
    def page(self) -> Path:
        return self.outputs / "report.html"


def report(out: str | Path, job: str | None = None) -> list[Report]:
    """Write the tables and the page of one job, or of each, from the store alone.

    >>> eegdem.report("out")[0].page.name
    'report.html'
    """
    written, errors = write_reports(out, job, Progress())
    raise_together(errors)
    return written


def write_reports(
    out: str | Path, job: str | None, progress: Progress
) -> tuple[list[Report], list[EegdemError]]:
    """One job's error stops no other. Internal: the command line shares it with `report`."""
    workspace, names = _jobs(out, job)
    written, errors = [], list[EegdemError]()
    for name in names:
        try:
            outputs.write_latest(workspace, name)
        except (InputError, StoreError) as error:
            errors.append(error)
        else:
            written.append(Report(name, workspace.outputs(name)))
            for note in outputs.notes_of(workspace, name):
                progress.note(f"Note: {note}")
    return written, errors


def raise_together(errors: list[EegdemError]) -> None:
    if errors:
        raise errors[0].of(problem for error in errors for problem in error.problems)


def status(out: str | Path, job: str | None = None) -> list[JobStatus]:
    """How far one job, or each, has come. It works during a run, and changes nothing.

    Among several jobs, one that cannot be read `is_damaged`. Alone, it raises `StoreError`.

    >>> eegdem.status("out")[0].folds.done
    50
    """
    workspace, names = _jobs(out, job)
    found = []
    for name in names:
        try:
            found.append(job_status(workspace, name))
        except (InputError, StoreError) as error:
            if len(names) == 1:
                raise
            found.append(damaged_status(workspace, name, error))
    return found


def _jobs(out: str | Path, job: str | None) -> tuple[Workspace, list[str]]:
    workspace = Workspace(Path(out).expanduser())
    return workspace, [workspace.choose_job(job)] if job else workspace.jobs()
