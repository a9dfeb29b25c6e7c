"""Settings that say how stored measures become a model's samples."""

from typing import Annotated, Literal, Self

from pydantic import Field, PositiveInt, model_validator

from eegdem.frozen import Frozen, OneOrMore
from eegdem.meaning import OrAll, Word

Statistic = Literal["mean", "median", "sd", "variance", "skewness", "entropy"]


class PoolSettings(Frozen):
    """Statistics over windows of epochs, or over all of a subject's epochs."""

    statistics: OneOrMore[Statistic] = Field(default=("mean",), min_length=1)
    """The statistics that sum up each value over the epochs."""
    epochs: OrAll[PositiveInt] = None
    """How many epochs a window holds. By default one window holds all of a subject's."""
    overlap: Annotated[float, Word("off", 0)] = Field(default=0.5, ge=0, lt=1)
    """The share of a window that the next one repeats."""


class InputSettings(Frozen):
    measures: OneOrMore[str] = ()
    """The measures that a model or an analysis reads."""
    columns: OneOrMore[str] = ()
    """Columns of the table that a model reads beside the measures, or alone."""
    select: dict[str, OneOrMore[str]] = Field(default_factory=dict)
    """The labels to keep along an axis, such as `band`, `channel` or `lobe`."""
    absolute: bool = False
    """Whether signs are dropped."""
    threshold: Annotated[float, Field(gt=0)] | None = None
    """Connections weaker than this are set to zero."""
    proportion: Annotated[float, Field(gt=0, le=1)] | None = None
    """The share of the strongest connections to keep. The others are set to zero."""
    lobes: bool = False
    """Whether channels are averaged within each lobe."""
    pool: PoolSettings | None = None
    """Statistics over epochs, which take the place of the single epochs."""
    samples_from: str | None = None
    """An axis whose every position becomes a sample of its own."""
    layout: Literal["vector", "triangle", "image", "mosaic", "series"] = "vector"
    """How a sample is laid out. `vector` is flat, and `series` is (time, channel). An `image` has
    a plane for each matrix, `triangle` sets all but their upper triangles to zero, and `mosaic`
    lays the matrices side by side, with measures down and bands across."""

    @property
    def gives_images(self) -> bool:
        return self.layout not in ("vector", "series")

    def by_visit(self) -> Self:
        """The same features as one flat sample of each visit."""
        pool = (self.pool or PoolSettings()).model_copy(update={"epochs": None})
        return self.model_copy(update={"pool": pool, "samples_from": None, "layout": "vector"})

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not (self.measures or self.columns):
            raise ValueError("name its measures, or its columns")
        if self.columns and self.layout != "vector":
            raise ValueError("columns needs layout: vector")
        if self.threshold and self.proportion:
            raise ValueError("give threshold or proportion, not both")
        if self.lobes and self.layout != "vector":
            raise ValueError("lobes needs layout: vector")
        return self
