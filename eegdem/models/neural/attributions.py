"""What a fitted network attends to, and what it has learned."""

from collections.abc import Callable
from typing import Any

import numpy as np

from eegdem.models.neural.backend import keras, tf
from eegdem.models.neural.engine import logits_of
from eegdem.models.neural.hooks import hooked, layers_of
from eegdem.models.neural.network import Network

CONVOLUTIONS = tuple(
    getattr(keras.layers, f"{kind}Conv{rank}D")
    for kind in ("", "Separable", "Depthwise")
    for rank in (1, 2)
)


def saliency(network: Network, X: np.ndarray) -> np.ndarray:
    """Gradient ⊙ standardised input, shaped like X.

    With two classes, a positive value pushes toward the second. With more, toward the predicted.
    """
    gradient = network.engine().gradient
    return network.in_batches(lambda samples: samples * gradient(samples).numpy(), X)


def grad_cam(network: Network, X: np.ndarray) -> np.ndarray:
    """(sample, row, column) evidence for the predicted class in the last convolution."""
    model = network.engine().model

    def heat(samples: np.ndarray) -> Any:
        with tf.GradientTape() as tape:
            tape.watch(inputs := tf.constant(samples))
            logits, seen = _observed(model, inputs, layers_of(model, *CONVOLUTIONS))
            is_pair = logits.shape[1] == 2
            score = tf.abs(logits[:, 1] - logits[:, 0]) if is_pair else tf.reduce_max(logits, 1)
        maps = seen[-1][1]
        axes = list(range(1, len(maps.shape) - 1))
        weights = tf.reduce_mean(tape.gradient(score, maps), axis=axes, keepdims=True)
        evidence = tf.nn.relu(tf.reduce_sum(weights * maps, axis=-1))
        return tf.reshape(evidence, (len(samples), -1, maps.shape[-2]))

    return network.in_batches(heat, X)


def learned_features(network: Network, X: np.ndarray) -> np.ndarray:
    """(sample, feature): what the first dense layer reads, or else the logits."""
    model = network.engine().model

    def features(samples: np.ndarray) -> Any:
        logits, seen = _observed(model, tf.constant(samples), layers_of(model, keras.layers.Dense))
        return next((inputs for inputs, _ in seen if len(inputs.shape) == 2), logits)

    return network.in_batches(features, X)


def _observed(model: Any, samples: Any, layers: list[Any]) -> tuple[Any, list[tuple[Any, Any]]]:
    """The logits, and each of these layers' input and output, in the order in which they ran."""
    seen = []

    def record(layer: Any, call: Callable[[Any], Any], inputs: Any) -> Any:
        seen.append((inputs, call(inputs)))
        return seen[-1][1]

    with hooked(layers, record):
        return logits_of(model(samples, training=False)), seen
