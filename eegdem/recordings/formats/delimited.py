"""Read samples from text, with a row for each moment or for each channel.

The first half of this module finds the table in the text. The second tells its channels from its
clocks, its markers and a headset's other columns.
"""

import csv
import io
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import numpy as np

from eegdem.errors import InputError
from eegdem.recordings.annotations import state_of
from eegdem.recordings.channels.labels import is_trigger, scalp_name
from eegdem.recordings.formats import arrays, headers
from eegdem.recordings.recording import Event, Recording, triggers_in
from eegdem.recordings.settings import DataSettings
from eegdem.recordings.tables import fold_name, is_remark
from eegdem.recordings.text import decoded, read_text
from eegdem.recordings.units import microvolts_in

LARGEST_BYTES = 2**30
_DELIMITERS = ("\t", ";", "|", " ", ",")  # the comma last, because it may be a decimal one
_HEADER_WITHIN = 100
_BLANKS = {"", "na", "n/a", "#n/a", "null", "none", "-", "\\n"}
_NAMES_IN_ONE_CELL = re.compile(r"\b(?:labels|channels|columns)\s*[:=]([^,;\"]+)", re.IGNORECASE)

Line = tuple[int, str]
_TIMES = ("time", "times", "t", "timestamp", "seconds", "sec", "timems", "ms", "zeit")
_WALL_CLOCKS = ("timestamps", "datetime", "unixtime", "elapsedtime", "timesec", "timeseconds")
_COUNTERS = ("", "index", "sample", "samples", "sampleindex", "counter", "n", "unnamed0")
# Contact quality, band powers, motion and the like. Some bear an electrode's name.
_AUXILIARY = re.compile(
    r"(eeg\W*)?((cq|eq|hsi|pow|pm|mot|mc|fe|delta|theta|alpha|beta|gamma)[\W_].*|.*[\W_](cq|quality)"
    r"|raw[\W_]?cq|interpolated|counter|sync|other.*|not used.*|(batt|gyro|accel|magnet|ppg).*"
    r"|acc[\W_]?[xyz]|(right |left )?aux.*|headbandon|elements|(digital|analog) channel.*"
    r"|(original)?timestamp.+|time[\W_]stamp.*|markers?([\W_].*|[a-z]+)|comments?|notes?|annotations?)",
    re.IGNORECASE,
)
_WITH_UNIT = re.compile(r"(.+?)[\s_]*[\[(_](\S{1,12}?)[\])]?")
_RATE_NAMES = "|".join((*arrays.RATE_NAMES, "sampling"))
_STATED_RATE = re.compile(rf"\b(?:{_RATE_NAMES})(?:hz)?[:=,;]*(?:eeg)?(\d+\.?\d*)")
_TIME_OF_DAY = re.compile(r"(\d{1,2}):(\d\d):(\d\d(?:[.,:]\d+)?)")

Words = dict[int, dict[int, str]]  # by column and row


def holds_samples(start: bytes) -> bool:
    """Whether a file that begins so is rows of numbers."""
    text = decoded(start).replace('"', "").replace("\u2212", "-")
    lines = [line for line in text.split("\n") if re.search(r"\w", line)]
    rows = [re.findall(r"[^\s;|,]+", line) for line in (lines[:-1] or lines)[-5:]]
    counts = [(sum(map(_is_number, row)), len(row)) for row in rows]
    return any(numbers >= max(3, 0.7 * cells) for numbers, cells in counts)


