"""Write `.keras` files, and read them without running or importing any code that they name."""

import json
import tempfile
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from eegdem.models.neural.backend import keras
from eegdem.models.neural.engine import reason_of

# Keras's own, but each runs code that the file holds or points to.
_RUN_CODE = ("Lambda", "__lambda__", "TFSMLayer", "TorchModuleWrapper", "JaxLayer", "FlaxLayer")
_CLASSES = ("layers", "models", "initializers", "regularizers", "constraints", "dtype_policies")
_PLAIN_MODULES = ("keras", *(f"keras.{name}" for name in _CLASSES))
_PLAIN_PACKAGES = ("keras.src.layers.", "keras.src.models.", "keras.src.ops.")


def save(model: Any, file: Path) -> None:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # Keras's own, about NumPy
        model.save(file)


def load(file: Path) -> Any:
    """In Keras's safe mode, which in some releases still imports any module that a file names."""
    with zipfile.ZipFile(file) as archive:
        config = json.loads(archive.read("config.json"))
    if code := list(dict.fromkeys(_code_in(config))):
        raise ValueError(f"it holds {', '.join(code)}")
    # What this process has registered, another would lack.
    registry = keras.saving.get_custom_objects()
    registered = dict(registry)
    registry.clear()
    try:
        return keras.saving.load_model(file, compile=False, safe_mode=True)
    finally:
        registry.update(registered)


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
    is_same = np.allclose(scores, model(samples, training=False), atol=1e-5)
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
