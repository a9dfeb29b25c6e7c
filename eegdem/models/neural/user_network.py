"""The kind `keras`: a model that the user's own function builds."""

import sys
import time
from contextlib import redirect_stdout
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from eegdem import plugins
from eegdem.errors import InputError
from eegdem.models.neural import keras_files
from eegdem.models.neural.attributions import CONVOLUTIONS
from eegdem.models.neural.backend import keras
from eegdem.models.neural.engine import Engine, reason_of
from eegdem.models.neural.hooks import computing_in, layers_of
from eegdem.models.neural.network import Network

_TRIAL_BATCH = 16


@dataclass(eq=False, repr=False)
class UserNetwork(Network):
    """`build` names `function(shape, classes)`. Each fit calls it anew, under the fit's seed."""

    build: str

    def untrained_engine(self, precision: str) -> Engine:
        shape = tuple(self.shape_)
        model = build_model(self.build, shape, len(self.classes_), self.seed, precision)
        engine = Engine(model, shape, self.optimizer)
        if precision == "float32":
            self._engine = engine
        return engine

    def engine(self) -> Engine:
        self._engine.model.set_weights(self.weights_)
        return self._engine

    def load(self, file: Path) -> None:
        model = keras_files.load(file)
        self._engine = Engine(model, tuple(self.shape_), self.optimizer)
        self.weights_ = model.get_weights()

    def try_out(self, shape: tuple[int, ...], classes: int, needs_convolution: bool) -> float:
        """Refuse a model that cannot be trained. Returns the CPU seconds that a sample takes."""
        model = build_model(self.build, shape, classes, self.seed, self.precision)
        if needs_convolution and not layers_of(model, *CONVOLUTIONS):
            remedy = "Take gradcam out of the model's explain."
            raise InputError("its model has no convolution for Grad-CAM.", remedy, self.build)
        engine, count = Engine(model, shape, self.optimizer), min(self.batch_size, _TRIAL_BATCH)
        batch = _noise(count, shape), np.arange(count) % classes, np.ones(count), count
        try:
            with redirect_stdout(sys.stderr):
                engine.train(*batch)
            started = time.process_time()
            engine.train(*batch)
        except Exception as error:
            raise InputError(
                f"its model cannot be trained on samples of shape {shape}: {reason_of(error)}",
                "Make sure that `model.fit` can train it, with batches of any size.",
                self.build,
            ) from error
        return (time.process_time() - started) / count

    def check_loadable(self, shape: tuple[int, ...], classes: int) -> None:
        """Refuse a model that could not be loaded without the user's code."""
        model = build_model(self.build, shape, classes, self.seed, "float32")
        if reason := keras_files.why_not_loadable(model, _noise(2, shape)):
            raise InputError(
                f"its model would need code to load, and a model folder never runs code: {reason}",
                "Build it from Keras's own layers, with no Lambda, subclass or function of yours.",
                self.build,
            )


def build_model(path: str, shape: tuple[int, ...], classes: int, seed: int, precision: str) -> Any:
    """Call the user's function, and refuse what it returns unless that scores the classes."""

    def refusal(cause: str, remedy: str) -> InputError:
        return InputError(f"for shape {shape} and {classes} classes, {cause}", remedy, path)

    with redirect_stdout(sys.stderr), computing_in(precision):  # it may print its summary
        function = plugins.load(path)
        keras.utils.set_random_seed(seed)
        try:
            model = function(shape, classes)
            is_model = isinstance(model, keras.Model)
            scores = model(_noise(3, shape), training=False) if is_model else None
        except (Exception, SystemExit) as error:
            raise refusal(
                f"its model does not build: {reason_of(error)}",
                "Correct the function, which is called as function(shape, classes). The shape "
                "is that of one sample.",
            ) from error
    if not is_model:
        raise refusal(f"it returns {type(model).__name__}.", "Return a keras.Model.")
    ending = 'End the model in Dense(classes, activation="softmax").'
    if (output_shape := tuple(getattr(scores, "shape", ()))) != (3, classes):
        found = (None, *output_shape[1:]) if output_shape else "several arrays"
        raise refusal(f"its model's output has the wrong shape: {found}.", ending)
    scores = keras.ops.convert_to_numpy(keras.ops.cast(scores, "float32"))
    if not ((scores >= 0).all() and np.allclose(scores.sum(axis=1), 1, atol=0.01)):
        raise refusal("its model's outputs are no softmax, since they do not sum to 1.", ending)
    if not model.trainable_variables:
        raise refusal("its model has no weights to train.", ending)
    if model.compiled:
        model.compile(optimizer=None)  # its own optimiser and loss are neither used nor saved
    return model


def _noise(count: int, shape: tuple[int, ...]) -> np.ndarray:
    return np.random.default_rng(0).standard_normal((count, *shape), dtype=np.float32)
