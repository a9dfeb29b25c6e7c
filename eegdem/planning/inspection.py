"""Check a recording or a cohort as a run would, without running anything."""

from collections import Counter
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from eegdem.errors import InputError
from eegdem.planning.cohorts import Intake, take_in
from eegdem.planning.feasibility import allowed_cells, size_problems
from eegdem.planning.recording_cache import Survey
from eegdem.preprocessing.pipeline import preprocess
from eegdem.preprocessing.problems import SLOWEST_HZ, recording_problems
from eegdem.preprocessing.selection import select
from eegdem.progress import Progress
from eegdem.recordings import checks
from eegdem.recordings.channels import TEN_TWENTY
from eegdem.recordings.cohort import Subject
from eegdem.recordings.cohort.files import best_of, recordings_under
from eegdem.recordings.formats import read_recording
from eegdem.recordings.settings import DataSettings
from eegdem.settings.grid import select_cells
from eegdem.settings.job import Job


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


@dataclass(frozen=True)
class InspectedSubject:
    id: str
    group: str
    age: float | None
    sex: str | None
    mmse: float | None
    recordings: list[InspectedRecording]


@dataclass(frozen=True)
class Inspection:
    """`problems` would stop a run, and `notes` would not. A single file has no subjects."""

    channels: list[str]
    recordings: list[InspectedRecording]
    problems: list[str]
    notes: list[str]
    subjects: list[InspectedSubject] = field(default_factory=list)
    is_cohort: bool = True

    @property
    def groups(self) -> dict[str, int]:
        return dict(Counter(subject.group for subject in self.subjects))

    def to_json(self) -> dict[str, Any]:
        """What `eegdem inspect --json` prints."""
        messages = {"problems": self.problems, "notes": self.notes}
        if not self.is_cohort:
            return asdict(self.recordings[0]) | messages
        subjects = [asdict(subject) for subject in self.subjects]
        return {"channels": self.channels, "groups": self.groups, "subjects": subjects} | messages


def inspect_file(path: Path, job: Job) -> Inspection:
    survey = Survey()
    survey.add([path], job.data, Progress(quiet=True))
    if path in survey.problems:
        raise InputError.of([survey.problems[path]])
    wanted = TEN_TWENTY if job.data.channels == "10-20" else job.data.channels
    intake = Intake(job, [], survey, checks.choose_channels(wanted, [survey.facts[path]]))
    problems, notes = intake.check_recordings([Subject("", "", (path,))])
    recording = _describe(path, intake, job.data)
    return Inspection(recording.channels, [recording], problems, notes, is_cohort=False)


def inspect_cohort(folder: Path, job: Job, progress: Progress) -> Inspection:
    survey = Survey()
    try:
        intake = take_in(job, folder, survey, progress)
    except InputError as error:  # without a usable table, the files can still be checked
        ranks = recordings_under(folder)
        survey.add(files := best_of(ranks, ranks), job.data, progress)
        channels = checks.choose_channels(job.data.channels, survey.facts.values())
        intake = Intake(job, [], survey, channels, [str(error)])
        problems, notes = intake.check_recordings([Subject("", "", tuple(files))])
        recordings = [_describe(file, intake, job.data) for file in files if file in survey.facts]
        return Inspection(channels, recordings, [str(error), *problems], notes)
    problems, notes = intake.check_recordings(intake.subjects)
    # Notes, since the cohort may be meant for another task.
    cells = select_cells(job)
    small = size_problems(intake, allowed_cells(intake, cells, cells * job.optional_tasks)[0])
    as_it_stands = f"Checked for job {job.name} (--job names another), which cannot run as is."
    notes += [f"{as_it_stands} {problem}" for problem in small]
    missing, missing_notes = intake.check_missing(None)
    settings = intake.sites[0].settings
    subjects = [
        InspectedSubject(
            *(subject.id, subject.group, subject.age, subject.sex, subject.mmse),
            [_describe(file, intake, settings) for file in subject.files if file in survey.facts],
        )
        for subject in intake.subjects
    ]
    return Inspection(
        intake.channels,
        [recording for subject in subjects for recording in subject.recordings],
        [*intake.problems, *intake.check_groups(), *missing, *problems],
        [*intake.notes, *missing_notes, *notes],
        subjects,
    )


def _describe(file: Path, intake: Intake, settings: DataSettings) -> InspectedRecording:
    facts, channels, job = intake.survey.facts[file], intake.channels, intake.job
    preprocessing = job.preprocessing
    problems = recording_problems(
        facts, channels, preprocessing, job.features.top_hz, section=settings.section
    )
    epochs = (
        len(select(facts, channels, preprocessing).grid.starts) if facts.sfreq >= SLOWEST_HZ else 0
    )
    # Rejection needs the filtered signal. After cleaning, which is slow, it would find less.
    if preprocessing.reject_uv and not (problems or preprocessing.ica or preprocessing.asr_cutoff):
        epochs = 0
        with suppress(InputError):
            epochs = len(preprocess(read_recording(file, settings), preprocessing, channels).data)
    return InspectedRecording(
        file=str(file),
        channels=[name for name in facts.names if name],
        sfreq=facts.sfreq,
        duration_s=facts.duration,
        discontinuities=len(facts.boundaries),
        usable_epochs=epochs,
        amplitude_uv=checks.typical_amplitude(facts, channels),
        bad_channels=checks.unusable_channels(facts, channels)
        | checks.suspect_channels(facts, channels),
        annotations=dict(Counter(text for _, _, text in facts.annotations)),
        problems=problems,
    )
