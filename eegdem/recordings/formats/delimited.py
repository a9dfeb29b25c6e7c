"""Read samples from text, with a row for each moment or for each channel."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from eegdem.errors import InputError
from eegdem.recordings.channels import scalp_name
from eegdem.recordings.formats.text_columns import Columns, Words, is_auxiliary, recording_of
from eegdem.recordings.recording import Recording
from eegdem.recordings.settings import DataSettings
from eegdem.recordings.tables import is_remark
from eegdem.recordings.text import decoded, legacy_encoding, read_bytes
from eegdem.recordings.units import microvolts_in

LARGEST_BYTES = 2**30
_DELIMITERS = ("\t", ";", "|", " ", ",")  # the comma last, because it may be a decimal one
_HEADER_WITHIN = 100
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?|[-+]?(nan|inf)", re.IGNORECASE)
_BLANKS = {"", "na", "n/a", "#n/a", "null", "none", "-", "\\n"}
_NAMES_IN_ONE_CELL = re.compile(r"\b(?:labels|channels|columns)\s*[:=]([^,;\"]+)", re.IGNORECASE)

Line = tuple[int, str]


def holds_samples(start: bytes) -> bool:
    """Whether a file that begins so is rows of numbers."""
    text = decoded(start).replace('"', "").replace("\u2212", "-")
    lines = [line for line in text.split("\n") if re.search(r"\w", line)]
    rows = [re.findall(r"[^\s;|,]+", line) for line in (lines[:-1] or lines)[-5:]]
    counts = [(sum(bool(_NUMBER.fullmatch(cell)) for cell in row), len(row)) for row in rows]
    return any(numbers >= max(3, 0.7 * cells) for numbers, cells in counts)


def read_delimited(path: Path, settings: DataSettings) -> Recording:
    content = read_bytes(path, LARGEST_BYTES)
    text = decoded(content, legacy_encoding(content)).replace("\u2212", "-")
    lines = [
        (n, line) for n, line in enumerate(text.split("\n"), 1) if re.search(r"[^\s,;|\"]", line)
    ]
    delimiter, width, first = _layout(path, lines)
    above = [line for _, line in lines[:first]]
    header, units = _header(above, delimiter, width, lines[first][1])
    repeated = set(above)
    body = [(n, line) for n, line in lines[first:] if not (line in repeated or _is_comment(line))]
    row_labels = [_cells(line, delimiter)[0] for _, line in body[:2000]]
    if len(body) < width and not any(map(_NUMBER.fullmatch, row_labels)):
        header = row_labels
    is_transposed = len(body) < width  # a row for each channel
    values, words = _numbers(path, body, delimiter, width, [] if is_transposed else header)
    if is_transposed:
        values = values[:, 1:].T if header == row_labels else values.T
        header, units, words = header if header == row_labels else [], [], {}
    if not header and any(np.array_equal(values[0], np.arange(len(values.T)) + n) for n in (0, 1)):
        values = values[1:]  # numbered columns, as pandas writes them
    elif not header and np.array_equal(values[0, 1:], np.arange(len(values.T) - 1)):
        values = values[1:]
    return recording_of(path, Columns(values, header, units, words), above, settings)


def _layout(path: Path, lines: list[Line]) -> tuple[str, int, int]:
    """The delimiter, the number of columns, and the index of the first row of numbers."""
    start = [line for _, line in lines[: _HEADER_WITHIN + 20]]
    for delimiter in _DELIMITERS:
        rows = {i: _cells(line, delimiter) for i, line in enumerate(start) if not _is_comment(line)}
        numeric = {index: len(row) for index, row in rows.items() if _is_numeric(row)}
        if len(numeric) > 1:
            width = Counter(numeric.values()).most_common(1)[0][0]
            return delimiter, width, min(i for i, count in numeric.items() if count > width / 2)
    raise InputError(
        "found no rows of numbers.",
        "Save it with a row for each sample and a column for each channel, and without "
        "separators of thousands.",
        path,
    )


def _header(
    above: list[str], delimiter: str, width: int, first_row: str
) -> tuple[list[str], list[str]]:
    """The names and the units of the columns, from the lines above the numbers."""
    names: list[str] = []
    units: list[str] = []
    for line in above:
        line = line.lstrip("#%/")
        splits = [_cells(line, other) for other in (delimiter, *_DELIMITERS)]
        splits += [found[1].split() for found in _NAMES_IN_ONE_CELL.finditer(line)]
        # A last delimiter may end only the numbers' lines, and R names no column of row names.
        row = next((cells for cells in splits if len(cells) in (width, width - 1)), [])
        if len(row) == width - 1:
            row = [*row, ""] if delimiter != " " and not line.startswith('"') else ["", *row]
        # The last columns may be blank in most rows.
        if not row and len(longer := splits[0]) > width and sum(map(bool, longer)) > width:
            is_optional = all(map(is_auxiliary, longer[width:]))
            row = longer if is_optional or _ends_blank(first_row, delimiter, len(longer)) else []
        if sum(microvolts_in(cell) is not None for cell in row) > width / 2:
            units = row
        elif row and sum(map(bool, map(scalp_name, row))) >= sum(map(bool, map(scalp_name, names))):
            names = row if sum(map(bool, row)) > width / 2 else names
    return names, [*units, *[""] * len(names)][: len(names)] if units else []


def _numbers(
    path: Path, body: list[Line], delimiter: str, width: int, header: list[str]
) -> tuple[np.ndarray, Words]:
    """(row, column), and the cells that hold text. These and the blank ones are NaN."""
    count = max(width, len(header))
    texts = [line if delimiter == "," else line.replace(",", ".") for _, line in body]
    try:
        values = np.loadtxt(texts, delimiter=delimiter.strip(" ") or None, comments=None, ndmin=2)
        absent = max(0, count - len(values.T))
        return np.pad(
            values, [(0, 0), (0, absent)], constant_values=np.nan
        ) if absent else values, {}
    except ValueError:
        pass
    values = np.full((len(body), count), np.nan)
    words: Words = {}
    needed = max(
        (at + 1 for at, name in enumerate(header[:width]) if not is_auxiliary(name)), default=width
    )
    for index, (number, line) in enumerate(body):
        cells = _cells(line, delimiter)
        if len(cells) > count or (len(cells) < needed and not _ends_blank(line, delimiter, needed)):
            if not any(map(_NUMBER.fullmatch, cells)) and number == body[-1][0]:
                values = values[:-1]  # a closing remark
                break
            raise InputError(
                f"{len(cells)} values, and the other rows have {width}.",
                "Correct the line, or export the file again.",
                f"{path}, line {number}",
            )
        for column, cell in enumerate(cells):
            if _NUMBER.fullmatch(cell):
                values[index, column] = float(cell.replace(",", "."))
            elif cell.lower() not in _BLANKS:
                words.setdefault(column, {})[index] = cell
    for column, found in words.items():
        if np.isfinite(values[:, column]).any() and not (header and is_auxiliary(header[column])):
            index, cell = next(iter(found.items()))
            raise InputError(
                f"{cell[:40]!r} is not a number.",
                "Correct it, or leave the cell blank.",
                f"{path}, line {body[index][0]}",
            )
    return values, words


def _ends_blank(line: str, delimiter: str, width: int) -> bool:
    return delimiter != " " and line.count(delimiter) >= width - 1


def _cells(line: str, delimiter: str) -> list[str]:
    if '"' in line:
        reader = csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True)
        cells = next(reader)
    else:
        cells = line.split() if delimiter == " " else line.split(delimiter)
    cells = [cell.strip().strip("'") for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells or [""]


def _is_numeric(cells: Sequence[str]) -> bool:
    numbers = sum(bool(_NUMBER.fullmatch(cell)) for cell in cells)
    return numbers >= 2 and numbers > sum(map(bool, cells)) / 2


def _is_comment(line: str) -> bool:
    return is_remark(line.lstrip()) or line.lstrip().startswith(("%", "//"))
