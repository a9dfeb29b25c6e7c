"""CSV in which text stays text, also in a spreadsheet."""

import csv
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import IO, Any

from eegdem.store import atomic

# What a spreadsheet would run as a formula, or turn into another number or a date.
_ALTERED = re.compile(r"\s*[=+\-@'].*|[\t\r].*|0\d+|\d{12,}|\d+[eE]\d+|\d+([-/:.]\d+)+", re.DOTALL)


@dataclass
class _UnixLines:
    file: IO[bytes]

    def write(self, line: str) -> None:
        self.file.write(line[:-2].encode(errors="replace") + b"\n")


def write_csv(
    path: Path, rows: Iterable[Mapping[str, Any]], columns: Sequence[str] | None = None
) -> None:
    """Without `columns`, the rows are held in memory to find them."""
    if columns is None:
        rows = list(rows)
        columns = list(dict.fromkeys(name for row in rows for name in row))
    with atomic.replacing(path, durable=False) as file:
        # The writer quotes only the characters of its line ending, and a cell may hold either.
        writer = csv.writer(_UnixLines(file), lineterminator="\r\n")
        writer.writerow(map(_cell, columns))
        writer.writerows([_cell(row.get(name)) for name in columns] for row in rows)


def original_text(text: str) -> str:
    """Undo the apostrophe that protects a cell."""
    return text.removeprefix("'")


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        return _protected(value)
    if isinstance(value, float):
        return f"{value:.8g}" if math.isfinite(value) else ""
    return value


@lru_cache(maxsize=4096)
def _protected(text: str) -> str:
    return f"'{text}" if _ALTERED.fullmatch(text) else text
