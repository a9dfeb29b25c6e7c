"""Find a plug-in's module and the user's own modules that it imports, without running any."""

import ast
import site
import sys
import sysconfig
from collections.abc import Iterator, Sequence
from functools import cache, lru_cache
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from typing import NamedTuple

_IMPORTERS = ("import_module", "__import__")


class ModuleSource(NamedTuple):
    file: Path
    content: bytes

    @property
    def is_users(self) -> bool:
        """Whether it lies outside Python itself, the installed packages and eegdem."""
        return _is_users(self.file)


def sources_of(module: str) -> dict[str, ModuleSource]:
    """The module first, and then its helpers, by name. It is empty if there is no such module."""
    sources: dict[str, ModuleSource] = {}
    pending: list[tuple[str, Sequence[str]]] = [(module, ())]
    for name, folders in pending:
        if name in sources or not (file := _file_of(name, folders)):
            continue
        if name == module or _is_users(file):
            source = sources[name] = ModuleSource(file, file.read_bytes())
            if source.is_users and file.suffix == ".py":
                package = name if file.stem == "__init__" else name.rpartition(".")[0]
                folders = [*folders, *_added_folders(source)]
                pending += [(helper, folders) for helper in _imports(source.content, package)]
    return sources


def _file_of(name: str, more_folders: Sequence[str]) -> Path | None:
    top, *below = name.split(".")
    specs = (finder.find_spec(top, None) for finder in sys.meta_path if _is_lookup(finder))
    spec: ModuleSpec | None = next(filter(None, specs), None)
    spec = spec or PathFinder.find_spec(top, list(more_folders))
    for part in below:
        folders = list(spec.submodule_search_locations or ()) if spec else []
        spec = PathFinder.find_spec(part, folders)
    if spec is None and name != "__main__":  # a program may have imported it by its path
        spec = getattr(sys.modules.get(name), "__spec__", None)
    file = Path(spec.origin) if spec and spec.has_location and spec.origin else None
    return file if file and file.is_file() else None


def _is_lookup(finder: object) -> bool:
    """setuptools's finder imports what it is asked for."""
    return hasattr(finder, "find_spec") and not type(finder).__module__.startswith(
        "_distutils_hack"
    )


def _imports(content: bytes, package: str) -> Iterator[str]:
    """Every module that the code may import, also within functions, with its parent packages."""
    for level, name in _parsed(content).imports:
        base = package.split(".")[: package.count(".") + 2 - level] if level else []
        parts = [part for part in (*base, *name.split(".")) if part]
        yield from (".".join(parts[:count]) for count in range(1, len(parts) + 1))


def _added_folders(source: ModuleSource) -> list[str]:
    """The folders that a module may add to `sys.path`: those near it, and those that it names."""
    if b"sys.path" not in source.content:
        return []
    texts = ("", *_parsed(source.content).texts)
    return [str(near / text) for near in source.file.parents[:2] for text in texts]


class _Parsed(NamedTuple):
    imports: list[tuple[int, str]]  # (leading dots, name)
    texts: list[str]


@lru_cache(maxsize=256)
def _parsed(content: bytes) -> _Parsed:
    found = _Parsed([], [])
    try:
        tree = ast.parse(content)
    except (SyntaxError, ValueError):  # importing it will say so
        return found
    for node in ast.walk(tree):
        match node:
            case ast.Import(names=names):
                found.imports.extend((0, alias.name) for alias in names)
            case ast.ImportFrom(module=module, names=names, level=level):
                found.imports.extend((level, f"{module or ''}.{alias.name}") for alias in names)
            case ast.Call(func=function, args=[ast.Constant(value=str(name)), *_]):
                if getattr(function, "id", getattr(function, "attr", "")) in _IMPORTERS:
                    found.imports.append((len(name) - len(name.lstrip(".")), name))
            case ast.Constant(value=str(text)) if text.isprintable() and len(text) < 200:
                found.texts.append(text)
    return found


def _is_users(file: Path) -> bool:
    is_installed = not {"site-packages", "dist-packages"}.isdisjoint(file.parts)
    return not is_installed and not any(map(file.is_relative_to, _installed_folders()))


@cache
def _installed_folders() -> list[Path]:
    paths = sysconfig.get_paths()
    folders = [paths["stdlib"], paths["platstdlib"], *site.getsitepackages()]
    # On Windows, getsitepackages names the environment itself too, where a user's files may lie.
    return [Path(__file__).parent, *(Path(folder) for folder in folders if folder != sys.prefix)]
