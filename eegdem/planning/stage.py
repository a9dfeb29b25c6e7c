"""The work of a run, by kind."""

from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

from eegdem import plugins
from eegdem.store.features.store import Contents, Entry
from eegdem.tasks.task import Task

REASONS = {"failed": "it failed last time", "damaged": "the stored result is damaged"}


@dataclass
class Stage:
    """Work of one kind: how much the job needs, and what is left of it, with the reasons."""

    total: int = 0
    tasks: list[Task] = field(default_factory=list)
    reasons: Counter[tuple[str, str]] = field(default_factory=Counter)
    computed: int = 0
    failed: int = 0

    def add(self, task: Task, what: str, why: str) -> None:
        self.tasks.append(task)
        self.reasons[what, why] += 1

    def counts(self) -> dict[str, int]:
        return {
            "total": self.total,
            "cached": self.total - len(self.tasks),
            "computed": self.computed,
            "missing": len(self.tasks) - self.computed - self.failed,
            "failed": self.failed,
        }


@dataclass
class Work:
    """What the variants of a job share, so that whatever two of them need is planned once."""

    features: Stage = field(default_factory=Stage)
    folds: Stage = field(default_factory=Stage)
    analyses: Stage = field(default_factory=Stage)
    stores: dict[Path, Contents] = field(default_factory=dict)  # what is wanted of each
    entries: dict[Path, dict[str, Entry]] = field(default_factory=dict)  # by feature store
    plugin_hashes: plugins.Hashes = field(default_factory=dict)
    most_folds: int = 0  # counted before any is planned, against the limit
    _planned: set[object] = field(default_factory=set)

    def is_new(self, result: object) -> bool:
        """True the first time that a result is named."""
        is_new = result not in self._planned
        self._planned.add(result)
        return is_new
