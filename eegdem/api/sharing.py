"""Let a job's features travel without the recordings."""

from dataclasses import dataclass
from pathlib import Path

from eegdem.errors import InputError, listing
from eegdem.settings.vary import as_text
from eegdem.store.exports.index import Index
from eegdem.store.exports.writing import write_export
from eegdem.store.manifest import Manifest, load_manifest
from eegdem.store.workspace import Workspace


@dataclass(frozen=True)
class ExportResult:
    """`personal_data` says what the folder holds about each person. `subjects` counts visits."""

    folder: Path
    people: int
    subjects: int
    measures: list[str]
    personal_data: list[str]
    notes: list[str]


def export(outputs: str | Path, to: str | Path) -> ExportResult:
    """Write a job's features and labels into the new folder `to`, which `run` takes as a cohort.

    `outputs` is the job's folder, or a workspace with one job. An export holds no recording and no
    path. It is pseudonymous, since EEG features can identify a person.

    >>> "topography" in eegdem.export("out/standard", "for-colleagues").measures
    True
    """
    workspace, job = _job_at(Path(outputs).expanduser().absolute())
    manifest, folder = load_manifest(workspace, job), Path(to).expanduser().absolute()
    index = write_export(workspace, manifest, folder)
    return ExportResult(
        folder=folder,
        people=len({visit.person for visit in index.subjects}),
        subjects=len(index.subjects),
        measures=list(index.measures),
        personal_data=_personal_data(index),
        notes=_notes(manifest, index),
    )


def _job_at(path: Path) -> tuple[Workspace, str]:
    for workspace, name in ((Workspace(path.parent), path.name), (Workspace(path), None)):
        if (names := workspace.find_jobs()) and name in (None, *names):
            return workspace, workspace.choose_job(name)
    raise InputError("no job has run here.", "Name a job's folder, as in OUT/JOB.", path)


def _personal_data(index: Index) -> list[str]:
    visits = index.subjects
    labels = {"age": "age", "sex": "sex", "mmse": "MMSE score", "visit": "label of the visit"}
    labels |= {"site": "hospital or device"}
    columns = dict.fromkeys(name for visit in visits for name in visit.columns)
    return [
        f"the id, as in the table or the file names ({listing((one.id for one in visits), 2)})",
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


def _notes(manifest: Manifest, index: Index) -> list[str]:
    notes = [
        f"The measure {name} is left out, because it holds the signal itself."
        for name in manifest.measures
        if name not in index.measures
    ]
    if manifest.variants:
        first = listing(f"{name}={as_text(value)}" for name, value in manifest.varied.items())
        notes.append(f"These are the features of the job's first variant ({first}).")
    return notes