def read_delimited(path: Path, settings: DataSettings) -> Recording:
    text = read_text(path, LARGEST_BYTES, settings.encoding).replace("\u2212", "-")
    lines = [
        (n, line) for n, line in enumerate(text.split("\n"), 1) if re.search(r"[^\s,;|\"]", line)
    ]
    delimiter, width, first = _layout(path, lines)
    above = [line for _, line in lines[:first]]
    header, units = _header(above, delimiter, width, lines[first][1])
    repeated = set(above)
    body = [(n, line) for n, line in lines[first:] if not (line in repeated or _is_comment(line))]
    row_labels = [_cells(line, delimiter)[0] for _, line in body[:2000]]
    if len(body) < width and not any(map(_is_number, row_labels)):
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
    return _recording_of(path, Columns(values, header, units, words), above, settings)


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
            is_optional = all(map(_is_auxiliary, longer[width:]))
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
    import pandas as pd

    rows = _whole_rows(path, body, delimiter, width, header)
    table = pd.read_csv(
        io.StringIO("\n".join(line.rstrip(f" {delimiter}") for _, line in rows)),
        sep=r"\s+" if delimiter == " " else delimiter,
        decimal="," if delimiter != "," and "," in rows[0][1] else ".",
        names=range(max(width, len(header))),
        index_col=False,
        skipinitialspace=True,
        low_memory=False,
    )
    words: Words = {}
    for column in table.select_dtypes(exclude="number"):
        cells = table[column].dropna().astype(str).str.strip(" \t'")
        cells = cells[~cells.str.lower().isin(_BLANKS)]
        numbers = pd.to_numeric(cells.str.replace(",", "."), errors="coerce")
        texts = cells[numbers.isna()]
        table[column] = numbers
        if texts.empty:
            continue
        if len(texts) < len(cells) and not (header and _is_auxiliary(header[column])):
            raise InputError(
                f"{texts.iloc[0][:40]!r} is not a number.",
                "Correct it, or leave the cell blank.",
                f"{path}, line {rows[texts.index[0]][0]}",
            )
        words[column] = texts.to_dict()
    return table.to_numpy(float), words


def _whole_rows(
    path: Path, body: list[Line], delimiter: str, width: int, header: list[str]
) -> list[Line]:
    """The lines without a closing remark. A line with too few or too many cells is an error."""
    most = max(width, len(header))
    signals = [at for at, name in enumerate(header[:width]) if not _is_auxiliary(name)]
    fewest = signals[-1] + 1 if signals else width
    for number, line in body:
        if len(line.split(None if delimiter == " " else delimiter)) == width:
            continue  # as most lines are, which spares a closer look
        cells = _cells(line, delimiter)
        is_short = len(cells) < fewest and not _ends_blank(line, delimiter, fewest)
        if len(cells) <= most and not is_short:
            continue
        if number == body[-1][0] and not any(map(_is_number, cells)):
            return body[:-1]
        raise InputError(
            f"{len(cells)} values, and the other rows have {width}.",
            "Correct the line, or export the file again.",
            f"{path}, line {number}",
        )
    return body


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


def _is_number(cell: str) -> bool:
    try:
        float(cell.replace(",", "."))
    except ValueError:
        return False
    return True


def _is_numeric(cells: Sequence[str]) -> bool:
    numbers = sum(map(_is_number, cells))
    return numbers >= 2 and numbers > sum(map(bool, cells)) / 2


def _is_comment(line: str) -> bool:
    return is_remark(line.lstrip()) or line.lstrip().startswith(("%", "//"))


class Columns(NamedTuple):
    values: np.ndarray  # (sample, column)
    header: list[str]
    units: list[str]
    words: Words


def _is_auxiliary(name: str) -> bool:
    return bool(is_trigger(name) or _AUXILIARY.fullmatch(name))


def _recording_of(
    path: Path, columns: Columns, above: list[str], settings: DataSettings
) -> Recording:
    """`above` are the lines before the numbers."""
    picks = _channels_among(columns, settings)
    # Some headsets give each event a row of its own, which is no moment of the signal.
    is_sample = np.ones(len(columns.values), bool)
    for column in (
        at for at in columns.words if columns.header and _is_auxiliary(columns.header[at])
    ):
        rows = list(columns.words[column])
        is_sample[rows] &= ~np.isnan(columns.values[np.ix_(rows, picks)]).all(axis=1)
    named = [_label_and_unit(columns.header[at]) for at in picks] if columns.header else []
    data = columns.values[np.ix_(np.flatnonzero(is_sample).tolist(), picks)].T
    recording = arrays.from_array(path, data, [label for label, _ in named], settings)
    if named:
        units = [columns.units[at] for at in picks] if columns.units else [it for _, it in named]
        recording = arrays.in_units(recording, units)
    recording = replace(recording, triggers=tuple(_markers(columns, picks, is_sample)))
    stated = _STATED_RATE.search(re.sub(r"[ \t_()\[\]]", "", "\n".join(above).lower()))
    recording, measured = _with_clock(recording, columns, is_sample, settings)
    if not (sfreq := float(stated[1]) if stated else measured) and not stated:
        return recording
    headers.check_rate(path, sfreq)
    return arrays.at_rate(recording, sfreq)


