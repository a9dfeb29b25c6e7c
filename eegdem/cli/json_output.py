"""Keep standard output for one JSON value, whatever libraries and child processes print."""

import ctypes
import json
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from typing import Any

from eegdem.errors import EegdemError

_given: list[Any] = []


def give(value: Any) -> None:
    """Make this the command's result, which is printed when the command ends."""
    _given[:] = [value]


@contextmanager
def reserved() -> Iterator[None]:
    """Send all other output to standard error. A command that fails gives its problems."""
    sys.stdout.flush()
    original = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    except EegdemError as error:
        _given[:] = _given or [{"problems": list(map(str, error.problems))}]
        raise
    finally:
        _flush()
        os.dup2(original, 1)
        os.close(original)
        if _given:
            print(json.dumps(_given.pop(), indent=2), flush=True)


def close() -> None:
    """Turn away what is printed as the process ends."""
    os.dup2(2, 1)


def _flush() -> None:
    """Python and C each hold back what was printed to a pipe or a file."""
    sys.stdout.flush()
    with suppress(OSError, TypeError, AttributeError):  # Windows has no such handle
        ctypes.CDLL(None).fflush(None)
