"""What `standard` makes of raw recordings: python -m tests.benchmarks.raw FILE...

For each file: the lines, the peak frequency, the CPU seconds of preprocessing, and the ratio of
slow to fast power over that after full cleaning by ASR and ICA.
"""

import sys
import time
from pathlib import Path

from eegdem.features.peak import peak_frequency
from eegdem.features.spectra import welch
from eegdem.preprocessing.cleaning import is_raw_cohort, with_eyes_decided
from eegdem.preprocessing.pipeline import preprocess
from eegdem.recordings.channels import TEN_TWENTY
from eegdem.recordings.facts import describe
from eegdem.recordings.formats import read_recording
from eegdem.settings.loading import load_job


def slow_over_fast(epochs):
    hertz, density = welch(epochs)
    power = density.mean(axis=(0, 1))
    return power[(hertz >= 1) & (hertz < 8)].sum() / power[(hertz >= 8) & (hertz < 30)].sum()


def main(files):
    cohort = [describe(read_recording(file)) for file in files]
    settings = with_eyes_decided(load_job("standard")[0].preprocessing, cohort, TEN_TWENTY)
    raw = sum(is_raw_cohort([facts]) for facts in cohort)
    print(f"{raw} of {len(files)} look raw. Eye artefacts removed: {settings.remove_eye_artefacts}")
    full = settings.model_copy(update={"asr_cutoff": 20, "ica": "reject"})
    for file, facts in zip(files, cohort, strict=True):
        recording, began = read_recording(file), time.process_time()
        epochs = preprocess(recording, settings, facts=facts)
        seconds, record = time.process_time() - began, epochs.quality
        row = f"{file.name}: {facts.duration:.0f} s in {seconds:.1f} s"
        row += f", peak {peak_frequency(epochs)}"
        if settings.cleans:
            ratio = slow_over_fast(epochs) / slow_over_fast(
                preprocess(recording, full, facts=facts)
            )
            row += f", ratio {ratio:.2f}"
        print(f"{row}, lines removed {record['lines_removed']}, left {record['lines_left']}")


if __name__ == "__main__":
    main([Path(name) for name in sys.argv[1:]])
