"""What the settings of every kind of model share, and what each can be asked."""

from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field, PositiveInt

from eegdem.frozen import Frozen
from eegdem.meaning import OrAll


class ModelSettings(Frozen):
    kind: str
    """Which kind of model it is; by default, the model's name."""


class EstimatorSettings(ModelSettings):
    """One estimator, and what is done to its training samples first.

    Callers ask these attributes what a model can do, and never test its type.
    """

    # Raise a kind's version when a change to its code alters its results. Only its folds rerun.
    algorithm_version: ClassVar[int] = 1
    # It trains in passes, on a GPU if there is one, and takes a validation set and a checkpoint.
    is_network: ClassVar[bool] = False
    # It solves on a kernel that no label enters, so that shufflings can share that kernel.
    has_fixed_kernel: ClassVar[bool] = False
    # Its `fit` takes the family of each feature, and gives each family the same weight.
    weighs_families: ClassVar[bool] = False
    # Its `fit` takes the person of each sample, and sets the boundary by leaving each one out.
    takes_people: ClassVar[bool] = False
    # Its `predict` gives a number, and it has no classes to score.
    predicts_numbers: ClassVar[bool] = False
    # A model folder can hold it, and loading it runs none of the user's code.
    can_be_saved: ClassVar[bool] = True

    epochs_per_subject: OrAll[PositiveInt] = None
    """Use at most this many evenly spaced samples of each subject, whatever the job says."""
    select_p: Annotated[float, Field(gt=0, le=1)] | None = None
    """Keep only the features whose classes differ at this p-value among the training subjects."""
    outliers: Literal["mahalanobis"] | None = None
    """Drop the training samples that lie far from their class, by Mahalanobis distance."""
    oversample: Literal["smote"] | None = None
    """Bring the training classes to one size with synthetic samples (SMOTE)."""

    @property
    def needs_images(self) -> bool:
        return False

    @property
    def has_linear_weights(self) -> bool:
        return False

    @property
    def stops_early(self) -> bool:
        return False

    @property
    def plugin(self) -> str | None:
        """The import path of the user's own code, whose source is part of a fold's key."""
        return None

    def check_samples(self, shape: tuple[int, ...]) -> None:
        """Raise `InputError` if it cannot read samples of this shape."""

    def try_out(self, shape: tuple[int, ...], classes: int) -> None:
        """Refuse a user's network that cannot be trained."""

    def check_loadable(self, shape: tuple[int, ...], classes: int) -> None:
        """Refuse a user's network that would need the user's code to load."""

    def build(self, seed: int) -> Any:
        raise NotImplementedError
