"""Whether held-out scores follow the diagnosis among subjects who are otherwise alike."""

from typing import NamedTuple

import numpy as np
import scipy

from eegdem.inference.scores import Scores


class Association(NamedTuple):
    """A partial correlation of scores with diagnoses. `p` is two-sided, and 1 if it is negative."""

    r: float
    p: float


UNKNOWN = Association(np.nan, np.nan)


def beyond(scores: Scores, covariates: np.ndarray) -> Association:
    """Regress (subject, covariate) out of both, and test whether what is left of them covaries.

    The variance is that of the subjects' products, and allows for refitting as the intervals do.
    """
    count, classes = scores.mean_scores.shape
    design = np.column_stack([np.ones(count), covariates])
    both = np.hstack([np.eye(classes)[scores.subject_labels], scores.mean_scores])
    fitted, _, rank, _ = np.linalg.lstsq(design, both)
    diagnosis, score = np.split((both - design @ fitted).round(10), 2, axis=1)
    products, freedom = (diagnosis * score).sum(axis=1), count - int(rank) - 1
    if freedom < 1 or not products.any():
        return Association(0.0, 1.0)
    variance = scores.by_subject.inflation * (products**2).sum() * count / (count - rank)
    p = 2 * scipy.special.stdtr(freedom, -products.sum() / np.sqrt(variance))
    r = products.sum() / (np.linalg.norm(diagnosis) * np.linalg.norm(score))
    return Association(float(r), min(1.0, float(p)))


def age_and_sex_terms(people: np.ndarray) -> np.ndarray:
    """From (subject, 2), with NaN for what is unknown. Age may act along a curve, and by sex."""
    is_unknown = np.isnan(people)
    means = np.nansum(people, axis=0) / np.maximum((~is_unknown).sum(axis=0), 1)
    age, sex = np.where(is_unknown, 0, people - means).T
    return np.column_stack([age, sex, age**2, age * sex, is_unknown])
