"""Extract one subject's features into the store."""

from dataclasses import dataclass

from eegdem.features.measures import FeatureSettings
from eegdem.preprocessing.settings import PreprocessingSettings
from eegdem.recordings.settings import DataSettings
from eegdem.store.features import Entry, FeatureStore
from eegdem.tasks.inputs import PlannedRecording, from_planned
from eegdem.tasks.task import Task


@dataclass(frozen=True)
class FeatureTask(Task):
    store: FeatureStore
    entry: Entry
    recordings: tuple[PlannedRecording, ...]
    channels: list[str]
    preprocessing: PreprocessingSettings
    settings: FeatureSettings
    data: DataSettings

    def run(self) -> None:
        from eegdem.features.extract import features_of_files

        files = [recording.file for recording in self.recordings]
        how = self.channels, self.preprocessing, self.settings, self.data
        features = from_planned(self.recordings, lambda: features_of_files(files, *how))
        self.store.write(self.entry, features)
