"""The cohorts of a run: their subjects, their shared channels, and what is wrong with them."""

import dataclasses
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from eegdem import phrasing
from eegdem.errors import listing
from eegdem.evaluation.protocol import ProtocolSettings
from eegdem.evaluation.roster import EXTERNAL, Roster
from eegdem.export_layout import is_export
from eegdem.planning import exported
from eegdem.planning.exported import ExportedVisit
from eegdem.planning.recording_cache import Survey
from eegdem.planning.recording_checks import check_recordings
from eegdem.progress import Progress
from eegdem.recordings import checks
from eegdem.recordings.channels import TEN_TWENTY
from eegdem.recordings.cohort import Cohort, Subject, missing_file_messages
from eegdem.recordings.settings import DataSettings
from eegdem.settings.job import Job
from eegdem.store.exports.reading import Export


class Site(NamedTuple):
    """A cohort within a run. Its name goes before its ids, and the only one has none."""

    name: str
    settings: DataSettings
    cohort: Cohort

    @property
    def is_external(self) -> bool:
        """Its role: models are tested on it, and none is trained on it."""
        return self.name == EXTERNAL


@dataclass
class Intake:
    job: Job
    sites: list[Site]
    survey: Survey
    channels: list[str]
    problems: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)  # recordings that a run goes without
    exported: dict[str, ExportedVisit] = field(default_factory=dict)  # those without recordings
    _rosters: dict[tuple[str, bool], Roster] = field(default_factory=dict)

    @property
    def subjects(self) -> list[Subject]:
        return [subject for site in self.sites for subject in site.cohort.subjects]

    @cached_property
    def by_id(self) -> dict[str, Subject]:
        return {subject.id: subject for subject in self.subjects}

    @cached_property
    def site_of(self) -> dict[str, Site]:
        return {subject.id: site for site in self.sites for subject in site.cohort.subjects}

    @property
    def exports(self) -> list[Export]:
        return list({one.export.folder: one.export for one in self.exported.values()}.values())

    def fingerprints(self, subject: Subject) -> dict[Path, str]:
        """By recording. One that stayed with an export's owner goes by the subject's id."""
        if exported := self.exported.get(subject.id):
            prints = enumerate(exported.visit.fingerprints, 1)
            return {exported.export.folder / f"{subject.id} #{n}": text for n, text in prints}
        facts = self.survey.facts
        return {file: facts[file].fingerprint for file in subject.files if file in facts}

    def leave_out_crashed(self) -> None:
        """A reader that crashed costs its recording, and the run goes on with the others."""
        for cohort in (site.cohort for site in self.sites):
            subjects = []
            for subject in cohort.subjects:
                files = tuple(file for file in subject.files if file not in self.survey.crashed)
                subjects += [dataclasses.replace(subject, files=files)] * bool(
                    files or subject.id in self.exported
                )
            for person in {s.person for s in cohort.subjects} - {s.person for s in subjects}:
                cohort.left_out[person] = "the reader of the recording crashed"
            cohort.subjects = subjects
        self.failures = [str(self.survey.problems[file]) for file in sorted(self.survey.crashed)]
        self.notes += [f"{failure} It is left out." for failure in self.failures]

    def roster(self, task: str, protocol: ProtocolSettings) -> Roster:
        if (key := (task, protocol.split == "external")) not in self._rosters:
            self._rosters[key] = self._roster(*key)
        return self._rosters[key]

    def _roster(self, task: str, with_external: bool) -> Roster:
        members = [
            (subject.id, target, site.name, subject.person)
            for site in self.sites
            if with_external or not site.is_external
            for subject in site.cohort.subjects
            if (target := self._target(task, subject)) is not None
        ]
        return Roster.of(self.job.tasks.get(task, ()), members)

    def check_recordings(self, subjects: Sequence[Subject]) -> tuple[list[str], list[str]]:
        """Return (problems, notes) about these subjects' files."""
        problems, notes, wanted = list[str](), list[str](), {subject.id for subject in subjects}
        groups = [(site.cohort.subjects, site.settings) for site in self.sites]
        for members, settings in groups or [(list(subjects), self.job.data)]:
            checked = [subject for subject in members if subject.id in wanted]
            found = check_recordings(checked, settings, self.survey, self.channels, self.job)
            problems += found[0]
            notes += found[1]
        files = [(subject.id, file) for subject in subjects for file in self.fingerprints(subject)]
        prints = {file: text for s in subjects for file, text in self.fingerprints(s).items()}
        return [
            *problems,
            *map(str, checks.duplicate_problems(files, prints, self._exclusion)),
        ], notes

    def check_missing(self, tasks: Collection[str] | None) -> tuple[list[str], list[str]]:
        """Return (problems, notes) about rows without a file that the tasks would have used."""
        problems, notes = list[str](), list[str]()
        for _, settings, cohort in self.sites:
            missing = [
                subject
                for subject in cohort.without_file
                if tasks is None or any(self._target(task, subject) is not None for task in tasks)
            ]
            found = missing_file_messages(cohort, missing, settings)
            problems += map(str, found[0])
            notes += found[1]
        return problems, notes

    def left_out(self, analysed: Collection[str]) -> dict[str, str]:
        """The people who were found and have no visit among the `analysed`, with the reason."""
        reasons: dict[str, str] = {}
        for name, _, cohort in self.sites:
            absent = {subject.person: "no recording" for subject in cohort.without_file}
            prefix = f"{name}:" * bool(name)
            reasons |= {prefix + person: why for person, why in (absent | cohort.left_out).items()}
            reasons |= {
                s.person: f"group {s.group} is in no task that ran" for s in cohort.subjects
            }
        people = {self.by_id[name].person for name in analysed}
        return {person: why for person, why in reasons.items() if person not in people}

    def check_groups(self) -> list[str]:
        """Name the groups that the job has never heard of: they may be misspelt."""
        known = [name for site in self.sites for name in site.settings.groups]
        known += [
            name for task in self.job.tasks.values() for groups in task.values() for name in groups
        ]
        folded, problems = {name.casefold() for name in known}, []
        for _, settings, cohort in self.sites:
            strangers = [s for s in cohort.subjects if s.group.casefold() not in folded]
            for group in dict.fromkeys(subject.group for subject in strangers):
                members = listing((s.id for s in strangers if s.group == group), 5)
                problems.append(
                    f"{cohort.table}: group {group!r} ({members}) is not one of "
                    f"{listing(dict.fromkeys(known))}. Correct it, add it to "
                    f"{settings.section}.groups, or let eegdem's init write a job for these groups."
                )
        return problems

    def _exclusion(self, subject: str) -> str:
        name, settings, _ = self.site_of[subject]
        return settings.override("exclude", subject.removeprefix(f"{name}:"))

    def _target(self, task: str, subject: Subject) -> float | None:
        return self.job.target_of(task, subject.group, subject.value)


