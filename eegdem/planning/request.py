"""What a user asks to be run, and the plan that follows from it."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from eegdem import phrasing, plugins
from eegdem.errors import InputError, unknown, within
from eegdem.evaluation.roster import EXTERNAL
from eegdem.frozen import as_list
from eegdem.planning.cohorts import how_to_name_cohorts, take_in
from eegdem.planning.plan import Plan
from eegdem.planning.recording_cache import Survey
from eegdem.progress import Progress
from eegdem.settings import vary
from eegdem.settings.grid import Cell, answering_cell, check_layouts, select_cells
from eegdem.settings.job import ACROSS_COHORTS, AXES, Job
from eegdem.settings.loading import load_variants
from eegdem.settings.profile import Profile, load_profile
from eegdem.settings.vary import Varied, label_of
from eegdem.store.workspace import Workspace

Folders = str | Path | Sequence[str | Path] | Mapping[str, str | Path]


@dataclass(frozen=True)
class Request:
    job: Job
    cells: list[Cell]
    profile: Profile
    data: dict[str, Path]  # by the cohort's name; the one that is only tested on is `EXTERNAL`
    workspace: Workspace
    plugin_folders: list[str]
    optional: frozenset[Cell] = frozenset()  # run only if the cohorts allow them
    varied: Varied = field(default_factory=dict)
    variants: tuple["Request", ...] = ()  # the others. One that was not asked for has no cells
    saves_model: bool = False

    @property
    def outputs(self) -> Path:
        return self.workspace.outputs(self.job.name)

    @property
    def keys_folder(self) -> Path:
        """One for each user, since nobody else can remove what a killed driver leaves there."""
        return self.workspace.internal("keys", f"{self.job.name}.{os.getuid()}")

    def plan(self, progress: Progress, *, remember: bool) -> Plan:
        """Check the recordings and make the plan. `remember` caches what was read of them."""
        surveys, plans, said = dict[str, Survey](), list[Plan](), set[str]()
        for variant in (self, *self.variants):
            first, job = next(iter(plans), None), variant.job
            label = f"Variant {label_of(variant.varied, self.varied)}" if first else ""
            # Variants that read the files alike share what is known of them.
            sections = (job.data, job.external or job.data, *job.cohorts.values())
            if (reading := repr([data.reading() for data in sections])) not in surveys:
                surveys[reading] = Survey(self.workspace.internal("recordings.json"))
            with within(label):
                intake = take_in(job, self.data, surveys[reading], progress)
                if remember:
                    intake.survey.save()
                intake.leave_out_crashed()
                asked = variant.cells, self.workspace, variant.optional, variant.varied
                plans.append(Plan(intake, *asked, first))
            notes = [note for note in plans[-1].notes if note not in said]
            said.update(notes)
            plans[-1].notes = [f"{label}: {note}" if label else note for note in notes]
            for note in plans[-1].notes:
                progress.note(f"Note: {note}")
        plans[0].variants = plans[1:]
        return plans[0]


def make_request(
    job: str | Path,
    data: Folders,
    out: str | Path,
    *,
    cluster: str | Path = "local",
    workers: int | None = None,
    only: Mapping[str, Any] | None = None,
    overrides: Mapping[str, Any] | None = None,
    external: str | Path | None = None,
) -> Request:
    loaded, job_file = load_variants(job, (overrides or {}).items())
    variants, only = list(loaded), only or {}
    of_variants = {key: values for key, values in only.items() if key in variants[0].varied}
    chosen = vary.chosen([variant.varied for variant in variants], of_variants)
    filters = {key: as_list(names) for key, names in only.items() if key not in of_variants}
    if strangers := [key for key in filters if key not in AXES]:
        cause = unknown("key", strangers[0], [*AXES, *variants[0].varied])
        raise InputError(cause, where=phrasing.option("only"))
    if external:
        filters.setdefault("protocol", ["external"])
    root = Path(out).expanduser().absolute()
    if root.exists() and not root.is_dir():
        raise InputError("a file, not a folder.", f"Give {phrasing.option('out')} a folder.", root)
    folders = [str(job_file.parent), str(Path.cwd())]
    plugins.search_in(folders)
    cohorts, requests = _named(data), []
    profile = load_profile(cluster, workers)
    every = cohorts | ({EXTERNAL: Path(external).expanduser()} if external else {})
    for varied, settings in variants:
        cells, optional = _cells(settings, filters, len(cohorts)) if varied in chosen else ([], [])
        place = profile, every, Workspace(root), folders
        requests.append(Request(settings, cells, *place, frozenset(optional), varied))
    return replace(requests[0], variants=tuple(requests[1:]))


def _cells(
    job: Job, filters: Mapping[str, Sequence[str]], cohorts: int
) -> tuple[list[Cell], list[Cell]]:
    """The selected cells, and the optional ones among them."""
    cells = select_cells(job, filters)
    check_layouts(job, cells)
    optional = list(cells) if job.optional_tasks and "task" not in filters else []
    if cohorts > 1 and "protocol" not in filters:
        twins = [cell._replace(protocol=ACROSS_COHORTS) for cell in cells]
        if "input" not in filters:
            twins = [answering_cell(job, twin) for twin in twins]
        added = [twin for twin in dict.fromkeys(twins) if twin not in cells]
        cells, optional = cells + added, optional + added
    return cells, optional


def _named(data: Folders) -> dict[str, Path]:
    """Name each cohort as given, or as in NAME=DIR, or else after its folder."""
    if isinstance(data, Mapping):
        pairs = [(str(name), Path(folder).expanduser()) for name, folder in data.items()]
    else:
        pairs = [
            _pair(given) for given in ([data] if isinstance(data, str | os.PathLike) else data)
        ]
    if not pairs:
        raise InputError("name at least one folder.", where=phrasing.option("data"))
    cohorts: dict[str, Path] = {}
    for name, folder in pairs:
        # Folders of one name, as in siteA/data and siteB/data, are told apart by their parents.
        if name == EXTERNAL or sum(name == other for other, _ in pairs) > 1:
            name = f"{Path(os.path.abspath(folder)).parent.name}-{name}"
        if name in cohorts or not name:
            raise InputError(
                f"another cohort is named {name!r} too.", how_to_name_cohorts(), folder
            )
        cohorts[name] = folder
    return cohorts


def _pair(given: str | Path) -> tuple[str, Path]:
    folder = Path(given).expanduser()
    if not folder.exists() and (match := re.fullmatch(r"([\w-]+)=(.+)", str(given))):
        return match[1], Path(match[2]).expanduser()
    return re.sub(r"[.:=]", "-", Path(os.path.abspath(folder)).name) or "data", folder
