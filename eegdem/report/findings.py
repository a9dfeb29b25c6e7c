"""Everything that a report's sections draw on."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from eegdem.report.outcomes import Outcome
from eegdem.store.manifest import Manifest
from eegdem.store.workspace import Workspace

_MOST_FEATURED = 12


@dataclass
class Findings:
    workspace: Workspace
    manifest: Manifest
    outcomes: list[Outcome]

    @cached_property
    def scored(self) -> list[Outcome]:
        return [outcome for outcome in self.outcomes if outcome.test]

    @cached_property
    def honest(self) -> list[Outcome]:
        return [outcome for outcome in self.scored if not outcome.record.leaks]

    @cached_property
    def tasks(self) -> list[str]:
        return list(dict.fromkeys(outcome.cell.task for outcome in self.outcomes))

    @cached_property
    def featured(self) -> list[Outcome]:
        """The cells that get figures of their own: the likest to the headline, never the best."""
        return sorted(self.scored, key=self._unlikeness)[:_MOST_FEATURED]

    def lead(self, task: str) -> Outcome | None:
        """The honest cell that stands for a task."""
        own = [outcome for outcome in self.honest if outcome.cell.task == task]
        return min(own, key=self._unlikeness, default=None)

    def analyses(self, kind: str) -> Iterator[tuple[str, dict[str, Any]]]:
        """Each stored result of a kind, with its task."""
        for record in self.manifest.analyses:
            if record["kind"] == kind and (result := self.workspace.analysis(record["key"]).read()):
                yield record["task"], result

    def _unlikeness(self, outcome: Outcome) -> tuple[Any, ...]:
        headline = self.manifest.job.headline
        names = zip(outcome.cell, headline.names if headline else (), strict=False)
        differs = [own != wanted for own, wanted in names]
        return sum(differs), differs, bool(outcome.record.leaks), outcome.cell.protocol != "honest"
