"""The table of models. Each entry's fields are its settings, and `build` makes its estimator.

Estimators are imported when they are built, so planning never waits for their libraries.
"""

import math
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, PositiveFloat, PositiveInt, field_validator, model_validator

from eegdem import plugins
from eegdem.frozen import Frozen, OneOrMore
from eegdem.meaning import OrAll
from eegdem.models.neural.architecture import check_layers, parse_layer


class ModelSettings(Frozen):
    kind: str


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
    select_p: Annotated[float, Field(gt=0, le=1)] | None = None
    outliers: Literal["mahalanobis"] | None = None
    oversample: Literal["smote"] | None = None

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

    def build(self, seed: int) -> Any:
        raise NotImplementedError


class SvmSettings(EstimatorSettings):
    kernel: Literal["rbf", "linear"] = "rbf"
    C: PositiveFloat = 1.0
    gamma: Literal["scale"] | PositiveFloat = "scale"
    balanced: bool = True

    @property
    def has_linear_weights(self) -> bool:
        return self.kernel == "linear"

    def build(self, seed: int) -> Any:
        from eegdem.models.svm import KernelSVM

        return KernelSVM(self.kernel, self.C, self.gamma, self.balanced)


class LogisticSettings(EstimatorSettings):
    C: PositiveFloat = 1.0
    tangent_space: bool = False
    balanced: bool = True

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
    balanced: bool = True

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
    extra_random: bool = False
    min_leaf: PositiveInt = 1
    balanced: bool = True

    def operations(self, samples: float, features: float) -> float:
        return self.trees * (1e8 + 2e3 * samples * math.log2(samples + 1) * math.sqrt(features))

    def build(self, seed: int) -> Any:
        from eegdem.models import classical

        return classical.forest(self.trees, self.extra_random, self.min_leaf, self.balanced, seed)


class PluginSettings(EstimatorSettings):
    can_be_saved = False

    estimator: str = Field(pattern=plugins.IMPORT_PATH)
    options: dict[str, Any] = Field(default_factory=dict)

    @property
    def plugin(self) -> str:
        return self.estimator

    def build(self, seed: int) -> Any:
        from eegdem.models import classical

        return classical.adopt(plugins.load(self.estimator)(**self.options), seed)


class NetworkSettings(EstimatorSettings):
    is_network = True

    layers: tuple[str, ...] = Field(min_length=1)
    width: PositiveFloat = 1.0
    optimizer: Literal["adam", "adamw", "sgd"] = "adam"
    learning_rate: PositiveFloat = 0.001
    batch_size: PositiveInt = 16
    passes: PositiveInt = 30
    patience: PositiveInt | None = 5
    standardise: Literal["feature", "plane"] = "feature"
    balanced: bool = False
    explain: OneOrMore[Literal["saliency", "gradcam", "embedding"]] = ()

    @field_validator("layers")
    @classmethod
    def _layers_parse(cls, layers: tuple[str, ...]) -> tuple[str, ...]:
        kinds = {parse_layer(layer).kind for layer in layers}
        if not kinds & {"flatten", "globalpool"}:
            raise ValueError("add flatten or globalpool before the output")
        return layers

    @property
    def needs_images(self) -> bool:
        return any(parse_layer(layer).kind == "conv" for layer in self.layers)

    def check_samples(self, shape: tuple[int, ...]) -> None:
        check_layers(self.layers, shape)

    @property
    def stops_early(self) -> bool:
        return self.patience is not None

    def build(self, seed: int) -> Any:
        from eegdem.models.neural.network import Network

        others = {*EstimatorSettings.model_fields, "explain"}
        return Network(**self.model_dump(exclude=others), seed=seed)


class ChainSettings(ModelSettings):
    """`first` tells the task's last class from the rest; `second` tells the rest apart."""

    first: str
    second: str


class Candidates(Frozen):
    input: OneOrMore[str] = ()
    model: OneOrMore[str] = ()


class NestedSettings(ModelSettings):
    """Choose among inputs and models on inner folds, and average the best `keep`."""

    candidates: OneOrMore[Candidates] = ()
    inner_folds: int = Field(default=5, ge=2)
    keep: PositiveInt = 1

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if not all(block.input and block.model for block in self.candidates):
            raise ValueError("each entry of candidates needs an input and a model")
        return self


MODELS: dict[str, type[ModelSettings]] = {
    "svm": SvmSettings,
    "cnn": NetworkSettings,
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
