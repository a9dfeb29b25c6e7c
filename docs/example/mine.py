import numpy as np


def line_length(epochs: np.ndarray, sfreq: float) -> np.ndarray:
    """(epoch, channel, sample) in µV to (epoch, channel): how far the trace travels in a second."""
    return np.abs(np.diff(epochs)).mean(axis=-1) * sfreq
