"""The loss of a network, and Keras's own trainer set up to run a block of batches."""

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from eegdem.models.neural import backend
from eegdem.models.neural.backend import keras


class Trainer(Protocol):
    uses_xla: bool
    xla_error: str  # why XLA refused the step, if it did

    def train(self, X: np.ndarray, y: np.ndarray, costs: np.ndarray, batch_size: int) -> np.ndarray:
        """Take a step for each batch, in order. Returns the summed loss and the number right."""
        ...


def cross_entropy(labels: Any, logits: Any) -> Any:
    """Each sample's loss."""
    truth = keras.ops.one_hot(labels, logits.shape[1])
    return -keras.ops.sum(truth * keras.ops.log_softmax(logits), axis=1)


def count_right(labels: Any, logits: Any) -> Any:
    is_right = keras.ops.equal(keras.ops.argmax(logits, axis=1), labels)
    return keras.ops.sum(keras.ops.cast(is_right, "float32"))


class KerasTrainer:
    """Trains through `fit`. `forward(samples, training)` gives the logits of `model`."""

    xla_error = ""

    def __init__(self, model: Any, forward: Callable[[Any, bool], Any], optimizer: Any) -> None:
        self._fitted = _LogitModel(model, forward)
        self._fitted.compile(optimizer)
        self.uses_xla = backend.NAME == "jax" and bool(self._fitted.jit_compile)

    def train(self, X: np.ndarray, y: np.ndarray, costs: np.ndarray, batch_size: int) -> np.ndarray:
        fit = self._fitted.fit(
            X, y, sample_weight=costs, batch_size=batch_size, shuffle=False, verbose=0
        )
        return np.array([fit.history["summed_loss"][0], fit.history["right"][0]])


class _LogitModel(keras.Model):
    """It sums the loss without the model's penalties, which Keras's own `loss` includes.

    The loss is a method, since a compiled one makes the first `fit` call the model once more, and
    that call would draw random numbers that a resumed fit does not.
    """

    def __init__(self, model: Any, forward: Callable[[Any, bool], Any]) -> None:
        super().__init__(dtype="float32")
        self.network = model
        self.logits_of = forward
        self.summed_loss = keras.metrics.Sum("summed_loss")
        self.right = keras.metrics.Sum("right")
        self.built = True

    def call(self, samples: Any, training: bool = False) -> Any:
        return self.logits_of(samples, training)

    def compute_loss(
        self, x: Any, y: Any, y_pred: Any, sample_weight: Any = None, training: bool = True
    ) -> Any:
        loss = keras.ops.mean(cross_entropy(y, y_pred) * sample_weight)
        for penalty in self.losses:
            loss = loss + keras.ops.sum(keras.ops.cast(penalty, "float32"))
        return loss

    def compute_metrics(self, x: Any, y: Any, y_pred: Any, sample_weight: Any = None) -> Any:
        self.summed_loss.update_state(cross_entropy(y, y_pred) * sample_weight)
        self.right.update_state(count_right(y, y_pred))
        return self.get_metrics_result()
