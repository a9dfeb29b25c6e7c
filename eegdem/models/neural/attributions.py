"""What a fitted network attends to, and what it has learned."""

import itertools
from typing import Any

import numpy as np

from eegdem.models.neural.backend import keras
from eegdem.models.neural.engine import Engine
from eegdem.models.neural.network import Network


def saliency(network: Network, X: np.ndarray) -> np.ndarray:
    """Gradient ⊙ standardised input, shaped like X.

    With two classes, a positive value pushes toward the second. With more, toward the predicted.
    """
    gradient = network.engine().gradient
    return network.in_batches(lambda samples: samples * gradient(samples), X)


def grad_cam(network: Network, X: np.ndarray) -> np.ndarray:
    """(sample, row, column) evidence for the predicted class in the last convolution."""
    engine = network.engine()

    def heat(samples: np.ndarray) -> np.ndarray:
        _, calls = engine.observed(samples, "convolution")
        _, maps = calls[-1]
        gradient = _gradient_at_convolution(engine, samples, len(calls) - 1, maps)
        weights = keras.ops.mean(gradient, axis=tuple(range(1, maps.ndim - 1)), keepdims=True)
        evidence = keras.ops.relu(keras.ops.sum(weights * maps, axis=-1))
        return keras.ops.convert_to_numpy(evidence).reshape(len(samples), -1, maps.shape[-2])

    return network.in_batches(heat, X)


def learned_features(network: Network, X: np.ndarray) -> np.ndarray:
    """(sample, feature): what the first dense layer reads, or else the logits."""
    engine = network.engine()

    def features(samples: np.ndarray) -> np.ndarray:
        logits, calls = engine.observed(samples, "dense")
        vectors = (inputs for inputs, _ in calls if inputs.ndim == 2)
        return keras.ops.convert_to_numpy(next(vectors, logits))

    return network.in_batches(features, X)


def _gradient_at_convolution(engine: Engine, samples: np.ndarray, number: int, maps: Any) -> Any:
    """Of the predicted class's score, by the `maps` that this call of a convolution puts out."""

    def score(replacement: Any) -> Any:
        numbers = itertools.count()

        def replace(inputs: Any, outputs: Any) -> Any:
            return replacement if next(numbers) == number else outputs

        with engine.watching("convolution", replace):
            logits = engine.through_layers(keras.ops.convert_to_tensor(samples))
        if logits.shape[1] == 2:
            return keras.ops.abs(logits[:, 1] - logits[:, 0])
        return keras.ops.max(logits, axis=1)

    return keras.ops.grad(score)(maps)
