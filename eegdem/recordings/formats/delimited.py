"""Read samples from text, with a row for each moment or for each channel."""

import csv
import dataclasses
import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from eegdem.errors import InputError
from eegdem.recordings.channels import scalp_name
from eegdem.recordings.formats import arrays, headers
from eegdem.recordings.recording import Event, Recording
from eegdem.recordings.settings import DataSettings
from eegdem.recordings.tables import fold_name, is_remark
from eegdem.recordings.text import decoded, legacy_encoding, read_bytes
from eegdem.recordings.units import microvolts_in

LARGEST_BYTES = 2**30
_DELIMITERS = ("\t", ";", "|", " ", ",")  # the comma last, because it may be a decimal one
_HEADER_WITHIN = 100
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?|[-+]?(nan|inf)", re.IGNORECASE)
_BLANKS = {"", "na", "n/a", "#n/a", "null", "none", "-", "\\n"}
_TIMES = ("time", "times", "t", "timestamp", "seconds", "sec", "timems", "ms", "zeit")
_COUNTERS = ("", "index", "sample", "samples", "sampleindex", "counter", "n", "unnamed0")
_WITH_UNIT = re.compile(r"(.+?)[\s_]*[\[(_](\S{1,12}?)[\])]?")
_STATED_RATE = re.compile(rf"\b(?:{'|'.join(arrays.RATE_NAMES)})(?:hz)?[:=,;]*(\d+\.?\d*)")

Line = tuple[int, str]


def holds_samples(start: bytes) -> bool:
    """Whether a file that begins so is rows of numbers."""
    text = decoded(start).replace('"', "").replace("\u2212", "-")
    lines = [line for line in text.split("\n") if re.search(r"\w", line)]
    rows = [re.split(r"[\s;|]+|,", line.strip()) for line in (lines[:-1] or lines)[-5:]]
    counts = [(sum(bool(_NUMBER.fullmatch(cell)) for cell in row), len(row)) for row in rows]
    return any(numbers >= max(3, 0.7 * cells) for numbers, cells in counts)


def read_delimited(path: Path, settings: DataSettings) -> Recording:
    content = read_bytes(path, LARGEST_BYTES)
    text = decoded(content, legacy_encoding(content)).replace("\u2212", "-")
    lines = [own for own in enumerate(text.split("\n"), 1) if re.search(r"[^\s,;|\"]", own[1])]
    delimiter, width, first = _layout(path, lines)
    above = [line for _, line in lines[:first]]
    header, units = _header(above, delimiter, width)
    repeated = set(above)
    body = [own for own in lines[first:] if not (own[1] in repeated or _is_comment(own[1]))]
    row_labels = [_cells(line, delimiter)[0] for _, line in body[:2000]]
    if len(body) < width and not any(map(_NUMBER.fullmatch, row_labels)):
        header = row_labels
    values = _numbers(path, body, delimiter, width)
    if len(values) < width:  # a row for each channel
        values = values[:, 1:].T if header == row_labels else values.T
        header, units = header if header == row_labels else [], []
    if not header and any(np.array_equal(values[0], np.arange(len(values.T)) + n) for n in (0, 1)):
        values = values[1:]  # numbered columns, as pandas writes them
    elif not header and np.array_equal(values[0, 1:], np.arange(len(values.T) - 1)):
        values = values[1:]
    return _recording(path, values, header, units, above, settings)


def _recording(
    path: Path,
    values: np.ndarray,
    header: list[str],
    units: list[str],
    above: list[str],
    settings: DataSettings,
) -> Recording:
    """Set aside the columns that count time or hold text. `values` is (sample, column)."""
    is_counter = np.all(np.diff(values, axis=0) >= 0, axis=0) & (values[-1] > values[0])
    names = [fold_name(name) for name in header]
    if header:
        is_other = np.isin(names, [*_TIMES, *_COUNTERS]) | np.isnan(values).all(axis=0)
        is_other &= [not scalp_name(name) for name in header]
    else:
        is_other = np.arange(len(values.T)) == (0 if is_counter[0] else -1)
    picks = np.flatnonzero(~is_other)
    labelled = [_label_and_unit(header[index]) for index in picks] if header else []
    recording = arrays.from_array(path, values[:, picks].T, [own[0] for own in labelled], settings)
    if labelled:
        own_units = [units[index] for index in picks] if units else [own[1] for own in labelled]
        recording = arrays.in_units(recording, own_units)
    stated = _STATED_RATE.search(re.sub(r"[ \t_()\[\]]", "", "\n".join(above).lower()))
    sfreq = float(stated[1]) if stated else None
    if clocks := [i for i, name in enumerate(names) if name in _TIMES and is_counter[i]]:
        unit = units[clocks[0]] if units else header[clocks[0]]
        measured, gaps = _clock(values[:, clocks[0]], unit)
        sfreq = sfreq or measured
        events = tuple(Event(float(at), 0.0, "boundary") for at in gaps)
        recording = dataclasses.replace(recording, events=events)
    if sfreq is None:
        return recording
    headers.check_rate(path, sfreq)
    return arrays.at_rate(recording, sfreq)


