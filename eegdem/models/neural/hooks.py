"""See or change what a layer does inside any Keras model, however that is wired."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any

from eegdem.models.neural.backend import keras

MAX_POOLINGS = (keras.layers.MaxPooling1D, keras.layers.MaxPooling2D, keras.layers.MaxPooling3D)
_SMALLEST_PROBABILITY = 1e-30


def layers_of(model: Any, *kinds: type) -> list[Any]:
    """The model's layers of these kinds, at any depth.

    Keras's own list of them is private, so this follows each layer's attributes.
    """
    found = []
    visited = set()
    pending = [model]
    while pending:
        value = pending.pop()
        if id(value) in visited:
            continue
        visited.add(id(value))
        if isinstance(value, keras.Layer):
            found.append(value)
            pending.extend(vars(value).values())
        elif isinstance(value, dict):
            pending.extend(value.values())
        elif isinstance(value, list | tuple | set):
            pending.extend(value)
    return [layer for layer in found if isinstance(layer, kinds)]


@contextmanager
def hooked(layers: Iterable[Any], hook: Callable[..., Any]) -> Iterator[None]:
    """Have `hook(layer, call, inputs)` stand in for each layer, where `call(inputs)` runs it."""
    with ExitStack() as stack:
        for layer in layers:
            stack.enter_context(
                _replaced(layer, "call", partial(_through, hook, layer, layer.call))
            )
        yield


def _through(
    hook: Callable[..., Any], layer: Any, call: Any, inputs: Any, *more: Any, **options: Any
) -> Any:
    return hook(layer, lambda values: call(values, *more, **options), inputs)


@contextmanager
def _replaced(layer: Any, attribute: str, value: Any) -> Iterator[None]:
    """This goes past Keras's tracking of attributes, which is slow and has nothing to track."""
    attributes = vars(layer)
    was_set, before = attribute in attributes, attributes.get(attribute)
    attributes[attribute] = value
    try:
        yield
    finally:
        if was_set:
            attributes[attribute] = before
        else:
            del attributes[attribute]


class LogitReader:
    """Calls a model that ends in a softmax or a sigmoid, and returns what went into that.

    The logarithm of the probabilities would lose the gradient of a sample that is far off. It is
    taken only if no layer of Keras's own produced them.
    """

    def __init__(self, model: Any) -> None:
        self._model = model
        self._functions = []  # each as (layer, the attribute that holds the function)
        for layer in layers_of(model, keras.Layer):
            activation = vars(layer).get("activation")
            if type(layer) is keras.layers.Softmax:
                self._functions.append((layer, "call"))
            elif activation in (keras.activations.softmax, keras.activations.sigmoid):
                self._functions.append((layer, "activation"))

    def __call__(self, samples: Any, training: bool) -> Any:
        seen = []

        def record(function: Callable[..., Any], values: Any, *more: Any, **options: Any) -> Any:
            outputs = function(values, *more, **options)
            is_plain = not more and options.get("mask") is None
            if is_plain and (outputs.shape[-1] == 1) == (function is keras.activations.sigmoid):
                seen.append((values, outputs))
            return outputs

        with ExitStack() as stack:
            for layer, attribute in self._functions:
                recording = partial(record, getattr(layer, attribute))
                stack.enter_context(_replaced(layer, attribute, recording))
            probabilities = self._model(samples, training=training)
        for logits, outputs in seen:
            if outputs is probabilities:
                return for_each_class(logits)
        probabilities = keras.ops.cast(probabilities, "float32")
        if probabilities.shape[1] == 1:
            probabilities = keras.ops.concatenate([1 - probabilities, probabilities], axis=1)
        return keras.ops.log(probabilities + _SMALLEST_PROBABILITY)


def for_each_class(logits: Any) -> Any:
    """(sample, class) logits in float32. A sigmoid unit is a softmax over 0 and its logit."""
    logits = keras.ops.cast(logits, "float32")
    if logits.shape[1] == 1:
        return keras.ops.pad(logits, [(0, 0), (1, 0)])
    return logits


def max_pool_by_selection(layer: Any, call: Callable[[Any], Any], values: Any) -> Any:
    """A hook that computes a max-pooling layer from slices, with the same output and gradient.

    On a GPU, XLA has no deterministic gradient of max-pooling, and would refuse the whole step.
    """
    if layer.data_format != "channels_last":
        return call(values)
    sides = values.shape[1:-1]
    windows = list(zip(sides, layer.pool_size, layer.strides, strict=True))
    if layer.padding == "same":
        counts = [math.ceil(side / stride) for side, _, stride in windows]
        margins = []
        for count, (side, size, stride) in zip(counts, windows, strict=True):
            missing = max(0, (count - 1) * stride + size - side)
            margins.append((missing // 2, missing - missing // 2))
        values = keras.ops.pad(values, [(0, 0), *margins, (0, 0)], constant_values=-math.inf)
    else:
        counts = [(side - size) // stride + 1 for side, size, stride in windows]
    largest = None
    for offsets in itertools.product(*(range(size) for size in layer.pool_size)):
        places = [
            slice(offset, offset + (count - 1) * stride + 1, stride)
            for offset, count, stride in zip(offsets, counts, layer.strides, strict=True)
        ]
        candidate = values[(slice(None), *places)]
        if largest is None:
            largest = candidate
        else:  # of equal values, the first gets the whole gradient, as in Keras's layer
            largest = keras.ops.where(candidate > largest, candidate, largest)
    return largest


@contextmanager
def computing_in(precision: str) -> Iterator[None]:
    """Layers that are made here compute in this precision, and keep their weights in float32."""
    before = keras.config.dtype_policy()
    keras.config.set_dtype_policy({"bfloat16": "mixed_bfloat16"}.get(precision, precision))
    try:
        yield
    finally:
        keras.config.set_dtype_policy(before)
