"""Check a recording or a cohort as a run would, without running anything."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from eegdem import phrasing
from eegdem.cohorts.files import best_of, recordings_under
from eegdem.cohorts.visits import Cohort, rows_of, table_of
from eegdem.errors import InputError, Problem
from eegdem.inference.confounders import Confounders
from eegdem.planning.cohorts import Cohorts, join_cohorts
from eegdem.planning.feasibility import allowed_cells, size_problems
from eegdem.planning.recording_cache import RecordingCache
from eegdem.planning.recording_checks import by_cause
from eegdem.preprocessing.cleaning import with_eyes_decided
from eegdem.preprocessing.examination import OF_THE_SIGNAL, Examination, examine
from eegdem.progress import Progress
from eegdem.recordings import checks
from eegdem.recordings.channels import TEN_TWENTY
from eegdem.recordings.formats import read_recording
from eegdem.recordings.quality.descriptors import Value
from eegdem.settings.checks import check_job, try_on_noise, unusable_parts
from eegdem.settings.grid import resolve, select_cells
from eegdem.settings.job import Job
from eegdem.settings.loading import Variant
from eegdem.settings.vary import label_of

_WITHOUT_LABELS = ("no table", "no group column")


@dataclass(frozen=True)
class InspectedRecording:
    """`sfreq` is in Hz, and `amplitude_uv` is the median channel's typical SD."""

    file: str
    channels: list[str]
    sfreq: float
    duration_s: float
    discontinuities: int
    usable_epochs: int
    amplitude_uv: float
    bad_channels: dict[str, str]  # such as {"T3": "noisy"}
    annotations: dict[str, int]  # how often each text occurs
    problems: list[str]
    notes: list[str] = field(default_factory=list)  # what a technician would see
    descriptors: dict[str, Value] = field(default_factory=dict)  # how it was recorded


@dataclass(frozen=True)
class InspectedSubject:
    id: str
    group: str
    age: float | None
    sex: str | None
    mmse: float | None
    recordings: list[InspectedRecording]
    person: str = ""
    visit: str = ""


@dataclass(frozen=True)
class Inspection:
    """`problems` would stop a run, and `notes` would not. A single file has no subjects."""

    channels: list[str]
    recordings: list[InspectedRecording]
    problems: list[str]
    notes: list[str]
    subjects: list[InspectedSubject] = field(default_factory=list)
    is_cohort: bool = True
    unreadable: dict[str, str] = field(default_factory=dict)  # by file, with the reason
    details: dict[str, Examination] = field(default_factory=dict, repr=False, compare=False)
    simulated: bool = False

    @property
    def groups(self) -> dict[str, int]:
        """How many people each group has. One whose diagnosis changed counts in both."""
        people = dict.fromkeys((one.group, one.person or one.id) for one in self.subjects)
        return dict(Counter(group for group, _ in people))

    def to_json(self) -> dict[str, Any]:
        """What `eegdem inspect --json` prints."""
        messages = {"problems": self.problems, "notes": self.notes}
        if not self.is_cohort:
            return asdict(self.recordings[0]) | messages
        subjects = [asdict(subject) for subject in self.subjects]
        return {"channels": self.channels, "groups": self.groups, "subjects": subjects} | messages


def inspect_file(path: Path, job: Job) -> Inspection:
    cache, quiet = RecordingCache(), Progress(quiet=True)
    cache.add([path], job.data, quiet)
    if path in cache.problems:
        raise InputError.of([cache.problems[path]])
    wanted = TEN_TWENTY if job.data.channels == "10-20" else job.data.channels
    channels = checks.choose_channels(wanted, [cache.facts[path]])
    found = _inspect_recordings(_without_table([path], job, cache, channels), quiet)
    return replace(found, channels=found.recordings[0].channels, is_cohort=False)


def inspect_cohort(
    folder: Path, job: Job, progress: Progress, *, needs_labels: bool = True
) -> Inspection:
    cache = RecordingCache()
    try:
        cohorts = join_cohorts(job, folder, cache, progress)
    except InputError as error:  # without a usable table, the files can still be checked
        ranks = recordings_under(folder)
        cache.add(files := best_of(ranks, ranks), job.data, progress)
        channels = checks.choose_channels(job.data.channels, cache.facts.values())
        found = _inspect_recordings(_without_table(files, job, cache, channels), progress)
        if files and not needs_labels and error.problems[0].kind in _WITHOUT_LABELS:
            return replace(found, notes=[str(error), *found.notes])
        return replace(found, problems=[str(error), *found.problems])
    found = _inspect_recordings(cohorts, progress)
    problems, notes = [*cohorts.problems, *map(str, cohorts.check_columns())], list(cohorts.notes)
    (problems if needs_labels else notes).extend(cohorts.check_groups())
    missing, missing_notes = cohorts.check_missing(None)
    by_file = {recording.file: recording for recording in found.recordings}
    described = ("id", "group", "age", "sex", "mmse", "person", "visit")
    subjects = [
        InspectedSubject(
            recordings=[by_file[str(file)] for file in visit["files"] if str(file) in by_file],
            **{name: visit[name] for name in described},
        )
        for visit in rows_of(cohorts.visits)
    ]
    notes += [*missing_notes, *_group_differences(cohorts), *found.notes, *_too_small(cohorts)]
    return replace(
        found,
        problems=[*problems, *missing, *found.problems],
        notes=notes,
        subjects=subjects,
        simulated=cohorts.simulated,
    )


