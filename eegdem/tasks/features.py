"""Extract one subject's features into the store."""

from dataclasses import dataclass
from functools import partial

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

    @property
    def siblings(self) -> str:
        return "features"

    def run(self) -> None:
        """Compute what the subject lacks, and all of it if its epochs are not the stored ones."""
        from eegdem.features.extract import features_of_files

        files = [recording.file for recording in self.recordings]
        lacking = self.store.lacking(self.entry)
        for names in (lacking, self.settings.measures) if lacking else ():
            measures = {name: m for name, m in self.settings.measures.items() if name in names}
            settings = self.settings.model_copy(update={"measures": measures})
            how = self.channels, self.preprocessing, settings, self.data
            features = from_planned(self.recordings, partial(features_of_files, files, *how))
            self.store.write(self.entry, features)
            if not self.store.lacking(self.entry, verify=False):
                return
