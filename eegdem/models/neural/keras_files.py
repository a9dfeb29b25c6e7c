"""Write `.keras` files, and read those of strangers.

Reading runs and imports no code that a file names, and takes memory in proportion to its size.
"""

import json
import math
import tempfile
import warnings
import zipfile
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from eegdem.models.neural.backend import keras, reason_of

# Keras's own, but each runs code that the file holds or points to.
_RUN_CODE = ("Lambda", "__lambda__", "TFSMLayer", "TorchModuleWrapper", "JaxLayer", "FlaxLayer")
_CLASSES = ("layers", "models", "initializers", "regularizers", "constraints", "dtype_policies")
_PLAIN_MODULES = ("keras", *(f"keras.{name}" for name in _CLASSES))
_PLAIN_PACKAGES = ("keras.src.layers.", "keras.src.models.", "keras.src.ops.")
_CONFIG, _WEIGHTS = "config.json", "model.weights.h5"
_LARGEST_CONFIG_BYTES = 2**23  # enough for thousands of layers
# What a file may hold besides the weights. The names of each layer take some kilobytes.
_SPARE_BYTES = 2**20
_SPARE_PER_CONFIG_BYTE = 50


def save(model: Any, file: Path) -> None:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # Keras's own, about NumPy
        model.save(file)


def load(file: Path) -> Any:
    """In Keras's safe mode, which in some releases still imports any module that a file names."""
    config = _read_config(file)
    if code := list(dict.fromkeys(_code_in(config))):
        raise ValueError(f"it holds {', '.join(code)}")
    # What this process has registered, another would lack.
    registry = keras.saving.get_custom_objects()
    registered = dict(registry)
    registry.clear()
    try:
        uncompiled = config | {"compile_config": None}
        check_size(file, lambda: keras.saving.deserialize_keras_object(uncompiled, safe_mode=True))
        return keras.saving.load_model(file, compile=False, safe_mode=True)
    finally:
        registry.update(registered)


def check_size(file: Path, build: Callable[[], Any]) -> None:
    """Raise `ValueError` unless the file has about the size of the network that `build` makes.

    No weight is allocated or read for this.
    """
    spare = _SPARE_BYTES + _SPARE_PER_CONFIG_BYTE * len(json.dumps(_read_config(file)))
    size = file.stat().st_size
    needed = _weight_bytes(build)
    if needed > size:
        raise ValueError(f"{file.name} has {size:,} bytes, and its network needs {needed:,}")
    with zipfile.ZipFile(file) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
        if unpacked <= needed + spare:
            with archive.open(_WEIGHTS) as member, h5py.File(member) as weights:
                unpacked = _declared_bytes(weights)
    if unpacked > needed + spare:
        raise ValueError(
            f"{file.name} unpacks to {unpacked:,} bytes, and its network needs {needed:,}"
        )


def _read_config(file: Path) -> dict[str, Any]:
    with zipfile.ZipFile(file) as archive:
        # The size that a compressed member states may be false, and Keras compresses none.
        for member in archive.infolist():
            if member.compress_type != zipfile.ZIP_STORED:
                raise ValueError(f"{file.name} is compressed, so Keras did not write it")
        if archive.getinfo(_CONFIG).file_size > _LARGEST_CONFIG_BYTES:
            raise ValueError(f"the list of layers in {file.name} is far too long")
        return dict(json.loads(archive.read(_CONFIG)))


def _weight_bytes(build: Callable[[], Any]) -> int:
    def count() -> int:
        with keras.StatelessScope(initialize_variables=False):
            weights = build().weights
        return sum(math.prod(weight.shape) * _bytes_of(weight.dtype) for weight in weights)

    # Keras lists such weights for each thread, and would allocate them at its next chance.
    with ThreadPoolExecutor(1) as thread:
        return thread.submit(count).result()


def _bytes_of(dtype: str) -> int:
    return 2 if dtype == "bfloat16" else np.dtype(dtype).itemsize


def _declared_bytes(weights: h5py.File) -> int:
    """An HDF5 array may be far larger in memory than it is in its file."""
    sizes = []

    def note(name: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset):
            sizes.append(math.prod(item.shape or ()) * item.dtype.itemsize)

    weights.visititems(note)
    return sum(sizes)


def why_not_loadable(model: Any, samples: np.ndarray) -> str:
    """Empty if the model comes back from a file, and scores these samples as before."""
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            save(model, file := Path(folder, "trial.keras"))
            scores = load(file)(samples, training=False)
        except ValueError as error:
            return f"{str(error).splitlines()[0][:300].rstrip('.')}."
        except Exception as error:
            return f"{reason_of(error).rstrip('.')}."
    expected = keras.ops.convert_to_numpy(model(samples, training=False))
    is_same = np.allclose(keras.ops.convert_to_numpy(scores), expected, atol=1e-5)
    return "" if is_same else "it scores differently once it is loaded."


def _code_in(config: Any) -> Iterator[str]:
    """Each part of a model's configuration that is not one of Keras's own plain classes."""
    if isinstance(config, dict):
        name, module = config.get("class_name"), str(config.get("module") or "keras")
        if name == "function":
            yield f"the function {config.get('config')}"
        elif name in _RUN_CODE:
            yield f"a {name.strip('_')} {'function' if name == '__lambda__' else 'layer'}"
            return
        elif name and not (module in _PLAIN_MODULES or module.startswith(_PLAIN_PACKAGES)):
            yield f"the class {name} of {module}"
        config = list(config.values())
    if isinstance(config, list):
        for part in config:
            yield from _code_in(part)
