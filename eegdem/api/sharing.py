"""Let a job's features travel without the recordings."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from eegdem.cohorts.visits import EXTERNAL
from eegdem.errors import InputError, listing
from eegdem.planning.plan import Plan
from eegdem.reporting.csv_files import write_csv
from eegdem.settings.vary import as_text
from eegdem.store.exports.index import Index
from eegdem.store.exports.writing import new_ids, write_export
from eegdem.store.workspace import TRAINING, Workspace


@dataclass(frozen=True)
class ExportResult:
    """`personal_data` says what the folder holds about each person. `subjects` counts visits.

    `ids` is the owner's table of the new ids and the old ones, which is no part of the export.
    """

    folder: Path
    ids: Path
    people: int
    subjects: int
    measures: list[str]
    personal_data: list[str]
    notes: list[str]


def export(outputs: str | Path, to: str | Path) -> ExportResult:
    """Write a job's features and labels into the new folder `to`, which `run` takes as a cohort.

    `outputs` is the job's folder, or a workspace with one job. An export holds no recording and no
    path, and its people have new ids. It is pseudonymous, since
    EEG features can identify a person.

    >>> "topography" in eegdem.export("out/standard", "for-colleagues").measures
    True
    """
    workspace, job = _job_at(Path(outputs).expanduser().absolute())
    plan, folder = Plan.load(workspace, job), Path(to).expanduser().absolute()
    variant = plan.variants[0]
    if not variant.cohorts:
        raise InputError(
            "an earlier eegdem wrote it, without all that an export needs.",
            "Run the job once more, and then export it.",
            workspace.plan_file(job),
        )
    visits = _own_visits(variant.used)
    index = write_export(
        folder,
        visits=visits,
        source=variant.feature_store(workspace),
        job=variant.job,
        cohorts=variant.cohorts,
        plugins=variant.plugins,
        described={
            "simulated": plan.simulated,
            "channels": variant.channels,
            "features_version": variant.features_version,
        },
    )
    renamed = new_ids(visits)
    letters = renamed.person.iloc[0].rpartition(":")[2].partition("-")[0]
    ids = plan.outputs / f"export-ids-{letters}.csv"
    write_csv(ids, renamed.add_prefix("export_").join(visits[list(renamed)]).to_dict("records"))
    return ExportResult(
        folder=folder,
        ids=ids,
        people=len({visit.person for visit in index.subjects}),
        subjects=len(index.subjects),
        measures=list(index.measures),
        personal_data=_personal_data(index),
        notes=_notes(plan, visits, index),
    )


def _own_visits(visits: pd.DataFrame) -> pd.DataFrame:
    """Without an external cohort, and without the exports that were pooled with recordings."""
    visits = visits[visits.cohort != EXTERNAL]
    recorded = visits[visits.files.map(bool)]
    if recorded.empty:
        cause = "The job ran on exports alone, which may be a partner's."
        raise InputError(cause, "Export the job that read your own recordings.")
    return recorded


def _job_at(path: Path) -> tuple[Workspace, str]:
    """From OUT/JOB/train or OUT/JOB, or from a workspace that holds one job."""
    for root in (path.parent.parent, path.parent):
        workspace, name = Workspace(root), path.relative_to(root).as_posix()
        if {name, f"{name}/{TRAINING}"} & set(workspace.find_plans()):
            return workspace, workspace.choose_job(name)
    if (workspace := Workspace(path)).find_jobs():
        return workspace, workspace.choose_job(None)
    raise InputError("no job has run here.", "Name a job's folder, as in OUT/JOB.", path)


def _personal_data(index: Index) -> list[str]:
    visits = index.subjects
    labels = {"age": "age", "sex": "sex", "mmse": "MMSE score", "visit": "number of the visit"}
    labels |= {"site": "hospital or device"}
    columns = dict.fromkeys(name for visit in visits for name in visit.columns)
    return [
        f"a new id ({listing((one.id for one in visits), 2)})",
        f"the diagnosis ({listing(sorted({visit.group for visit in visits}))})",
        *(
            text
            for name, text in labels.items()
            if any(getattr(visit, name) not in (None, "") for visit in visits)
        ),
        *(f"the column {name}" for name in columns if name.casefold() not in labels),
        f"EEG features of each epoch ({listing(index.measures, 30)})",
        "how each recording was made and its quality, and hashes by which it can be recognised",
    ]


def _notes(plan: Plan, visits: pd.DataFrame, index: Index) -> list[str]:
    variant = plan.variants[0]
    notes = [
        f"The measure {name} is left out, because it holds the signal itself."
        for name in variant.measures
        if name not in index.measures
    ]
    if others := sorted(set(variant.used.cohort) - set(visits.cohort)):
        notes.append(f"The cohort {listing(others)} is left out, because it is a partner's.")
    if len(plan.variants) > 1:
        first = listing(f"{name}={as_text(value)}" for name, value in variant.varied.items())
        notes.append(f"These are the features of the job's first variant ({first}).")
    return notes
