"""Apply overrides to a job's values, refusing a key that would change nothing."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from eegdem import phrasing
from eegdem.errors import InputError, Problem, listing, unknown
from eegdem.meaning import word_of

_NAMED_SECTIONS = ("inputs", "models", "protocols", "tasks")


def override(values: dict[str, Any], changes: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    """Set each dotted key in turn, replacing what was there."""
    for key, value in changes:
        names = _split(key, values)
        if names[0] in _NAMED_SECTIONS and len(names) > 2:
            _check_entry(key, names, values.get(names[0]))
        values = _assigned(values, names, value, key)
    return values


def dropped_notes(before: dict[str, Any], after: dict[str, Any]) -> list[Problem]:
    """An override that is a mapping replaces its whole section, which few writers expect."""
    if not (dropped := list(_dropped(before, after))):
        return []
    return [
        Problem(
            "An override that is a mapping replaces its whole section, and so dropped "
            f"{listing(dropped, 40)}.",
            "To keep them, give each setting that you change by its own dotted name.",
            kind="dropped settings",
        )
    ]


def _dropped(before: Any, after: Any) -> Iterator[str]:
    if isinstance(before, dict) and isinstance(after, Mapping):
        for name, value in before.items():
            if name in after:
                yield from (f"{name}.{inner}" for inner in _dropped(value, after[name]))
            else:
                yield str(name)


def _split(key: str, values: Any) -> list[str]:
    """Split at the dots, except within a name that the job has, such as `aec-above-0.7`."""
    known = [str(name) for name in values] if isinstance(values, dict) else []
    matching = (name for name in known if f"{key}.".startswith(f"{name}."))
    name = max(matching, key=len, default=key.partition(".")[0])
    if name == key:
        return [name]
    return [name, *_split(key[len(name) + 1 :], values.get(name) if known else None)]


def _check_entry(key: str, names: list[str], entries: Any) -> None:
    section, name, setting = names[:3]
    entries = entries if isinstance(entries, dict) else {}
    if name not in entries:
        raise InputError(
            unknown(section[:-1], name, map(str, entries)),
            f"To define a new one, first set {section}.{name} whole.",
            _where(key),
        )
    varied = entries[name].get("vary") if isinstance(entries[name], dict) else None
    if isinstance(varied, dict) and setting in varied and len(names) == 3:
        raise InputError(
            "it is varied.", f"Set {section}.{name}.vary.{setting} instead.", _where(key)
        )


def _assigned(values: dict[str, Any], names: list[str], value: Any, key: str) -> dict[str, Any]:
    name, *rest = names
    if not rest:
        return values | {name: value}
    inner = {} if word_of(values.get(name)) == "off" else values.get(name) or {}
    if not isinstance(inner, dict):
        raise InputError(f"{name} has no settings inside it.", "Set it whole.", _where(key))
    return values | {name: _assigned(inner, rest, value, key)}


def _where(key: str) -> str:
    return phrasing.either(f"--set {key}", f"overrides[{key!r}]")
