"""The settings of the networks: those of training, and the two ways to give the layers."""

from functools import lru_cache
from typing import Any, Literal

from pydantic import ConfigDict, Field, PositiveFloat, PositiveInt, field_validator

from eegdem import plugins
from eegdem.frozen import OneOrMore
from eegdem.models.estimator_settings import EstimatorSettings
from eegdem.models.neural.architecture import check_layers, parse_layer, training_operations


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
