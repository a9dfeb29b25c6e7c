"""What a process decides before Keras loads: its back end, and whether it may open a card.

Importing this module loads none of the back ends.
"""

import os
import sys
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Literal, get_args

from eegdem.errors import InputError

Backend = Literal["tensorflow", "jax", "torch"]
BACKENDS: tuple[str, ...] = get_args(Backend)
TITLES = {"tensorflow": "TensorFlow", "jax": "JAX", "torch": "PyTorch"}
# The extra of eegdem that lets each back end use an NVIDIA card.
GPU_EXTRAS = {"tensorflow": "gpu", "jax": "jax-gpu", "torch": "torch"}
_KERNEL_CACHE_BYTES = 4 * 2**30  # the most that NVIDIA's driver allows


@dataclass
class CardAccess:
    """Only a GPU worker is given a card. Any other process keeps its networks on the CPU."""

    is_given: bool = False
    is_deterministic: bool = True


card = CardAccess()


def installed_backends() -> list[str]:
    return [name for name in BACKENDS if find_spec(name)]


def default_backend() -> str:
    """The first that is installed."""
    return next(iter(installed_backends()), "tensorflow")


def require_installed(backend: str) -> None:
    installed = installed_backends()
    if backend in installed:
        return
    remedy = "Install eegdem again"
    if backend != "tensorflow":
        remedy = f"Install eegdem's `{backend}` extra"
    if installed:
        remedy += f", or set the job's backend to {' or '.join(installed)}"
    raise InputError(f"{TITLES[backend]} is not installed.", f"{remedy}.", "backend")


def current_backend() -> str:
    """The back end that Keras runs on in this process, or would run on if it loaded now."""
    if "keras" in sys.modules:
        return str(sys.modules["keras"].config.backend())
    wanted = os.environ.get("KERAS_BACKEND", "")
    return wanted if wanted in installed_backends() else default_backend()


def prefer_backend(backend: str) -> None:
    """Have Keras load this back end, if it is installed and Keras has not loaded another.

    A saved network scores on any back end, so only training insists on its own.
    """
    os.environ["KERAS_BACKEND"] = backend
    os.environ["KERAS_BACKEND"] = current_backend()


def give_card(*, is_deterministic: bool) -> None:
    """Let this process use the first card that it sees. It must come before Keras loads."""
    card.is_given = True
    card.is_deterministic = is_deterministic
    # Several workers share a card, so none may reserve all of its memory.
    os.environ.setdefault("TF_FORCE_GPU_ALLOW_GROWTH", "true")
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
    # The driver compiles kernels for a card that is newer than the library. Its default cache is
    # too small to keep them, and each worker would compile them again.
    os.environ.setdefault("CUDA_CACHE_MAXSIZE", str(_KERNEL_CACHE_BYTES))
    backend = current_backend()
    if backend == "tensorflow":
        _prefer_installed_compiler()
    elif backend == "jax" and is_deterministic:
        _add_xla_flag("--xla_gpu_deterministic_ops", "true")
    elif backend == "torch" and is_deterministic:
        os.environ.setdefault("CUBLAS_WORKSPACE_CONFIG", ":4096:8")


def _prefer_installed_compiler() -> None:
    """Point XLA at the `gpu` extra's ptxas and libdevice, before any on PATH or in /usr/local."""
    package = find_spec("nvidia")
    if package is None:
        return
    for home in package.submodule_search_locations or ():
        compiler = Path(home, "cuda_nvcc")
        if (compiler / "bin" / "ptxas").is_file():
            os.environ["PATH"] = f"{compiler / 'bin'}{os.pathsep}{os.environ.get('PATH', '')}"
            _add_xla_flag("--xla_gpu_cuda_data_dir", f'"{compiler}"')
            return


def _add_xla_flag(name: str, value: str) -> None:
    """A value that the user has given the flag stays."""
    flags = os.environ.get("XLA_FLAGS", "")
    if name not in flags:
        os.environ["XLA_FLAGS"] = f"{flags} {name}={value}".strip()
