"""Networks that the user's own function builds, and the kind `keras` among them."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from eegdem import plugins
from eegdem.errors import InputError
from eegdem.models.neural import backend, keras_files
from eegdem.models.neural.backend import keras, reason_of
from eegdem.models.neural.engine import Engine
from eegdem.models.neural.hooks import computing_in
from eegdem.models.neural.network import Network

_TRIAL_BATCH = 16
_MOST_KEPT_ENGINES = 4
# Engines that have been traced and compiled, with their optimisers' initial state. The one that
# was used last comes last.
_kept_engines: dict[tuple[Any, ...], tuple[Engine, list[np.ndarray]]] = {}


@dataclass(eq=False, repr=False)
class BuiltNetwork(Network):
    """`build` names `function(shape, classes)`. Each fit calls it anew, under the fit's seed."""

    build: str

    def new_engine(self, shape: tuple[int, ...], classes: int, precision: str) -> Engine:
        """Call the user's function, and raise `InputError` unless its model scores the classes."""
        raise NotImplementedError

    def untrained_engine(self, precision: str) -> Engine:
        engine = self.new_engine(tuple(self.shape_), len(self.classes_), precision)
        if precision == "float32":
            self._engine = engine
        return engine

    def engine(self) -> Engine:
        self._engine.model.set_weights(self.weights_)
        return self._engine

    def try_out(self, shape: tuple[int, ...], classes: int, needs_convolution: bool) -> None:
        """Refuse a model that cannot be trained."""
        engine = self.new_engine(shape, classes, self.precision)
        _, convolutions = engine.observed(noise(2, shape), "convolution")
        if needs_convolution and not convolutions:
            remedy = "Take gradcam out of the model's explain."
            raise InputError("its model has no convolution for Grad-CAM.", remedy, self.build)
        count = min(self.batch_size, _TRIAL_BATCH)
        X, y = noise(count, shape), np.arange(count) % classes
        weights = engine.model.trainable_variables
        before = [np.array(weight.numpy()) for weight in weights]
        try:
            with redirect_stdout(sys.stderr):
                engine.train(X, y, np.ones(count), count)
            if all(map(np.array_equal, before, [weight.numpy() for weight in weights])):
                raise ValueError("no gradient reaches its weights")
        except Exception as error:
            raise InputError(
                f"its model cannot be trained on samples of shape {shape}: {reason_of(error)}",
                f"Make sure that it trains on {backend.TITLE}, with batches of any size.",
                self.build,
            ) from error

    def check_loadable(self, shape: tuple[int, ...], classes: int) -> None:
        """Refuse a model that could not be loaded without the user's code."""
        raise InputError(
            "its model would need code to load, and a model folder never runs code.",
            "To keep a network, write it with Keras's own layers as the kind `keras`.",
            self.build,
        )

    def refusal(self, shape: tuple[int, ...], classes: int, cause: str, remedy: str) -> InputError:
        return InputError(f"for shape {shape} and {classes} classes, {cause}", remedy, self.build)

    @contextmanager
    def refusing_errors(self, shape: tuple[int, ...], classes: int) -> Iterator[None]:
        """Turn whatever the user's code raises into a refusal."""
        try:
            yield
        except (Exception, SystemExit) as error:
            cause = f"its model does not build: {reason_of(error)}"
            remedy = (
                "Correct the function, which is called as function(shape, classes). The shape is "
                "that of one sample."
            )
            raise self.refusal(shape, classes, cause, remedy) from error

    def check_output_shape(
        self, outputs: Any, shape: tuple[int, ...], classes: int, remedy: str
    ) -> None:
        """`outputs` are those of three samples."""
        output_shape = tuple(getattr(outputs, "shape", ()))
        if output_shape != (3, classes):
            found = (None, *output_shape[1:]) if output_shape else "several arrays"
            cause = f"its model's output has the wrong shape: {found}."
            raise self.refusal(shape, classes, cause, remedy)


