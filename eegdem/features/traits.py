"""Three figures that say what kind of signal a recording is, whatever a model reads of it."""

import numpy as np

from eegdem.features.connectivity import correlation_matrices
from eegdem.preprocessing.epochs import Epochs

_SAMPLED_EPOCHS = 16


def signal_traits(epochs: Epochs) -> dict[str, float]:
    some = epochs.data[:: max(1, len(epochs.data) // _SAMPLED_EPOCHS)]
    spread = np.maximum(some.std(axis=-1), 1e-12)
    mobility = np.diff(some).std(axis=-1) / spread
    rows, columns = np.triu_indices(some.shape[1], 1)
    correlations = correlation_matrices(some)[:, rows, columns]
    return {
        "amplitude in µV": float(np.median(spread)),
        "mean frequency in Hz": float(np.median(mobility)) * epochs.sfreq / (2 * np.pi),
        "correlation between channels": float(np.abs(correlations).mean()),
    }
