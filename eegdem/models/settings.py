"""The table of models. Each entry's fields are its settings, and `build` makes its estimator.

Estimators are imported when they are built, so planning never waits for their libraries.
"""

import math
from functools import lru_cache
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import ConfigDict, Field, PositiveFloat, PositiveInt, field_validator, model_validator

from eegdem import plugins
from eegdem.frozen import Frozen, OneOrMore
from eegdem.meaning import OrAll
from eegdem.models.neural.architecture import check_layers, parse_layer, training_operations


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

    def operations(self, samples: float, features: float) -> float:
        """What a fit costs, in a matrix product's operations. Unless it says, what an SVM does."""
        return samples * samples * (features + 2e3)

    def check_samples(self, shape: tuple[int, ...]) -> None:
        """Raise `InputError` if it cannot read samples of this shape."""

    def pass_operations(self, samples: float, shape: tuple[int, ...]) -> float:
        """What one pass over the samples costs. Only a network takes more than one."""
        return self.operations(samples, math.prod(shape))

    def expected_passes(self, at_most: bool) -> int:
        return 1

    def try_out(self, shape: tuple[int, ...], classes: int) -> float | None:
        """Refuse a user's network that cannot be trained, or time it on one sample, in seconds."""
        return None

    def check_loadable(self, shape: tuple[int, ...], classes: int) -> None:
        """Refuse a user's network that would need the user's code to load."""

    def build(self, seed: int) -> Any:
        raise NotImplementedError


class SvmSettings(EstimatorSettings):
    kernel: Literal["rbf", "linear"] = "rbf"
    """A Gaussian (`rbf`) or a linear kernel."""
    C: PositiveFloat = 1.0
    """The inverse of the penalty's strength; a smaller value gives a simpler model."""
    gamma: Literal["scale"] | PositiveFloat = "scale"
    """How narrow the Gaussian kernel is; `scale` sets it from the number of features."""
    balanced: bool = True
    """Give each class the same weight in training, whatever its size."""

    @property
    def has_linear_weights(self) -> bool:
        return self.kernel == "linear"

    def build(self, seed: int) -> Any:
        from eegdem.models.svm import KernelSVM

        return KernelSVM(self.kernel, self.C, self.gamma, self.balanced)


class LogisticSettings(EstimatorSettings):
    C: PositiveFloat = 1.0
    """The inverse of the penalty's strength; a smaller value gives a simpler model."""
    tangent_space: bool = False
    """Read covariance matrices in the `image` layout, and map them to their tangent space."""
    balanced: bool = True
    """Give each class the same weight in training, whatever its size."""

    @property
    def needs_images(self) -> bool:
        return self.tangent_space

    @property
    def has_linear_weights(self) -> bool:
        return not self.tangent_space

    def operations(self, samples: float, features: float) -> float:
        return (2e4 if self.tangent_space else 5e3) * samples * features

    def build(self, seed: int) -> Any:
        from eegdem.models import classical

        return classical.logistic(self.C, self.tangent_space, self.balanced)


class RidgeSettings(EstimatorSettings):
    algorithm_version = 2
    has_fixed_kernel = True
    weighs_families = True
    takes_people = True

    penalty: PositiveFloat = 1.0
    """The strength of the ridge penalty; a larger value gives a simpler model."""
    balanced: bool = True
    """Give each class the same weight in training, whatever its size."""

    @property
    def has_linear_weights(self) -> bool:
        return True

    def operations(self, samples: float, features: float) -> float:
        smaller = min(samples, features)
        return 4 * samples * features * smaller + 2 * smaller**3

    def build(self, seed: int) -> Any:
        from eegdem.models.ridge import KernelRidge

        return KernelRidge(self.penalty, self.balanced)


class RegressionSettings(RidgeSettings):
    """What predicts a job's `targets`. It is no kind that a job can name."""

    predicts_numbers = True

    kind: str = "ridge"
    """The name under which its cells are listed."""

    def build(self, seed: int) -> Any:
        from eegdem.models.ridge import KernelRidgeRegression

        return KernelRidgeRegression(self.penalty)