@dataclass(eq=False, repr=False)
class UserNetwork(BuiltNetwork):
    """The kind `keras`. Fitted networks may share one compiled engine, so use one thread."""

    def new_engine(self, shape: tuple[int, ...], classes: int, precision: str) -> Engine:
        """Compiling can take longer than a fold, so an earlier fit's engine is used if it fits."""
        with redirect_stdout(sys.stderr):
            function = plugins.load(self.build)
        model = self._build_model(function, shape, classes, precision)
        if backend.NAME == "torch":  # which compiles nothing
            return Engine(model, shape, self.optimizer)
        key = (function, shape, classes, self.optimizer, precision)
        engine, optimizer_state = _kept_engines.pop(key, (None, []))
        if engine is not None and _can_stand_in(engine.model, model, shape):
            engine.restore([*(variable.numpy() for variable in model.variables), *optimizer_state])
        else:
            if engine is not None:  # the comparison has drawn from the global random generators
                model = self._build_model(function, shape, classes, precision)
            engine = Engine(model, shape, self.optimizer)
            optimizer_state = engine.state()[len(model.variables) :]
        _kept_engines[key] = engine, optimizer_state
        if len(_kept_engines) > _MOST_KEPT_ENGINES:
            del _kept_engines[next(iter(_kept_engines))]
        return engine

    def load(self, file: Path) -> None:
        model = keras_files.load(file)
        self._engine = Engine(model, tuple(self.shape_), self.optimizer)
        self.weights_ = model.get_weights()

    def check_loadable(self, shape: tuple[int, ...], classes: int) -> None:
        model = self._build_model(plugins.load(self.build), shape, classes, "float32")
        if reason := keras_files.why_not_loadable(model, noise(2, shape)):
            raise InputError(
                f"its model would need code to load, and a model folder never runs code: {reason}",
                "Build it from Keras's own layers, with no Lambda, subclass or function of yours.",
                self.build,
            )

    def _build_model(
        self, function: Callable[..., Any], shape: tuple[int, ...], classes: int, precision: str
    ) -> Any:
        with redirect_stdout(sys.stderr), computing_in(precision):  # it may print its summary
            keras.utils.set_random_seed(self.seed)
            with self.refusing_errors(shape, classes):
                model = function(shape, classes)
                if isinstance(model, keras.Model):
                    scores = model(noise(3, shape), training=False)
        if not isinstance(model, keras.Model):
            cause = f"it returns {type(model).__name__}."
            raise self.refusal(shape, classes, cause, "Return a keras.Model.")
        ending = 'End the model in Dense(classes, activation="softmax").'
        self.check_output_shape(scores, shape, classes, ending)
        scores = keras.ops.convert_to_numpy(keras.ops.cast(scores, "float32"))
        if not ((scores >= 0).all() and np.allclose(scores.sum(axis=1), 1, atol=0.01)):
            cause = "its model's outputs are no softmax, since they do not sum to 1."
            raise self.refusal(shape, classes, cause, ending)
        if not model.trainable_variables:
            raise self.refusal(shape, classes, "its model has no weights to train.", ending)
        if model.compiled:
            model.compile(optimizer=None)  # its own optimiser and loss are neither used nor saved
        return model


def _can_stand_in(kept: Any, model: Any, shape: tuple[int, ...]) -> bool:
    """Whether `kept`, given the variables of `model`, computes exactly what `model` does.

    It does not if the user's code draws a constant, a size or a seed that is in no variable.
    `model` is left as it was.
    """

    def layout(of: Any) -> list[tuple[Any, ...]]:
        return [(tuple(variable.shape), variable.trainable) for variable in of.variables]

    if layout(kept) != layout(model):
        return False
    initial = [np.array(variable.numpy()) for variable in model.variables]

    def assign_initial(to: Any) -> None:
        for variable, value in zip(to.variables, initial, strict=True):
            variable.assign(value)

    outputs = []
    for candidate in (kept, model):
        assign_initial(candidate)
        scores = candidate(noise(3, shape), training=True)
        outputs.append(keras.ops.convert_to_numpy(keras.ops.cast(scores, "float32")))
    assign_initial(model)
    return np.array_equal(*outputs)


def noise(count: int, shape: tuple[int, ...]) -> np.ndarray:
    return np.random.default_rng(0).standard_normal((count, *shape), dtype=np.float32)
