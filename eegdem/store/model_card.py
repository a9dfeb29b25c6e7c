"""What is known of a kept model: whom it is for, how well it did, and what its groups look like."""

from typing import Any

from pydantic import BaseModel, ConfigDict, Field

from eegdem.inference.calibration import Calibration, Familiarity


class Spread(BaseModel):
    """A group's mean and SD of some array, flattened."""

    mean: list[float]
    sd: list[float]


class ModelCard(BaseModel):
    """The content of model.json. An older card lacks the fields that have a default."""

    model_config = ConfigDict(frozen=True)

    versions: dict[str, str | None] = Field(default_factory=dict)
    classes: list[str]
    subjects: dict[str, int]
    simulated: bool
    performance: dict[str, Any]  # the columns of summary.csv
    channels: list[str]
    traits: dict[str, tuple[float, float]]  # the range of each signal trait
    ages: tuple[float, float] | None = None
    ranges: dict[str, dict[str, Spread]] = Field(default_factory=dict)  # of each class's spectra
    cell: dict[str, str]
    calibration: Calibration
    settings: dict[str, Any]  # the whole job
    familiarity: list[Familiarity]  # by member
    # Warnings about the training cohort, such as groups that were recorded differently.
    warnings: list[str] = Field(default_factory=list)
    # The kinds of fault that are common in the training recordings, and so no reason for doubt.
    usual_faults: list[str] | None = None
    # By class, in log odds: the standard error of one second of signal, and the root mean square
    # shift under each simulated disturbance.
    noise: list[float] | None = None
    shifts: dict[str, list[float]] = Field(default_factory=dict)
