"""Turn annotations into the stretches of a recording that a job keeps or drops."""

import math
import re
from bisect import bisect_right
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from eegdem import phrasing
from eegdem.errors import Problem, listing
from eegdem.preprocessing.settings import PreprocessingSettings
from eegdem.recordings import annotations
from eegdem.recordings.annotations import (
    CALIBRATION,
    CLOSED,
    OPEN,
    PHOTIC,
    TASK,
    Meaning,
    meaning_of,
    plain,
)
from eegdem.recordings.facts import Facts
from eegdem.recordings.faults import Span

_AWAKE = re.compile(r"\b(a?wake|wach|stage w)\b")
_RESUMES = re.compile(rf"{_AWAKE.pattern}|\b(rest|resting|ruhe|repos|baseline)\b")
_ANY_TASK = re.compile(r"\b(task|aufgabe|tache|tarea)\b")
_RECORDS_EEG = re.compile(r"\b(eeg|record\w*|rec start|montage|acquisition|aufnahme)\b")
_RECORDERS_LOG = re.compile(r"\b(total time|record(ing)?|rec (start|stop)|segment|montage)\b")
_IMPEDANCE = re.compile(r"\b(impedan|imp check)")
_LONGEST_POINT = 2.0  # seconds; converters give a marker the length of a sample, or of a record
_SAME_MOMENT = 0.05  # seconds
_ALL_TASK = 0.8  # of a recording: tasks that span more leave only the wait before and after them
_FEWEST_TICKS, _LONGEST_TICK = 5, 10.0  # seconds


class Stretch(NamedTuple):
    start: float
    stop: float
    text: str
    meaning: Meaning

    @property
    def state(self) -> str | None:
        return self.meaning.state

    def matches(self, patterns: Sequence[str]) -> bool:
        """Whether it holds a pattern's words, or is a usual spelling of its state."""
        for pattern in patterns:
            words = ".*".join(re.escape(plain(part)) for part in pattern.split("*"))
            said = plain(self.text) if meaning_of(pattern).denies else self.meaning.words
            if re.search(rf"\b{words}\b", said) or self.state == plain(pattern):
                return True
        return False


def excluded_spans(facts: Facts, settings: PreprocessingSettings) -> list[Span]:
    """What `rest_only`, `keep` and `drop` leave out."""
    if not settings.selects_by_annotation:
        return []
    return _excluded(stretches_of(facts, settings), facts, settings)


def bad_spans(facts: Facts, channels: Sequence[str]) -> list[Span]:
    """The recording's bad spans, but for those that are marked on a channel that is not used."""
    unused = ((start, stop) for start, stop, _, on in facts.bad_marks if on not in ("", *channels))
    return list(Counter((start, stop) for start, stop in facts.bad_spans) - Counter(unused))


def stretches_of(facts: Facts, settings: PreprocessingSettings) -> list[Stretch]:
    """Give each annotation an end. One that only marks a start lasts until something ends it."""
    marks = _as_points(_marks(facts), facts, settings)
    marks = _with_ticks_ended(_with_calibration_ended(marks))
    return _with_ends(marks, facts, settings)


def matches(text: str, patterns: Sequence[str]) -> bool:
    return Stretch(0, 0, text, meaning_of(text)).matches(patterns)


def exclusion_by_annotations(
    facts: Facts, channels: Sequence[str], settings: PreprocessingSettings
) -> str:
    """A sentence that names the annotations, if they exclude most of the recording."""
    marks = [mark for mark in facts.bad_marks if mark[3] in ("", *channels)]
    spans = _joined([*excluded_spans(facts, settings), *(mark[:2] for mark in marks)])
    seconds = sum(max(0, min(stop, facts.duration) - max(0, start)) for start, stop in spans)
    if seconds <= 0.55 * facts.duration:  # half of it with open eyes is a usual protocol
        return ""
    lengths = Counter[str]()
    for start, stop, text, _ in marks:
        lengths[text] += round(stop - start)
    for stretch in stretches_of(facts, settings):
        if (settings.keeps_rest_only and stretch.state) or stretch.matches(
            settings.keep + settings.drop
        ):
            lengths[stretch.text] += round(stretch.stop - stretch.start)
    if settings.keeps_rest_only and facts.state != CLOSED and (rest := _marked_rest(facts)):
        lengths["rest"] = round(sum(stop - start for start, stop in _joined(rest)))
    named = listing((f"{text!r} lasts {length} s" for text, length in lengths.most_common()), 6)
    return (
        f"annotations exclude {seconds:.0f} of its {facts.duration:.0f} s: {named or 'none fit'}."
    )


