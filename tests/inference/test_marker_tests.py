"""The markers' tests against SciPy, least squares and their nominal error rate."""

import numpy as np
import pandas as pd
import pytest
import scipy.stats

from eegdem.analyses.groups import Groups
from eegdem.analyses.markers import marker_tests
from eegdem.inference.marker_tests import adjusted_effect, adjustment, mean_change, paired_effect
from tests.studies import confounders_of, visits_with

LABELS = np.repeat([0, 1, 2], [8, 30, 14])


def compared(markers, **columns):
    visits = visits_with(LABELS, **columns)
    return marker_tests(pd.DataFrame(markers, visits.index), Groups(confounders_of(visits)))


def test_two_equal_groups_without_covariates_get_students_test_and_cohens_d():
    values = np.random.default_rng(0).normal(size=24)
    found = adjusted_effect(values, np.arange(24) < 12, np.empty((24, 0)))
    expected = scipy.stats.ttest_ind(values[:12], values[12:])
    assert (found.p, found.effect) == pytest.approx((expected.pvalue, expected.statistic / 6**0.5))


def test_a_difference_is_adjusted_and_all_tests_are_one_family():
    rng = np.random.default_rng(1)
    age = rng.normal(70, 5, len(LABELS)) + 8 * (LABELS == 0)
    noise = rng.normal(size=(2, len(LABELS)))
    markers = {"aged": age + noise[0], "ill": 4 * (LABELS == 0) + noise[1]}
    plain, _ = compared(markers)
    assert plain.q[0] < 0.05
    np.testing.assert_allclose(plain.q, scipy.stats.false_discovery_control(plain.p))
    found, used = compared(markers, age=age)
    assert used == ["age"]
    assert found[found.q < 0.05][["marker", "first"]].values.tolist() == [["ill", "A"]] * 2
    rows = LABELS < 2
    design = np.column_stack([LABELS == 0, age, np.ones(len(age))])[rows]
    assert found.difference[1] == pytest.approx(np.linalg.lstsq(design, markers["ill"][rows])[0][0])


def test_unequal_variances_keep_the_error_rate_and_the_coverage():
    is_first = LABELS[:38] == 0
    noise = np.random.default_rng(2).normal(size=(1200, 38)) * np.where(is_first, 3, 1)
    age = np.random.default_rng(3).normal(size=(38, 1))
    found = [adjusted_effect(values, is_first, age) for values in noise]
    assert 0.025 < np.mean([one.p < 0.05 for one in found]) < 0.085  # Student's gives about 0.25
    assert np.mean([one.low < 0 < one.high for one in found]) > 0.92


def test_what_cannot_be_adjusted_for_or_compared_is_left_out():
    ages = [None if label == 0 else 60.0 + row for row, label in enumerate(LABELS)]
    sexes = ["FM"[row % 2] for row in range(len(LABELS))]
    assert adjustment({"age": ages, "sex": sexes, "site": [""] * 52}, LABELS)[1] == ["sex"]
    values = np.random.default_rng(4).normal(size=len(LABELS))
    found, _ = compared({"x": values}, sites=np.where(LABELS == 0, "north", "south"))
    assert found[["first", "second"]].values.tolist() == [["B", "C"]]
    values[2:8] = np.nan
    assert compared({"x": values})[0].people.tolist() == [44]


def test_a_change_has_the_interval_and_the_p_of_a_paired_test():
    changes = np.array([0.2, -0.4, 0.9, 0.5, 0.1])
    expected = scipy.stats.ttest_rel(changes + 3, np.full(5, 3))
    assert mean_change(changes) == pytest.approx((changes.mean(), *expected.confidence_interval()))
    assert paired_effect(changes).p == pytest.approx(expected.pvalue)
