"""The posterior peak frequency: the one that every page and table gives a person."""

import numpy as np

from eegdem.features.spectra import aperiodic_fit, posterior_rows, welch
from eegdem.preprocessing.epochs import Epochs

__all__ = ["peak_frequency", "peak_of", "peaks", "posterior_rows"]

FITTED_HZ = (2.0, 30.0)
SEARCHED_HZ = (4.0, 14.0)
_REACH_HZ = 5.0  # within this, a peak must have fallen on either side, past any second peak
_LEAST_DB, _CHANCE_DB = 1.3, 10.0  # the second is divided by the root of the seconds of signal


def peak_frequency(epochs: Epochs) -> float | None:
    """In Hz, or None if the posterior spectrum has no peak between 4 and 14 Hz."""
    hertz, density = welch(epochs)
    posterior = density[:, posterior_rows(epochs.channels)].mean(axis=1)
    return peak_of(hertz, posterior, epochs.data.shape[-1] / epochs.sfreq)


def peak_of(hertz: np.ndarray, spectra: np.ndarray, epoch_seconds: float) -> float | None:
    """`peak_frequency`, from the posterior density of each epoch as (epoch, frequency)."""
    least = _LEAST_DB + _CHANCE_DB / np.sqrt(len(spectra) * epoch_seconds)
    typical = np.exp(np.log(spectra, dtype=float).mean(axis=0))  # no single artefact sways it
    (found,) = peaks(hertz, typical[None], least)
    return round(float(found), 2) if np.isfinite(found) else None


def peaks(hertz: np.ndarray, spectra: np.ndarray, least_db: float = 0.0) -> np.ndarray:
    """Where each of (spectrum, frequency) stands highest over its aperiodic background, or NaN.

    A peak falls by `least_db` on both sides, with or without the background, so the edge of the
    range is never one. A parabola through its top three bins places it between them.
    """
    is_fitted = (hertz >= FITTED_HZ[0]) & (hertz <= FITTED_HZ[1])
    hertz, spectra = hertz[is_fitted], spectra[:, is_fitted].astype(float)
    offset, exponent = aperiodic_fit(hertz, spectra)
    ratios = spectra / 10 ** offset[:, None] * hertz ** exponent[:, None]
    padded = np.pad(ratios, [(0, 0), (1, 1)], "edge")
    excess = 10 * np.log10(padded[:, :-2] / 4 + ratios / 2 + padded[:, 2:] / 4)
    curves = np.stack([excess, excess - 10 * exponent[:, None] * np.log10(hertz)])
    reach = max(1, round(_REACH_HZ / (hertz[1] - hertz[0])))
    found, highest = np.full(len(spectra), np.nan), np.full(len(spectra), -np.inf)
    for at in np.flatnonzero((hertz >= SEARCHED_HZ[0]) & (hertz <= SEARCHED_HZ[1])):
        if not 0 < at < len(hertz) - 1:
            continue
        before, top, after = excess[:, at - 1 : at + 2].T
        sides = curves[..., max(0, at - reach) : at], curves[..., at + 1 : at + 1 + reach]
        fall = (curves[..., at] - np.maximum(*(side.min(axis=-1) for side in sides))).max(axis=0)
        is_best = (top > before) & (top >= after) & (fall >= least_db) & (top > highest)
        shift = (before - after)[is_best] / (before - 2 * top + after)[is_best] / 2
        found[is_best], highest[is_best] = hertz[at] + shift * (hertz[1] - hertz[0]), top[is_best]
    return found
