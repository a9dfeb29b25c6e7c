"""Kernel ridge against scikit-learn."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from sklearn.kernel_ridge import KernelRidge as PlainKernelRidge
from sklearn.linear_model import RidgeClassifier
from sklearn.preprocessing import StandardScaler

from eegdem.evaluation.roster import Samples
from eegdem.models.contract import scores_from_margins
from eegdem.models.ridge import KernelRidge


@given(st.integers(0, 99), st.integers(2, 3), st.sampled_from([8, 60]), st.booleans())
def test_it_is_a_ridge_classifier_on_features_scaled_by_family(seed, classes, features, balanced):
    rng, families = np.random.default_rng(seed), (np.arange(features) > 2).astype(int)
    X, new = rng.standard_normal((2, 25, features)) * rng.lognormal(size=features) + 5
    y = np.arange(25) % 4 % classes
    scaler, sizes = StandardScaler().fit(X), np.sqrt(np.bincount(families))[families]
    plain = RidgeClassifier(0.7, class_weight="balanced" if balanced else None, solver="svd")
    margins = plain.fit(scaler.transform(X) / sizes, y).decision_function(
        scaler.transform(new) / sizes
    )
    expected = scores_from_margins(2 * margins if classes == 2 else margins)
    found = KernelRidge(0.7, balanced).fit(X, y, families).predict_proba(new)
    np.testing.assert_allclose(found, expected, atol=1e-9)


def test_it_is_kernel_ridge_on_the_summed_kernels_and_ignores_what_is_constant():
    X, y = np.random.default_rng(0).standard_normal((20, 50)), np.arange(20) % 2
    parts = np.split(StandardScaler().fit_transform(X), [5], axis=1)
    kernel = sum(part @ part.T / part.shape[1] for part in parts)
    # Equal classes and centred features leave no intercept.
    margins = PlainKernelRidge(kernel="precomputed").fit(kernel, 2 * y - 1).predict(kernel)
    padded, families = np.hstack([X, np.ones((20, 4))]), np.repeat([0, 1, 0, 2], [5, 45, 2, 2])
    found = KernelRidge().fit(padded, y, families).predict_proba(padded)
    np.testing.assert_allclose(found, scores_from_margins(2 * margins), atol=1e-9)


def test_a_family_is_a_measure_and_its_statistic():
    names = ["power mean O1", "power mean O2", "power sd O1", "wpli mean O1-O2"]
    samples = Samples(np.zeros((1, 4)), np.zeros(1), np.zeros(1), names)
    assert samples.families(is_pooled=True).tolist() == [0, 0, 1, 2]
    assert samples.families(is_pooled=False).tolist() == [0, 0, 0, 1]
