"""Wait until the driver's host sees what workers on other hosts have written."""

import time
from collections.abc import Sequence
from pathlib import Path

from eegdem.errors import listing
from eegdem.planning.task import Task
from eegdem.planning.tasks import FeatureTask, ResultTask
from eegdem.progress import Progress
from eegdem.store import atomic

# NFS remembers "no such file" for up to 60 s by default.
PATIENCE_SECONDS = 90.0


def await_results(finished: Sequence[Task], progress: Progress, seconds: float) -> str | None:
    """Return the problem, if some results are still out of sight after `seconds`."""
    unseen, pause = _unseen(finished), 0.1
    deadline = time.monotonic() + seconds
    with progress.waiting("driver") as say:
        while unseen and time.monotonic() < deadline:
            say(f"Waiting for the file system to show {len(unseen)} finished result(s)")
            time.sleep(pause := min(2 * pause, 3))
            unseen = _unseen(unseen)
    if not unseen:
        return None
    return (
        f"Workers finished {len(unseen)} task(s) whose results this host cannot read "
        f"({listing(dict.fromkeys(task.label for task in unseen), 3)}). "
        "Put the workspace on a file system that all nodes share, and run the job again."
    )


def _unseen(tasks: Sequence[Task]) -> list[Task]:
    for folder in {folder for task in tasks for folder in _folders(task)}:
        atomic.refresh(folder)
    return [task for task in tasks if not _is_stored(task)]


def _folders(task: Task) -> list[Path]:
    if isinstance(task, FeatureTask):
        return [task.store.path, task.store.path / ".receipts"]
    return [task.file.path.parent] if isinstance(task, ResultTask) else []


def _is_stored(task: Task) -> bool:
    if isinstance(task, FeatureTask):
        return not task.store.lacking(task.entry, verify=False)
    return not isinstance(task, ResultTask) or task.file.standing().state == "stored"
