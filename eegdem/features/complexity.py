"""Fractal dimension, divergence and regularity of each channel.

The last two compare each point with all others. Here only `references` evenly spaced points
are compared, so the cost is not quadratic; a signal no longer than that gets the exact value.
"""

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view
from pydantic import PositiveFloat, PositiveInt

from eegdem.features.feature import Bands, Feature
from eegdem.preprocessing.epochs import Epochs


def katz(epochs: Epochs, bands: Bands) -> Feature:
    """Katz's dimension, log n / (log n + log(extent / path length))."""
    data = epochs.data.astype(float)
    path = np.abs(np.diff(data)).sum(axis=-1)
    extent = np.abs(data - data[..., :1]).max(axis=-1)
    steps = np.log10(data.shape[-1] - 1)
    return Feature(steps / (steps + np.log10(extent / path)), {"channel": epochs.channels})


def lyapunov(
    epochs: Epochs,
    bands: Bands,
    *,
    dimension: PositiveInt = 5,
    lag_seconds: PositiveFloat = 0.02,
    horizon_seconds: PositiveFloat = 0.04,
    separation_seconds: PositiveFloat = 0.2,
    references: PositiveInt = 1000,
) -> Feature:
    """The largest Lyapunov exponent in 1/s, by Rosenstein's method."""
    lag, horizon, separation = (
        max(1, round(seconds * epochs.sfreq))
        for seconds in (lag_seconds, horizon_seconds, separation_seconds)
    )
    rates = np.apply_along_axis(
        _divergence_rate, -1, epochs.data, dimension, lag, horizon, separation, references
    )
    return Feature(rates * epochs.sfreq, {"channel": epochs.channels})


def approximate_entropy(
    epochs: Epochs,
    bands: Bands,
    *,
    dimension: PositiveInt = 2,
    radius: PositiveFloat = 0.2,
    references: PositiveInt = 1000,
) -> Feature:
    """Pincus's ApEn, with the radius as a share of the signal's SD."""
    values = np.apply_along_axis(_entropy, -1, epochs.data, dimension, radius, references)
    return Feature(values, {"channel": epochs.channels})


def _spread_out(count: int, most: int) -> np.ndarray:
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)


def _divergence_rate(
    signal: np.ndarray, dimension: int, lag: int, horizon: int, separation: int, references: int
) -> float:
    orbit = sliding_window_view(signal.astype(float), (dimension - 1) * lag + 1)[:, ::lag]
    starts = orbit[:-horizon]
    chosen = _spread_out(len(starts), references)
    tree = scipy.spatial.KDTree(starts, leafsize=64, balanced_tree=False, compact_nodes=False)
    partners = np.full(len(chosen), -1)
    # A few neighbours usually do. Of the larger count, one must lie outside the point's stretch.
    for count in (8, 2 * separation + 2):
        unpaired = np.flatnonzero(partners < 0)
        _, near = tree.query(starts[chosen[unpaired]], min(count, len(starts)))
        is_apart = np.abs(near - chosen[unpaired, None]) > separation
        nearest = near[np.arange(len(near)), is_apart.argmax(axis=1)]
        partners[unpaired] = np.where(is_apart.any(axis=1), nearest, -1)
    chosen, partners = chosen[partners >= 0], partners[partners >= 0]
    steps = np.arange(horizon + 1)
    gaps = np.linalg.norm(
        orbit[chosen[:, None] + steps] - orbit[partners[:, None] + steps], axis=-1
    )
    return float(np.polyfit(steps, np.ma.log(gaps).mean(axis=0).filled(0), 1)[0])


def _entropy(signal: np.ndarray, dimension: int, radius: float, references: int) -> float:
    reach = radius * signal.std(dtype=float)
    count = len(signal) - dimension + 1
    # The last template has no next sample; NaN matches nothing.
    templates = sliding_window_view(np.append(signal, np.float32("nan")), dimension + 1)
    # Sorted by first sample, a template's candidates are one slice.
    ordered = templates[np.argsort(templates[:, 0])].T.copy()
    chosen = templates[_spread_out(count, references)]
    firsts = np.searchsorted(ordered[0], chosen[:, 0] - reach, "left")
    lasts = np.searchsorted(ordered[0], chosen[:, 0] + reach, "right")
    short, long = np.empty((2, len(chosen)))
    for index, (template, first, last) in enumerate(zip(chosen, firsts, lasts, strict=True)):
        is_close = np.abs(ordered[1:, first:last] - template[1:, None]) <= np.float32(reach)
        matches = is_close[:-1].all(axis=0)
        short[index] = np.count_nonzero(matches)
        long[index] = np.count_nonzero(matches & is_close[-1])
    return float(np.log(short / count).mean() - np.log(long[long > 0] / (count - 1)).mean())
