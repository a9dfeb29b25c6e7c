"""What a user asks to be run."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from eegdem import phrasing, plugins
from eegdem.cohorts.visits import EXTERNAL
from eegdem.errors import InputError, unknown
from eegdem.evaluation.cell import CellName
from eegdem.frozen import as_list
from eegdem.planning.cohorts import HOW_TO_NAME
from eegdem.settings import vary
from eegdem.settings.grid import answering_cell, applies, check_layouts, select_cells
from eegdem.settings.job import ACROSS_COHORTS, AXES, Job
from eegdem.settings.loading import load_variants
from eegdem.settings.profile import Profile, load_profile
from eegdem.settings.vary import Varied
from eegdem.store.exports.reading import cohorts_in
from eegdem.store.workspace import TRAINING, Workspace

Folders = str | Path | Sequence[str | Path] | Mapping[str, str | Path]


@dataclass(frozen=True)
class Selection:
    """One variant of the job, and the cells of it that are asked for, if any."""

    varied: Varied
    job: Job
    cell_names: Sequence[CellName] = ()
    optional: frozenset[CellName] = frozenset()  # these run only if the cohorts allow them


@dataclass(frozen=True)
class Request:
    selections: Sequence[Selection]  # one for each variant
    profile: Profile
    data: dict[str, Path]  # by the cohort's name; the one that is only tested on is `EXTERNAL`
    workspace: Workspace
    plugin_folders: list[str]
    saves_model: bool = False

    @property
    def job(self) -> Job:
        return self.selections[0].job

    @property
    def name(self) -> str:
        """Of its folder in the workspace. Training has one apart from the job's report."""
        return f"{self.job.name}/{TRAINING}" if self.saves_model else self.job.name

    @property
    def outputs(self) -> Path:
        return self.workspace.outputs(self.name)

    @property
    def keys_folder(self) -> Path:
        """One for each user, since nobody else can remove what a killed driver leaves there."""
        return self.workspace.internal("keys", f"{self.job.name}.{os.getuid()}")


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
    variants = [one._replace(job=with_norms_found(one.job, job_file)) for one in loaded]
    only = only or {}
    of_variants = {key: values for key, values in only.items() if key in variants[0].varied}
    chosen = vary.chosen([variant.varied for variant in variants], of_variants)
    filters = {key: as_list(names) for key, names in only.items() if key not in of_variants}
    if strangers := [key for key in filters if key not in AXES]:
        cause = unknown("key", strangers[0], [*AXES, *variants[0].varied])
        raise InputError(cause, where=phrasing.option("only"))
    first_run = variants[0].job.first_run
    repeated = [CellName(*names) for names in first_run.cells] if first_run and not filters else []
    if external:
        filters.setdefault("protocol", ["external"])
        if not any(name.protocol == "external" for name in repeated):
            repeated = [name._replace(protocol="external") for name in repeated]
    root = Path(out).expanduser().absolute()
    if root.exists() and not root.is_dir():
        raise InputError("a file, not a folder.", f"Give {phrasing.option('out')} a folder.", root)
    folders = [str(job_file.parent), str(Path.cwd())]
    if first_run and first_run.plugin_folder:
        folders.insert(0, first_run.plugin_folder)
    plugins.search_in(folders)
    cohorts = _named(data)
    count = sum(map(cohorts_in, cohorts.values()))
    return Request(
        selections=[
            _selection(varied, settings, filters, count, repeated)
            if varied in chosen
            else Selection(varied, settings)
            for varied, settings in variants
        ],
        profile=load_profile(cluster, workers),
        data=cohorts | ({EXTERNAL: Path(external).expanduser()} if external else {}),
        workspace=Workspace(root),
        plugin_folders=folders,
    )


def with_norms_found(job: Job, job_file: Path) -> Job:
    """Their folder lies beside the job's file, or else in the working folder."""
    if not job.norms:
        return job
    from eegdem.analyses.norms import read_norms

    given = Path(job.norms).expanduser()
    beside = job_file.parent / given
    read_norms(folder := (beside if beside.is_dir() else given).absolute())
    return job.model_copy(update={"norms": str(folder)})


def _selection(
    varied: Varied,
    job: Job,
    filters: Mapping[str, Sequence[str]],
    cohort_count: int,
    repeated: Sequence[CellName],
) -> Selection:
    """With several cohorts, each cell also runs with one cohort left out, if the cohorts allow it.

    The cells of a run that is `repeated` take the place of the grid's.
    """
    if cells := [name for name in dict.fromkeys(repeated) if applies(job, name)]:
        return Selection(varied, job, cells)
    cells = select_cells(job, filters)
    check_layouts(job, cells)
    optional = set(cells) if job.optional_tasks and "task" not in filters else set()
    if cohort_count > 1 and "protocol" not in filters:
        across = [cell._replace(protocol=ACROSS_COHORTS) for cell in cells]
        if "input" not in filters:
            across = [answering_cell(job, cell) for cell in across]
        added = [cell for cell in dict.fromkeys(across) if cell not in cells]
        cells += added
        optional.update(added)
    return Selection(varied, job, cells, frozenset(optional))


def _named(data: Folders) -> dict[str, Path]:
    """Name each cohort as given, or as in NAME=DIR, or else after its folder."""
    if isinstance(data, Mapping):
        pairs = [(str(name), Path(folder).expanduser()) for name, folder in data.items()]
    else:
        pairs = [
            _pair(given) for given in ([data] if isinstance(data, str | os.PathLike) else data)
        ]
    names = [name or _name_of(folder) for name, folder in pairs]
    if not pairs:
        raise InputError("name at least one folder.", where=phrasing.option("data"))
    cohorts: dict[str, Path] = {}
    for (given, folder), name in zip(pairs, names, strict=True):
        if given == EXTERNAL:
            remedy = f"Rename it, or test on it with {phrasing.option('external')}."
            raise InputError(f"a cohort to train on cannot be named {EXTERNAL}.", remedy, folder)
        # Folders of one name, as in siteA/data and siteB/data, are told apart by their parents.
        if not given and (name == EXTERNAL or names.count(name) > 1):
            name = f"{Path(os.path.abspath(folder)).parent.name}-{name}"
        if name in cohorts:
            raise InputError(f"another cohort is named {name!r} too.", HOW_TO_NAME, folder)
        cohorts[name] = folder
    return cohorts


def _pair(given: str | Path) -> tuple[str, Path]:
    """The name in NAME=DIR, which is empty for a plain folder, and the folder."""
    folder = Path(given).expanduser()
    if not folder.exists() and (match := re.fullmatch(r"([\w-]+)=(.+)", str(given))):
        return match[1], Path(match[2]).expanduser()
    return "", folder


def _name_of(folder: Path) -> str:
    return re.sub(r"[.:=]", "-", Path(os.path.abspath(folder)).name) or "data"
