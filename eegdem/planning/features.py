"""The features that a job needs: their keys, their places in the store, and what is missing."""

from collections.abc import Collection

from eegdem.evaluation.roster import Roster
from eegdem.planning.cohorts import Intake
from eegdem.planning.stage import Stage
from eegdem.store import keys
from eegdem.store.features import Entry
from eegdem.store.workspace import Workspace
from eegdem.tasks.features import FeatureTask
from eegdem.tasks.source import Source


class FeaturePlan:
    """`used` names the measures that the selected cells and the analyses read."""

    def __init__(self, intake: Intake, workspace: Workspace, used: Collection[str]) -> None:
        self.intake, self.workspace = intake, workspace
        job, data = intake.job, intake.sites[0].settings
        self.entries: dict[str, Entry] = {}
        self._extracted = job.features.extracted_for(used)
        self.keys, self.keys_of_all = (
            keys.FeatureKeys(intake.channels, job.preprocessing, settings, data)
            for settings in (self._extracted, job.features)
        )
        self.store = workspace.features(self.keys.store)
        self.recordings = {
            subject.id: [
                intake.survey.recording_key(file, intake.channels, job.preprocessing)
                for file in subject.files
            ]
            for subject in intake.subjects
            if all(file in intake.survey.facts for file in subject.files)
        }

    def subject_key(self, name: str) -> str:
        return self.keys.subject(self.recordings[name])

    def source(self, roster: Roster) -> Source:
        """Only the subjects of the selected cells have places in the store."""
        entries = (self.entries[name] for name in roster.subjects if name in self.entries)
        return Source(roster, self.store, tuple((e.subject, e.slot, e.key) for e in entries))

    def find_work(self, needed: list[str], stage: Stage) -> None:
        intake = self.intake
        by_cohort = [
            {s.id: self.subject_key(s.id) for s in site.cohort.subjects if s.id in self.recordings}
            for site in intake.sites
        ]
        self.store = self.workspace.features_for(self.keys.store, by_cohort)
        slots = self.store.slots(needed)
        stage.total += len(needed)
        shared = intake.channels, intake.job.preprocessing, self._extracted
        for name in needed:
            entry = self.entries[name] = Entry(name, slots[name], self.subject_key(name))
            if why := self.store.why_needed(entry):
                files = tuple(map(intake.survey.planned, intake.by_id[name].files))
                data = intake.site_of[name].settings
                task = FeatureTask(f"features of {name}", self.store, entry, files, *shared, data)
                stage.add(task, name, why)
