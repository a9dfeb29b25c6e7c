"""Move each cohort's features to a common centre. No label is looked at."""

from dataclasses import replace

import numpy as np

from eegdem.evaluation.recipes import Single
from eegdem.evaluation.samples import Samples, means_by_subject


def recentred(single: Single, samples: Samples, sites: np.ndarray, training: np.ndarray) -> Samples:
    subjects, means = means_by_subject(samples.values, samples.owners)
    is_training, values = np.isin(subjects, training), np.empty_like(samples.values)
    common = means[is_training].mean(axis=0)
    centres = np.tensordot(_centre_weights(sites[subjects], is_training), means, 1)
    for site in np.unique(sites[subjects]):
        rows, centre = sites[samples.owners] == site, centres[site]
        if getattr(single.model, "tangent_space", False):
            values[rows] = _transported(samples.values[rows], centre, common)
        else:
            values[rows] = samples.values[rows] - centre + common
    return replace(samples, values=values)


def _centre_weights(sites: np.ndarray, is_training: np.ndarray) -> np.ndarray:
    """Each subject's share in each centre, as (cohort, subject).

    A cohort's centre is the mean of its training subjects, or of all if it is held out whole.
    """
    members = sites == np.arange(sites.max() + 1)[:, None]
    training = members & is_training
    counted = np.where(training.any(axis=-1, keepdims=True), training, members)
    return counted / np.maximum(counted.sum(axis=-1, keepdims=True), 1)


def _transported(covariances: np.ndarray, centre: np.ndarray, common: np.ndarray) -> np.ndarray:
    """A shift would leave covariances indefinite, so their channels are mixed anew instead."""
    mixing = _power(common, 0.5) @ _power(centre, -0.5)
    return np.moveaxis(mixing @ np.moveaxis(covariances, -1, 1) @ mixing.mT, 1, -1)


def _power(planes: np.ndarray, exponent: float) -> np.ndarray:
    """(channel, channel, band) to (band, channel, channel). What a reference removed stays 0."""
    values, vectors = np.linalg.eigh(np.moveaxis(planes, -1, 0))
    is_there = values > 1e-6 * values.max(axis=-1, keepdims=True)
    return (vectors * (is_there * np.where(is_there, values, 1) ** exponent)[:, None]) @ vectors.mT
