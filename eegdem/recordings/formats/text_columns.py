"""Tell the channels of a text file from its clocks, markers and a headset's other columns."""

import re
from dataclasses import replace
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import numpy as np

from eegdem.recordings.annotations import state_of
from eegdem.recordings.channels.labels import is_trigger, scalp_name
from eegdem.recordings.formats import arrays, headers
from eegdem.recordings.recording import ALL_CHANNELS, Event, Recording, triggers_in
from eegdem.recordings.settings import DataSettings
from eegdem.recordings.tables import fold_name
from eegdem.recordings.units import microvolts_in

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


class Columns(NamedTuple):
    values: np.ndarray  # (sample, column)
    header: list[str]
    units: list[str]
    words: Words


def is_auxiliary(name: str) -> bool:
    return bool(is_trigger(name) or _AUXILIARY.fullmatch(name))


def recording_of(
    path: Path, columns: Columns, above: list[str], settings: DataSettings
) -> Recording:
    """`above` are the lines before the numbers."""
    picks = _channels_among(columns, settings)
    # Some headsets give each event a row of its own, which is no moment of the signal.
    is_sample = np.ones(len(columns.values), bool)
    for column in (
        at for at in columns.words if columns.header and is_auxiliary(columns.header[at])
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
    if not is_sample.all():
        recording = recording.correcting(ALL_CHANNELS, "rows of events")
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
        if not (is_blank[at] or is_auxiliary(header[at]) or fold_name(header[at]) in _WALL_CLOCKS)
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
        if is_plain:
            return recording, sfreq
        recording = recording.correcting(ALL_CHANNELS, "pauses") if events else recording
        return recording, 0 if settings.sfreq else sfreq  # a computer's clock jitters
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
