"""Read a file of limited size, as bytes or as text."""

import codecs
from pathlib import Path

from bs4 import UnicodeDammit

from eegdem.errors import InputError

# Spreadsheets and word processors add odd spaces, and UTF-16 without its mark adds zeros.
_PLAIN_SPACES = str.maketrans({"\xa0": " ", "\u202f": " ", "\u200b": "", "\ufeff": "", "\0": ""})


def read_bytes(path: Path, most_bytes: int) -> bytes:
    try:
        with path.open("rb") as file:
            content = file.read(min(most_bytes, path.stat().st_size or most_bytes) + 1)
    except OSError as error:
        raise InputError(f"{error.strerror}.", "Check the path and permissions.", path) from error
    if len(content) > most_bytes:
        raise InputError(
            f"larger than the limit of {most_bytes // 2**20} MiB.",
            "Check that this is the right file.",
            path,
        )
    return content


def read_text(path: Path, most_bytes: int, encoding: str | None = None) -> str:
    """Return the file's text with plain spaces and line ends."""
    try:
        codecs.lookup(encoding or "utf-8")
    except LookupError as error:
        raise InputError(f"{error}.", "Name one such as cp1252.", path) from error
    return decoded(read_bytes(path, most_bytes), encoding)


def decoded(content: bytes, encoding: str | None = None) -> str:
    """Unicode as such, and any other text in the code page `encoding`, by default Western."""
    if not content:
        return ""
    # Statistics are left out: on a short text they take "µV" for a Chinese character.
    encodings = ["utf-8", encoding or "cp1252", "latin1"]
    text = UnicodeDammit(content, user_encodings=encodings).unicode_markup or ""
    text = text.translate(_PLAIN_SPACES).rstrip("\x1a")
    return text.replace("\r\n", "\n").replace("\r", "\n")
