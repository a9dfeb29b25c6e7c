"""A recording's spectrum as its page shows it, and what each part of it adds to the score."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from eegdem.features.feature import Band
from eegdem.features.peak import peak_frequency, posterior_rows
from eegdem.features.spectra import welch
from eegdem.prediction.disturbances import filtered
from eegdem.prediction.predictor import Predictor
from eegdem.preprocessing.epochs import Epochs
from eegdem.store.model_card import ModelCard, Spread

HERTZ = np.arange(2, 61) / 2
BANDS = {"delta": (1, 4), "theta": (4, 8), "alpha": (8, 13), "beta": (13, 30)}
STEADY_BAND = (4, 20)  # above most eye movement and high-pass filters, below most muscle
_PARTS = list(pairwise((1, 4, 6, 8, 10, 13, 16, 20, 30)))
_FEWEST_IN_A_RANGE = 3

Summary = dict[str, np.ndarray]


def summary_of(epochs: Epochs) -> Summary:
    """`peak` is in Hz, or NaN. The rest is log10 of a share of power, under the average reference.

    `spectrum` (frequency) is posterior, per Hz and as a share of 4-20 Hz. `maps` (band, channel)
    and their mean, `bands`, are shares of 1-30 Hz.
    """
    data = epochs.data
    if len(epochs.channels) > 1:
        data = data - data.mean(axis=1, keepdims=True)
    hertz, density = welch(replace(epochs, data=data))
    typical = np.exp(np.log(density, dtype=float).mean(axis=0))  # no single artefact sways it
    power = np.array([np.interp(HERTZ, hertz, row) for row in typical])
    posterior = power[posterior_rows(epochs.channels)]
    shares = posterior / posterior[:, _inside(STEADY_BAND)].sum(axis=1, keepdims=True)
    in_bands = np.array([power[:, _inside(band)].sum(axis=1) for band in BANDS.values()])
    maps = np.log10(in_bands / in_bands.sum(axis=0))
    return {
        "spectrum": np.log10(shares.mean(axis=0) / (HERTZ[1] - HERTZ[0])),
        "peak": np.array([peak_frequency(epochs) or np.nan]),
        "maps": maps,
        "bands": maps.mean(axis=1),
    }


def spreads_of(summaries: Sequence[Summary]) -> dict[str, Spread]:
    """Each part's mean and SD, if enough recordings have that part."""
    spreads = {}
    for part in summaries[0] if summaries else ():
        rows = np.array([summary[part].ravel() for summary in summaries])
        if len(rows := rows[np.isfinite(rows).all(axis=1)]) >= _FEWEST_IN_A_RANGE:
            mean, sd = rows.mean(axis=0), rows.std(axis=0, ddof=1)
            spreads[part] = Spread(mean=mean.round(4).tolist(), sd=sd.round(4).tolist())
    return spreads


def excess_by_band(card: ModelCard, summary: Summary) -> dict[Band, float]:
    """log10 of the power over the level midway between the training groups, if that is known."""
    if not (means := [parts["spectrum"].mean for parts in card.ranges.values() if parts]):
        return {}
    excess = summary["spectrum"] - np.mean(means, axis=0)
    return {band: float(excess[_inside(band)].mean()) for band in _PARTS}


def contributions(
    predictor: Predictor, epochs: Epochs, excess: dict[Band, float]
) -> dict[Band, np.ndarray]:
    """By band, how much higher each class's log odds are than they would be without its excess.

    The excess is filtered away and the recording is scored again, so this holds for any model.
    """

    def scored(band: Band, factor: float) -> np.ndarray:
        changed = filtered(epochs, lambda f: np.where((f >= band[0]) & (f < band[1]), factor, 1))
        return predictor.log_odds(predictor.features(changed))

    before = scored(STEADY_BAND, 1)
    return {band: before - scored(band, 10 ** (-level / 2)) for band, level in excess.items()}


def _inside(band: Band) -> np.ndarray:
    return (band[0] <= HERTZ) & (band[1] > HERTZ)
