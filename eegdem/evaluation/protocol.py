"""How a model is evaluated, and whether that lets held-out subjects leak."""

from typing import Annotated, Literal, Self

from pydantic import Field, PositiveInt, model_validator

from eegdem.frozen import Frozen
from eegdem.meaning import OrAll

STOPS_ON_TEST = "early stopping watches the held-out data"


class ProtocolSettings(Frozen):
    split: Literal["loso", "kfold", "holdout", "external", "cohort"] = "loso"
    folds: int = Field(default=5, ge=2)
    repeats: PositiveInt = 1
    reshuffle: bool = True
    test_fraction: float = Field(default=0.15, gt=0, le=0.5)
    validation_fraction: float = Field(default=0.15, gt=0, le=0.4)
    training_subjects: OrAll[Annotated[int, Field(ge=4)]] = None
    """Train each fold on at most so many people, while the test people stay the same."""
    score_validation: bool = False
    recentre: bool = False
    unit: Literal["subject", "epoch"] = "subject"
    stop_on: Literal["validation", "test"] = "validation"
    select_on: Literal["training", "cohort"] = "training"
    outliers_on: Literal["training", "cohort"] = "training"
    oversample_on: Literal["training", "cohort"] = "training"

    @model_validator(mode="after")
    def _counts_people(self) -> Self:
        if self.training_subjects and self.unit == "epoch":
            raise ValueError("training_subjects counts people, so it needs the unit subject")
        return self

    @property
    def leaks(self) -> list[str]:
        conditions = {
            "one subject's epochs lie on both sides of a split": self.unit == "epoch",
            STOPS_ON_TEST: self.stop_on == "test",
            "features are selected on the whole cohort": self.select_on == "cohort",
            "outliers are rejected by diagnosis on the whole cohort": self.outliers_on == "cohort",
            "synthetic samples are drawn before the split": self.oversample_on == "cohort",
        }
        return [leak for leak, applies in conditions.items() if applies]

    def folds_per_repeat(self, people: int, cohorts: int = 1) -> int:
        return {"loso": people, "kfold": self.folds, "cohort": cohorts}.get(self.split, 1)
