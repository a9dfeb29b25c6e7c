"""Test that this process can train a network, and measure how fast."""

import time
import traceback
from typing import Any, NamedTuple

import numpy as np

from eegdem.models.neural import backend
from eegdem.models.neural.backend import keras
from eegdem.models.neural.hooks import computing_in
from eegdem.models.neural.layers import build_model
from eegdem.models.neural.stack import StackNetwork, engine_for

# It has each kind of layer that needs a kernel of its own on a card.
_SMALL_NETWORK = (
    "conv 8 3 relu",
    "batchnorm",
    "maxpool 2",
    "conv 8 3 relu",
    "flatten",
    "dropout 0.2",
)
_BATCH = 16


class TrainingSpeed(NamedTuple):
    """Training samples a second, once the step has been traced and compiled."""

    device: str
    ours: float
    stock_keras: float
    uses_xla: bool
    xla_error: str
    bfloat16: tuple[float, float] | None  # ours and stock Keras's, where the device has it


def why_training_fails() -> str:
    """Empty if a small network learns an easy task. A card that is listed may still not compute."""
    X, y = _noise((8, 8, 1), 2 * _BATCH)
    try:
        network = StackNetwork(_SMALL_NETWORK, learning_rate=0.01, passes=8, batch_size=_BATCH)
        scores = network.fit(X + 2 * y[:, None, None, None], y).predict_proba(X)
    except Exception as error:
        traceback.print_exc()
        return backend.reason_of(error)
    losses = network.history_["loss"]
    if not (np.isfinite(scores).all() and losses[-1] < losses[0]):
        return f"no error, but the loss went from {losses[0]:.3g} to {losses[-1]:.3g}."
    return ""


def measure_speed(
    layers: tuple[str, ...], shape: tuple[int, ...], batches: int | None = None
) -> TrainingSpeed:
    """The best of two passes over so many batches. In bfloat16 too, unless that is emulated."""
    X, y = _noise(shape, _BATCH * (batches or (128 if backend.HAS_GPU else 6)))
    X *= np.triu(np.ones(shape[:2], np.float32), 1)[..., None]  # as the thesis's inputs are
    device, has_bfloat16 = backend.describe_device()
    rates = {}
    for precision in ("bfloat16", "float32") if has_bfloat16 else ("float32",):
        engine = engine_for(layers, 1.0, shape, 2, "adam", precision, is_triangle=True)
        engine.reset(seed=0)
        seconds = []
        for _ in range(3):  # the first one compiles
            started = time.perf_counter()
            engine.train(X, y, np.ones(len(X)), _BATCH)
            seconds.append(time.perf_counter() - started)
        rates[precision] = len(X) / min(seconds), len(X) / _stock_seconds(layers, X, y, precision)
    ours, stock_keras = rates["float32"]
    return TrainingSpeed(
        device=device,
        ours=ours,
        stock_keras=stock_keras,
        uses_xla=engine.trainer.uses_xla,
        xla_error=engine.trainer.xla_error,
        bfloat16=rates.get("bfloat16"),
    )


def _stock_seconds(layers: tuple[str, ...], X: np.ndarray, y: np.ndarray, precision: str) -> float:
    ends: list[float] = []
    clock = keras.callbacks.LambdaCallback(on_epoch_end=lambda *_: ends.append(time.perf_counter()))
    with backend.stock_settings(), computing_in(precision):
        model = build_model(layers, 1.0, X.shape[1:], 2)
        model.compile(optimizer="adam", loss="binary_crossentropy")
        model.fit(X, y.astype("f4"), batch_size=_BATCH, epochs=3, verbose=0, callbacks=[clock])
    return float(np.diff(ends).min())


def _noise(shape: tuple[int, ...], count: int) -> tuple[Any, Any]:
    samples = np.random.default_rng(0).standard_normal((count, *shape), dtype=np.float32)
    return samples, np.arange(count) % 2
