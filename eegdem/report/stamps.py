"""Signs that a file, or the code that writes the outputs, has changed."""

import os
from functools import cache
from pathlib import Path

import eegdem
from eegdem import inference
from eegdem.store import keys


def stamp(file: str | Path) -> list[int]:
    try:
        status = os.stat(file)
    except OSError:
        return []
    return [status.st_size, status.st_mtime_ns]


def checksum(file: Path) -> str:
    """Unlike a stamp, it survives a copy and shows a flipped bit."""
    try:
        return keys.file_sha256(file)
    except OSError:
        return ""


@cache
def code_digest() -> str:
    """So that an upgrade writes the outputs anew, also between two releases."""
    code = (file for file in Path(__file__).parent.rglob("*") if file.suffix in (".py", ".html"))
    files = [*sorted(Path(inference.__file__).parent.rglob("*.py")), *sorted(code)]
    return keys.digest(eegdem.__version__, [keys.file_sha256(file) for file in files])
