"""What is known of a kept model: whom it is for, how well it did, and what its groups look like."""

from typing import Any

from pydantic import BaseModel, ConfigDict, Field

from eegdem.inference.calibration import Calibration, Familiarity


class Spread(BaseModel):
    """A group's mean and SD of some array, flattened."""

    mean: list[float]
    sd: list[float]


class Card(BaseModel):
    """`performance` has the columns of summary.csv, and `traits` the range of each signal trait.

    `ranges` holds, by class, the spread of each part of a recording's portrait. It, `versions` and
    `ages`, the youngest and oldest training subject's, are absent from some cards.
    """

    model_config = ConfigDict(frozen=True)

    versions: dict[str, str | None] = Field(default_factory=dict)
    classes: list[str]
    subjects: dict[str, int]
    simulated: bool
    performance: dict[str, Any]
    channels: list[str]
    traits: dict[str, tuple[float, float]]
    ages: tuple[float, float] | None = None
    ranges: dict[str, dict[str, Spread]] = Field(default_factory=dict)


class FolderCard(Card):
    """The card in model.json. `settings` is the whole job, and `familiarity` goes by member."""

    cell: dict[str, str]
    calibration: Calibration
    settings: dict[str, Any]
    familiarity: list[Familiarity]
