"""Decode text files however they were saved."""

import codecs
from pathlib import Path

from eegdem.errors import InputError

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Stands for a character of an unknown code page. It is refused only where its meaning matters.
UNDECODED = "\ufffd"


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
        return decoded(read_bytes(path, most_bytes), encoding)
    except LookupError as error:
        raise InputError(f"{error}.", "Name one such as cp1252.", path) from error


def decoded(content: bytes, encoding: str | None = None) -> str:
    text = content.decode(_declared_encoding(content) or encoding or "utf-8", "replace")
    text = text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a\0")
    return text.translate({0xA0: " ", 0x202F: " ", 0x200B: None, 0xFEFF: None})


def legacy_encoding(content: bytes) -> str | None:
    """For labels and markers, where a wrong letter does no harm: Latin-1 unless it is UTF-8."""
    try:
        content.decode("utf-8")
    except UnicodeDecodeError:
        return "latin1"
    return None


def _declared_encoding(content: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return encoding
    start = content[:200]
    for offset, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if start[offset::2].count(0) > len(start) / 4:
            return encoding
    return None
