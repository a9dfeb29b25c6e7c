"""See or change what a layer does inside any Keras model, however that is wired."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from eegdem.models.neural.backend import keras


def layers_of(model: Any, *kinds: type) -> list[Any]:
    """The model's layers of these kinds, at any depth."""
    return [layer for layer in model._flatten_layers() if isinstance(layer, kinds)]


@contextmanager
def hooked(layers: Iterable[Any], hook: Callable[..., Any]) -> Iterator[None]:
    """Have `hook(layer, call, inputs)` stand in for each layer, where `call(inputs)` runs it."""
    layers = list(layers)
    for layer in layers:
        layer.call = partial(_through, hook, layer, layer.call)
    try:
        yield
    finally:
        for layer in layers:
            del vars(layer)["call"]


def _through(
    hook: Callable[..., Any], layer: Any, call: Any, inputs: Any, *more: Any, **options: Any
) -> Any:
    return hook(layer, lambda values: call(values, *more, **options), inputs)


@contextmanager
def computing_in(precision: str) -> Iterator[None]:
    """Layers that are made here compute in this precision, and keep their weights in float32."""
    before = keras.config.dtype_policy()
    keras.config.set_dtype_policy({"bfloat16": "mixed_bfloat16"}.get(precision, precision))
    try:
        yield
    finally:
        keras.config.set_dtype_policy(before)
