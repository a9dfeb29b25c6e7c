"""Recompute the statistics that batch normalisation scores with.

Keras's moving averages lag some hundred steps behind the weights. After few steps, a network can
therefore have learned all of its training samples, and still predict them at chance.
"""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from eegdem.models.neural.backend import keras, tf
from eegdem.models.neural.hooks import hooked, layers_of


class BatchnormStatistics:
    """`forward` runs the model as for scoring, so dropout is off. Frozen layers are left alone."""

    def __init__(self, model: Any, forward: Callable[[Any], Any], samples: Any) -> None:
        every = layers_of(model, keras.layers.BatchNormalization)
        self._layers = [layer for layer in every if layer.trainable and layer.built]
        # The count, the sum and the sum of squares of what each layer has seen, by channel.
        self._sums = {
            id(layer): tf.Variable(np.zeros((3, *layer.moving_mean.shape)), trainable=False)
            for layer in self._layers
        }
        self._forward = forward
        self._add = tf.function(self._add_batch, [samples])

    def recompute(self, batches: Iterable[np.ndarray]) -> None:
        if not self._layers:
            return
        for sums in self._sums.values():
            sums.assign(tf.zeros_like(sums))
        for batch in batches:
            self._add(batch)
        for layer in self._layers:
            count, total, squares = self._sums[id(layer)].numpy()
            if count.all():  # a layer may run in training alone
                layer.moving_mean.assign(total / count)
                layer.moving_variance.assign(np.maximum(squares / count - (total / count) ** 2, 0))

    def _add_batch(self, batch: Any) -> None:
        with hooked(self._layers, self._normalise):
            self._forward(batch)

    def _normalise(self, layer: Any, call: Callable[[Any], Any], values: Any) -> Any:
        """By the batch's own statistics, as in training."""
        rank = len(values.shape)
        axes = [axis for axis in range(rank) if axis != layer.axis % rank]
        mean, variance = tf.nn.moments(tf.cast(values, tf.float32), axes)
        layer.moving_mean.assign(mean)
        layer.moving_variance.assign(variance)
        mean, variance, count = (tf.cast(x, tf.float64) for x in (mean, variance, tf.size(values)))
        self._sums[id(layer)].assign_add(count * [tf.ones_like(mean), mean, variance + mean**2])
        return call(values)
