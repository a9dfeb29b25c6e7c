"""What each cleaning removes from real recordings with simulated artefacts.

python -m tests.benchmarks.cleaning DATA
"""

import dataclasses
import sys
from pathlib import Path

import numpy as np

from eegdem.recordings.formats import read_recording
from tests.preprocessing.contamination import CLEANINGS, measure

if __name__ == "__main__":
    recordings = []
    for subject in ("001", "037", "066"):  # one of each group
        whole = read_recording(next(Path(sys.argv[1]).glob(f"derivatives/sub-{subject}/eeg/*.set")))
        recordings.append(
            dataclasses.replace(whole, data=whole.data[:, : round(120 * whole.sfreq)])
        )
    for name, cleaning in CLEANINGS.items():
        results = [measure(recording, cleaning) for recording in recordings]
        print(name)
        for figure in ("blink", "muscle", "peak_kept", "peak_shift_hz"):
            low, median, high = np.percentile([one[figure] for one in results], [0, 50, 100])
            print(f"  {figure}: median {median:.2f}, from {low:.2f} to {high:.2f}", flush=True)
