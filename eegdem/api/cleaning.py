"""Free the disk of what no job uses."""

from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import NoReturn

from eegdem.errors import InputError, listing
from eegdem.store import cleaning
from eegdem.store.claims import Holder, claimed, holder_of
from eegdem.store.manifest import load_manifest
from eegdem.store.workspace import Workspace


@dataclass(frozen=True)
class UnusedFiles:
    """Some or all of the files in `folder`, and the bytes that deleting them frees."""

    folder: Path
    what: str
    files: int
    bytes: int


@dataclass(frozen=True)
class CleanResult:
    unused: list[UnusedFiles]
    deleted: bool

    @property
    def bytes(self) -> int:
        return sum(part.bytes for part in self.unused)


def clean(out: str | Path, *, yes: bool = False) -> CleanResult:
    """List the features and results that no job in `out` uses in its latest plan.

    With `yes`, delete them. Nothing is deleted while a driver runs, and never a user's file.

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
        plans = [load_manifest(workspace, job) for job in workspace.jobs()]
        found = cleaning.find_unused(workspace, [one for plan in plans for one in plan.every])
        unused = [
            UnusedFiles(part.folder, part.what, len(part.files), size)
            for part, size in zip(found, cleaning.sizes(found), strict=True)
        ]
        for part in found if yes else ():
            part.delete()
    return CleanResult(unused, deleted=yes)


def _busy(workspace: Workspace, cause: str) -> NoReturn:
    raise InputError(cause, "Wait until it has ended.", workspace.root)
