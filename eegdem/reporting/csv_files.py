"""CSV in which text stays text, also in a spreadsheet."""

import csv
import io
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import repeat
from pathlib import Path
from typing import IO, Any

import numpy as np

from eegdem.store import atomic

# What a spreadsheet would run as a formula, or turn into another number or a date.
_ALTERED = re.compile(r"\s*[=+\-@'].*|[\t\r].*|0\d+|\d{12,}|\d+[eE]\d+|\d+([-/:.]\d+)+", re.DOTALL)
_FLOATS = (float, np.floating)


@dataclass
class _UnixLines:
    file: IO[bytes]

    def write(self, line: str) -> None:
        self.file.write(line[:-2].encode(errors="replace") + b"\n")


def write_csv(path: Path, rows: Iterable[Mapping[str, Any]]) -> None:
    atomic.write_bytes(path, csv_bytes(rows), durable=False)


def csv_bytes(rows: Iterable[Mapping[str, Any]]) -> bytes:
    rows, file = list(rows), io.BytesIO()
    columns = list(dict.fromkeys(name for row in rows for name in row))
    _writer(file, columns).writerows([_cell(row.get(name)) for name in columns] for row in rows)
    return file.getvalue()


def write_blocks(path: Path, columns: Sequence[str], blocks: Iterable[Sequence[Any]]) -> None:
    """For long tables. A block has an array for each column, or one value for all of its rows."""
    with atomic.replacing(path, durable=False) as file:
        writer = _writer(file, columns)
        for block in blocks:
            writer.writerows(zip(*map(_column, block), strict=False))


def _column(values: Any) -> Iterable[Any]:
    if not isinstance(values, np.ndarray):
        return repeat(_cell(values))
    if values.dtype.kind == "f" and np.isfinite(values).all():
        return map("{:.8g}".format, values.tolist())
    return values.tolist() if values.dtype.kind == "i" else map(_cell, values.tolist())


def _writer(file: IO[bytes], columns: Sequence[str]) -> Any:
    # The writer quotes only the characters of its line ending, and a cell may hold either.
    writer = csv.writer(_UnixLines(file), lineterminator="\r\n")
    writer.writerow(map(_cell, columns))
    return writer


def original_text(text: str) -> str:
    """Undo the apostrophe that protects a cell."""
    return text.removeprefix("'")


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        return _protected(value)
    if isinstance(value, _FLOATS):
        return f"{value:.8g}" if math.isfinite(value) else ""
    return value


@lru_cache(maxsize=4096)
def _protected(text: str) -> str:
    return f"'{text}" if _ALTERED.fullmatch(text) else text