class LdaSettings(EstimatorSettings):
    @property
    def has_linear_weights(self) -> bool:
        return True

    def operations(self, samples: float, features: float) -> float:
        return 12 * samples * features**2 + 6 * features**3

    def build(self, seed: int) -> Any:
        from eegdem.models import classical

        return classical.discriminant()


class KnnSettings(EstimatorSettings):
    neighbours: PositiveInt = 5
    """How many of the nearest training samples vote."""

    def operations(self, samples: float, features: float) -> float:
        return 500 * samples * features

    def build(self, seed: int) -> Any:
        from eegdem.models import classical

        return classical.neighbours(self.neighbours)


class NaiveBayesSettings(EstimatorSettings):
    def operations(self, samples: float, features: float) -> float:
        return 500 * samples * features

    def build(self, seed: int) -> Any:
        from eegdem.models import classical

        return classical.naive_bayes()


class ForestSettings(EstimatorSettings):
    trees: PositiveInt = 100
    """The number of trees."""
    extra_random: bool = False
    """Draw the thresholds at random, as extremely randomised trees do."""
    min_leaf: PositiveInt = 1
    """The fewest training samples in a leaf."""
    balanced: bool = True
    """Give each class the same weight in training, whatever its size."""

    def operations(self, samples: float, features: float) -> float:
        return self.trees * (1e8 + 2e3 * samples * math.log2(samples + 1) * math.sqrt(features))

    def build(self, seed: int) -> Any:
        from eegdem.models import classical

        return classical.forest(self.trees, self.extra_random, self.min_leaf, self.balanced, seed)


class PluginSettings(EstimatorSettings):
    can_be_saved = False

    estimator: str = Field(pattern=plugins.IMPORT_PATH)
    """A scikit-learn classifier of your own or of a library, as `module:Class`."""
    options: dict[str, Any] = Field(default_factory=dict)
    """The keyword arguments with which it is made."""

    @property
    def plugin(self) -> str:
        return self.estimator

    def build(self, seed: int) -> Any:
        from eegdem.models import classical

        return classical.adopt(plugins.load(self.estimator)(**self.options), seed)


class NetworkSettings(EstimatorSettings):
    is_network = True

    optimizer: Literal["adam", "adamw", "sgd"] = "adam"
    """AdamW has a weight decay of 0.01, and SGD a momentum of 0.9."""
    learning_rate: PositiveFloat = 0.001
    """The size of the optimiser's steps."""
    batch_size: PositiveInt = 16
    """How many samples one step learns from."""
    passes: PositiveInt = 30
    """The most passes over the training samples. Keras calls them epochs."""
    patience: PositiveInt | None = 5
    """Stop after so many passes with no lower validation loss, and keep the best one."""
    standardise: Literal["feature", "plane"] = "feature"
    """Scale each value of a sample on its own, or each plane of an image or channel of a series."""
    balanced: bool = False
    """Weigh the classes equally in the loss, whatever their sizes."""
    batchnorm_statistics: Literal["recomputed", "moving"] = "recomputed"
    """Score with statistics recomputed on the training samples, or with Keras's moving averages."""
    precision: Literal["float32", "bfloat16"] = "float32"
    """The arithmetic of training. Weights, the optimiser and scoring stay float32."""
    explain: OneOrMore[Literal["saliency", "gradcam", "embedding"]] = ()
    """The attributions that each fold computes for the report."""

    @property
    def stops_early(self) -> bool:
        return self.patience is not None

    def expected_passes(self, at_most: bool) -> int:
        if self.patience is None or at_most:
            return self.passes
        return min(self.passes, self.patience + 3)

    def _options(self) -> dict[str, Any]:
        return self.model_dump(exclude={*EstimatorSettings.model_fields, "explain"})


