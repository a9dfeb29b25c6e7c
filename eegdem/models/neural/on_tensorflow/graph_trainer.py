"""Train on TensorFlow with the whole loop over batches inside one graph.

Keras's `fit` builds an input pipeline at each call and returns to Python after each step. It also
never uses XLA once operations are deterministic.
"""

import os
import sys
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import tensorflow as tf

from eegdem.models.neural import backend
from eegdem.models.neural.trainers import count_right, cross_entropy

# XLA refuses a step with these, and does so on every worker. Other errors, such as a full card or
# a missing compiler, are one worker's, and going on without XLA would make results depend on it.
_REFUSALS = (tf.errors.InvalidArgumentError, tf.errors.UnimplementedError, ValueError)


class GraphTrainer:
    """`forward(samples, training)` gives the logits of `model`."""

    def __init__(
        self,
        model: Any,
        forward: Callable[[Any, bool], Any],
        optimizer: Any,
        shape: tuple[int, ...],
    ) -> None:
        self._model, self._forward, self._optimizer = model, forward, optimizer
        signature = [
            tf.TensorSpec((None, *shape)),
            tf.TensorSpec([None], tf.int32),
            tf.TensorSpec([None]),
            tf.TensorSpec([], tf.int32),
        ]
        self.plain_loop = tf.function(partial(self._loop, self._step), signature)
        compiled_step = tf.function(self._step, jit_compile=True)
        self._compiled_loop = tf.function(partial(self._loop, compiled_step), signature)
        # On a CPU, XLA's convolutions are slower than those of `fast_layers`.
        self.uses_xla = backend.HAS_GPU and os.environ.get("EEGDEM_XLA") != "0"
        self.xla_error = ""
        self._compiled_sizes: set[int] = set()  # XLA compiles once for each size of batch

    def train(self, X: np.ndarray, y: np.ndarray, costs: np.ndarray, batch_size: int) -> np.ndarray:
        if not self.uses_xla:
            return self.plain_loop(X, y, costs, batch_size).numpy()
        sizes = {min(len(X), batch_size), len(X) % batch_size or batch_size}
        if sizes <= self._compiled_sizes:
            return self._compiled_loop(X, y, costs, batch_size).numpy()
        # The last, shorter batch is compiled in the middle of a call, so keep a way back.
        variables = [*self._model.variables, *self._optimizer.variables]
        before = [variable.numpy() for variable in variables]
        try:
            totals = self._compiled_loop(X, y, costs, batch_size).numpy()
        except _REFUSALS as error:
            self.uses_xla, self.xla_error = False, backend.reason_of(error)
            print(f"Training goes on without XLA: {self.xla_error}", file=sys.stderr)
            for variable, value in zip(variables, before, strict=True):
                variable.assign(value)
            return self.plain_loop(X, y, costs, batch_size).numpy()
        self._compiled_sizes |= sizes
        return totals

    def _loop(self, step: Callable[..., Any], X: Any, y: Any, costs: Any, batch_size: Any) -> Any:
        totals = tf.zeros(2)
        for start in tf.range(0, tf.size(y), batch_size):
            tf.autograph.experimental.set_loop_options(parallel_iterations=1)
            end = start + batch_size
            totals += step(X[start:end], y[start:end], costs[start:end])
        return totals

    def _step(self, samples: Any, labels: Any, costs: Any) -> Any:
        weights = self._model.trainable_variables
        with tf.GradientTape() as tape:
            logits = self._forward(samples, True)
            losses = cross_entropy(labels, logits) * costs
            penalties = (tf.reduce_sum(tf.cast(term, tf.float32)) for term in self._model.losses)
            loss = sum(penalties, tf.reduce_mean(losses))
        self._optimizer.apply(tape.gradient(loss, weights), weights)
        return tf.stack([tf.reduce_sum(losses), count_right(labels, logits)])