def _clock(times: np.ndarray, name: str) -> tuple[float | None, np.ndarray]:
    """The rate, if a time column's unit is clear, and the samples that follow a pause."""
    steps = np.diff(times)
    is_pause = steps > 3 * np.percentile(steps, 95)
    step = float(steps[~is_pause].mean())
    is_milliseconds = bool(re.search(r"ms\b|msec|milli", name.lower()))
    # Without a unit, a step of 4 could be milliseconds or a count, but one of 0.004 is seconds.
    if not step or not (is_milliseconds or step < 0.05):
        return None, np.flatnonzero(is_pause) + 1
    sfreq = (1000 if is_milliseconds else 1) / step
    return round(sfreq) if abs(sfreq - round(sfreq)) < 0.1 else sfreq, np.flatnonzero(is_pause) + 1


def _layout(path: Path, lines: list[Line]) -> tuple[str, int, int]:
    """The delimiter, the number of columns, and the index of the first row of numbers."""
    start = [line for _, line in lines[: _HEADER_WITHIN + 20]]
    for delimiter in _DELIMITERS:
        rows = {i: _cells(own, delimiter) for i, own in enumerate(start) if not _is_comment(own)}
        numeric = {index: len(row) for index, row in rows.items() if _is_numeric(row)}
        if len(numeric) > 1:
            width = Counter(numeric.values()).most_common(1)[0][0]
            return delimiter, width, min(i for i, own in numeric.items() if own > width / 2)
    raise InputError(
        "found no rows of numbers.",
        "Save it with a row for each sample, and a column for each channel.",
        path,
    )


def _header(above: list[str], delimiter: str, width: int) -> tuple[list[str], list[str]]:
    """The names and the units of the columns, from the lines above the numbers."""
    names: list[str] = []
    units: list[str] = []
    for line in above:
        line = line.lstrip("#%/")
        splits = (_cells(line, own) for own in (delimiter, *_DELIMITERS))
        # A last delimiter may end only the numbers' lines, and R names no column of row names.
        row = next((own for own in splits if len(own) in (width, width - 1)), [])
        if len(row) == width - 1:
            row = [*row, ""] if delimiter != " " and not line.startswith('"') else ["", *row]
        if sum(microvolts_in(cell) is not None for cell in row) > width / 2:
            units = row
        elif row and sum(map(bool, map(scalp_name, row))) >= sum(map(bool, map(scalp_name, names))):
            names = row if sum(map(bool, row)) > width / 2 else names
    return names, units if names else []


def _numbers(path: Path, body: list[Line], delimiter: str, width: int) -> np.ndarray:
    """(row, column). A blank is NaN, and so is all of a column that holds text."""
    texts = [line if delimiter == "," else line.replace(",", ".") for _, line in body]
    try:
        return np.loadtxt(texts, delimiter=delimiter.strip(" ") or None, comments=None, ndmin=2)
    except ValueError:
        pass
    values = np.full((len(body), width), np.nan)
    words: dict[int, list[tuple[int, str]]] = {}
    for row, (number, line) in zip(values, body, strict=True):
        cells = _cells(line, delimiter)
        if len(cells) > width or (len(cells) < width and not _ends_blank(line, delimiter, width)):
            if not any(map(_NUMBER.fullmatch, cells)) and number == body[-1][0]:
                return _without_text(path, values[:-1], words)  # a closing remark
            raise InputError(
                f"{len(cells)} values, and the other rows have {width}.",
                "Correct the line, or export the file again.",
                f"{path}, line {number}",
            )
        for column, cell in enumerate(cells):
            if _NUMBER.fullmatch(cell):
                row[column] = float(cell.replace(",", "."))
            elif cell.lower() not in _BLANKS:
                words.setdefault(column, []).append((number, cell))
    return _without_text(path, values, words)


def _ends_blank(line: str, delimiter: str, width: int) -> bool:
    return delimiter != " " and line.count(delimiter) >= width - 1


def _without_text(
    path: Path, values: np.ndarray, words: dict[int, list[tuple[int, str]]]
) -> np.ndarray:
    for column, found in words.items():
        if np.isfinite(values[:, column]).any():
            number, cell = found[0]
            raise InputError(
                f"{cell[:40]!r} is not a number.",
                "Correct it, or leave the cell blank.",
                f"{path}, line {number}",
            )
    return values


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
    return numbers >= 2 and numbers > len(cells) / 2


def _is_comment(line: str) -> bool:
    return is_remark(line.lstrip()) or line.lstrip().startswith(("%", "//"))


def _label_and_unit(name: str) -> tuple[str, str]:
    """Take "Fp1 (µV)" apart."""
    if (match := _WITH_UNIT.fullmatch(name)) and microvolts_in(match[2]):
        return match[1], match[2]
    return name, ""