def with_job_checks(found: Inspection, variants: Sequence[Variant]) -> Inspection:
    """Add what follows from the job alone. Each variant says only what no earlier one has."""
    problems, notes = dict[Problem, str](), dict[Problem, str]()
    for varied, job in variants:
        cells, wanted = select_cells(job), job.data.channels
        if not isinstance(wanted, str):
            channels = checks.choose_channels(wanted, [])
        else:
            channels = found.channels if found.is_cohort or wanted == "all" else list(TEN_TWENTY)
        unresolved, remarks = check_job(job, cells)
        unresolved += unusable_parts(job, cells)
        unresolved += try_on_noise(job, cells, channels) if len(channels) >= 3 else []
        label = label_of(varied, variants[0].varied)
        for said, new in ((problems, unresolved), (notes, remarks)):
            for problem in new:
                said.setdefault(problem, f"Variant {label}: {problem}" if label else str(problem))
    return replace(
        found,
        problems=[*problems.values(), *found.problems],
        notes=[*notes.values(), *found.notes],
    )


def _without_table(
    files: Sequence[Path], job: Job, cache: RecordingCache, channels: list[str]
) -> Cohorts:
    """Some files as the one visit of a nameless person."""
    visit = {"id": "", "person": "", "visit_order": 0, "group": "", "files": tuple(files)}
    cohort = Cohort(Path(), Path(), visits=table_of([visit] if files else []))
    return Cohorts(job, cache, members={"": cohort}, settings={"": job.data}, channels=channels)


def _too_small(cohorts: Cohorts) -> list[str]:
    """This is a note, since the cohort may be meant for another task."""
    job, names = cohorts.job, select_cells(cohorts.job)
    cells = resolve(job, names, cohorts.visits, varied={})
    allowed, _ = allowed_cells(cohorts, cells, optional=names if job.optional_tasks else ())
    problems = size_problems(cohorts, allowed)
    if not problems:
        return []
    checked = f"Checked for job {job.name} ({phrasing.option('job')} names another)"
    more = f" It has {len(problems) - 1} more problems of size." if len(problems) > 2 else ""
    shown = problems[:1] if more else problems
    return [f"{checked}, which cannot run as is. {' '.join(map(str, shown))}{more}"]


def _group_differences(cohorts: Cohorts) -> list[str]:
    readable = cohorts.visits[cohorts.visits.recordings.notna()]
    if readable.group.nunique() < 2:
        return []
    warning = Confounders.of_groups(readable).recording_warning()
    return [str(warning)] if warning else []


def _inspect_recordings(cohorts: Cohorts, progress: Progress) -> Inspection:
    cache, settings = cohorts.cache, next(iter(cohorts.settings.values()))
    problems, notes = cohorts.check_recordings(cohorts.visits)
    files = list(dict.fromkeys(file for files in cohorts.visits.files for file in files))
    readable = [file for file in files if file in cache.facts]
    job, channels = cohorts.job, cohorts.channels
    every = [cache.facts[file] for file in readable]
    preprocessing = with_eyes_decided(job.preprocessing, every, channels)
    details: dict[str, Examination] = {}
    late = []  # the problems that only the filtered signal shows
    progress.start("judging recordings", len(readable))
    for file, facts in zip(readable, every, strict=True):
        details[str(file)] = found = examine(
            partial(read_recording, file, settings),
            facts,
            channels,
            preprocessing,
            band=(job.features.bottom_hz, job.features.top_hz),
            quick=True,
            section=settings.section,
        )
        late += [(str(file), str(one)) for one in found.problems if one.kind == OF_THE_SIGNAL]
        progress.advance()
    progress.finish()
    for first, alike in checks.copies(every).items():
        copy = Problem(f"the same signal as {readable[first]}.", kind="duplicate")
        for index in alike:
            details[str(readable[index])].problems.append(copy)
    recordings = [_inspected(file, found, channels) for file, found in details.items()]
    unreadable = {
        str(file): str(replace(cache.problems[file], where=""))
        for file in files
        if file in cache.problems
    }
    problems += by_cause(late)
    return Inspection(
        cohorts.channels, recordings, problems, notes, unreadable=unreadable, details=details
    )


def _inspected(file: str, found: Examination, channels: Sequence[str]) -> InspectedRecording:
    facts = found.facts
    return InspectedRecording(
        file=file,
        channels=[name for name in facts.names if name],
        sfreq=facts.sfreq,
        duration_s=facts.duration,
        discontinuities=len(facts.boundaries),
        usable_epochs=found.usable_epochs,
        amplitude_uv=checks.typical_amplitude(facts, channels),
        bad_channels=checks.unusable_channels(facts, channels)
        | checks.suspect_channels(facts, channels),
        annotations=dict(Counter(text for _, _, text in facts.annotations)),
        problems=[str(problem) for problem in found.problems],
        notes=[str(doubt.problem) for doubt in found.doubts],
        descriptors=found.descriptors,
    )
