"""Load Keras on the back end that `runtime` names, and do what Keras has no call for.

Take `keras` from here, since loading it hides the cards that this process was not given.
"""

import os
import platform
import random
import re
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import IO, Any

import numpy as np

from eegdem.errors import InputError
from eegdem.models import processor
from eegdem.models.neural import runtime

NAME = runtime.current_backend()
if NAME not in runtime.BACKENDS:
    raise InputError(
        f"this process has loaded Keras on {NAME}.", "Use eegdem in a new process.", "backend"
    )
TITLE = runtime.TITLES[NAME]

os.environ["KERAS_BACKEND"] = NAME
os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
if platform.machine() in ("x86_64", "AMD64"):
    os.environ.setdefault("TF_ENABLE_ONEDNN_OPTS", "1")

_FIRST_WITH_BFLOAT16 = (8, 0)  # the compute capability of Ampere
_SIGNS_OF_NO_GPU = re.compile(
    r"could not (load|find)|cannot dlopen|failed|no.device|ignoring visible|not (running|found)"
    r"|not installed|too old",
    re.IGNORECASE,
)
_start_up_lines: list[str] = []


@contextmanager
def _stderr_kept() -> Iterator[None]:
    # The C++ libraries write to the descriptor before any log level applies.
    saved = os.dup(2)
    with _scratch_file() as sink:
        os.dup2(sink.fileno(), 2)
        try:
            yield
        finally:
            os.dup2(saved, 2)
            os.close(saved)
            sink.seek(0)
            _start_up_lines.extend(sink.read().decode(errors="replace").splitlines())


def _scratch_file() -> IO[bytes]:
    try:
        return tempfile.TemporaryFile()
    except OSError:
        return open(os.devnull, "w+b")


with _stderr_kept():
    if NAME == "tensorflow":
        import tensorflow as tf

        tf.get_logger().setLevel("ERROR")
        if not runtime.card.is_given:
            with suppress(RuntimeError):  # the user's own code has already opened its devices
                tf.config.set_visible_devices([], "GPU")
        HAS_GPU = runtime.card.is_given and bool(tf.config.list_physical_devices("GPU"))
    elif NAME == "jax":
        import jax

        if not runtime.card.is_given:
            jax.config.update("jax_platforms", "cpu")
        HAS_GPU = runtime.card.is_given and jax.default_backend() == "gpu"
    else:
        import torch

        HAS_GPU = runtime.card.is_given and torch.cuda.is_available()
        os.environ["KERAS_TORCH_DEVICE"] = "cuda" if HAS_GPU else "cpu"

    import keras

__all__ = ["HAS_GPU", "NAME", "TITLE", "keras"]


def configure_gpu() -> None:
    """Make float32 exact, where a card would multiply in TF32, and choose repeatable kernels."""
    is_deterministic = runtime.card.is_deterministic
    if NAME == "tensorflow":
        tf.config.experimental.enable_tensor_float_32_execution(False)
        if is_deterministic:
            tf.config.experimental.enable_op_determinism()
    elif NAME == "jax":  # `runtime.give_card` has set its flag for determinism
        jax.config.update("jax_default_matmul_precision", "float32")
    else:
        torch.backends.cuda.matmul.allow_tf32 = False
        torch.backends.cudnn.allow_tf32 = False
        torch.backends.cudnn.benchmark = not is_deterministic
        # Some common layers have no repeatable gradient. They train, and the log names them.
        torch.use_deterministic_algorithms(is_deterministic, warn_only=True)


if HAS_GPU:
    configure_gpu()


@contextmanager
def stock_settings() -> Iterator[None]:
    """Undo `configure_gpu` for a while, to time Keras as it comes. JAX's determinism stays."""
    if not HAS_GPU:
        yield
        return
    if NAME == "tensorflow":
        from tensorflow.python.framework.config import disable_op_determinism

        tf.config.experimental.enable_tensor_float_32_execution(True)
        disable_op_determinism()
    elif NAME == "jax":
        jax.config.update("jax_default_matmul_precision", None)
    else:
        torch.backends.cudnn.allow_tf32 = True
        torch.use_deterministic_algorithms(False)
    try:
        yield
    finally:
        configure_gpu()


def compiled(
    function: Callable[[Any], Any], model: Any, shape: tuple[int, ...]
) -> Callable[[np.ndarray], Any]:
    """Make a function of a batch run fast, on the model's weights as they are at each call.

    It takes an array, and returns arrays where `function` returns tensors. Whether the variables
    that it assigns keep their new values depends on the back end.
    """
    if NAME == "tensorflow":
        run = tf.function(function, [tf.TensorSpec((None, *shape))])
    elif NAME == "jax":
        variables = model.variables

        @jax.jit
        def stateless(values: list[Any], batch: Any) -> Any:
            with keras.StatelessScope(list(zip(variables, values, strict=True))):
                return function(batch)

        def run(batch: np.ndarray) -> Any:
            return stateless([variable.value for variable in variables], batch)
    else:

        def run(batch: np.ndarray) -> Any:
            with torch.no_grad():
                return function(keras.ops.convert_to_tensor(batch))

    return lambda batch: keras.tree.map_structure(keras.ops.convert_to_numpy, run(batch))


def seed_torch(seed: int) -> None:
    """Seed the global generators that a module, or Keras's dropout on PyTorch, draws from.

    `keras.utils.set_random_seed` would load TensorFlow too.
    """
    random.seed(seed)
    np.random.seed(seed)
    torch.manual_seed(seed)


def start_up_log() -> list[str]:
    """What the back end said as it loaded."""
    return list(_start_up_lines)


def why_no_gpu() -> str:
    """The back end's own words. TensorFlow says them only at a low log level."""
    if NAME == "tensorflow" and not tf.test.is_built_with_gpu_support():
        return "this build of TensorFlow has no GPU support."
    if NAME == "torch" and not torch.backends.cuda.is_built():
        return "this build of PyTorch has no CUDA."
    said = [line for line in _start_up_lines if _SIGNS_OF_NO_GPU.search(line)]
    reasons = dict.fromkeys(line.split("] ", 1)[-1].strip()[:300] for line in said)
    return " ".join(list(reasons)[:4]) or "it finds no CUDA device."


def describe_device() -> tuple[str, bool]:
    """The name of what this process trains on, and whether that has bfloat16 instructions."""
    if runtime.card.is_given:
        for name, capability in _cards():
            return name, capability >= _FIRST_WITH_BFLOAT16
    return "one CPU core", processor.has_bfloat16()


def _cards() -> Iterator[tuple[str, tuple[int, ...]]]:
    """The name and the compute capability of each card that the back end sees."""
    if NAME == "tensorflow":
        for gpu in tf.config.list_physical_devices("GPU"):
            details = tf.config.experimental.get_device_details(gpu)
            yield details.get("device_name", "GPU"), details.get("compute_capability", (0, 0))
    elif NAME == "jax":
        for device in jax.devices():
            if device.platform == "gpu":
                numbers = re.findall(r"\d+", str(getattr(device, "compute_capability", "0.0")))
                yield device.device_kind, tuple(map(int, numbers))
    else:
        for index in range(torch.cuda.device_count()):
            yield torch.cuda.get_device_name(index), torch.cuda.get_device_capability(index)


def reason_of(error: BaseException) -> str:
    """A back end's own words, without the stack that TensorFlow puts before them."""
    lines = [line for line in str(error).splitlines() if line.strip()]
    stack = (" ", "\t", "Detected at", "Graph exec")
    words = " ".join([line for line in lines if not line.startswith(stack)] or lines)
    return f"{type(error).__name__}: {words[:600]}"
