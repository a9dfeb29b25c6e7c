"""A user's own function or estimator, named as `module:attribute`."""

import hashlib
import importlib
import importlib.util
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from eegdem.errors import InputError

IMPORT_PATH = r"^[\w.]+:\w+$"
_digest_at_import: dict[str, str] = {}


def search_in(folders: Iterable[str]) -> None:
    """Make modules in these folders importable, behind everything that is installed."""
    sys.path.extend(folder for folder in folders if folder not in sys.path)
    importlib.invalidate_caches()


def source_digest(import_path: str) -> str:
    """Hash the file of the named module, without running it."""
    return hashlib.sha256(_source_file(import_path).read_bytes()).hexdigest()


def load(import_path: str) -> Any:
    """Import the named attribute, running its module again if the source has changed."""
    name, attribute = import_path.split(":")
    digest = source_digest(import_path)
    try:
        module = importlib.import_module(name)
        if _digest_at_import.setdefault(name, digest) != digest:
            importlib.reload(module)
            _digest_at_import[name] = digest
        return getattr(module, attribute)
    except Exception as error:
        raise InputError(
            f"{_source_file(import_path)}: cannot load {attribute!r} ({error!r}). "
            "Correct the module, or its name in the job."
        ) from error


def _source_file(import_path: str) -> Path:
    name = import_path.split(":")[0]
    try:
        spec = importlib.util.find_spec(name)
    except (ImportError, ValueError):
        spec = None
    if spec is None or spec.origin is None or not Path(spec.origin).is_file():
        raise InputError(
            f"{import_path}: no module {name!r}. Install it, or put {name}.py beside the job file."
        )
    return Path(spec.origin)