def annotation_notes(
    facts: Facts, channels: Sequence[str], settings: PreprocessingSettings
) -> list[Problem]:
    notes = []
    if cause := exclusion_by_annotations(facts, channels, settings):
        notes.append(Problem(cause, kind="excluded by annotations"))
    if not settings.keeps_rest_only:
        return notes
    marks = _with_calibration_ended(_marks(facts))
    patterns = settings.keep + settings.drop
    rest = _marked_rest(facts)
    stops = {it.stop for it in stretches_of(facts, settings) if it.state}
    stops |= {stop for _, stop in rest}
    unknown = [
        mark.text for mark in marks if not (_is_understood(mark, stops) or mark.matches(patterns))
    ]
    if unknown:
        texts = listing(map(repr, dict.fromkeys(unknown)), 20)
        cause = f"these annotations were not understood, and change nothing: {texts}."
        if not (rest or any(mark.state or mark.matches(patterns) for mark in marks)):
            cause = f"no annotation was understood ({texts}), so all of it is used as rest."
        remedy = (
            f"If one marks the rest, pass {phrasing.setting('preprocessing.keep', 'TEXT')}; "
            "preprocessing.drop leaves its stretches out."
        )
        notes.append(Problem(cause, remedy, kind="annotations not understood"))
    return notes


def _is_understood(mark: Stretch, stops: set[float]) -> bool:
    """`stops` are the moments at which a state or the rest ends."""
    words = mark.meaning.words
    if mark.state or mark.meaning.denies or annotations.marks_rest(mark.text):
        return True
    if mark.start in stops and (_RESUMES.search(words) or _ANY_TASK.search(words)):
        return True
    is_pause = annotations.starts_pause(mark.text) or annotations.ends_pause(mark.text)
    is_routine = _AWAKE.search(words) or _RECORDERS_LOG.search(words) or _IMPEDANCE.search(words)
    return bool(is_pause or is_routine)


def _marks(facts: Facts) -> list[Stretch]:
    """The annotations as stretches. One of a single sample is a marker, and gets no length."""
    marks = []
    for onset, length, text in facts.annotations:
        stop = onset + length if length > 1.5 / facts.sfreq else onset
        marks.append(Stretch(onset, stop, text, meaning_of(text)))
    return marks


def _as_points(
    marks: list[Stretch], facts: Facts, settings: PreprocessingSettings
) -> list[Stretch]:
    """Where no state, and nothing to keep, lasts long enough to be meant so, they mark starts."""
    kept = {mark for mark in marks if mark.matches(settings.keep)}
    longest: dict[str | None, float] = {}
    for mark in (mark for mark in marks if mark.state or mark in kept):
        longest[mark.state] = max(mark.stop - mark.start, longest.get(mark.state, 0))
    limit = min(_LONGEST_POINT, 0.99 * (settings.epoch_seconds or _LONGEST_POINT)) + 1e-6
    # Beside closed eyes that have their durations, a second of open eyes is just that.
    has_spans = facts.is_epoched or max(longest.get(CLOSED, 0), longest.get(None, 0)) > limit

    def is_point(mark: Stretch) -> bool:
        if mark.meaning.denies and mark.meaning.is_end:
            return True
        is_flash = mark.state == PHOTIC and mark.stop - mark.start < 0.5
        is_short = (mark.state or mark in kept) and longest[mark.state] <= limit
        return bool(is_short and not has_spans and not is_flash)

    return [mark._replace(stop=mark.start) if is_point(mark) else mark for mark in marks]


