"""Free the disk of what no job uses."""

from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import NoReturn

from eegdem.errors import InputError, listing
from eegdem.planning.plan import Plan
from eegdem.store import cleaning
from eegdem.store.claims import Holder, claimed, holder_of
from eegdem.store.workspace import Workspace


@dataclass(frozen=True)
class UnusedFiles:
    """Some or all of the files in `folder`, and the bytes that deleting them frees.

    Folds name the job and the cell that computed them. `seconds` is the time that they took.
    """

    folder: Path
    what: str
    files: int
    bytes: int
    job: str
    cell: str
    seconds: float


@dataclass(frozen=True)
class CleanResult:
    unused: list[UnusedFiles]
    deleted: bool

    @property
    def bytes(self) -> int:
        return sum(part.bytes for part in self.unused)


def clean(out: str | Path, *, yes: bool = False) -> CleanResult:
    """List the features and results that no job in `out` uses.

    A job uses what its latest plan needs, and what its last finished run did, with or without
    failures. With `yes`, delete the rest.
    Nothing is deleted while a driver runs, and never a user's file.

    >>> eegdem.clean("out", yes=True).deleted
    True
    """
    workspace = Workspace(Path(out).expanduser())
    workspace.jobs()  # before a lock is made in a folder that is no workspace

    def refuse(other: Holder) -> None:
        if not other.is_silent:  # a dead one's claim is about to lapse
            _busy(workspace, f"it is being cleaned (process {other.pid} on {other.host}).")

    # A driver claims its job and then looks at this lock, so one of the two sees the other.
    with claimed(workspace.cleaning_lock, refuse) if yes else nullcontext():
        if yes and (running := [lock.stem for lock in workspace.job_locks() if holder_of(lock)]):
            _busy(workspace, f"a driver is running {listing(running)}, so nothing is deleted.")
        found = _unused(workspace)
        unused = [
            UnusedFiles(
                part.folder, part.what, len(part.files), size, part.job, part.cell, part.seconds
            )
            for part, size in zip(found, cleaning.sizes(found), strict=True)
        ]
        for part in found if yes else ():
            part.delete()
    return CleanResult(unused, deleted=yes)


def _unused(workspace: Workspace) -> list[cleaning.Unused]:
    plans = []
    for name in workspace.find_plans():
        plans.append(Plan.load(workspace, name))
        plans += [Plan.load(workspace, name, file) for file in workspace.set_aside_plans(name)]
    results, stores = set[str](), dict[Path, cleaning.StoreUse]()
    for variant in (variant for plan in plans for variant in plan.variants):
        results.update(variant.analysis_keys())
        for cell in variant.cells:
            results.update(workspace.fold(cell.key, *fold).path.stem for fold in cell.all_folds())
        settings = variant.job.model_dump(mode="json", include={"preprocessing", "features"})
        use = stores.setdefault(workspace.features(variant.store).path, cleaning.StoreUse(settings))
        use.visits.update(variant.used.id)
        use.measures.update(variant.job.features.measures)
    return sorted(
        cleaning.find_unused(workspace, results, stores), key=lambda one: (one.job, one.cell)
    )


def _busy(workspace: Workspace, cause: str) -> NoReturn:
    raise InputError(cause, "Wait until it has ended.", workspace.root)
