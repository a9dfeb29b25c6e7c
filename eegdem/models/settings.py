"""The table of models. Each entry's fields are its settings, and `build` makes its estimator.

Estimators are imported when they are built, so planning never waits for their libraries.
"""

from typing import Any, Literal, Self

from pydantic import Field, PositiveFloat, PositiveInt, model_validator

from eegdem import plugins
from eegdem.frozen import Frozen, OneOrMore
from eegdem.models.estimator_settings import EstimatorSettings, ModelSettings
from eegdem.models.neural.settings import CnnSettings, KerasSettings, NetworkSettings, TorchSettings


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

    def build(self, seed: int) -> Any:
        from eegdem.models import classical

        return classical.discriminant()


class KnnSettings(EstimatorSettings):
    neighbours: PositiveInt = 5
    """How many of the nearest training samples vote."""

    def build(self, seed: int) -> Any:
        from eegdem.models import classical

        return classical.neighbours(self.neighbours)


class NaiveBayesSettings(EstimatorSettings):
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
    "torch": TorchSettings,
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


def with_one_backend(backend: Any, models: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
    """A job's back end, and its `models` as written with that back end in each network.

    Keras runs on one back end in a process, so all networks of a job share one. If the job names
    none, it is the one that its networks name or their kind needs, or else TensorFlow.
    """
    networks = {}
    asked = set()
    for name, model in models.items():
        kind = MODELS.get(str(model.get("kind"))) if isinstance(model, dict) else None
        if kind is None or not issubclass(kind, NetworkSettings):
            continue
        networks[name] = model
        if "backend" in model:
            asked.add(str(model["backend"]))
        elif kind.model_fields["backend"].default != "tensorflow":
            asked.add(kind.model_fields["backend"].default)
    if backend is None:
        if len(asked) > 1:
            raise ValueError(
                f"models: a job's networks share one back end, and these ask for "
                f"{' and '.join(sorted(asked))}. Set `backend` at the top of the job"
            )
        backend = asked.pop() if asked else "tensorflow"
    handed_down = {name: network | {"backend": backend} for name, network in networks.items()}
    return backend, models | handed_down
