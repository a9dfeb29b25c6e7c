"""Apply overrides to a job's values, refusing a key that would change nothing."""

from collections.abc import Iterable, Mapping
from typing import Any, get_args, get_origin

from eegdem.errors import InputError, unknown
from eegdem.frozen import Frozen
from eegdem.meaning import alternatives, word_of
from eegdem.settings.job import Job

_NAMED_SECTIONS = ("inputs", "models", "protocols", "tasks")
# These say what a section is. Under another value, its other settings no longer apply.
_KINDS = ("kind", "function")


def override(
    values: dict[str, Any], changes: Iterable[tuple[str, Any]], *, merge: bool = True
) -> dict[str, Any]:
    """Set each dotted key in turn.

    A mapping merges into a section of fixed settings, such as `protocols.honest`. It replaces a
    collection whose entries the user names, such as `features.bands`. Without `merge`, a mapping
    replaces either.
    """
    for key, value in changes:
        names = _split(key, values)
        if names[0] in _NAMED_SECTIONS and len(names) > 2:
            _check_entry(key, names, values.get(names[0]))
        values = _assigned(values, names, value, key, Job if merge else None)
    return values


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


def _assigned(
    values: dict[str, Any], names: list[str], value: Any, key: str, annotation: Any
) -> dict[str, Any]:
    """`annotation` is the type of `values`, or None if that is unknown."""
    name, *rest = names
    inner_type = _type_of(name, annotation)
    if not rest:
        return values | {name: _merged(name, values.get(name), value, inner_type)}
    inner = {} if word_of(values.get(name)) == "off" else values.get(name) or {}
    if not isinstance(inner, dict):
        raise InputError(f"{name} has no settings inside it.", "Set it whole.", _where(key))
    return values | {name: _assigned(inner, rest, value, key, inner_type)}


def _merged(name: str, old: Any, new: Any, annotation: Any) -> Any:
    if not (isinstance(old, dict) and isinstance(new, Mapping) and _is_section(annotation)):
        return new
    if any(kind in new and new[kind] != old.get(kind, name) for kind in _KINDS):
        return new
    return old | {
        setting: _merged(setting, old.get(setting), value, _type_of(setting, annotation))
        for setting, value in new.items()
    }


def _is_section(annotation: Any) -> bool:
    """Whether its names are fixed: by a settings class, or as a function's arguments."""
    return any(
        _is_settings(kind)
        or kind == dict[str, Any]
        or (get_origin(kind) is tuple and _is_section(get_args(kind)[0]))
        for kind in alternatives(annotation)
    )


def _is_settings(kind: Any) -> bool:
    return get_origin(kind) is None and isinstance(kind, type) and issubclass(kind, Frozen)


def _type_of(name: str, annotation: Any) -> Any:
    """The type of what `name` holds within a section or a collection, or None."""
    for kind in alternatives(annotation):
        if get_origin(kind) is dict:
            return get_args(kind)[1]
        if get_origin(kind) is tuple:  # one item may stand without its list
            return _type_of(name, get_args(kind)[0])
        if _is_settings(kind) and name in kind.model_fields:
            return kind.model_fields[name].annotation
    return None


def _where(key: str) -> str:
    return f"--set {key}"
