"""A user's own function or estimator, named as `module:attribute`.

A plug-in runs only from the bytes that were hashed. Its files are checked before and after they are
imported, and neither stale bytecode nor an earlier import is used.
"""

import hashlib
import importlib
import importlib.util
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Any

from eegdem.errors import InputError, changed_input
from eegdem.export_layout import is_export
from eegdem.plugin_sources import ModuleSource, sources_of

IMPORT_PATH = r"^[\w.]+:\w+$"
# For each plug-in's module: the file and SHA-256 of itself, and then of its helpers, by name.
Hashes = dict[str, dict[str, tuple[str, str]]]

_pins: ContextVar[Hashes | None] = ContextVar("pins", default=None)
_searched: list[str] = []
_in_use: dict[str, ModuleSource] = {}


def search_in(folders: Iterable[str]) -> None:
    """Make modules in these folders importable: behind what is installed, before earlier jobs'.

    An export may be a stranger's, so its folder is never searched.
    """
    folders = [folder for folder in folders if not is_export(Path(folder))]
    others = [folder for folder in sys.path if folder not in _searched]
    _searched[:] = [name for name in dict.fromkeys([*folders, *_searched]) if name not in others]
    sys.path[:] = [*others, *_searched]
    importlib.invalidate_caches()


@contextmanager
def pinned(hashes: Hashes) -> Iterator[None]:
    """Hold each plug-in to its entry in `hashes`, which gains one for each that is first met."""
    token = _pins.set(hashes)
    try:
        yield
    finally:
        _pins.reset(token)


def pins() -> Hashes:
    """What the enclosing `pinned` holds the plug-ins to."""
    return dict(_pins.get() or {})


def source_digest(import_path: str) -> str:
    """Hash the named module and the user's own modules that it imports, without running them."""
    module, pins = import_path.split(":")[0], _pins.get()
    pins = {} if pins is None else pins
    if module not in pins:
        pins[module] = _hashes(_sources(import_path))
    digest, *helpers = (sha for _, sha in pins[module].values())
    if not helpers:
        return digest
    return hashlib.sha256(" ".join([digest, *helpers]).encode()).hexdigest()


def load(import_path: str) -> Any:
    """Import the named attribute, running the user's modules again if one has changed."""
    module, attribute = import_path.split(":")
    if module == "__main__" and _pins.get() is None:  # outside a job, no key or worker needs a file
        if not hasattr(sys.modules[module], attribute):
            raise InputError(
                "it is not defined.", "Define it first, at the top level.", import_path
            )
        return getattr(sys.modules[module], attribute)
    if planned := pins().get(module):
        sources = sources_of(module)
        _check(planned, _hashes(sources))
    else:
        sources = _sources(import_path)
    _forget_stale(sources, distrust_imported=bool(planned))
    try:
        found = getattr(importlib.import_module(module), attribute)
    except Exception as error:
        raise InputError(
            f"cannot load {attribute!r} ({error!r}).",
            "Correct the module, or its name in the job.",
            sources[module].file,
        ) from error
    for helper in sources.keys() - sys.modules.keys():  # a function may import it only when called
        with suppress(Exception):
            importlib.import_module(helper)
    _check(_hashes(sources), _hashes(sources_of(module)))
    return found


def _sources(import_path: str) -> dict[str, ModuleSource]:
    module = import_path.split(":")[0]
    if module == "__main__":
        remedy = "Move it into a module beside the job file, and name it as module:name."
        raise InputError("workers cannot import a script or a notebook.", remedy, import_path)
    if sources := sources_of(module):
        return sources
    remedy = f"Install it, or put {module}.py beside the job file."
    raise InputError(f"no module {module!r}.", remedy, import_path)


def _hashes(sources: dict[str, ModuleSource]) -> dict[str, tuple[str, str]]:
    return {
        name: (str(source.file), hashlib.sha256(source.content).hexdigest())
        for name, source in sources.items()
    }


def _check(planned: dict[str, tuple[str, str]], found: dict[str, tuple[str, str]]) -> None:
    """Only contents count, since a worker may see the files under other paths."""
    for name, (file, sha256) in planned.items():
        if name not in found or found[name][1] != sha256:
            raise changed_input(file)


def _forget_stale(sources: dict[str, ModuleSource], distrust_imported: bool) -> None:
    """Have the next import run these sources. Nothing tells what another's import ran."""
    own = {name: source for name, source in sources.items() if source.is_users}
    is_stale = any(
        _in_use[name] != source if name in _in_use else distrust_imported and name in sys.modules
        for name, source in own.items()
    )
    if is_stale:  # any other may hold on to a part of the stale one
        for name in {*_in_use, *own}:
            sys.modules.pop(name, None)
        _in_use.clear()
    for name in own.keys() - _in_use.keys():
        # Bytecode is trusted by its source's size and time, which an edit may leave as they were.
        with suppress(OSError):
            Path(importlib.util.cache_from_source(own[name].file)).unlink()
    _in_use.update(own)
