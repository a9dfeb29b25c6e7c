"""Check and clean one recording, and say what stops it, what is in doubt and what was mended.

`examine` is the one way in for every command that judges a recording. So what `inspect` passes, a
run accepts, and what `inspect` doubts, `predict` gives no call on.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np

from eegdem.errors import InputError, Problem, listing
from eegdem.preprocessing import problems, timeline
from eegdem.preprocessing.cleaning import ICLABEL_SECONDS, cleaning_notes
from eegdem.preprocessing.epochs import Epochs
from eegdem.preprocessing.lines import touches
from eegdem.preprocessing.pipeline import preprocess
from eegdem.preprocessing.quality import Quality, quality_of
from eegdem.preprocessing.selection import select
from eegdem.preprocessing.settings import PreprocessingSettings
from eegdem.recordings import checks
from eegdem.recordings.facts import Facts
from eegdem.recordings.quality.descriptors import Value
from eegdem.recordings.quality.notes import narrow_filters
from eegdem.recordings.recording import Recording

OF_THE_SIGNAL = "signal"  # the kind of a problem that the facts do not show, but only the epochs
EXCERPT_SECONDS = 4
_EXCERPT_CHANNELS = 4
_EXCERPT_RATE = 125  # Hz, at least
_MUSCLE_FROM_HZ = 20
_MOST_INTERPOLATED = 1 / 4  # of the channels
_MOST_LOST = 1 / 2  # of the time that the job would have used


@dataclass(frozen=True)
class Excerpt:
    """A few seconds of some channels as they were recorded, in µV, from `start` seconds on."""

    start: float
    sfreq: float
    channels: list[str]
    data: np.ndarray


@dataclass(frozen=True)
class Doubt:
    """Something that was not mended and can change the job's measures, with a sample of it."""

    problem: Problem
    excerpt: Excerpt


@dataclass(frozen=True)
class Examination:
    """`problems` stop a run, `doubts` make a call unclear, and `remarks` say what was done.

    `epochs` is None if there is a problem, or if the examination was quick.
    """

    facts: Facts
    problems: list[Problem]
    doubts: list[Doubt]
    remarks: list[Problem]
    descriptors: dict[str, Value]  # of the recording as it came
    timeline: list[timeline.Period]
    usable_epochs: int
    epochs: Epochs | None


def examine(
    read: Callable[[], Recording],
    facts: Facts,
    channels: Sequence[str],
    settings: PreprocessingSettings,
    band: tuple[float, float],
    *,
    quick: bool = False,
    section: str = "data",
    interpolate_with: str = "",
) -> Examination:
    """Examine the recording that `read` gives and `facts` describe, for measures within `band` Hz.

    A `quick` examination reads and cleans the signal only as far as its findings need that.
    `section` and `interpolate_with` word the remedies, as in `problems.recording_problems`.
    """
    read = cache(read)
    quality = quality_of(facts, channels, settings)
    found = problems.recording_problems(
        facts, channels, settings, band[1], section=section, interpolate_with=interpolate_with
    )
    if facts.sfreq < problems.SLOWEST_HZ:
        return Examination(facts, found, [], [], quality.descriptors, [], 0, None)

    epochs, onsets = None, None
    if not found:
        try:
            if quick:
                epochs = _trial_epochs(read, facts, channels, settings, quality)
            else:
                epochs = preprocess(read(), settings, channels, facts)
            onsets = None if epochs is None else epochs.onsets.tolist()
        except InputError as error:
            found = [replace(problem, kind=OF_THE_SIGNAL) for problem in error.problems]
            onsets = []
    record = epochs.quality if epochs else {}
    periods = timeline.timeline(facts, channels, settings, onsets)

    doubts = doubts_about(facts, channels, settings, band, record) + _loss(periods)
    remarks = []
    if not found:
        remarks = [*_lines_removed(record), *cleaning_notes(record)]
        remarks += [note for note in quality.notes if note.kind == "muscle"]
        remarks += problems.general_notes(facts, channels, settings, section)
    kinds = {doubt.kind for doubt in doubts}
    selected = len(select(facts, channels, settings).grid.starts)
    return Examination(
        facts=facts,
        problems=found,
        doubts=[
            Doubt(doubt, _excerpt(doubt.kind, read(), facts, channels, periods)) for doubt in doubts
        ],
        remarks=[remark for remark in remarks if remark.kind not in kinds],
        descriptors=quality.descriptors,
        timeline=periods,
        usable_epochs=selected if onsets is None else len(onsets),
        epochs=None if quick else epochs,
    )


