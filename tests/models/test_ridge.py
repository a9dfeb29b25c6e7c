"""Kernel ridge against scikit-learn."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.kernel_ridge import KernelRidge as PlainKernelRidge
from sklearn.linear_model import Ridge
from sklearn.model_selection import LeaveOneGroupOut, cross_val_predict
from sklearn.preprocessing import StandardScaler
from sklearn.utils.class_weight import compute_sample_weight

from eegdem.evaluation.samples import Samples
from eegdem.models.contract import scores_from_margins
from eegdem.models.ridge import KernelRidge


@settings(max_examples=12, deadline=None)
@given(
    seed=st.integers(0, 99),
    classes=st.integers(2, 3),
    features=st.sampled_from([8, 60]),
    balanced=st.booleans(),
    visits=st.integers(1, 3),
)
def test_it_is_ridge_moved_by_the_residuals_of_people_left_out(
    seed, classes, features, balanced, visits
):
    rng, families = np.random.default_rng(seed), (np.arange(features) > 2).astype(int)
    X, new = rng.standard_normal((2, 25, features)) * rng.lognormal(size=features) + 5
    y, people = np.arange(25) % 4 % classes, rng.permutation(25) // visits
    scaler, sizes = StandardScaler().fit(X), np.sqrt(np.bincount(families))[families]
    scaled, targets = scaler.transform(X) / sizes, 2 * np.eye(classes)[y] - 1
    weights = compute_sample_weight("balanced" if balanced else None, y)
    plain = Ridge(0.7, solver="svd")
    left_out = cross_val_predict(
        plain,
        scaled,
        targets,
        groups=people,
        cv=LeaveOneGroupOut(),
        params={"sample_weight": weights},
    )
    margins = plain.fit(scaled, targets, weights).predict(scaler.transform(new) / sizes)
    margins += np.average(targets - left_out, axis=0, weights=weights)
    model = KernelRidge(0.7, balanced).fit(X, y, families, people if visits > 1 else None)
    np.testing.assert_allclose(model.predict_proba(new), scores_from_margins(margins), atol=1e-9)


def test_a_small_class_is_recognised_as_often_as_a_large_one():
    rng, recalls = np.random.default_rng(0), []
    y, new_y = np.repeat([0, 1], (36, 7)), np.repeat([0, 1], 50)
    for _ in range(30):
        X, new = (rng.standard_normal((len(k), 300)) + 0.2 * k[:, None] for k in (y, new_y))
        recalls.append((KernelRidge().fit(X, y).predict(new) == new_y).reshape(2, -1).mean(axis=1))
    large, small = np.mean(recalls, axis=0)
    assert small > 0.75 and large == pytest.approx(small, abs=0.1)


def test_it_is_kernel_ridge_on_the_summed_kernels_and_ignores_what_is_constant():
    X, y = np.random.default_rng(0).standard_normal((20, 50)), np.arange(20) % 2
    parts = np.split(StandardScaler().fit_transform(X), [5], axis=1)
    kernel = sum(part @ part.T / part.shape[1] for part in parts)
    # Equal classes and centred features leave no intercept.
    margins = PlainKernelRidge(kernel="precomputed").fit(kernel, 2 * y - 1).predict(kernel)
    padded, families = np.hstack([X, np.ones((20, 4))]), np.repeat([0, 1, 0, 2], [5, 45, 2, 2])
    model = KernelRidge().fit(padded, y, families)
    np.testing.assert_allclose((model.margins(padded) - model.intercept_)[:, 1], margins, atol=1e-9)


def test_a_family_is_a_measure_and_its_statistic():
    names = ["power mean O1", "power mean O2", "power sd O1", "wpli mean O1-O2"]
    samples = Samples(np.zeros((1, 4)), np.zeros(1), np.zeros(1), names)
    assert samples.families(is_pooled=True).tolist() == [0, 0, 1, 2]
    assert samples.families(is_pooled=False).tolist() == [0, 0, 0, 1]