def take_in(
    job: Job,
    data: Path | Mapping[str, Path],
    survey: Survey,
    progress: Progress,
) -> Intake:
    """`data` is one folder, or maps each cohort's name to its own. An external one comes last."""
    folders = {data.absolute().name: data} if isinstance(data, Path) else data
    intake = Intake(job, [], survey, [])
    training = sorted(folders.keys() - {EXTERNAL}) or [EXTERNAL]
    for name in dict.fromkeys([*training, *folders]):
        folder, is_only = folders[name], training == [name]
        settings = job.data if is_only and name not in job.cohorts else job.data_of(name)
        if is_export(folder):
            _add_export(intake, survey.export_in(folder.absolute()), name, is_only, settings)
            continue
        site = _site(
            "" if is_only else name, settings, survey.cohort_in(folder.absolute(), settings)
        )
        files = (file for subject in site.cohort.subjects for file in subject.files)
        survey.add(files, settings, progress)
        intake.sites.append(site)
    intake.sites.sort(key=lambda site: site.is_external)
    for site in intake.sites:
        intake.problems += map(str, site.cohort.problems)
        intake.notes += site.cohort.notes
    _check_names(intake, [*training, *(site.name for site in intake.sites if intake.exported)])
    _choose_channels(intake)
    _check_exports(intake)
    return intake


def how_to_name_cohorts() -> str:
    return f"Name each folder, as in {phrasing.either('--data NAME=DIR', 'data={NAME: DIR}')}."