def doubts_about(
    facts: Facts,
    channels: Sequence[str],
    settings: PreprocessingSettings,
    band: tuple[float, float],
    record: Mapping[str, Any],
) -> list[Problem]:
    """What was not mended, and can change a measure within `band` Hz. It reads no signal.

    `record` is the `quality` of the recording's epochs. It may be empty, and the lines that could
    not be removed are then unknown.
    """
    doubts: list[Problem | None] = []
    for note in quality_of(facts, channels, settings).notes:
        is_mended = note.kind == "line" and settings.remove_lines
        is_harmless = note.kind == "muscle" and band[1] <= _MUSCLE_FROM_HZ
        if not (is_mended or is_harmless):
            doubts.append(note)
    chosen = select(facts, channels, settings)
    doubts += [
        lines_left(record, settings),
        narrow_filters(facts.filters, facts.sfreq, band),
        problems.rest_note(facts, chosen, settings),
        _bad_channels(facts, channels, settings),
        *checks.amplitude_warnings(facts, channels),
    ]
    return [doubt for doubt in doubts if doubt]


def _trial_epochs(
    read: Callable[[], Recording],
    facts: Facts,
    channels: Sequence[str],
    settings: PreprocessingSettings,
    quality: Quality,
) -> Epochs | None:
    """Epochs from only those steps that can refuse a recording or raise a doubt.

    ASR and ICA take seconds. They run only where they may fail for lack of signal, or where no
    epoch is left without them.
    """
    if settings.cleans and float(quality.descriptors["length_s"] or 0) < ICLABEL_SECONDS:
        return preprocess(read(), settings, channels, facts)
    if not (settings.reject_uv or settings.remove_lines):
        return None
    uncleaned = {"asr_cutoff": None, "ica": None, "remove_eye_artefacts": False}
    try:
        return preprocess(read(), settings.model_copy(update=uncleaned), channels, facts)
    except InputError:
        if not settings.cleans:
            raise
    return preprocess(read(), settings, channels, facts)


def _lines_removed(record: Mapping[str, Any]) -> list[Problem]:
    if not record.get("lines_removed"):
        return []
    hertz = _listed(record["lines_removed"])
    cause = f"removed narrow lines of equipment or the mains at {hertz} Hz."
    return [Problem(cause, kind="line removed")]


def lines_left(record: Mapping[str, Any], settings: PreprocessingSettings) -> Problem | None:
    """A doubt if the epochs' `record` lists a line that passes the job's filter."""
    left = [hertz for hertz in record.get("lines_left", ()) if touches([hertz], settings.bandpass)]
    if not left:
        return None
    return Problem(
        f"a narrow, steady line at {_listed(left)} Hz cannot be removed safely.",
        "It may be equipment or the person's own rhythm, so look at the signal.",
        kind="line",
    )


def _bad_channels(
    facts: Facts, channels: Sequence[str], settings: PreprocessingSettings
) -> Problem | None:
    """Faulty channels that are used as they are, or too many that are interpolated."""
    faulty, remedy = problems.kept_suspects(facts, channels, settings), problems.repair_remedy()
    interpolated = select(facts, channels, settings).interpolated
    if len(interpolated) > _MOST_INTERPOLATED * len(channels):
        faulty, remedy = interpolated | faulty, "So many cannot be mended well from the others."
    if not faulty:
        return None
    cause = f"channel {listing((f'{name} is {why}' for name, why in faulty.items()), 10)}."
    return Problem(cause, remedy, kind="bad channels")


