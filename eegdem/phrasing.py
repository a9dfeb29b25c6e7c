"""Spell an option in a remedy as its reader would type it: in a shell, or in Python."""

import os
import shlex
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

# In the environment, so that reader threads, child processes and workers all phrase alike.
_COMMAND_LINE = "EEGDEM_COMMAND_LINE"
_in_a_step = ContextVar("in_a_step", default=False)


@contextmanager
def for_the_command_line() -> Iterator[None]:
    os.environ[_COMMAND_LINE] = "1"
    try:
        yield
    finally:
        os.environ.pop(_COMMAND_LINE, None)


@contextmanager
def for_a_step() -> Iterator[None]:
    """`preprocess` has no overrides: it takes `data` as a mapping, and the rest as arguments."""
    token = _in_a_step.set(True)
    try:
        yield
    finally:
        _in_a_step.reset(token)


def either(command_line: str, python: str) -> str:
    return command_line if _COMMAND_LINE in os.environ else python


def setting(key: str, value: object) -> str:
    """`--set data.unit=uV`, or its like in Python.

    >>> setting("data.unit", "uV")
    "overrides={'data.unit': 'uV'}"
    """
    if _in_a_step.get():
        section, _, name = key.partition(".")
        return f"data={ ({name: value}) }" if section == "data" else f"{name}={value!r}"
    return either(
        f"--set {shlex.quote(f'{key}={_as_yaml(value)}')}", f"overrides={ ({key: value}) }"
    )


def only(axis: str, name: str) -> str:
    """`--only task=ad-cn`, or its like in Python.

    >>> only("task", "ad-cn")
    "only={'task': 'ad-cn'}"
    """
    return either(f"--only {shlex.quote(f'{axis}={name}')}", f"only={ ({axis: name}) }")


def option(name: str) -> str:
    """`--model-dir`, or the argument of that name in Python.

    >>> option("model_dir")
    '`model_dir`'
    """
    flag = "set" if name == "overrides" else name.replace("_", "-")
    return either(f"--{flag}", f"`{name}`")


def joined(names: Iterable[str], last: str = "and") -> str:
    """As a sentence lists them.

    >>> joined(["AD", "DLB", "MCI"])
    'AD, DLB and MCI'
    """
    *others, final = list(names) or [""]
    return f"{', '.join(others)} {last} {final}" if others else final


def _as_yaml(value: object) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {_as_yaml(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ",".join(map(_as_yaml, value)) + "]"
    if value is None:
        return "null"
    return str(value).lower() if isinstance(value, bool) else str(value)
