"""Write a first job for a cohort."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from eegdem import phrasing
from eegdem.cohorts.file_names import named_files, table_of_names
from eegdem.cohorts.folders import shared_id_question
from eegdem.errors import InputError
from eegdem.recordings.settings import DataSettings
from eegdem.reporting.csv_files import csv_bytes
from eegdem.settings.draft import JobDraft, draft_job
from eegdem.settings.overrides import override


def init(
    data: str | Path, to: str | Path = "study.yaml", *, overrides: Mapping[str, Any] | None = None
) -> JobDraft:
    """Write a job that extends `standard` for the cohort in `data`, as `eegdem init` does.

    It has a task for each pair of the cohort's groups, and one for all. `overrides` gives settings
    under `data` that cannot be guessed. The result lists the `guesses` and what is `undecided`.
    Where a folder has no table, and its files' names give groups and people, a table is drafted
    beside the job. A file that is already at `to` is never replaced.

    >>> draft = eegdem.init("my-cohort", to="clinic.yaml")
    >>> eegdem.run(draft.path, "my-cohort", "out", dry_run=True).folds["total"]
    50
    """
    path, given = Path(to).expanduser(), override({"data": {}}, list((overrides or {}).items()))
    if len(given) > 1 or not isinstance(given["data"], dict):
        raise InputError(
            "only settings under data can be given here.",
            "Write any other into the job afterwards.",
            phrasing.option("overrides"),
        )
    folder, settings = Path(data).expanduser(), given["data"]
    try:
        draft, text = draft_job(folder, path, settings)
    except InputError as error:
        if error.problems[0].kind != "no table" or not (named := named_files(folder)):
            raise
        _refuse_if_there(path)
        table = path.absolute().with_name(f"{path.stem}-participants.csv")
        _write_new(table, csv_bytes(table_of_names(folder, named)))
        people = {(it.group, it.person_within_group): it.person for it in named}
        question = shared_id_question(table, people, DataSettings(**settings))
        draft, text = draft_job(folder, path, settings | {"table": str(table)}, question=question)
        check = f"The table {table} was drafted from the files' names. Check it, and add ages."
        draft = replace(draft, notes=[check, *draft.notes])
    _write_new(path, text.encode())
    return draft


def _refuse_if_there(path: Path) -> None:
    if path.exists():
        remedy = f"Name another file with {phrasing.option('to')}."
        raise InputError("it exists, and is left as it is.", remedy, path)


def _write_new(path: Path, content: bytes) -> None:
    _refuse_if_there(path)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("xb") as file:
            file.write(content)
    except OSError as error:
        remedy = f"Name another file with {phrasing.option('to')}."
        raise InputError(f"{error.strerror}.", remedy, path) from error