def _add_export(
    intake: Intake, export: Export, given: str, is_only: bool, settings: DataSettings
) -> None:
    """An export of several cohorts gives each, and an external one keeps its role."""
    for inner in sorted(export.index.data):
        name = (
            EXTERNAL
            if EXTERNAL in (given, inner)
            else "-".join(filter(None, ["" if is_only else given, inner]))
        )
        applied = intake.job.data_of(name) if inner else settings
        cohort, visits = exported.exported_cohort(export, inner, applied)
        if name == EXTERNAL and inner not in ("", EXTERNAL):  # their ids may be the same
            cohort = _site(inner, applied, cohort).cohort
        intake.sites.append(_site(name, applied, cohort))
        intake.exported |= {s.id: visit for s, visit in zip(cohort.subjects, visits, strict=True)}


def _check_exports(intake: Intake) -> None:
    """Beside recordings, `data` has to say how to read those, so there a difference is a note."""
    has_recordings = any(subject.files for subject in intake.subjects)
    for _, settings, cohort in intake.sites:
        for first in (intake.exported[s.id] for s in cohort.subjects[:1] if not s.files):
            found = exported.data_differences(first.export, first.visit.cohort, settings)
            if has_recordings:
                intake.notes += [f"{problem.where}: {problem.cause}" for problem in found]
            else:
                intake.problems += map(str, found)
    for export in intake.exports:
        intake.problems += map(str, exported.epoch_problems(export, intake.job, intake.channels))


def _site(name: str, settings: DataSettings, cohort: Cohort) -> Site:
    if name:
        cohort.subjects = [
            dataclasses.replace(s, id=f"{name}:{s.id}", person=f"{name}:{s.person}")
            for s in cohort.subjects
        ]
    return Site(name, settings, cohort)


def _check_names(intake: Intake, given: Collection[str]) -> None:
    job = intake.job
    if job.data.exclude and all(site.settings is not job.data for site in intake.sites):
        intake.problems.append(
            "data.exclude does not say which cohort it means. Move each id to "
            f"{listing(f'cohorts.{name}.exclude' for name in given)}."
        )
    if unused := [name for name in job.cohorts if name not in given]:
        intake.notes.append(
            f"The job's settings for the cohort {listing(unused)} are not used: this run has "
            f"{listing(given)}. {how_to_name_cohorts()}"
        )
    if twice := [
        name for name, count in Counter(s.id for s in intake.subjects).items() if count > 1
    ]:
        intake.problems.append(f"Two cohorts have the id {listing(twice)}. Rename it in one table.")


def _choose_channels(intake: Intake) -> None:
    """Every subject has a say, so the channels do not depend on which tasks are run."""
    job, found = intake.job, {}
    for site in intake.sites:
        files = _files(site.cohort.subjects)
        facts = [intake.survey.facts[file] for file in files if file in intake.survey.facts]
        # An external cohort that can be completed leaves the training cohort's channels alone.
        if site.is_external and job.preprocessing.interpolate:
            continue
        if facts:
            found[site.cohort.folder] = checks.choose_channels(job.data.channels, facts)
        elif first := next(
            filter(None, (intake.exported.get(s.id) for s in site.cohort.subjects)), None
        ):
            found[site.cohort.folder] = exported.channels_of(first.export, job)
    lists = list(found.values()) or [checks.choose_channels(job.data.channels, [])]
    intake.channels = [name for name in lists[0] if all(name in channels for channels in lists)]
    wanted = (
        TEN_TWENTY
        if job.data.channels == "10-20"
        else dict.fromkeys(name for channels in lists for name in channels)
    )
    for folder, channels in found.items():
        if absent := [name for name in wanted if name not in channels]:
            intake.notes.append(
                f"{folder}: channel {listing(absent, 19)} is missing in every recording."
            )
    if len(found) > 1:
        shared = listing(intake.channels, 32) or "none"
        intake.notes.append(f"The cohorts share {len(intake.channels)} channels: {shared}.")


def _files(subjects: Iterable[Subject]) -> list[Path]:
    return [file for subject in subjects for file in subject.files]
