"""Check a recording or a cohort before a run."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from eegdem import plugins
from eegdem.planning.inspection import Inspection, inspect_cohort, inspect_file, with_job_checks
from eegdem.planning.request import with_norms_found
from eegdem.progress import Progress
from eegdem.recordings.formats.detection import BUNDLES
from eegdem.reporting.page_files import checked_page_file
from eegdem.settings.loading import load_variants
from eegdem.store import atomic

__all__ = ["Inspection", "inspect"]


def inspect(
    path: str | Path,
    *,
    job: str | Path = "thesis",
    overrides: Mapping[str, Any] | None = None,
    progress: Progress | None = None,
    report: str | Path | None = None,
) -> Inspection:
    """Do what `eegdem inspect` does: check a file or a cohort's folder as `job` would.

    Each of the result's `recordings` has its rate in Hz, its duration in seconds, its amplitude in
    µV, its bad channels and its number of usable epochs. What would stop a run is listed in
    `problems`. Only a bad job, or a single file that cannot be read, raises `InputError`.
    `report` names an HTML file for a page of each recording's quality, which needs no diagnoses.

    >>> found = eegdem.inspect("my-cohort", job="standard")
    >>> found.problems, len(found.recordings)
    ([], 10)
    """
    loaded, job_file = load_variants(job, (overrides or {}).items())
    plugins.search_in([str(job_file.parent), str(Path.cwd())])
    variants = [one._replace(job=with_norms_found(one.job, job_file)) for one in loaded]
    settings = variants[0].job
    path = Path(path).expanduser()
    page = None if report is None else checked_page_file(report)
    if path.is_dir() and path.suffix.lower() not in BUNDLES:
        progress = progress or Progress(quiet=True)
        found = inspect_cohort(path, settings, progress, needs_labels=page is None)
    else:
        found = inspect_file(path, settings)
    found = with_job_checks(found, variants)
    if page:
        from eegdem.reporting.quality_page import inspection_page

        atomic.write_bytes(page, inspection_page(found, path.absolute(), settings.name))
    return found
