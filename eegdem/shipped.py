"""Find the jobs, profiles and scripts that ship with the package."""

from pathlib import Path

from eegdem.errors import InputError, unknown

_PACKAGE = Path(__file__).parent


def shipped_folder(name: str) -> Path:
    """Return `jobs`, `cluster` or `slurm`: inside the wheel, or beside it in a checkout."""
    in_wheel = _PACKAGE / "data" / name
    return in_wheel if in_wheel.is_dir() else _PACKAGE.parent / name


def locate(name_or_path: str | Path, folder: str, what: str, beside: Path = Path()) -> Path:
    """Resolve a built-in name, or else a path relative to `beside`."""
    built_in = {file.stem: file for file in sorted(shipped_folder(folder).glob("*.yaml"))}
    if str(name_or_path) in built_in:
        return built_in[str(name_or_path)]
    path = beside / Path(name_or_path).expanduser()
    if not path.is_file():
        raise InputError(f"{path}: no such file, and an {unknown(what, path.name, built_in)}")
    return path.absolute()
