"""The settings of the networks: those of training, and the three ways to give the layers."""

from typing import Any, ClassVar, Literal

from pydantic import ConfigDict, Field, PositiveFloat, PositiveInt, field_validator

from eegdem import plugins
from eegdem.errors import raise_all
from eegdem.frozen import OneOrMore
from eegdem.models.estimator_settings import EstimatorSettings
from eegdem.models.neural import runtime, trial
from eegdem.models.neural.architecture import check_layers, parse_layer
from eegdem.models.neural.runtime import Backend


class NetworkSettings(EstimatorSettings):
    is_network = True

    backend: Backend = "tensorflow"
    """The library that trains it. Set `backend` at the top of the job, which replaces this."""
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
        return any(parse_layer(layer).kind == "conv" for layer in self.layers)

    def check_samples(self, shape: tuple[int, ...]) -> None:
        check_layers(self.layers, shape)

    def build(self, seed: int) -> Any:
        runtime.prefer_backend(self.backend)
        from eegdem.models.neural.stack import StackNetwork

        return StackNetwork(**self._options(), seed=seed)


class UserNetworkSettings(NetworkSettings):
    """A network that a function of the user's builds."""

    model_config = ConfigDict(serialize_by_alias=True)
    library: ClassVar[str]  # the kind that `trial.build_network` makes of it

    function: str = Field(alias="build", pattern=plugins.IMPORT_PATH)
    """Your `module:function`, where `function(shape, classes)` returns the network."""

    @property
    def plugin(self) -> str:
        return self.function

    def try_out(self, shape: tuple[int, ...], classes: int) -> None:
        raise_all(self._trial(shape, classes).why_untrainable)

    def check_loadable(self, shape: tuple[int, ...], classes: int) -> None:
        raise_all(self._trial(shape, classes).why_unloadable)

    def build(self, seed: int) -> Any:
        runtime.prefer_backend(self.backend)
        return trial.build_network(self.library, **self._options(), seed=seed)

    def _trial(self, shape: tuple[int, ...], classes: int) -> trial.TrialOutcome:
        request = trial.TrialRequest(
            kind=self.library,
            build=self.function,
            source=plugins.source_digest(self.function),
            backend=self.backend,
            optimizer=self.optimizer,
            precision=self.precision,
            batch_size=self.batch_size,
            shape=tuple(int(side) for side in shape),
            classes=int(classes),
            needs_convolution="gradcam" in self.explain,
        )
        return trial.run_trial(request)


class KerasSettings(UserNetworkSettings):
    """A Keras model of your own that ends in a softmax. Its own optimiser and loss are not used."""

    library = "keras"


class TorchSettings(UserNetworkSettings):
    """A `torch.nn.Module` of your own, from (batch, *shape) to logits."""

    library = "torch"
    can_be_saved = False

    backend: Backend = "torch"
    """Always `torch`, which is also the default of a job that has such a model."""

    @field_validator("backend")
    @classmethod
    def _runs_on_torch(cls, backend: str) -> str:
        if backend != "torch":
            raise ValueError("the kind torch needs `backend: torch` at the top of the job")
        return backend
