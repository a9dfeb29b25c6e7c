"""Write the reference of commands, settings and functions from the code: `make reference`."""

import argparse
import ast
import dataclasses
import inspect
import itertools
import json
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel
from pydantic_core import to_jsonable_python

import eegdem
from eegdem.cli.parser import build_parser
from eegdem.features.measures import MEASURES
from eegdem.models.settings import MODELS, EstimatorSettings, ModelSettings
from eegdem.settings.job import Job, with_built_in
from eegdem.settings.profile import Profile

DOCS = Path(__file__).parents[1]
_MARK = "<!-- `make reference` writes the rest of this page from the code. -->"
_BOUNDS = {"gt": "above", "ge": "at least", "lt": "below", "le": "at most"}
# A `Job` needs these, and loading a file supplies them.
_SUPPLIED = {"name": "the file's name"} | dict.fromkeys(with_built_in({}), "the built-in ones")


def commands() -> str:
    (group,) = (a for a in build_parser()._actions if isinstance(a, argparse._SubParsersAction))
    parts = []
    for name, parser in group.choices.items():
        options = [
            (f"`{' '.join([*action.option_strings, *_placeholder(action)])}`", action.help or "")
            for action in parser._actions
            if action.dest != "help"
        ]
        usage = " ".join(parser.format_usage().split()[1:])  # whatever the terminal's width
        purpose = f"{parser.description[0].upper()}{parser.description[1:]}."
        parts += [f"## {name}", purpose, f"`{usage}`", _table(["Argument", "Use"], options)]
    return "\n\n".join(parts)


def settings() -> str:
    seen: set[type] = {ModelSettings}
    parts = ["## Job", *_sections(Job, "", seen), "## Models"]
    shared = EstimatorSettings.model_fields
    parts += [
        "Every kind but `chain` and `nested` takes these.",
        _fields(EstimatorSettings, shared),
    ]
    for kind, model in MODELS.items():
        names = [name for name in model.model_fields if name not in shared]
        parts += [f"### {kind}", _summary(model), _fields(model, names)]
        parts += _inner_sections(model, "models.NAME.", seen)
    parts += ["## Measures", _table(["Measure", "What it is", "Options"], _measures())]
    return "\n\n".join([*parts, "## Cluster profile", *_sections(Profile, "", seen)])


def python() -> str:
    parts = []
    for name in sorted(eegdem.__all__, key=str.casefold):
        public = getattr(eegdem, name)
        parts += [f"## {name}", f"```\neegdem.{name}{_signature(public)}\n```"]
        parts.append(_with_fenced_examples(inspect.getdoc(public) or ""))
        result = getattr(public, "__annotations__", {}).get("return")
        for kind in filter(dataclasses.is_dataclass, (result, *get_args(result))):
            names = (field.name for field in dataclasses.fields(kind))
            fields = ", ".join(f"`{name}`" for name in names if not name.startswith("_"))
            parts.append(f"A result has the fields {fields}. {_summary(kind)}")
    return "\n\n".join(parts)


PAGES: dict[str, Callable[[], str]] = {
    "commands.md": commands,
    "settings.md": settings,
    "functions.md": python,
}


def current(page: str) -> str:
    """The page's own opening, and below the mark what the code says now."""
    opening = (DOCS / page).read_text().partition(_MARK)[0]
    return f"{opening}{_MARK}\n\n{PAGES[page]()}\n"


def _placeholder(action: argparse.Action) -> list[str]:
    return [] if action.nargs == 0 else [str(action.metavar or action.dest.upper())]


def _sections(section: type[BaseModel], path: str, seen: set[type]) -> Iterator[str]:
    yield _fields(section, section.model_fields)
    yield from _inner_sections(section, path, seen)


