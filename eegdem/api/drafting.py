"""Write a first job for a cohort."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from eegdem import phrasing
from eegdem.errors import InputError
from eegdem.settings.draft import JobDraft, draft_job
from eegdem.settings.overrides import override


def init(
    data: str | Path, to: str | Path = "study.yaml", *, overrides: Mapping[str, Any] | None = None
) -> JobDraft:
    """Write a job that extends `standard` for the cohort in `data`, as `eegdem init` does.

    It has a task for each pair of the cohort's groups, and one for all. `overrides` gives settings
    under `data` that cannot be guessed. The result lists the `guesses` and what is `undecided`.
    A file that is already at `to` is never replaced.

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
    draft, text = draft_job(Path(data).expanduser(), path, given["data"])
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("x", encoding="utf-8") as file:
            file.write(text)
    except OSError as error:
        cause = "it exists, and is left as it is." if path.exists() else f"{error.strerror}."
        raise InputError(cause, f"Name another file with {phrasing.option('to')}.", path) from error
    return draft