class CnnSettings(NetworkSettings):
    """A network whose layers the job lists. The output layer is added."""

    layers: tuple[str, ...] = Field(min_length=1)
    """The layers in order, each written as in "conv 64 3 relu"."""
    width: PositiveFloat = 1.0
    """A factor on every number of filters and units."""

    @field_validator("layers")
    @classmethod
    def _layers_parse(cls, layers: tuple[str, ...]) -> tuple[str, ...]:
        kinds = {parse_layer(layer).kind for layer in layers}
        if not kinds & {"flatten", "globalpool"}:
            raise ValueError("add flatten or globalpool before the output")
        return layers

    @property
    def needs_images(self) -> bool:
        return self._has("conv")

    def check_samples(self, shape: tuple[int, ...]) -> None:
        check_layers(self.layers, shape)

    def identity(self) -> dict[str, Any]:
        """Keys were released with moving statistics, so only recomputing some adds to one."""
        identity = super().identity()
        identity.pop("batchnorm_statistics", None)
        if self._has("batchnorm") and self.batchnorm_statistics == "recomputed":
            identity["batchnorm_statistics"] = "recomputed"
        return identity

    def pass_operations(self, samples: float, shape: tuple[int, ...]) -> float:
        return samples * training_operations(self.layers, self.width, shape, self.batch_size)

    def build(self, seed: int) -> Any:
        from eegdem.models.neural.stack import StackNetwork

        return StackNetwork(**self._options(), seed=seed)

    def _has(self, kind: str) -> bool:
        return any(parse_layer(layer).kind == kind for layer in self.layers)


class KerasSettings(NetworkSettings):
    """A Keras model of your own. These settings replace the optimiser and loss that it has."""

    model_config = ConfigDict(serialize_by_alias=True)

    function: str = Field(alias="build", pattern=plugins.IMPORT_PATH)
    """Your `module:function`, where `function(shape, classes)` returns a model with a softmax."""

    @property
    def plugin(self) -> str:
        return self.function

    def try_out(self, shape: tuple[int, ...], classes: int) -> float:
        return _tried(self, plugins.source_digest(self.function), shape, classes)

    def check_loadable(self, shape: tuple[int, ...], classes: int) -> None:
        self.build(seed=0).check_loadable(shape, classes)

    def build(self, seed: int) -> Any:
        from eegdem.models.neural.user_network import UserNetwork

        return UserNetwork(**self._options(), seed=seed)


@lru_cache(maxsize=256)
def _tried(settings: KerasSettings, source: str, shape: tuple[int, ...], classes: int) -> float:
    """Once for each state of the `source`, since it takes seconds."""
    return settings.build(seed=0).try_out(shape, classes, "gradcam" in settings.explain)


class ChainSettings(ModelSettings):
    """`first` tells the task's last class from the rest; `second` tells the rest apart."""

    first: str
    """The model that tells the task's last class from the rest."""
    second: str
    """The model that tells the remaining classes apart."""


class Candidates(Frozen):
    input: OneOrMore[str] = ()
    """The inputs to choose from."""
    model: OneOrMore[str] = ()
    """The models to try on each of these inputs."""


class NestedSettings(ModelSettings):
    """Choose among inputs and models on inner folds, and average the best `keep`."""

    candidates: OneOrMore[Candidates] = ()
    """Blocks of inputs and models to choose from; by default, those of the grid."""
    inner_folds: int = Field(default=5, ge=2)
    """The number of folds into which the training subjects are split for the choice."""
    keep: PositiveInt = 1
    """How many of the best candidates are averaged."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if not all(block.input and block.model for block in self.candidates):
            raise ValueError("each entry of candidates needs an input and a model")
        return self


MODELS: dict[str, type[ModelSettings]] = {
    "svm": SvmSettings,
    "cnn": CnnSettings,
    "keras": KerasSettings,
    "logistic": LogisticSettings,
    "kernel-ridge": RidgeSettings,
    "lda": LdaSettings,
    "knn": KnnSettings,
    "naive-bayes": NaiveBayesSettings,
    "forest": ForestSettings,
    "custom": PluginSettings,
    "chain": ChainSettings,
    "nested": NestedSettings,
}
