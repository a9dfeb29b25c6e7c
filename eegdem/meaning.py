"""Take a setting's value as its writer meant it, given the type that the setting wants.

Job files, `--set` and Python all pass through here, because every settings class does.
"""

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Self, TypeVar, Union, get_args, get_origin

from pydantic.fields import FieldInfo

Item = TypeVar("Item")
_OFF = ("off", "no", "none", "false")
_ON = ("on", "yes", "true")


class Spelled(str):
    """Text such as 1.10 or TRUE, which is a name to some settings and its `value` to the others."""

    value: Any

    @classmethod
    def of(cls, text: str, value: Any) -> Self:
        spelled = cls(text)
        spelled.value = value
        return spelled


@dataclass(frozen=True)
class Word:
    """Marks a field that takes `word` for `value`. "off" stands for all its spellings."""

    word: str
    value: Any


OrAll = Annotated[Item | None, Word("all", None)]


def plain(given: Any) -> Any:
    """The values themselves, for a setting that does not say which type it wants."""
    if isinstance(given, dict):
        return {plain(key): plain(item) for key, item in given.items()}
    if type(given) in (list, tuple):
        return type(given)(map(plain, given))
    return given.value if isinstance(given, Spelled) else given


def as_meant(given: Any, field: FieldInfo) -> Any:
    for mark in field.metadata:
        if isinstance(mark, Word) and word_of(given) == mark.word:
            return mark.value
    kinds = list(alternatives(field.annotation))
    # For a setting that takes names, "off" and "none" may be names, but `false` and `null` are not.
    is_off = word_of(given) == "off" and not _wants_text(field.annotation)
    if is_off or given is False or (given is None and NoneType not in kinds):
        if _is_optional_list(field):
            return ()
        if field.default_factory is dict:
            return {}
    return _as(given, field.annotation)


def _is_optional_list(field: FieldInfo) -> bool:
    is_list = any(get_origin(kind) is tuple for kind in alternatives(field.annotation))
    return is_list and field.default in ((), None)


def _as(given: Any, annotation: Any) -> Any:
    kinds = list(alternatives(annotation))
    if Any in kinds:
        return plain(given)
    given = given.tolist() if hasattr(given, "dtype") else given  # NumPy's numbers and arrays
    inner = {get_origin(kind): get_args(kind) for kind in kinds}
    if isinstance(given, Mapping):
        if dict not in inner:
            return dict(given)  # a settings class, which reads its own fields
        key_type, item_type = inner[dict]
        return {_as(key, key_type): _as(item, item_type) for key, item in given.items()}
    if tuple in inner and isinstance(given, list | tuple | range):
        return [_as(item, inner[tuple][0]) for item in given]
    words = [word for word in inner.get(Literal, ()) if isinstance(word, str)]
    if chosen := [word for word in words if word_of(word) == word_of(given)]:
        return chosen[0]
    if tuple in inner and not words:
        return _as(given, inner[tuple][0])  # one item may stand without its list
    if str in kinds:
        if isinstance(given, bool):
            return None if NoneType in kinds and not given else str(given).lower()
        return str(given) if isinstance(given, Spelled | os.PathLike) else given
    if bool not in kinds:
        if NoneType in kinds and word_of(given) == "off":
            return None
        if {int, float} & set(kinds) and word_of(given) in ("on", "off"):
            raise ValueError(f"needs a number, not {str(given).lower()}. Say how much or how many")
    return plain(given)


def word_of(given: Any) -> str | None:
    """In lower case, with "on" and "off" for all their spellings."""
    if not isinstance(given, str | bool):
        return None
    word = str(given).strip().lower()
    return "off" if word in _OFF else "on" if word in _ON else word


def _wants_text(annotation: Any) -> bool:
    return any(
        kind is str or (get_origin(kind) is tuple and _wants_text(get_args(kind)[0]))
        for kind in alternatives(annotation)
    )


def alternatives(annotation: Any) -> Iterator[Any]:
    """The members of a union, without their constraints."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin in (Annotated, Union, UnionType):
        for member in arguments[:1] if origin is Annotated else arguments:
            yield from alternatives(member)
    else:
        yield annotation
