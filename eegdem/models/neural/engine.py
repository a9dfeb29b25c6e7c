"""A Keras model with its optimiser, traced for training and scoring."""

import os
import sys
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from eegdem.models.neural import backend
from eegdem.models.neural.backend import keras, tf
from eegdem.models.neural.batchnorm import BatchnormStatistics

_OPTIMIZERS: dict[str, Callable[[], Any]] = {
    "adam": keras.optimizers.Adam,
    "adamw": lambda: keras.optimizers.AdamW(weight_decay=0.01),
    "sgd": lambda: keras.optimizers.SGD(momentum=0.9),
}
_SMALLEST_PROBABILITY = 1e-30


class Engine:
    """It calls the model whole, so the model may be wired in any way."""

    def __init__(self, model: Any, shape: tuple[int, ...], optimizer: str) -> None:
        self.model = model
        self.optimizer = _OPTIMIZERS[optimizer]()
        self.optimizer.build(model.trainable_variables)
        # Everything that a pass changes, the random state of dropout included.
        self.variables = [*model.variables, *self.optimizer.variables]
        samples = tf.TensorSpec((None, *shape))
        signature = [samples, tf.TensorSpec([None], tf.int32), tf.TensorSpec([None])]
        signature.append(tf.TensorSpec([], tf.int32))
        self.plain_training = tf.function(partial(self._train, self._step), signature)
        compiled_step = tf.function(self._step, jit_compile=True)
        self._compiled_training = tf.function(partial(self._train, compiled_step), signature)
        # On a CPU, XLA's convolutions are slower than those of `apply_layers`.
        self.uses_xla = backend.HAS_GPU and os.environ.get("EEGDEM_XLA") != "0"
        self.xla_error = ""
        self.logits = tf.function(self.forward, [samples])
        self.gradient = tf.function(self._gradient, [samples])
        self.batchnorm = BatchnormStatistics(model, self.forward, samples)

    def forward(self, samples: Any, training: bool = False) -> Any:
        """(sample, class) logits."""
        return logits_of(self.model(samples, training=training))

    def state(self) -> list[np.ndarray]:
        return [np.array(variable.numpy()) for variable in self.variables]

    def restore(self, state: Sequence[np.ndarray]) -> None:
        for variable, value in zip(self.variables, state, strict=True):
            variable.assign(value)

    def train(self, X: np.ndarray, y: np.ndarray, costs: np.ndarray, batch_size: int) -> np.ndarray:
        """One call runs all the batches. Returns their summed loss, and how many were right."""
        arguments = X, y.astype(np.int32), costs.astype(np.float32), batch_size
        if self.uses_xla:
            before = self.state()  # the last, shorter batch is compiled in the middle of a call
            try:
                return self._compiled_training(*arguments).numpy()
            except (tf.errors.OpError, ValueError) as error:
                self.uses_xla, self.xla_error = False, reason_of(error)
                print(f"Training goes on without XLA: {self.xla_error}", file=sys.stderr)
                self.restore(before)
        return self.plain_training(*arguments).numpy()

    def _train(self, step: Callable[..., Any], X: Any, y: Any, costs: Any, batch_size: Any) -> Any:
        totals = tf.zeros(2)
        for start in tf.range(0, tf.size(y), batch_size):
            tf.autograph.experimental.set_loop_options(parallel_iterations=1)
            end = start + batch_size
            totals += step(X[start:end], y[start:end], costs[start:end])
        return totals

    def _step(self, samples: Any, labels: Any, costs: Any) -> Any:
        weights = self.model.trainable_variables
        with tf.GradientTape() as tape:
            logits = self.forward(samples, True)
            truth = tf.one_hot(labels, logits.shape[1])
            losses = -tf.reduce_sum(truth * tf.nn.log_softmax(logits), axis=1) * costs
            penalties = (tf.reduce_sum(tf.cast(term, tf.float32)) for term in self.model.losses)
            loss = sum(penalties, tf.reduce_mean(losses))
        self.optimizer.apply(tape.gradient(loss, weights), weights)
        is_right = tf.argmax(logits, axis=1, output_type=tf.int32) == labels
        return tf.stack([tf.reduce_sum(losses), tf.reduce_sum(tf.cast(is_right, tf.float32))])

    def _gradient(self, X: Any) -> Any:
        """Of the second class's log odds where there are two, else of the predicted one's logit."""
        with tf.GradientTape() as tape:
            tape.watch(X)
            logits = self.forward(X)
            is_pair = logits.shape[1] == 2
            score = logits[:, 1] - logits[:, 0] if is_pair else tf.reduce_max(logits, axis=1)
        return tape.gradient(score, X)


def logits_of(probabilities: Any) -> Any:
    """Keras keeps them with a softmax's or a sigmoid's output, and its own losses read them too."""
    if (logits := getattr(probabilities, "_keras_logits", None)) is not None:
        return for_each_class(logits)
    probabilities = tf.cast(probabilities, tf.float32)
    if probabilities.shape[1] == 1:
        probabilities = tf.concat([1 - probabilities, probabilities], axis=1)
    return tf.math.log(probabilities + _SMALLEST_PROBABILITY)


def for_each_class(logits: Any) -> Any:
    """A sigmoid unit is a softmax over 0 and its logit."""
    return tf.pad(tf.cast(logits, tf.float32), [(0, 0), (int(logits.shape[1] == 1), 0)])


def reason_of(error: BaseException) -> str:
    """TensorFlow's own words, without the stack that it puts before them."""
    lines = [line for line in str(error).splitlines() if line.strip()]
    stack = (" ", "\t", "Detected at", "Graph exec")
    words = " ".join([line for line in lines if not line.startswith(stack)] or lines)
    return f"{type(error).__name__}: {words[:600]}"
