"""A user's own function or estimator, named as `module:attribute`.

A plug-in runs from the very bytes that were hashed, so neither a later edit, stale bytecode nor an
earlier import can put other code behind its key.
"""

import hashlib
import importlib
import importlib.util
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar
from importlib.machinery import ModuleSpec, SourceFileLoader
from pathlib import Path
from types import CodeType, ModuleType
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
_unloaded: dict[str, ModuleType] = {}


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


def source_digest(import_path: str, *, with_helpers: bool = True) -> str:
    """Hash the named module and the user's own modules that it imports, without running them."""
    module, pins = import_path.split(":")[0], _pins.get()
    pins = {} if pins is None else pins
    if module not in pins:
        pins[module] = _hashes(_sources(import_path))
    digest, *helpers = (sha for _, sha in pins[module].values())
    if not (helpers and with_helpers):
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
    _use(sources, distrust_imported=bool(planned))
    try:
        with pinned({}) if _pins.get() is None else nullcontext():
            return getattr(importlib.import_module(module), attribute)
    except Exception as error:
        raise InputError(
            f"cannot load {attribute!r} ({error!r}).",
            "Correct the module, or its name in the job.",
            sources[module].file,
        ) from error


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


def _use(sources: dict[str, ModuleSource], distrust_imported: bool) -> None:
    """Have the next import run these sources. Nothing tells what another's import ran."""
    if not any(isinstance(finder, _HashedFinder) for finder in sys.meta_path):
        sys.meta_path.insert(0, _HashedFinder())
    is_stale = any(
        _in_use[name] != source
        if name in _in_use
        else distrust_imported and source.is_users and name in sys.modules
        for name, source in sources.items()
    )
    if is_stale:  # any other may hold on to a part of the stale one
        users = (name for name, source in _in_use.items() if source.is_users)
        for name in {*users, *sources}:
            _in_use.pop(name, None)
            if name in sys.modules:
                _unloaded[name] = sys.modules.pop(name)
    _in_use.update(sources)


class _HashedFinder:
    def find_spec(self, name: str, *_: Any, **__: Any) -> ModuleSpec | None:
        source = _in_use.get(name)
        if _pins.get() is None or source is None or source.file.suffix != ".py":
            return None
        loader = _HashedLoader(name, str(source.file))
        return importlib.util.spec_from_file_location(name, source.file, loader=loader)


class _HashedLoader(SourceFileLoader):
    def create_module(self, spec: ModuleSpec) -> ModuleType | None:
        """As `importlib.reload` does, keep the object that a notebook may hold."""
        module = _unloaded.pop(spec.name, None)
        if module is None or module.__file__ != self.path:
            return None
        vars(module).clear()
        return module

    def get_code(self, name: str) -> CodeType:
        return compile(_in_use[name].content, self.path, "exec", dont_inherit=True)
