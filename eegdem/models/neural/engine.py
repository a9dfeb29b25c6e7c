"""A Keras model with its optimiser, ready to train and to score on any back end."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager
from typing import Any, Literal

import numpy as np

from eegdem.models.neural import backend, hooks, runtime
from eegdem.models.neural.backend import keras
from eegdem.models.neural.trainers import KerasTrainer, Trainer

LayerKind = Literal["convolution", "dense"]
# It gets a layer's input and output, and returns the output that the network goes on with.
Observer = Callable[[Any, Any], Any]

_OPTIMIZERS: dict[str, Callable[[], Any]] = {
    "adam": keras.optimizers.Adam,
    "adamw": lambda: keras.optimizers.AdamW(weight_decay=0.01),
    "sgd": lambda: keras.optimizers.SGD(momentum=0.9),
}
_LAYER_CLASSES = {
    "convolution": (
        keras.layers.Conv1D,
        keras.layers.Conv2D,
        keras.layers.SeparableConv1D,
        keras.layers.SeparableConv2D,
        keras.layers.DepthwiseConv1D,
        keras.layers.DepthwiseConv2D,
    ),
    "dense": (keras.layers.Dense,),
}


class Engine:
    """It calls the model whole, so the model may be wired in any way.

    `logits` and `gradient` take a batch of standardised samples, and return an array.
    """

    def __init__(self, model: Any, shape: tuple[int, ...], optimizer: str) -> None:
        self.model = model
        self.optimizer = _OPTIMIZERS[optimizer]()
        self.optimizer.build(model.trainable_variables)
        # Everything that a pass changes, the random state of dropout included.
        self.variables = [*model.variables, *self.optimizer.variables]
        self._read_logits = hooks.LogitReader(model)
        self._batchnorm = BatchnormStatistics(model, self.forward, shape)
        self._poolings = []
        if backend.HAS_GPU and backend.NAME != "torch" and runtime.card.is_deterministic:
            self._poolings = hooks.layers_of(model, *hooks.MAX_POOLINGS)
        self.trainer = self._new_trainer(shape)
        self.logits = backend.compiled(self.forward, model, shape)
        self.gradient = backend.compiled(keras.ops.grad(self._evidence), model, shape)

    def forward(self, samples: Any, training: bool = False) -> Any:
        """(sample, class) logits, by the fastest way."""
        with hooks.hooked(self._poolings, hooks.max_pool_by_selection):
            return self.through_layers(samples, training)

    def through_layers(self, samples: Any, training: bool = False) -> Any:
        """The same logits from the model's own layers, which `watching` can see."""
        return self._read_logits(samples, training)

    def train(self, X: np.ndarray, y: np.ndarray, costs: np.ndarray, batch_size: int) -> np.ndarray:
        """One call runs all the batches. Returns their summed loss, and how many were right."""
        return self.trainer.train(X, y.astype(np.int32), costs.astype(np.float32), batch_size)

    def recompute_batchnorm(self, batches: Iterable[np.ndarray]) -> None:
        self._batchnorm.recompute(batches)

    def state(self) -> list[np.ndarray]:
        """All that training needs to go on exactly."""
        return [np.array(variable.numpy()) for variable in self.variables]

    def restore(self, state: Sequence[np.ndarray]) -> None:
        for variable, value in zip(self.variables, state, strict=True):
            variable.assign(value)

    def watching(self, kind: LayerKind, observe: Observer) -> AbstractContextManager[None]:
        """Show `observe` each call of such a layer. A convolution has its channels last."""
        layers = hooks.layers_of(self.model, *_LAYER_CLASSES[kind])
        return hooks.hooked(layers, lambda _, call, inputs: observe(inputs, call(inputs)))

    def observed(self, samples: np.ndarray, kind: LayerKind) -> tuple[Any, list[tuple[Any, Any]]]:
        """The logits, and the input and output of each call of such a layer, in their order."""
        calls = []

        def record(inputs: Any, outputs: Any) -> Any:
            calls.append((inputs, outputs))
            return outputs

        with self.watching(kind, record):
            return self.through_layers(keras.ops.convert_to_tensor(samples)), calls

    def _evidence(self, samples: Any) -> Any:
        """The second class's log odds where there are two, else the predicted one's logit."""
        logits = self.forward(samples)
        if logits.shape[1] == 2:
            return logits[:, 1] - logits[:, 0]
        return keras.ops.max(logits, axis=1)

    def _new_trainer(self, shape: tuple[int, ...]) -> Trainer:
        if backend.NAME == "tensorflow":
            from eegdem.models.neural.on_tensorflow.graph_trainer import GraphTrainer

            return GraphTrainer(self.model, self.forward, self.optimizer, shape)
        return KerasTrainer(self.model, self.forward, self.optimizer)


class BatchnormStatistics:
    """Recomputes the statistics that batch normalisation scores with.

    Keras's moving averages lag some hundred steps behind the weights. After few steps, a network
    can therefore have learned all of its training samples, and still predict them at chance.
    `forward` runs the model as for scoring, so dropout is off. Frozen layers are left alone.
    """

    def __init__(self, model: Any, forward: Callable[[Any], Any], shape: tuple[int, ...]) -> None:
        every = hooks.layers_of(model, keras.layers.BatchNormalization)
        self._layers = [layer for layer in every if layer.trainable and layer.built]
        self._forward = forward
        self._moments_of = backend.compiled(self._batch_moments, model, shape)

    def recompute(self, batches: Iterable[np.ndarray]) -> None:
        if not self._layers:
            return
        # The count, the sum and the sum of squares of what each layer has seen, by channel.
        sums: dict[int, Any] = defaultdict(float)
        for batch in batches:
            for index, calls in self._moments_of(batch).items():
                for count, mean, variance in calls:
                    mean, variance = mean.astype(float), variance.astype(float)
                    sums[index] += count * np.array([np.ones_like(mean), mean, variance + mean**2])
        for index, (count, total, squares) in sums.items():
            layer = self._layers[index]
            layer.moving_mean.assign(total / count)
            layer.moving_variance.assign(np.maximum(squares / count - (total / count) ** 2, 0))

    def _batch_moments(self, batch: Any) -> dict[int, list[tuple[Any, Any, Any]]]:
        """By layer, the count, mean and variance of its inputs, each time that it is called.

        Each layer normalises by the batch's own statistics, as it does in training.
        """
        moments: dict[int, list[tuple[Any, Any, Any]]] = {}

        def normalise(layer: Any, call: Callable[[Any], Any], values: Any) -> Any:
            rank = len(values.shape)
            axes = [axis for axis in range(rank) if axis != layer.axis % rank]
            mean, variance = keras.ops.moments(keras.ops.cast(values, "float32"), axes)
            layer.moving_mean.assign(mean)
            layer.moving_variance.assign(variance)
            calls = moments.setdefault(self._layers.index(layer), [])
            calls.append((keras.ops.size(values), mean, variance))
            return call(values)

        with hooks.hooked(self._layers, normalise):
            self._forward(batch)
        return moments
