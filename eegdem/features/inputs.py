"""Settings that say how stored measures become a model's samples."""

from typing import Annotated, Literal, Self

from pydantic import Field, PositiveInt, model_validator

from eegdem.frozen import Frozen, OneOrMore

Statistic = Literal["mean", "median", "sd", "variance", "skewness", "entropy"]


class PoolSettings(Frozen):
    """Statistics over windows of epochs, or over all of a subject's epochs."""

    statistics: OneOrMore[Statistic] = Field(default=("mean",), min_length=1)
    epochs: PositiveInt | None = None
    overlap: float = Field(default=0.5, ge=0, lt=1)


class InputSettings(Frozen):
    measures: OneOrMore[str] = Field(min_length=1)
    select: dict[str, OneOrMore[str]] = Field(default_factory=dict)
    absolute: bool = False
    threshold: Annotated[float, Field(gt=0)] | None = None
    proportion: Annotated[float, Field(gt=0, le=1)] | None = None
    lobes: bool = False
    pool: PoolSettings | None = None
    samples_from: str | None = None
    layout: Literal["vector", "triangle", "image", "mosaic"] = "vector"

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.threshold and self.proportion:
            raise ValueError("give threshold or proportion, not both")
        if self.lobes and self.layout != "vector":
            raise ValueError("lobes needs layout: vector")
        return self