def _inner_sections(section: type[BaseModel], path: str, seen: set[type]) -> Iterator[str]:
    """A class that stands in several places is described at the first."""
    for name, field in section.model_fields.items():
        place = path + (f"{name}.NAME" if get_origin(field.annotation) is dict else name)
        for inner in _parts(field.annotation):
            if inspect.isclass(inner) and issubclass(inner, BaseModel) and inner not in seen:
                seen.add(inner)
                yield f"### {place}"
                yield from _sections(inner, f"{place}.", seen)


def _fields(section: type[BaseModel], names: Iterable[str]) -> str:
    rows = []
    for name in names:
        field = section.model_fields[name]
        default = field.get_default(call_default_factory=True)
        shown = "required" if field.is_required() else _as_written(default)
        shown = _SUPPLIED.get(name, shown) if section is Job else shown
        allowed = _allowed([*field.metadata, *_parts(field.annotation)])
        rows.append((f"`{field.alias or name}`", shown, f"{meaning_of(section, name)} {allowed}"))
    return _table(["Setting", "Default", "Meaning"], rows)


def meaning_of(section: type, name: str) -> str:
    """The docstring below a field, in its class or a base."""
    ours = (base for base in section.__mro__ if base.__module__.startswith("eegdem."))
    return next(filter(None, (_field_docstrings(base).get(name) for base in ours)), "")


@cache
def _field_docstrings(section: type) -> dict[str, str]:
    body = ast.parse(inspect.getsource(section)).body[0].body
    return {
        field.target.id: below.value.value
        for field, below in itertools.pairwise(body)
        if isinstance(field, ast.AnnAssign) and isinstance(below, ast.Expr)
    }


def _parts(annotation: Any) -> Iterator[Any]:
    """An annotation, with all the types and constraints within it."""
    yield annotation
    for inner in (*get_args(annotation), *getattr(annotation, "metadata", ())):
        yield from _parts(inner)


def _allowed(parts: Sequence[Any]) -> str:
    words = [
        f"`{word}`" for part in parts if get_origin(part) is Literal for word in get_args(part)
    ]
    bounds = dict.fromkeys(
        f"{phrase} {getattr(part, name):,}"
        for part in parts
        for name, phrase in _BOUNDS.items()
        if isinstance(getattr(part, name, None), int | float)
    )
    said = {"Choices": ", ".join(words), "Numbers": " and ".join(bounds)}
    return " ".join(f"{what}: {text}." for what, text in said.items() if text)


def _as_written(value: Any) -> str:
    if value in (None, "", (), {}) or isinstance(value, BaseModel):
        return ""
    return f"`{json.dumps(to_jsonable_python(value), ensure_ascii=False)}`".replace('"', "")


def _measures() -> Iterator[tuple[str, ...]]:
    for name, function in MEASURES.items():
        options = [
            f"`{option.name}` {_as_written(option.default)} "
            + _allowed([*_parts(option.annotation)])
            for option in inspect.signature(function).parameters.values()
            if option.kind is option.KEYWORD_ONLY
        ]
        yield f"`{name}`", inspect.getdoc(function) or "", "<br>".join(options)


def _signature(public: Any) -> str:
    if inspect.isclass(public) and issubclass(public, Exception):
        return ""
    signature = inspect.signature(public)
    bare = [p.replace(annotation=p.empty) for p in signature.parameters.values()]
    return str(signature.replace(parameters=bare, return_annotation=signature.empty))


def _with_fenced_examples(docstring: str) -> str:
    return re.sub(r"(?ms)^>>> .*?(?=\n\n|\Z)", r"```pycon\n\g<0>\n```", docstring)


def _summary(described: Any) -> str:
    text = vars(described).get("__doc__") or ""
    return "" if text.startswith(f"{described.__name__}(") else inspect.cleandoc(text)


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [[" ".join(cell.split()).replace("|", r"\|") for cell in row] for row in rows]
    table = [header, ["---"] * len(header), *lines] if lines else []
    return "\n".join(f"| {' | '.join(line)} |" for line in table)


if __name__ == "__main__":
    for name in PAGES:
        (DOCS / name).write_text(current(name))
