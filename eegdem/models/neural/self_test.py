"""Test that this process can train a network, and measure how fast."""

import re
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from eegdem.models.neural import backend
from eegdem.models.neural.backend import keras, tf
from eegdem.models.neural.engine import reason_of
from eegdem.models.neural.hooks import computing_in
from eegdem.models.neural.layers import build_model
from eegdem.models.neural.stack import StackNetwork, engine_for
from eegdem.models.processor import has_bfloat16

_SMALL_NETWORK = ("conv 8 3 relu", "batchnorm", "conv 8 3 relu", "flatten", "dropout 0.2")
_BATCH = 16


class TrainingSpeed(NamedTuple):
    """Training samples a second, once the step has been traced and compiled."""

    device: str
    ours: float
    stock_keras: float
    uses_xla: bool
    xla_error: str
    bfloat16: tuple[float, float] | None  # ours and stock Keras's, where the device has it


def why_no_gpu() -> str:
    words = (
        r"could not (load|find)|cannot dlopen|failed|no.device|ignoring visible|not (running|found)"
    )
    said = [line for line in backend.start_up_log() if re.search(words, line, re.IGNORECASE)]
    reasons = dict.fromkeys(line.split("] ", 1)[-1].strip()[:300] for line in said)
    if not tf.test.is_built_with_gpu_support():
        return "this build of TensorFlow has no GPU support."
    return " ".join(list(reasons)[:4])


def why_training_fails() -> str:
    """Empty if a small network learns an easy task. A card that is listed may still not compute."""
    X, y = _noise((8, 8, 1), 2 * _BATCH)
    try:
        network = StackNetwork(_SMALL_NETWORK, learning_rate=0.01, passes=8, batch_size=_BATCH)
        scores = network.fit(X + 2 * y[:, None, None, None], y).predict_proba(X)
    except Exception as error:
        traceback.print_exc()
        return reason_of(error)
    losses = network.history_["loss"]
    if not (np.isfinite(scores).all() and losses[-1] < losses[0]):
        return f"no error, but the loss went from {losses[0]:.3g} to {losses[-1]:.3g}."
    return ""


def measure_speed(layers: tuple[str, ...], shape: tuple[int, ...]) -> TrainingSpeed:
    """In bfloat16 too, unless that would be emulated."""
    X, y = _noise(shape, _BATCH * (128 if backend.HAS_GPU else 6))
    X *= np.triu(np.ones(shape[:2], np.float32), 1)[..., None]  # as the thesis's inputs are
    rates = {}
    for precision in ["float32", *["bfloat16"] * _has_bfloat16()]:
        engine = engine_for(layers, 1.0, shape, 2, "adam", precision, is_triangle=True)
        engine.reset(seed=0)
        seconds = []
        for _ in range(3):
            started = time.perf_counter()
            engine.train(X, y, np.ones(len(X)), _BATCH)
            seconds.append(time.perf_counter() - started)
        rates[precision] = len(X) / min(seconds), len(X) / _stock_seconds(layers, X, y, precision)
    return TrainingSpeed(
        _device(), *rates["float32"], engine.uses_xla, engine.xla_error, rates.get("bfloat16")
    )


def _has_bfloat16() -> bool:
    for gpu in tf.config.list_physical_devices("GPU"):
        return tf.config.experimental.get_device_details(gpu).get("compute_capability", (0,)) >= (
            8,
        )
    return has_bfloat16()


def _stock_seconds(layers: tuple[str, ...], X: np.ndarray, y: np.ndarray, precision: str) -> float:
    ends: list[float] = []
    clock = keras.callbacks.LambdaCallback(on_epoch_end=lambda *_: ends.append(time.perf_counter()))
    with _without_determinism(), computing_in(precision):
        model = build_model(layers, 1.0, X.shape[1:], 2)
        model.compile(optimizer="adam", loss="binary_crossentropy")
        model.fit(X, y.astype("f4"), batch_size=_BATCH, epochs=3, verbose=0, callbacks=[clock])
    return float(np.diff(ends).min())


@contextmanager
def _without_determinism() -> Iterator[None]:
    """As Keras runs by default. It would not use XLA otherwise."""
    from tensorflow.python.framework import config

    was_enabled = config.is_op_determinism_enabled()
    config.disable_op_determinism()
    try:
        yield
    finally:
        if was_enabled:
            config.enable_op_determinism()


def _device() -> str:
    for gpu in tf.config.list_physical_devices("GPU"):
        return str(tf.config.experimental.get_device_details(gpu).get("device_name", "GPU"))
    return "one CPU core"


def _noise(shape: tuple[int, ...], count: int) -> tuple[Any, Any]:
    samples = np.random.default_rng(0).standard_normal((count, *shape), dtype=np.float32)
    return samples, np.arange(count) % 2
