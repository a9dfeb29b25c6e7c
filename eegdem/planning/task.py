"""What every unit of work offers, and the receipt that is all it returns."""

import time
import traceback
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from eegdem import plugins
from eegdem.errors import InputError, StoreError


class Receipt(NamedTuple):
    seconds: float
    error: str = ""
    details: str = ""
    stops_run: bool = False
    is_final: bool = False  # an input has changed since the plan, so no other worker can do better


@dataclass(frozen=True)
class Task:
    """`plugin_hashes` are those that the plan's keys cover. A task runs no other code."""

    label: str
    plugin_hashes: plugins.Hashes = field(default_factory=plugins.pins, kw_only=True, compare=False)

    @property
    def wants_gpu(self) -> bool:
        return False

    @property
    def visit_ids(self) -> Sequence[str]:
        """The visits whose features it reads."""
        return ()

    @property
    def siblings(self) -> str:
        """A name that it shares with the tasks that should take about as long."""
        return self.label

    def run(self) -> None:
        raise NotImplementedError

    def progress(self) -> int:
        """Changes whenever the task has saved some of its work."""
        return 0

    def record_failure(self, error: str, details: str) -> None:
        """Keep the error where `eegdem status` finds it, if the task has a place for it."""


def attempt(task: Task, plugin_folders: Sequence[str]) -> Receipt:
    plugins.search_in(plugin_folders)
    started = time.perf_counter()
    try:
        with plugins.pinned(dict(task.plugin_hashes)):
            task.run()
    except (Exception, SystemExit) as error:
        is_ours = isinstance(error, InputError | StoreError)
        message = str(error) if is_ours else f"{type(error).__name__}: {error}"
        seconds = time.perf_counter() - started
        kinds = (
            {problem.kind for problem in error.problems} if isinstance(error, InputError) else ()
        )
        stops_run, is_final = isinstance(error, StoreError), "changed-input" in kinds
        return Receipt(seconds, message, traceback.format_exc(), stops_run, is_final)
    return Receipt(time.perf_counter() - started)
