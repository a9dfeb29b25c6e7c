"""Run a stack of stock Keras layers with cheaper arithmetic, for TensorFlow on a CPU."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import tensorflow as tf

from eegdem.models.neural.backend import keras
from eegdem.models.neural.layers import CircularPadding
from eegdem.models.neural.on_tensorflow import winograd

_RATES = (0.1, 0.9)  # beyond these, steps of 1/256 are too coarse
_PIXELWISE = (keras.layers.BatchNormalization, keras.layers.Activation)


def apply_layers(
    layers: Sequence[Any], values: Any, training: bool = False, varies: np.ndarray | None = None
) -> Any:
    """`varies` is (row, column), and False where every sample has the same pixel."""
    for layer in layers:
        values = _on_cpu(layer, tf.cast(values, layer.compute_dtype), training, varies)
        if varies is not None:
            varies = _varies_after(layer, varies)
    return values


def _on_cpu(layer: Any, values: Any, training: bool, varies: np.ndarray | None) -> Any:
    if tile := _winograd_tile(layer):
        varies = np.ones(values.shape[1:3], bool) if varies is None else varies
        padding = int(layer.padding == "same")
        values = winograd.convolve(values, layer.kernel.value, padding, tile, varies)
        return layer.activation(tf.nn.bias_add(values, tf.cast(layer.bias.value, values.dtype)))
    if training and isinstance(layer, CircularPadding):
        return _wrapped(values, layer.size)
    if training and isinstance(layer, keras.layers.BatchNormalization) and len(values.shape) == 4:
        return _fused_batchnorm(layer, values)
    if training and type(layer) is keras.layers.Dropout and _RATES[0] <= layer.rate <= _RATES[1]:
        return _bytewise_dropout(layer, values)
    return layer(values, training=training)


def _varies_after(layer: Any, varies: np.ndarray) -> np.ndarray | None:
    """None where nothing more is known."""
    if isinstance(layer, keras.layers.Conv2D):
        size = layer.kernel_size[0]
        if layer.padding == "same":
            varies = np.pad(varies, ((size - 1) // 2, size // 2))
        windows = np.lib.stride_tricks.sliding_window_view(varies, (size, size))
        return np.asarray(windows.any(axis=(2, 3)))
    return varies if isinstance(layer, _PIXELWISE) else None


def _winograd_tile(layer: Any) -> winograd.Tile | None:
    if not (isinstance(layer, keras.layers.Conv2D) and layer.kernel_size == (3, 3)):
        return None
    _, rows, columns, outputs = layer.output.shape
    return winograd.cheapest_tile(
        rows, columns, layer.input.shape[-1], outputs, layer.compute_dtype
    )


def _wrapped(images: Any, size: int) -> Any:
    """The gradient of each of the layer's four slices would fill a whole image with zeros."""
    _, rows, columns, channels = images.shape
    pixels = np.arange(rows * columns, dtype=np.int32).reshape(rows, columns)
    pixels = np.vstack([pixels[-size:], pixels, pixels[:size]])
    pixels = np.hstack([pixels[:, -size:], pixels, pixels[:, :size]])
    starts = tf.range(tf.shape(images)[0])[:, None, None] * (rows * columns)
    return winograd.take(tf.reshape(images, (-1, channels)), starts + pixels)


def _fused_batchnorm(layer: Any, values: Any) -> Any:
    """Keras spends a dozen passes over memory on what this one kernel does."""
    normalised, mean, variance = tf.compat.v1.nn.fused_batch_norm(
        values, layer.gamma.value, layer.beta.value, epsilon=layer.epsilon
    )
    count = tf.cast(tf.size(values) // values.shape[-1], tf.float32)
    variance *= (count - 1) / count  # Keras tracks the biased variance
    for moving, current in ((layer.moving_mean, mean), (layer.moving_variance, variance)):
        moving.assign(moving * layer.momentum + current * (1 - layer.momentum))
    return normalised


def _bytewise_dropout(layer: Any, values: Any) -> Any:
    """One random word decides four values, with the rate rounded to a multiple of 1/256."""
    count, dropped = tf.size(values), round(256 * layer.rate)
    seed = tf.cast(layer.seed_generator.next(), tf.int64)
    words = tf.random.stateless_uniform([(count + 3) // 4], seed, None, None, tf.int32)
    draws = tf.reshape(tf.bitcast(words, tf.uint8), [-1])[:count]
    factors = tf.cast(draws >= dropped, values.dtype) * (256 / (256 - dropped))
    return values * tf.reshape(factors, tf.shape(values))