def _channels_among(columns: Columns, settings: DataSettings) -> list[int]:
    """Set aside the columns that count time, hold text, or are blank."""
    values, header = columns.values, columns.header
    if not header:
        return list(range(_rises(values[:, 0]), len(values.T)))
    others = (*_TIMES, *_COUNTERS)
    is_blank = np.isnan(values).all(axis=0)
    picks = [
        at
        for at, name in enumerate(header)
        if scalp_name(name) or not (fold_name(name) in others or is_blank[at])
    ]
    if len(picks) == len(settings.channel_names):
        return picks
    return [
        at
        for at in picks
        if not (is_blank[at] or _is_auxiliary(header[at]) or fold_name(header[at]) in _WALL_CLOCKS)
    ]


def _markers(columns: Columns, picks: list[int], is_sample: np.ndarray) -> list[Event]:
    """The codes of marker columns, and any text that names a state, with times in samples."""
    sample_of, markers = np.cumsum(is_sample) - is_sample, []
    for at, name in enumerate(columns.header):
        if is_trigger(name) and at not in picks:
            markers += triggers_in(columns.values[is_sample, at], 1.0)
        texts = columns.words.get(at, {})
        if re.search("time|date", name, re.IGNORECASE):
            continue
        # A row's number minus its place among the texts is the same throughout a run of rows.
        runs = [(row - place, text, row) for place, (row, text) in enumerate(texts.items())]
        for (_, text), run in groupby(runs, lambda cell: cell[:2]):
            if is_trigger(name) or state_of(text):
                rows = [row for _, _, row in run]
                markers.append(Event(float(sample_of[rows[0]]), float(len(rows)), text))
    return markers


def _with_clock(
    recording: Recording, columns: Columns, is_sample: np.ndarray, settings: DataSettings
) -> tuple[Recording, float]:
    """Mark the pauses of the first column of times, and give its rate, or 0 if that is unclear."""
    for at, name in enumerate(columns.header):
        if fold_name(name) not in (*_TIMES, *_WALL_CLOCKS):
            continue
        times = columns.values[:, at].copy()
        is_plain = fold_name(name) in _TIMES and np.isfinite(times).all()
        for row, text in columns.words.get(at, {}).items():
            if found := _TIME_OF_DAY.search(text):
                seconds = float(re.sub("[,:]", ".", found[3]))
                times[row] = 3600 * int(found[1]) + 60 * int(found[2]) + seconds
        known = np.flatnonzero(np.isfinite(times := times[is_sample]))
        if len(known) < 2 or not _rises(times[known]):
            continue
        sfreq, pauses = _clock(np.diff(times[known]) / np.diff(known), known, columns, at)
        events = tuple(Event(float(sample), 0.0, "boundary") for sample in pauses)
        recording = replace(recording, events=events)
        if settings.sfreq and not is_plain:  # a computer's clock jitters, so the job knows better
            return recording, 0
        return recording, sfreq
    return recording, 0


def _clock(
    steps: np.ndarray, samples: np.ndarray, columns: Columns, at: int
) -> tuple[float, np.ndarray]:
    """The rate, if a time column's unit is clear, and the samples that follow a pause."""
    is_pause = steps > 3 * np.percentile(steps, 95)
    step = float(np.average(steps[~is_pause], weights=np.diff(samples)[~is_pause]))
    unit = (columns.units or columns.header)[at].lower()
    is_milliseconds = bool(re.search(r"ms\b|msec|milli", unit)) and at not in columns.words
    # Without a unit, a step of 4 could be milliseconds or a count, but one of 0.004 is seconds.
    if not step or not (is_milliseconds or step < 0.05):
        return 0, samples[1:][is_pause]
    sfreq = (1000 if is_milliseconds else 1) / step
    return round(sfreq) if abs(sfreq - round(sfreq)) < 0.1 else sfreq, samples[1:][is_pause]


def _rises(values: np.ndarray) -> bool:
    values = values[np.isfinite(values)]
    return bool(len(values) and np.all(np.diff(values) >= 0) and values[-1] > values[0])


def _label_and_unit(name: str) -> tuple[str, str]:
    """Take "Fp1 (µV)" apart."""
    if (match := _WITH_UNIT.fullmatch(name)) and microvolts_in(match[2]):
        return match[1], match[2]
    return name, ""
