"""Check a recording or a cohort as a run would, without running anything."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from eegdem import phrasing
from eegdem.errors import InputError, Problem, listing
from eegdem.inference.circumstances import Circumstances
from eegdem.planning.cohorts import Intake, take_in
from eegdem.planning.feasibility import allowed_cells, size_problems
from eegdem.planning.recording_cache import Survey
from eegdem.planning.recording_checks import by_cause, descriptors_of, quality_notes
from eegdem.preprocessing.pipeline import preprocess
from eegdem.preprocessing.problems import SLOWEST_HZ, general_notes, recording_problems
from eegdem.preprocessing.quality import quality_of
from eegdem.preprocessing.selection import select
from eegdem.preprocessing.timeline import KEPT, UNUSED, Period, timeline
from eegdem.progress import Progress
from eegdem.recordings import checks
from eegdem.recordings.channels import TEN_TWENTY
from eegdem.recordings.cohort import Subject
from eegdem.recordings.cohort.files import best_of, recordings_under
from eegdem.recordings.facts import Facts
from eegdem.recordings.formats import read_recording
from eegdem.recordings.quality.descriptors import Value
from eegdem.recordings.settings import DataSettings
from eegdem.settings.checks import check_job, try_on_noise, unusable_parts
from eegdem.settings.grid import select_cells
from eegdem.settings.job import Job
from eegdem.settings.loading import Variant
from eegdem.settings.vary import label_of

_WITHOUT_LABELS = ("no table", "no group column")
_DOUBTFUL_LOSS = 0.5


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
class RecordingDetails:
    """What the page of an inspection shows of a recording, besides its `InspectedRecording`."""

    facts: Facts
    timeline: list[Period]
    doubts: list[str]  # why someone should look at it
    remarks: list[str]  # what was assumed or mended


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
    details: dict[str, RecordingDetails] = field(default_factory=dict, repr=False, compare=False)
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
    survey, quiet = Survey(), Progress(quiet=True)
    survey.add([path], job.data, quiet)
    if path in survey.problems:
        raise InputError.of([survey.problems[path]])
    wanted = TEN_TWENTY if job.data.channels == "10-20" else job.data.channels
    intake = Intake(job, [], survey, checks.choose_channels(wanted, [survey.facts[path]]))
    found = _inspect_recordings(intake, [Subject("", "", (path,))], job.data, quiet)
    return replace(found, channels=found.recordings[0].channels, is_cohort=False)


def inspect_cohort(
    folder: Path, job: Job, progress: Progress, *, needs_labels: bool = True
) -> Inspection:
    survey = Survey()
    try:
        intake = take_in(job, folder, survey, progress)
    except InputError as error:  # without a usable table, the files can still be checked
        ranks = recordings_under(folder)
        survey.add(files := best_of(ranks, ranks), job.data, progress)
        intake = Intake(
            job, [], survey, checks.choose_channels(job.data.channels, survey.facts.values())
        )
        found = _inspect_recordings(intake, [Subject("", "", tuple(files))], job.data, progress)
        if files and not needs_labels and error.problems[0].kind in _WITHOUT_LABELS:
            return replace(found, notes=[str(error), *found.notes])
        return replace(found, problems=[str(error), *found.problems])
    found = _inspect_recordings(intake, intake.subjects, intake.sites[0].settings, progress)
    # Notes, since the cohort may be meant for another task.
    cells = select_cells(job)
    small = size_problems(intake, allowed_cells(intake, cells, cells * job.optional_tasks)[0])
    another = f"{phrasing.option('job')} names another"
    as_it_stands = f"Checked for job {job.name} ({another}), which cannot run as is."
    too_small = [f"{as_it_stands} {problem}" for problem in small]
    missing, missing_notes = intake.check_missing(None)
    strangers = intake.check_groups()
    by_file = {recording.file: recording for recording in found.recordings}
    subjects = [
        InspectedSubject(
            *(subject.id, subject.group, subject.age, subject.sex, subject.mmse),
            [by_file[str(file)] for file in subject.files if str(file) in by_file],
            *(subject.person, subject.visit),
        )
        for subject in intake.subjects
    ]
    return replace(
        found,
        problems=[*intake.problems, *strangers * needs_labels, *missing, *found.problems],
        notes=[
            *(*intake.notes, *strangers * (not needs_labels), *missing_notes),
            *(*_group_differences(intake), *found.notes, *too_small),
        ],
        subjects=subjects,
        simulated=intake.sites[0].cohort.simulated,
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


def _group_differences(intake: Intake) -> list[str]:
    facts = intake.survey.facts
    rows: list[dict[str, Any]] = [
        {"id": subject.id, "person": subject.person, "group": subject.group}
        | {
            "descriptors": descriptors_of(
                map(facts.__getitem__, subject.files), intake.channels, intake.job
            )
        }
        for subject in intake.subjects
        if all(file in facts for file in subject.files)
    ]
    if len({row["group"] for row in rows}) < 2:
        return []
    warning = Circumstances.of_groups(rows).recording_warning()
    return [str(warning)] if warning else []


def _inspect_recordings(
    intake: Intake, subjects: Sequence[Subject], settings: DataSettings, progress: Progress
) -> Inspection:
    survey, (problems, notes) = intake.survey, intake.check_recordings(subjects)
    files = list(dict.fromkeys(file for subject in subjects for file in subject.files))
    readable = [file for file in files if file in survey.facts]
    recordings, details, rejected = [], {}, []
    progress.start("judging recordings", len(readable))
    for file in readable:
        recording, details[str(file)], rejection = _judge(file, intake, settings)
        recordings.append(recording)
        rejected += [(str(file), problem) for problem in rejection]
        progress.advance()
    progress.finish()
    for first, alike in checks.copies([survey.facts[file] for file in readable]).items():
        for index in alike:
            details[str(readable[index])].doubts.append(f"the same signal as {readable[first]}.")
    unreadable = {
        str(file): str(replace(survey.problems[file], where=""))
        for file in files
        if file in survey.problems
    }
    problems += by_cause(rejected)
    return Inspection(
        intake.channels, recordings, problems, notes, unreadable=unreadable, details=details
    )


def _judge(
    file: Path, intake: Intake, settings: DataSettings
) -> tuple[InspectedRecording, RecordingDetails, list[str]]:
    """The last part holds the problems that only the filtered signal shows."""
    facts, channels, job = intake.survey.facts[file], intake.channels, intake.job
    preprocessing, section = job.preprocessing, settings.section
    found = recording_problems(facts, channels, preprocessing, job.features.top_hz, section=section)
    problems, rejection, onsets = list(map(str, found)), [], None
    # Rejection needs the filtered signal. After cleaning, which is slow, it would find less.
    if preprocessing.reject_uv and not (problems or preprocessing.ica or preprocessing.asr_cutoff):
        try:
            onsets = preprocess(
                read_recording(file, settings), preprocessing, channels
            ).onsets.tolist()
        except InputError as error:
            onsets, rejection = [], [str(replace(one, where="")) for one in error.problems]
    epochs, periods = 0, []
    if facts.sfreq >= SLOWEST_HZ:
        epochs = len(
            select(facts, channels, preprocessing).grid.starts if onsets is None else onsets
        )
        periods = timeline(facts, channels, preprocessing, onsets)
    notes = quality_notes(facts, channels, job)
    recording = InspectedRecording(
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
        problems=problems + rejection,
        notes=list(map(str, notes)),
        descriptors=quality_of(facts, channels, preprocessing).descriptors,
    )
    doubts = [note.cause for note in notes]
    if bad := [f"{name} is {why}" for name, why in recording.bad_channels.items()]:
        doubts.append(f"{listing(bad, 6)}.")
    doubts += map(str, checks.amplitude_warnings(facts, channels, section))
    is_cropped = preprocessing.first_seconds or preprocessing.middle_seconds
    intended = (KEPT, UNUSED) if is_cropped else (KEPT,)
    lost = sum(one.stop - one.start for one in periods if one.kind not in intended)
    if epochs and lost > _DOUBTFUL_LOSS * facts.duration:
        doubts.append(f"{lost / facts.duration:.0%} of it is left out.")
    remarks = [] if problems else general_notes(facts, channels, preprocessing, section)
    return recording, RecordingDetails(facts, periods, doubts, list(map(str, remarks))), rejection
