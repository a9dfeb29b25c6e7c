"""How much the checks of bad signal flag in a cohort: python -m tests.benchmarks.alarms DIR"""

import sys
from collections import Counter
from pathlib import Path

import numpy as np

from eegdem.cohorts.finding import find_cohort
from eegdem.preprocessing.pipeline import preprocess
from eegdem.preprocessing.quality import quality_of
from eegdem.preprocessing.settings import PreprocessingSettings
from eegdem.recordings.facts import describe
from eegdem.recordings.formats import read_recording
from eegdem.recordings.settings import DataSettings
from tests.support import visits_of

LIMITS_UV = (100, 150, 200, 300, 500)


def main(folder):
    totals, rejected, emptied = Counter(), Counter(), Counter()
    settings = PreprocessingSettings(epoch_seconds=4, restart_epochs=True, repair_channels=True)
    for subject in visits_of(find_cohort(folder, DataSettings())):
        for file in subject.files:
            facts = describe(recording := read_recording(file))
            epochs = preprocess(recording, settings)
            totals.update(recordings=1, channels=len(epochs.channels), epochs=len(epochs.data))
            totals.update(epochs.quality["suspect"].values())
            totals.update(calibration=len(facts.calibration), nan=len(facts.nan_spans))
            if epochs.quality["suspect"]:
                print(subject.id, epochs.quality["suspect"])
            if notes := quality_of(facts, epochs.channels, settings).notes:
                totals.update(with_a_note=1)
                print(subject.id, *(note.cause for note in notes))
            swings = np.ptp(epochs.data, axis=-1).max(axis=-1)
            rejected.update({limit: int((swings > limit).sum()) for limit in LIMITS_UV})
            emptied.update({limit: int((swings > limit).mean() > 0.5) for limit in LIMITS_UV})
    print(dict(totals))
    for limit in LIMITS_UV:
        share = rejected[limit] / totals["epochs"]
        print(f"{limit} µV: {rejected[limit]} epochs ({share:.1%}); over half in {emptied[limit]}")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