def _with_calibration_ended(marks: list[Stretch]) -> list[Stretch]:
    """A recorder logs its return to EEG, and logs an impedance check without recording it."""
    ended, is_calibrating = [], False
    for index, mark in enumerate(marks):
        meaning, is_point = mark.meaning, mark.stop == mark.start
        if is_calibrating and not mark.state and _RECORDS_EEG.search(meaning.words):
            meaning = meaning._replace(state=CALIBRATION, is_end=True)
        elif is_point and _IMPEDANCE.search(meaning.words) and not meaning.is_end:
            later = (
                it for it in marks[index + 1 :] if it.state or _RESUMES.search(it.meaning.words)
            )
            following = next(later, mark)
            if following.state and not (
                following.state == CALIBRATION and following.meaning.is_end
            ):
                meaning = meaning._replace(state=None)
        if meaning.state:
            is_calibrating = meaning.state == CALIBRATION and is_point and not meaning.is_end
        is_log = meaning.is_end and not mark.meaning.is_end
        ended.append(mark._replace(meaning=meaning, stop=mark.start if is_log else mark.stop))
    return ended


def _with_ticks_ended(marks: list[Stretch]) -> list[Stretch]:
    """Where a program repeats the eyes' state at even steps, the state ends with its last tick."""
    points = [
        mark
        for mark in marks
        if mark.state in (OPEN, CLOSED) and mark.stop == mark.start and not mark.meaning.is_end
    ]
    stops = {}
    for _, run in groupby(points, key=lambda mark: mark.state):
        ticks = list(run)
        gaps = np.diff(sorted({tick.start for tick in ticks}))
        if len(gaps) + 1 < _FEWEST_TICKS:
            continue
        step = float(np.median(gaps))
        is_even = np.mean(np.abs(gaps - step) < 0.2 * step) >= 0.75
        if step > _LONGEST_TICK or not is_even:
            continue
        for tick, following in zip(ticks, [*ticks[1:], None], strict=True):
            if following is None or following.start > tick.start + 2.5 * step:
                stops[tick] = tick.start + step
    return [mark._replace(stop=stops.get(mark, mark.stop)) for mark in marks]


def _with_ends(
    marks: list[Stretch], facts: Facts, settings: PreprocessingSettings
) -> list[Stretch]:
    patterns = (*settings.keep, *settings.drop)
    named = {mark for mark in marks if mark.stop == mark.start and mark.matches(patterns)}
    asked_ends = [pattern for pattern in patterns if meaning_of(pattern).is_end]
    ends_of_rest = _ends_of_rest(marks)
    stretches = []
    for index, mark in enumerate(marks):
        if mark.stop == mark.start:
            if mark.meaning.is_end and not mark.matches(asked_ends):
                continue
            later = (marks[at] for at in range(index + 1, len(marks)))
            stop = _end_of(mark, (other for other in later if other.start > mark.start), named)
            stop = facts.duration if stop is None else stop
            if mark.state == CLOSED:
                stop = min(stop, _next_end(mark.start, ends_of_rest))
            mark = mark._replace(stop=stop)
        stretches.append(mark)
    return stretches


def _end_of(marker: Stretch, later: Iterable[Stretch], named: set[Stretch]) -> float | None:
    if marker.state is None:
        return next((mark.start for mark in later), None)
    eyes_changed, is_activation = None, marker.state not in (OPEN, CLOSED)
    for mark in later:
        if mark.state == marker.state:
            # Between "HV start" and "HV end" the eyes may open and close.
            return mark.start if mark.meaning.is_end or eyes_changed is None else eyes_changed
        if mark.state is None and mark in named:  # the job says that it starts something
            return mark.start
        if mark.meaning.is_end:
            continue
        if mark.state is None:
            if is_activation and _RESUMES.search(mark.meaning.words):
                return mark.start
            continue
        if marker.state == CLOSED or (marker.state == OPEN and mark.state == CLOSED):
            return mark.start
        if mark.state in (OPEN, CLOSED):
            eyes_changed = mark.start if eyes_changed is None else eyes_changed
        elif is_activation:
            return mark.start if eyes_changed is None else eyes_changed
    return eyes_changed


