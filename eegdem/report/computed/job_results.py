"""Everything that a report's sections draw on, and which cells stand for each task."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from eegdem.report.computed.outcomes import Outcome, load_outcomes
from eegdem.settings.grid import answering_cell
from eegdem.store.manifest import Manifest
from eegdem.store.workspace import Workspace

_MOST_FEATURED = 12
_TESTED_ON = ("", "cohort", "external")


@dataclass
class JobResults:
    """The results of a job's first variant, with those of the others in `variants`."""

    workspace: Workspace
    manifest: Manifest
    outcomes: list[Outcome]
    variants: list["JobResults"] = field(default_factory=list)
    targets: list[Outcome] = field(default_factory=list)  # the cells that predict a number

    @classmethod
    def load(cls, workspace: Workspace, manifest: Manifest) -> "JobResults":
        variants = [cls.load(workspace, variant) for variant in manifest.variants]
        every = load_outcomes(workspace, manifest)
        targets = [outcome for outcome in every if not outcome.record.classes]
        targets.sort(key=lambda o: (manifest.job.targets.index(o.cell.task), bool(o.tested_on)))
        return cls(workspace, manifest, [o for o in every if o not in targets], variants, targets)

    @property
    def every(self) -> list["JobResults"]:
        return [self, *self.variants]

    @cached_property
    def scored(self) -> list[Outcome]:
        return [outcome for outcome in self.outcomes if outcome.test]

    @cached_property
    def tasks(self) -> list[str]:
        """In the grid's order."""
        present = {outcome.cell.task for outcome in self.outcomes}
        listed = dict.fromkeys(record.cell.task for record in self.manifest.cells)
        return [task for task in listed if task in present]

    @cached_property
    def ranked(self) -> list[Outcome]:
        """The scored cells, task by task, with the likeliest lead first.

        Nothing that a test subject's data or diagnosis could sway has a say. So validation ranks
        cells only within one protocol, and only if no fold learns from a test subject.
        """
        headline, records = self.manifest.job.headline, self.manifest.cells
        places = {record.cell: index for index, record in enumerate(records)}
        protocols = list(dict.fromkeys(["honest", *(record.cell.protocol for record in records)]))

        def unlikeness(outcome: Outcome) -> tuple[Any, ...]:
            names = zip(outcome.cell, headline.names if headline else (), strict=False)
            differs = [name != wanted for name, wanted in names]
            is_ranked = outcome.validation and outcome.validation_is_apart
            merit = outcome.validation_accuracy if is_ranked else 0
            differs.append(answering_cell(self.manifest.job, outcome.cell) != outcome.cell)
            protocol = bool(outcome.record.leaks), protocols.index(outcome.cell.protocol)
            task, place = self.tasks.index(outcome.cell.task), places[outcome.cell]
            return task, outcome.is_partial, sum(differs), differs, protocol, -merit, place

        return sorted(self.scored, key=unlikeness)

    @cached_property
    def featured(self) -> list[Outcome]:
        """Each task's cells that get figures of their own."""
        featured, taken = [], Counter[str]()
        for outcome in self.ranked:
            taken[outcome.cell.task] += 1
            if taken[outcome.cell.task] <= _MOST_FEATURED:
                featured.append(outcome)
        return featured

    def contests(self, task: str) -> list[list[Outcome]]:
        """A task's honest cells, by whom they were tested on, each list with its lead first."""
        honest = [o for o in self.ranked if o.cell.task == task and not o.record.leaks]
        lists = ([o for o in honest if o.tested_on == where] for where in _TESTED_ON)
        return [rivals for rivals in lists if rivals]

    def lead(self, task: str) -> Outcome | None:
        """The honest cell that stands for a task."""
        return next((rivals[0] for rivals in self.contests(task)), None)

    def analyses(self, kind: str) -> Iterator[tuple[str, dict[str, Any]]]:
        """Each stored result of a kind, with its task."""
        for record in self.manifest.analyses:
            if record["kind"] == kind and (result := self.workspace.analysis(record["key"]).read()):
                yield record["task"], result
