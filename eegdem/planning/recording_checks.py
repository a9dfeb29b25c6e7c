"""Judge one cohort's recordings against a job, from their cached facts."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from eegdem.errors import Problem, listing
from eegdem.planning.recording_cache import RecordingCache
from eegdem.preprocessing.problems import (
    general_notes,
    kept_suspects,
    recording_problems,
    repair_remedy,
)
from eegdem.preprocessing.quality import quality_of
from eegdem.preprocessing.stretches import matches
from eegdem.recordings.facts import Facts
from eegdem.recordings.quality.descriptors import DESCRIPTORS, Value, combined
from eegdem.recordings.quality.notes import narrow_filters
from eegdem.recordings.settings import DataSettings
from eegdem.settings.job import Job

_SHOWN = 3
_MOST_NAMED, _MOST_SUSPECTS = 20, 200
_FIGURE = re.compile(r"(?<![\w.-])\d[\d,.]*(e[-+]\d+)?")


def check_recordings(
    files: list[Path],
    settings: DataSettings,
    cache: RecordingCache,
    channels: Sequence[str],
    job: Job,
) -> tuple[list[str], list[str]]:
    """Return (problems, notes) about these files. `settings` are their cohort's."""
    unread = (cache.problems[file] for file in files if file in cache.problems)
    problems = [(str(problem.where), str(replace(problem, where=""))) for problem in unread]
    notes, suspects, preprocessing = [], {}, job.preprocessing
    for file in (file for file in files if file in cache.facts):
        facts = cache.facts[file]
        found = recording_problems(
            facts, channels, preprocessing, job.features.top_hz, section=settings.section
        )
        problems += [(str(file), str(problem)) for problem in found]
        if not found:
            said = general_notes(facts, channels, preprocessing, settings.section)
            notes += [(str(file), str(note)) for note in said]
            suspects[str(file)] = kept_suspects(facts, channels, preprocessing)
    readable = {str(file): cache.facts[file] for file in files if file in cache.facts}
    seen = {file: _quality_notes(facts, channels, job) for file, facts in readable.items()}
    further = [*_by_kind(seen), *_suspects(suspects), *_unused_names(files, settings, cache, job)]
    return by_cause(problems), [*by_cause(notes), *further]


def _quality_notes(facts: Facts, channels: Sequence[str], job: Job) -> list[Problem]:
    """What a technician would see, and the filters that reach into the job's bands."""
    band = job.features.bottom_hz, job.features.top_hz
    cut = filter(None, [narrow_filters(facts.filters, facts.sfreq, band)])
    return [*quality_of(facts, channels, job.preprocessing).notes, *cut]


def descriptors_of(
    recordings: Iterable[Facts], channels: Sequence[str], job: Job
) -> dict[str, Value]:
    """How one visit was recorded, as far as that can reach the frequencies that the job uses."""
    values = combined(
        quality_of(facts, channels, job.preprocessing).descriptors for facts in recordings
    )
    return relevant(values, job)


def relevant(descriptors: Mapping[str, Value], job: Job) -> dict[str, Value]:
    """The descriptors that can sway the frequencies that the job uses."""
    low, high = job.preprocessing.bandpass
    band = min(low, job.features.bottom_hz), max(high, job.features.top_hz)
    return {name: descriptors.get(name) for name, one in DESCRIPTORS.items() if one.concerns(band)}


def by_cause(messages: Iterable[tuple[str, str]]) -> list[str]:
    """Make one message of the (file, text) that differ only in their file and figures."""
    causes = defaultdict(list)
    for file, text in messages:
        causes[_FIGURE.sub("", text.replace(Path(file).stem, ""))].append((file, text))
    merged = []
    for (file, text), *others in causes.values():
        names = _short_names([file, *(other for other, _ in others)])[1:]
        more = f" The same goes for {len(others)} more: {listing(names, _SHOWN)}." if others else ""
        merged.append(f"{file}: {text}{more}")
    return merged


def _short_names(files: list[str]) -> list[str]:
    """File names, with their folders if several are alike."""
    names = [Path(file).name for file in files]
    is_clear = len(set(names)) == len(set(files))
    return names if is_clear else [str(Path(*Path(file).parts[-2:])) for file in files]


def _by_kind(notes: dict[str, list[Problem]]) -> list[str]:
    """One note of each kind. It keeps each recording's figures, such as a line's frequency."""
    kinds: dict[tuple[str, str], dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    for name, found in zip(_short_names(list(notes)), notes.values(), strict=True):
        for note in found:
            kinds[note.kind, note.remedy][note.cause].append(name)
    merged = []
    for (_, remedy), causes in kinds.items():
        said = [f"{listing(names, _MOST_NAMED)}: {cause}" for cause, names in causes.items()]
        rest = [name for names in list(causes.values())[_MOST_NAMED:] for name in names]
        more = [f"Likewise {listing(rest, _MOST_SUSPECTS)}."] if rest else []
        merged.append(" ".join([*said[:_MOST_NAMED], *more, remedy]))
    return merged


def _suspects(suspects: dict[str, dict[str, str]]) -> list[str]:
    named = [
        f"{name} ({listing(f'{channel} is {why}' for channel, why in channels.items())})"
        for name, channels in zip(_short_names(list(suspects)), suspects.values(), strict=True)
        if channels
    ]
    if not named:
        return []
    return [
        f"Using suspect channels as they are, in {len(named)} recording(s): "
        f"{listing(named, _MOST_SUSPECTS)}. {repair_remedy()}"
    ]


def _unused_names(
    files: list[Path], settings: DataSettings, cache: RecordingCache, job: Job
) -> list[str]:
    """A misspelt name would otherwise change nothing, and say nothing."""
    facts = cache.facts_of(files)
    texts = list(dict.fromkeys(text for one in facts for _, _, text in one.annotations))
    notes = [
        f"preprocessing.{name}: {pattern!r} matches no annotation ({listing(texts) or 'none'})."
        for name in ("keep", "drop")
        for pattern in getattr(job.preprocessing, name)
        if facts and not any(matches(text, [pattern]) for text in texts)
    ]
    labels = {name.casefold() for one in facts for name in (*one.labels, *one.names) if name}
    unused = [old for old, new in settings.rename.items() if new and new.casefold() not in labels]
    if unused := [old for old in unused if facts and old.casefold() not in labels]:
        notes.append(f"{settings.section}.rename: no recording has the label {listing(unused)}.")
    return notes
