"""A cell is one cross-validation: a target, an input, a model and a protocol."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pandas as pd

from eegdem.cohorts.visits import EXTERNAL
from eegdem.evaluation.protocol import ProtocolSettings
from eegdem.evaluation.recipes import Recipe
from eegdem.evaluation.splits import Fold
from eegdem.evaluation.targets import Design, Target


class CellName(NamedTuple):
    """The names that a job gives the four parts of a cell."""

    task: str
    input: str
    model: str
    protocol: str

    def __str__(self) -> str:
        return " / ".join(self)


@dataclass(eq=False, kw_only=True)
class Cell:
    """A cell with every name resolved, so that nothing needs to look into the job again."""

    name: CellName
    varied: dict[str, Any]  # its variant's value of each varied setting
    target: Target
    visits: pd.DataFrame  # those that it trains or tests on
    design: Design  # the same visits, as a fold takes them
    recipe: Recipe
    protocol: ProtocolSettings
    seed: int
    folds_per_repeat: int
    shuffled_repeats: int  # how many of the repeats a shuffling runs

    # Planning fills in the rest, and a stored plan keeps it.
    key: str = ""
    code: str = ""  # a digest of the versions and plug-ins that compute its folds
    is_shown: bool = False  # it was asked for, or it has results
    refitted_shufflings: int = 0  # those that run fold by fold, as the true labels do
    analyses: dict[str, list[str]] = field(default_factory=dict)  # their keys, by kind
    constant_inputs: list[str] | None = None  # None until its inputs have been tried

    @property
    def trained(self) -> pd.DataFrame:
        """The visits that some fold can train on."""
        return self.visits[self.visits.cohort != EXTERNAL]

    @property
    def tested(self) -> pd.DataFrame:
        """The visits that some fold can test."""
        if self.protocol.split == "external":
            return self.visits[self.visits.cohort == EXTERNAL]
        return self.visits

    @property
    def measures(self) -> list[str]:
        """Those that it reads."""
        singles = self.recipe.singles
        return list(dict.fromkeys(name for single in singles for name in single.input.measures))

    @property
    def columns(self) -> list[str]:
        """Those of the table that it reads."""
        singles = self.recipe.singles
        return list(dict.fromkeys(name for single in singles for name in single.input.columns))

    def folds(self, shuffling: int = 0) -> list[Fold]:
        """Shuffling 0 stands for the true labels."""
        repeats = self.shuffled_repeats if shuffling else self.protocol.repeats
        return [
            Fold(repeat, number)
            for repeat in range(repeats)
            for number in range(self.folds_per_repeat)
        ]

    def all_folds(self) -> list[tuple[Fold, int]]:
        """Each fold that it stores, with its shuffling."""
        return [
            (fold, shuffling)
            for shuffling in range(self.refitted_shufflings + 1)
            for fold in self.folds(shuffling)
        ]
