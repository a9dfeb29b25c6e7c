"""How a model is evaluated, and whether that lets held-out subjects leak."""

from typing import Annotated, Literal, Self

from pydantic import Field, PositiveInt, model_validator

from eegdem.frozen import Frozen
from eegdem.meaning import OrAll

STOPS_ON_TEST = "early stopping watches the held-out data"


class ProtocolSettings(Frozen):
    split: Literal["loso", "kfold", "holdout", "external", "cohort"] = "loso"
    """Leave out one subject, a fold, a single test set, the external cohort, or each cohort."""
    folds: int = Field(default=5, ge=2)
    """The number of stratified folds under `kfold`."""
    repeats: PositiveInt = 1
    """How often the whole cross-validation runs; raising it computes only the new repeats."""
    reshuffle: bool = True
    """Deal the people anew in each repeat; without it, only the models' seeds change."""
    test_fraction: float = Field(default=0.15, gt=0, le=0.5)
    """The share of each class that is tested under `holdout`."""
    validation_fraction: float = Field(default=0.15, gt=0, le=0.4)
    """The share of the training people that is held back for early stopping."""
    training_subjects: OrAll[Annotated[int, Field(ge=4)]] = None
    """Train each fold on at most so many people, while the test people stay the same."""
    score_validation: bool = False
    """Score the validation people too, and rank the cells by that where it leaks nothing."""
    recentre: bool = False
    """Move each cohort's features to a common centre, without looking at a diagnosis."""
    unit: Literal["subject", "epoch"] = "subject"
    """What is split; `epoch` is leaky, since one person's epochs then lie on both sides."""
    stop_on: Literal["validation", "test"] = "validation"
    """What early stopping watches; `test` is leaky."""
    select_on: Literal["training", "cohort"] = "training"
    """Whose samples select the features; `cohort` is leaky."""
    outliers_on: Literal["training", "cohort"] = "training"
    """Whose samples are screened for outliers; `cohort` is leaky."""
    oversample_on: Literal["training", "cohort"] = "training"
    """Whose samples the synthetic ones are drawn from; `cohort` is leaky."""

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
