"""What a user asks to be run, and the plan that follows from it."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from eegdem import plugins
from eegdem.errors import InputError
from eegdem.evaluation.roster import EXTERNAL
from eegdem.planning.cohorts import take_in
from eegdem.planning.plan import Plan
from eegdem.planning.recording_cache import Survey
from eegdem.progress import Progress
from eegdem.settings.grid import Cell, answering_cell, check_layouts, select_cells
from eegdem.settings.job import ACROSS_COHORTS, Job, load_job
from eegdem.settings.profile import Profile, load_profile
from eegdem.store.workspace import Workspace

Folders = str | Path | Sequence[str | Path] | Mapping[str, str | Path]


@dataclass(frozen=True)
class Request:
    job: Job
    cells: list[Cell]
    profile: Profile
    data: dict[
        str, Path
    ]  # by the cohort's name, which is `EXTERNAL` for one that is only tested on
    workspace: Workspace
    plugin_folders: list[str]
    optional: frozenset[Cell] = frozenset()  # run only if the cohorts allow them

    @property
    def outputs(self) -> Path:
        return self.workspace.outputs(self.job.name)

    @property
    def keys_folder(self) -> Path:
        return self.workspace.internal("keys", self.job.name)

    def plan(self, progress: Progress, *, remember: bool) -> Plan:
        """Check the recordings and make the plan. `remember` caches what was read of them."""
        survey = Survey(self.workspace.internal("recordings.json"))
        intake = take_in(self.job, self.data, survey, progress)
        if remember:
            survey.save()
        intake.leave_out_crashed()
        plan = Plan(intake, self.cells, self.workspace, self.optional)
        for note in plan.notes:
            progress.note(f"Note: {note}")
        return plan


def make_request(
    job: str | Path,
    data: Folders,
    out: str | Path,
    *,
    cluster: str | Path = "local",
    workers: int | None = None,
    only: Mapping[str, str | Sequence[str]] | None = None,
    overrides: Mapping[str, Any] | None = None,
    external: str | Path | None = None,
) -> Request:
    settings, job_file = load_job(job, (overrides or {}).items())
    filters = {key: [own] if isinstance(own, str) else own for key, own in (only or {}).items()}
    if external:
        filters.setdefault("protocol", ["external"])
    root = Path(out).expanduser().absolute()
    if root.exists() and not root.is_dir():
        raise InputError(f"{root}: a file, not a folder. Give --out a folder.")
    folders = [str(job_file.parent), str(Path.cwd())]
    plugins.search_in(folders)
    cells = select_cells(settings, filters)
    check_layouts(settings, cells)
    cohorts = _named(data)
    optional = list(cells) if settings.optional_tasks and "task" not in filters else []
    if len(cohorts) > 1 and "protocol" not in filters:
        twins = [cell._replace(protocol=ACROSS_COHORTS) for cell in cells]
        if "input" not in filters:
            twins = [answering_cell(settings, twin) for twin in twins]
        added = [twin for twin in dict.fromkeys(twins) if twin not in cells]
        cells, optional = cells + added, optional + added
    return Request(
        job=settings,
        cells=cells,
        profile=load_profile(cluster, workers),
        data=cohorts | ({EXTERNAL: Path(external).expanduser()} if external else {}),
        workspace=Workspace(root),
        plugin_folders=folders,
        optional=frozenset(optional),
    )


def _named(data: Folders) -> dict[str, Path]:
    """Name each cohort as given, or as in NAME=DIR, or else after its folder."""
    if isinstance(data, Mapping):
        pairs = [(str(name), Path(folder).expanduser()) for name, folder in data.items()]
    else:
        pairs = [_pair(own) for own in ([data] if isinstance(data, str | os.PathLike) else data)]
    if not pairs:
        raise InputError("--data: name at least one folder.")
    cohorts: dict[str, Path] = {}
    for name, folder in pairs:
        # Folders of one name, as in siteA/data and siteB/data, are told apart by their parents.
        if name == EXTERNAL or sum(name == other for other, _ in pairs) > 1:
            name = f"{Path(os.path.abspath(folder)).parent.name}-{name}"
        if name in cohorts or not name:
            raise InputError(
                f"{folder}: another cohort is named {name!r} too. Write --data NAME=DIR."
            )
        cohorts[name] = folder
    return cohorts


def _pair(given: str | Path) -> tuple[str, Path]:
    folder = Path(given).expanduser()
    if not folder.exists() and (match := re.fullmatch(r"([\w-]+)=(.+)", str(given))):
        return match[1], Path(match[2]).expanduser()
    return re.sub(r"[.:=]", "-", Path(os.path.abspath(folder)).name) or "data", folder