def _loss(periods: Sequence[timeline.Period]) -> list[Problem]:
    """A doubt if faults cost most of the time. What annotations leave out was never wanted."""
    kept = sum(stop - start for start, stop, kind, _ in periods if kind == timeline.KEPT)
    lost = sum(stop - start for start, stop, kind, _ in periods if kind in timeline.LOST)
    if not kept or lost <= _MOST_LOST * (kept + lost):
        return []
    cause = f"{lost / (kept + lost):.0%} of its time is lost to faults and artefacts."
    return [Problem(cause, kind="time lost")]


def _listed(frequencies: Sequence[float]) -> str:
    return listing((f"{hertz:g}" for hertz in frequencies), len(frequencies))


def _excerpt(
    kind: str,
    recording: Recording,
    facts: Facts,
    channels: Sequence[str],
    periods: Sequence[timeline.Period],
) -> Excerpt:
    """The seconds and channels that show a doubt of this kind, or else the largest channels."""
    kept = [period for period in periods if period.kind == timeline.KEPT] or periods
    longest = max(kept, key=lambda period: period.stop - period.start)
    moments, names = _places_of(kind, facts, channels, periods)
    if not moments and kind in ("bad channels", "unlike EEG"):
        moments = [_largest_step(recording, names[:1] or channels)]
    # A blink while the eyes are marked as open is not the one that is in doubt.
    in_use = [at for at in moments if any(start <= at < stop for start, stop, *_ in kept)]
    moments = in_use or moments or [(longest.start + longest.stop) / 2]
    moment = moments[len(moments) // 2]
    start = max(0.0, min(moment - EXCERPT_SECONDS / 2, facts.duration - EXCERPT_SECONDS))
    stride = max(1, int(facts.sfreq // _EXCERPT_RATE))
    first, length = round(start * facts.sfreq), round(EXCERPT_SECONDS * facts.sfreq)
    rows = {
        name: np.nan_to_num(row[first : first + length : stride], posinf=0, neginf=0)
        for name, row in zip(facts.names, recording.data, strict=True)
        if name and name in channels
    }
    by_size = sorted(rows, key=lambda name: -rows[name].std(dtype=float))
    shown = [name for name in dict.fromkeys([*names, *by_size]) if name in rows][:_EXCERPT_CHANNELS]
    data = np.array([rows[name] for name in shown])
    return Excerpt(first / facts.sfreq, facts.sfreq / stride, shown, data)


def _largest_step(recording: Recording, channels: Sequence[str]) -> float:
    """The moment at which one of the channels jumps furthest, which finds even a rare spike."""
    steps = np.zeros(recording.data.shape[1] - 1, np.float32)
    for name, row in zip(recording.names, recording.data, strict=True):
        if name in channels:
            steps = np.fmax(steps, np.abs(np.diff(row)))
    return int(steps.argmax()) / recording.sfreq


def _places_of(
    kind: str, facts: Facts, channels: Sequence[str], periods: Sequence[timeline.Period]
) -> tuple[list[float], list[str]]:
    """The moments at which a doubt of this kind shows, and the channels on which it does."""
    signal = facts.measurements
    if kind == "blinks":
        return signal["blinks"] or [], ["Fp1", "Fp2", "F3", "O1"]
    if kind == "muscle":
        windows = {name: found for name, found in signal["muscle"].items() if name in channels}
        tense = sorted(windows, key=lambda name: -len(windows[name]))
        return [signal["windows"][index] for index in windows[tense[0]]], tense
    if kind == "bridged":
        return [], [name for group in signal["bridged"] for name in group]
    if kind == "bad channels":
        faulty = checks.suspect_channels(facts, channels) | checks.unusable_channels(
            facts, channels
        )
        spans = [span for name in faulty for span in (facts.stuck | facts.clipped).get(name, ())]
        sound = [name for name in channels if name not in faulty]
        return [start for start, _ in spans], [*list(faulty)[: _EXCERPT_CHANNELS - 1], *sound]
    if kind == "time lost":
        return [(start + stop) / 2 for start, stop, why, _ in periods if why in timeline.LOST], []
    return [], []
