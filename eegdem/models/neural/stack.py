"""The kind `cnn`: a stack of layers that a job lists, with a fast path for TensorFlow on a CPU."""

from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from eegdem.models.neural import backend, keras_files
from eegdem.models.neural.backend import keras
from eegdem.models.neural.engine import Engine
from eegdem.models.neural.hooks import computing_in, for_each_class
from eegdem.models.neural.layers import build_model
from eegdem.models.neural.network import Network


@dataclass(eq=False, repr=False)
class StackNetwork(Network):
    """Fitted networks hold plain arrays and share one traced engine, so use one thread."""

    layers: tuple[str, ...]
    width: float = 1.0

    def untrained_engine(self, precision: str) -> "StackEngine":
        engine = self._shared_engine(precision)
        engine.reset(self.seed)
        return engine

    def engine(self) -> "StackEngine":
        engine = self._shared_engine("float32")
        engine.model.set_weights(self.weights_)
        return engine

    def load(self, file: Path) -> None:
        """The layers are rebuilt from the settings, and only the file's weights are read."""
        architecture = self.layers, self.width, tuple(self.shape_), len(self.classes_)
        keras_files.check_size(file, lambda: build_model(*architecture))
        model = self._shared_engine("float32").model
        model.load_weights(file)
        self.weights_ = model.get_weights()

    def _shared_engine(self, precision: str) -> "StackEngine":
        # A feature that never varied has an infinite scale, and so is 0 in every sample.
        is_triangle = self.scale_.ndim == 3 and not np.tril(np.isfinite(self.scale_).any(-1)).any()
        architecture = tuple(self.layers), self.width, tuple(self.shape_), len(self.classes_)
        return engine_for(*architecture, self.optimizer, precision, bool(is_triangle))


class StackEngine(Engine):
    """A process keeps it, and resets it for each fit."""

    def __init__(self, model: Any, optimizer: str, is_triangle: bool) -> None:
        shape = model.input_shape[1:]
        self._varies = np.triu(np.ones(shape[:2], bool), 1) if is_triangle else None
        super().__init__(model, shape, optimizer)
        self._initial = self.state()

    def forward(self, samples: Any, training: bool = False) -> Any:
        if backend.NAME != "tensorflow" or backend.HAS_GPU:
            return super().forward(samples, training)
        from eegdem.models.neural.on_tensorflow.fast_layers import apply_layers

        return for_each_class(apply_layers(self.model.layers[:-1], samples, training, self._varies))

    def reset(self, seed: int) -> None:
        """Start afresh with Keras's default initialisation, drawn from `seed` alone.

        NumPy draws it, so that a network starts from the same weights on every back end.
        """
        self.restore(self._initial)
        rng = np.random.default_rng(seed)
        for layer in self.model.layers:
            if isinstance(layer, keras.layers.Conv2D | keras.layers.Dense):
                shape = tuple(layer.kernel.shape)
                fans = np.prod(shape[:-2]) * sum(shape[-2:])
                kernel = rng.uniform(-1, 1, shape) * np.sqrt(6 / fans)
                layer.kernel.assign(kernel.astype(np.float32))
            elif isinstance(layer, keras.layers.Dropout) and layer.rate > 0:
                state = layer.seed_generator.state
                state.assign(np.array([rng.integers(2**31), 0], state.dtype))


@lru_cache(maxsize=4)
def engine_for(
    layers: tuple[str, ...],
    width: float,
    shape: tuple[int, ...],
    classes: int,
    optimizer: str,
    precision: str = "float32",
    is_triangle: bool = False,
) -> StackEngine:
    """`is_triangle` promises samples that are 0 on and below the diagonal."""
    with computing_in(precision):
        model = build_model(layers, width, shape, classes)
    return StackEngine(model, optimizer, is_triangle)