def _ends_of_rest(marks: list[Stretch]) -> list[float]:
    """The moments at which rest is over: it is marked so, its duration ends, or a task begins."""
    of_rest = [mark for mark in marks if annotations.marks_rest(mark.text)]
    ends = [mark.start for mark in of_rest if mark.meaning.is_end]
    spans = [
        (mark.start, mark.stop + _SAME_MOMENT)
        for mark in of_rest
        if mark.stop - mark.start > _LONGEST_POINT and not mark.meaning.is_end
    ]
    ends += [stop - _SAME_MOMENT for _, stop in _joined(spans)]
    for mark in marks:
        words = mark.meaning.words
        is_any_task = not mark.state and _ANY_TASK.search(words) and not _RESUMES.search(words)
        if (mark.state == TASK or is_any_task) and not mark.meaning.is_end:
            ends.append(mark.start)
    return sorted(ends)


def _next_end(start: float, ends: list[float]) -> float:
    """An end that comes with a start is that of the block before. Infinite if none follows."""
    index = bisect_right(ends, start + _LONGEST_POINT)
    return ends[index] if index < len(ends) else math.inf


def _marked_rest(facts: Facts) -> list[Span]:
    """The stretches of rest, or none unless annotations give one of them an end."""
    marks = _marks(facts)
    of_rest = [mark for mark in marks if annotations.marks_rest(mark.text)]
    starts = [mark.start for mark in of_rest if not mark.meaning.is_end]
    if of_rest and of_rest[0].meaning.is_end and of_rest[0].start > _LONGEST_POINT:
        starts.insert(0, 0.0)
    ends = _ends_of_rest(marks)
    spans = [(start, _next_end(start, ends)) for start in starts]
    if all(stop == math.inf for _, stop in spans):
        return []
    return [(start, min(stop, facts.duration)) for start, stop in spans]


def _excluded(
    stretches: list[Stretch], facts: Facts, settings: PreprocessingSettings
) -> list[Span]:
    excluded = [(it.start, it.stop) for it in stretches if it.matches(settings.drop)]
    if settings.keep:
        kept = [(it.start, it.stop) for it in stretches if it.matches(settings.keep)]
        excluded += _outside(kept, facts)
    if settings.keeps_rest_only:
        allowed = (None, CLOSED, TASK) if _is_all_task(stretches, facts) else (None, CLOSED)
        excluded += [(it.start, it.stop) for it in stretches if it.state not in allowed]
        if closed := [(it.start, it.stop) for it in stretches if it.state == CLOSED]:
            excluded += _outside(closed, facts)
        elif not settings.keep and (rest := _marked_rest(facts)):
            excluded += _outside(rest, facts)
    return [(start, stop) for start, stop in excluded if stop > start]


def _is_all_task(stretches: list[Stretch], facts: Facts) -> bool:
    """Whether it is the recording of a task. It then stays whole, as a file named so does."""
    tasks = [it for it in stretches if it.state == TASK]
    if not tasks or any(
        it.state == CLOSED or _RESUMES.search(it.meaning.words) for it in stretches
    ):
        return False
    span = max(it.stop for it in tasks) - min(it.start for it in tasks)
    return span > _ALL_TASK * facts.duration


def _outside(kept: list[Span], facts: Facts) -> list[Span]:
    spans, reached = [], 0.0
    for start, stop in sorted(kept):
        # Rounded onsets must not open a gap between two stretches that meet.
        if start > reached + 1 / facts.sfreq:
            spans.append((reached, start))
        reached = max(reached, stop)
    return [*spans, (reached, facts.duration)]


def _joined(spans: Iterable[Sequence[float]]) -> list[Span]:
    joined: list[Span] = []
    for start, stop in sorted((round(start, 6), round(stop, 6)) for start, stop in spans):
        if joined and start <= joined[-1][1]:
            joined[-1] = joined[-1][0], max(stop, joined[-1][1])
        else:
            joined.append((start, stop))
    return joined
