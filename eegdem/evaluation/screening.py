"""Choose features, reject outliers and balance classes, from the samples that are given."""

import numpy as np
import scipy

from eegdem.evaluation.samples import means_by_subject
from eegdem.evaluation.statistics import feature_p_values

_OUTLIER_QUANTILE = 0.95


def discriminative_features(
    values: np.ndarray, owners: np.ndarray, labels: np.ndarray, p: float
) -> np.ndarray:
    """A mask of the features whose subject means differ by class; at least the best one."""
    subjects, means = means_by_subject(values.reshape(len(values), -1), owners)
    p_values = feature_p_values(means, labels[subjects])
    return ((p_values < p) | (p_values == p_values.min())).reshape(values.shape[1:])


def inliers(values: np.ndarray, owners: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """A mask of the samples near their class's centre in its first two principal components.

    The bound on the squared Mahalanobis distance is that of Junggrungrueang et al. A subject
    that loses over half of its samples loses them all.
    """
    from sklearn.decomposition import PCA

    bound = scipy.stats.chi2.ppf(_OUTLIER_QUANTILE, 1)
    is_kept = np.ones(len(values), bool)
    for label in np.unique(labels[owners]):
        rows = np.flatnonzero(labels[owners] == label)
        flat = values[rows].reshape(len(rows), -1)
        if len(rows) > 3:
            pca = PCA(min(2, flat.shape[1]), whiten=True, random_state=0)
            is_kept[rows] = (pca.fit_transform(flat) ** 2).sum(axis=1) <= bound
    subjects, kept_share = means_by_subject(is_kept, owners)
    return is_kept & np.isin(owners, subjects[kept_share >= 0.5])


def oversampled(X: np.ndarray, y: np.ndarray, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Bring every class to the size of the largest with SMOTE. The new samples come last."""
    from imblearn.over_sampling import SMOTE, RandomOverSampler

    neighbours = min(5, np.unique(y, return_counts=True)[1].min() - 1)
    sampler = (
        SMOTE(k_neighbors=neighbours, random_state=seed)
        if neighbours
        else RandomOverSampler(random_state=seed)
    )
    flat, y = sampler.fit_resample(X.reshape(len(X), -1), y)
    return flat.reshape(-1, *X.shape[1:]), y
