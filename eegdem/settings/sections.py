"""The small sections of a job that belong to no earlier subpackage."""

from typing import Annotated, Any

from pydantic import (
    Field,
    NonNegativeFloat,
    NonNegativeInt,
    PositiveInt,
    model_validator,
)

from eegdem import limits
from eegdem.features.inputs import InputSettings
from eegdem.features.measures import MeasureName, MeasureSettings
from eegdem.frozen import Frozen, OneOrMore
from eegdem.meaning import Word, word_of


class GridBlock(Frozen):
    """Every combination of its values. An empty input or model axis means all that are defined."""

    task: OneOrMore[str] = ("ad-ftd",)
    """The classification tasks, such as `ad-cn`."""
    input: OneOrMore[str] = ()
    """The inputs; by default, all that the job defines."""
    model: OneOrMore[str] = ()
    """The models; by default, all that the job defines except `nested`."""
    protocol: OneOrMore[str] = ("honest",)
    """The protocols, which say how the subjects are split."""


class Headline(Frozen):
    """The cell that answers the study's question, named before any result is seen."""

    task: str
    """The name of one of the job's tasks."""
    input: str
    """The name of one of the job's inputs."""
    model: str
    """The name of one of the job's models."""

    @property
    def names(self) -> tuple[str, str, str]:
        return self.task, self.input, self.model


class Published(Headline):
    accuracy: float = Field(ge=0, le=1)
    """The published accuracy, as a fraction of 1."""


class Permutations(Frozen):
    count: Annotated[NonNegativeInt, Word("off", 0)] = Field(default=0, le=limits.SHUFFLINGS)
    """How many times the diagnoses are shuffled for the permutation test."""
    repeats: PositiveInt = 1
    """How many of the protocol's repeats each shuffling runs."""

    @model_validator(mode="before")
    @classmethod
    def _count_alone(cls, given: Any) -> Any:
        is_count = isinstance(given, int) or word_of(given) == "off"
        return {"count": given} if is_count else given


class PortableRecipe(Frozen):
    """A second input, which answers in place of the first for an external or left-out cohort."""

    in_place_of: str
    """The input that it replaces there, unless the grid, the headline or the command names that."""
    model: str
    """The model whose cells it concerns."""
    measures: dict[MeasureName, MeasureSettings]
    """Its measures, which are computed only when it is used."""
    input: InputSettings
    """How they become samples. The input is named `portable`."""


class FirstRun(Frozen):
    """What a run read and ran with. eegdem writes this into the job.yaml among its outputs."""

    cells: tuple[tuple[str, str, str, str], ...] = ()
    """The task, input, model and protocol of each cell, if it ran others than the whole grid."""
    plugin_folder: str | None = None
    """Where its user's own code lay."""
    versions: dict[str, str] = Field(default_factory=dict)
    """Of eegdem and the libraries."""
    inputs: dict[str, str] = Field(default_factory=dict)
    """For each visit, a digest of its recordings and one of its row in the table."""


class SavedModelSettings(Frozen):
    """What a model that `train` writes says of itself, and the least signal that it takes."""

    recorded: str = "and recorded in the same way"
    """How its training subjects were recorded, as the end of a sentence."""
    recipes_tried: PositiveInt | None = None
    """How many recipes were tried on these subjects, which makes its accuracy optimistic."""
    shortest_seconds: NonNegativeFloat = 0
    """A shorter recording is refused."""
    short_epoch_seconds: Annotated[float, Field(ge=1)] | None = None
    """The epoch's length for a recording that holds no epoch of the usual length."""
