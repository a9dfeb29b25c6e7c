"""Run one command, and turn its errors into a message and an exit status."""

import io
import os
import signal
import sys
from collections.abc import Sequence
from contextlib import nullcontext
from importlib import import_module
from typing import Any, NoReturn

from eegdem.cli import json_output
from eegdem.cli.parser import build_parser
from eegdem.clusters import address_space
from eegdem.errors import EegdemError, InputError, printable

_INTERRUPTED = 130
_RESUMING = ("run", "demo", "train", "download")
# A command is a function of its parsed options that returns an exit status. It loads when called.
_HOMES = {
    "init": "drafting",
    "inspect": "inspection",
    "train": "prediction",
    "predict": "prediction",
    "doctor": "doctor",
    "export": "storage",
    "clean": "storage",
}


class _Pipe(io.FileIO):
    """Once its reader has gone, as `head` does, output is dropped and the work goes on."""

    def write(self, content: Any) -> int:
        try:
            return super().write(content)
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), self.fileno())
            return len(content)


def _outliving(stream: Any) -> Any:
    if not isinstance(stream, io.TextIOWrapper):
        return stream
    stream.reconfigure(errors="backslashreplace")
    if stream.isatty():
        return stream
    pipe = io.BufferedWriter(_Pipe(stream.fileno(), "w", closefd=False))
    return io.TextIOWrapper(pipe, stream.encoding, stream.errors, line_buffering=True)


def main() -> NoReturn:
    sys.stdout, sys.stderr = _outliving(sys.stdout), _outliving(sys.stderr)
    # Slurm and a closing terminal end the driver as Ctrl-C does. nohup's choice stands.
    for name in ("SIGINT", "SIGTERM", "SIGHUP"):
        number = getattr(signal, name, None)
        if number and (name != "SIGHUP" or signal.getsignal(number) != signal.SIG_IGN):
            signal.signal(number, _interrupt)
    try:
        status = execute(sys.argv[1:])
        sys.stdout.flush()
        json_output.close()
    except BrokenPipeError:  # as in `eegdem status OUT --json | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        status = 1
    sys.exit(status)


def execute(arguments: Sequence[str]) -> int:
    options = build_parser().parse_args(arguments)
    try:
        output = json_output.reserved() if getattr(options, "json", False) else nullcontext()
        with output, address_space.limit_named():
            home = import_module(f"eegdem.cli.{_HOMES.get(options.command, 'commands')}")
            return getattr(home, options.command)(options)
    except EegdemError as error:
        print(printable(f"Error: {error}"), file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except PermissionError as error:
        print(
            printable(f"Error: {error.filename}: no access. Check its permissions."),
            file=sys.stderr,
        )
        return 2
    except KeyboardInterrupt:
        advice = "The same command starts again from the beginning."
        if options.command in _RESUMING:
            advice = "Finished work is kept, and the same command resumes."
        print(f"Interrupted. {advice}", file=sys.stderr)
        return _INTERRUPTED


def _interrupt(number: int, frame: object) -> None:
    # Slurm signals the script and the driver both. Only a second Ctrl-C may cut the clean-up short.
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    raise KeyboardInterrupt
