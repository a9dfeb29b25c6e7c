"""Notice one person under two ids, by how alike their features are."""

from collections.abc import Sequence

import numpy as np

from eegdem.evaluation.samples import Samples, means_by_subject, numbered
from eegdem.models.ridge import scaling

_RIDGE = 0.1
# These limits were set on halves of the recordings in ds004504, where two pairs of different
# people are outliers as well. So weaker pairs count only where there are several.
_OUTLYING_Z = 5
_WEAKEST, _CERTAIN = 0.35, 0.65
_FEWEST_PAIRS, _SMALLEST_SHARE = 3, 0.05


def likely_duplicates(
    persons: Sequence[str], samples: Samples, is_pooled: bool
) -> list[tuple[str, str]]:
    """The pairs of people whose mean samples stand out as alike.

    Likeness is the partial correlation of two people given all others. That discounts whatever
    many share, such as a diagnosis or a site.
    """
    flat = samples.values.reshape(len(samples.values), -1)
    people, means = means_by_subject(flat, numbered(persons)[samples.owners])
    names = np.array([*dict.fromkeys(persons)])[people].tolist()
    centre, factors = scaling(means, samples.families(is_pooled))
    means = (means - centre) * factors
    means /= np.linalg.norm(means, axis=1, keepdims=True).clip(1e-12)
    # Centring leaves the rows' sum without variance, and the constant gives it some.
    precision = np.linalg.inv(means @ means.T + _RIDGE * np.eye(len(names)) + 1)
    first, second = np.triu_indices(len(names), 1)
    scale = np.sqrt(precision.diagonal())
    likeness = -precision[first, second] / (scale[first] * scale[second])
    centred = np.arctanh(likeness) - np.median(np.arctanh(likeness))
    is_outlying = centred > _OUTLYING_Z * max(1.4826 * np.median(np.abs(centred)), 1e-3)
    is_outlying &= likeness > _WEAKEST  # with few features, chance alone makes weak outliers
    if is_outlying.sum() < max(_FEWEST_PAIRS, _SMALLEST_SHARE * len(names)):
        is_outlying &= likeness > _CERTAIN
    return [(names[first[i]], names[second[i]]) for i in np.flatnonzero(is_outlying)]
