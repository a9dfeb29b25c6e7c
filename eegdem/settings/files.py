"""Read a YAML settings file as people type them, and explain what is wrong with one."""

import json
import re
import textwrap
from pathlib import Path
from typing import Any, TypeVar

import yaml
from pydantic import ValidationError

from eegdem import limits
from eegdem.errors import InputError, Problem
from eegdem.export_layout import is_export
from eegdem.frozen import Frozen
from eegdem.meaning import Spelled
from eegdem.phrasing import JobResolver
from eegdem.recordings.text import read_text
from eegdem.shipped import locate

Settings = TypeVar("Settings", bound=Frozen)
# A whole value in quotes. Straight ones are matched too, so that what they enclose is left alone.
_QUOTED = re.compile(
    r"""(?P<before>(?:^|[:\[{,-])[ \t]*)
        (?: "(?:[^"\\]|\\.)*" | '[^']*' | [“„‘](?P<curled>.*?)[”“’](?=[ \t]*(?:[\],}:#]|\r?$)) )""",
    re.MULTILINE | re.VERBOSE,
)


class _Loader(yaml.SafeLoader):
    """A value that would not be written back as it stands, such as 1.10, keeps its spelling."""

    yaml_implicit_resolvers = JobResolver.yaml_implicit_resolvers

    def compose_mapping_node(self, anchor: Any) -> Any:
        node = super().compose_mapping_node(anchor)
        seen = set()
        for key, _ in node.value:
            if str(key.value) in seen:
                problem = f"{key.value!r} is given twice; keep one"
                raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
            seen.add(str(key.value))
        return node

    def construct_object(self, node: Any, deep: bool = False) -> Any:
        value = super().construct_object(node, deep)
        if isinstance(value, int | float) and str(value).lower() != node.value:
            return Spelled.of(node.value, value)
        return value


def read_settings(
    path: Path, folder: str, what: str, within: tuple[Path, ...] = ()
) -> dict[str, Any]:
    """Read a file, laid over the one that it `extends`."""
    if path.resolve() in within:
        raise InputError("extends itself.", "Remove that line.", path)
    values = parse(read_text(path, limits.SETTINGS_BYTES), str(path))
    if not isinstance(values, dict):
        raise InputError(f"not a {what} file.", "It needs lines of the form `name: value`.", path)
    if is_export(path.parent):
        _check_inert(values, path)
    if parent := values.pop("extends", None):
        base = locate(str(parent), folder, what, path.parent)
        return _merged(read_settings(base, folder, what, (*within, path.resolve())), values)
    return values


def _check_inert(values: dict[str, Any], path: Path) -> None:
    """A file in an export may be a stranger's. Only a colon, or an escape, can name a plug-in."""
    pending = [value for name, value in values.items() if name not in ("title", "citation")]
    for value in pending:
        if isinstance(value, dict | list | tuple | set):
            pending += value.values() if isinstance(value, dict) else value
    texts = (str(value) for value in pending if isinstance(value, str | bytes))
    if "extends" in values or any(":" in text or "\\" in text for text in texts):
        raise InputError(
            "it lies in an export, and may name code to run or another file.",
            "Read it, and if you trust it, copy it out of the export and run the copy.",
            path,
        )


def parse(text: str, source: str) -> Any:
    remedy = "Correct the YAML, and put quotes around a value that holds : # * or %."
    if re.search(r"(?m)^ *\t", text):
        remedy = "Indent with spaces, not tabs."
    text = re.sub(r"(?m)^[ \t]+", lambda indent: indent[0].expandtabs(4), text)
    text = _QUOTED.sub(_with_straight_quotes, text)
    try:
        values = yaml.load(textwrap.dedent(text).replace("\t", " "), _Loader)
        _check_values(values, source)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else "?"
        raise InputError(f"{error.problem}.", remedy, f"{source}, line {line}") from error
    except (yaml.YAMLError, RecursionError) as error:
        raise InputError(f"not YAML text ({error}).", "Save it as UTF-8.", source) from error
    return values


def _with_straight_quotes(quoted: re.Match[str]) -> str:
    """Word processors curl the quotes around a value."""
    if quoted["curled"] is None:
        return quoted[0]
    return quoted["before"] + json.dumps(quoted["curled"], ensure_ascii=False)


def parse_value(text: str, source: str) -> Any:
    """One value from the command line, where a shell has taken the quotes off `*.edf` or `#3`."""
    return text if text.startswith(tuple("*#%@&!`")) else parse(text, source)


def validate(kind: type[Settings], values: dict[str, Any], source: str) -> Settings:
    try:
        return kind.model_validate(values)
    except ValidationError as error:
        lines = describe_errors(error)
        raise InputError.of(Problem(line, where=source) for line in lines) from None


def describe_errors(error: ValidationError) -> list[str]:
    lines: dict[str, list[str]] = {}
    for problem in error.errors():
        # A union reports each of its members under a name such as "literal['scale']".
        path = [
            str(part) for part in problem["loc"] if not re.search(r"\[|^constrained", str(part))
        ]
        message = problem["msg"].removeprefix("Value error, ").rstrip(".")
        if problem["input"] is None:
            message = "empty. Give it a value, or delete the line"
        elif problem["type"] not in ("value_error", "missing"):
            message += f", not {problem['input']!r:.60}"
        lines.setdefault(".".join(path), []).append(message)
    joined = {key: "; or: ".join(dict.fromkeys(messages)) for key, messages in lines.items()}
    return [f"{key}: {message}." if key else f"{message}." for key, message in joined.items()]


def _merged(base: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    return base | {
        name: _merged(base[name], value)
        if isinstance(value, dict) and isinstance(base.get(name), dict)
        else value
        for name, value in changes.items()
    }


def _check_values(values: Any, source: str) -> None:
    pending = [values]
    for _ in range(limits.SETTINGS_VALUES):
        if not pending:
            return
        value = pending.pop()
        if isinstance(value, dict | list):
            pending += [*value, *value.values()] if isinstance(value, dict) else value
    raise InputError(f"over {limits.SETTINGS_VALUES:,} values.", "Split it up.", source)
