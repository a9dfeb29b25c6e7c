"""The 95% interval of each probability, and what a model's card must know for it.

Three errors of the log odds add in quadrature: the recording's own noise, the place of the boundary
between finite training groups, and the shift that another hospital would cause.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy
import xarray as xr

from eegdem.errors import InputError
from eegdem.prediction.disturbances import DISTURBANCES, filtered
from eegdem.prediction.predictor import Predictor, log_odds
from eegdem.preprocessing.epochs import Epochs

_RUNS = 10
_Z = 1.96
_CARD_DEGREES = 40  # of freedom: the weight of the card's noise beside the recording's own
_EXCERPT_SECONDS = 32


def intervals_of(
    predictor: Predictor, features: xr.Dataset, probabilities: np.ndarray, seconds: float
) -> np.ndarray:
    """(class, 2). If the recording's noise cannot be known, anything is possible."""
    card = predictor.card
    variance, degrees = _jackknife(predictor, features)
    if card.noise is not None:
        pooled = degrees * variance + _CARD_DEGREES * np.square(card.noise) / seconds
        variance, degrees = pooled / (degrees + _CARD_DEGREES), degrees + _CARD_DEGREES
    # A model that reads a whole recording as one epoch has no runs to compare.
    if not degrees and predictor.model.job.preprocessing.epoch_seconds:
        return np.tile([0.0, 1.0], (len(probabilities), 1))
    sizes = np.array([card.subjects[name] for name in card.classes])
    boundary = 1 / sizes + 1 / (sizes.sum() - sizes)
    hospital = np.mean(np.square(list(card.shifts.values())), axis=0) if card.shifts else 0.0
    t = scipy.special.stdtrit(max(1, degrees), 0.975)
    reach = np.sqrt(t**2 * variance + _Z**2 * (boundary + hospital))
    return scipy.special.expit(log_odds(probabilities)[:, None] + np.outer(reach, [-1, 1]))


def rivals_of(leader: int, intervals: np.ndarray) -> list[int]:
    """The classes whose interval overlaps the leader's."""
    reaching = np.flatnonzero(intervals[:, 1] >= intervals[leader, 0])
    return [int(index) for index in reaching if index != leader]


def excerpt_of(epochs: Epochs) -> Epochs:
    """The middle half minute, which is enough to see what a disturbance does."""
    count = max(4, round(_EXCERPT_SECONDS * epochs.sfreq / epochs.data.shape[-1]))
    first = max(0, (len(epochs.data) - count) // 2)
    part = filtered(epochs.part(slice(first, first + count)), np.ones_like)
    part.quality.update(epochs.quality)
    return part


def measure_errors(predictor: Predictor, excerpts: Sequence[Epochs]) -> dict[str, Any]:
    """The card's `noise` and `shifts`, from excerpts of training recordings."""
    rng, noises = np.random.default_rng(0), []
    shifts: dict[str, list[np.ndarray]] = {name: [] for name in DISTURBANCES}
    for epochs in excerpts:
        features = predictor.features(epochs)
        variance, degrees = _jackknife(predictor, features)
        if degrees:
            noises.append(variance * epochs.seconds)
        before = predictor.log_odds(features)
        for name, disturb in DISTURBANCES.items():
            after = predictor.log_odds(predictor.features(disturb(epochs, rng)))
            shifts[name].append((after - before) ** 2)
    return {
        "noise": np.sqrt(np.median(noises, axis=0)).round(4).tolist() if noises else None,
        "shifts": {name: _root_mean(squares) for name, squares in shifts.items() if squares},
    }


def _root_mean(squares: list[np.ndarray]) -> list[float]:
    return np.sqrt(np.mean(squares, axis=0)).round(4).tolist()


def _jackknife(predictor: Predictor, features: xr.Dataset) -> tuple[np.ndarray, int]:
    """The variance of the log odds, leaving out each run of epochs, and its degrees of freedom."""
    every, unknown = np.arange(features.sizes["epoch"]), np.zeros(len(predictor.card.classes))
    if (count := min(_RUNS, len(every))) < 2:
        return unknown, 0
    rests = (np.delete(every, run) for run in np.array_split(every, count))
    try:
        odds = [predictor.log_odds(features.isel(epoch=rest)) for rest in rests]
    except InputError:  # the input pools more epochs than are left
        return unknown, 0
    return (count - 1) * np.var(odds, axis=0), count - 1
