import numpy as np
import pytest
import scipy.stats

from eegdem.inference.marker_tests import adjustment, compare_markers, mean_change

GROUPS = np.repeat(["DLB", "MCI", "SCD"], [8, 30, 14])
NOTHING = np.empty((len(GROUPS), 0))


def test_two_equal_groups_without_covariates_get_students_test_and_cohens_d():
    values, groups = np.random.default_rng(0).normal(size=24), np.repeat(["a", "b"], 12)
    (found,) = compare_markers({"x": values}, groups, np.empty((24, 0)))
    expected = scipy.stats.ttest_ind(values[:12], values[12:])
    assert (found.p, found.effect) == pytest.approx((expected.pvalue, expected.statistic / 6**0.5))


def test_a_difference_is_adjusted_and_all_tests_are_one_family():
    rng = np.random.default_rng(1)
    age = rng.normal(70, 5, len(GROUPS)) + 8 * (GROUPS == "DLB")
    noise = rng.normal(size=(2, len(GROUPS)))
    markers = {"aged": age + noise[0], "ill": 4 * (GROUPS == "DLB") + noise[1]}
    assert compare_markers(markers, GROUPS, NOTHING)[0].q < 0.05
    found = compare_markers(markers, GROUPS, age[:, None])
    assert [(one.marker, one.first) for one in found if one.q < 0.05] == [("ill", "DLB")] * 2
    rows = GROUPS != "SCD"
    design = np.column_stack([GROUPS == "DLB", age, np.ones(len(age))])[rows]
    assert found[1].difference == pytest.approx(np.linalg.lstsq(design, markers["ill"][rows])[0][0])
    expected = scipy.stats.false_discovery_control([one.p for one in found])
    assert [one.q for one in found] == pytest.approx(expected)


def test_unequal_variances_keep_the_error_rate_and_the_coverage():
    noise = np.random.default_rng(2).normal(size=(1200, 38)) * np.where(GROUPS[:38] == "DLB", 3, 1)
    age = np.random.default_rng(3).normal(size=(38, 1))
    found = compare_markers(dict(enumerate(noise)), GROUPS[:38], age)
    assert (
        0.025 < np.mean([one.p < 0.05 for one in found]) < 0.085
    )  # Student's test gives about 0.25
    assert np.mean([one.low < 0 < one.high for one in found]) > 0.92


def test_what_cannot_be_adjusted_for_or_compared_is_left_out():
    ages = [None if group == "DLB" else 60.0 + row for row, group in enumerate(GROUPS)]
    sexes = ["FM"[row % 2] for row in range(len(GROUPS))]
    assert adjustment({"age": ages, "sex": sexes, "site": [""] * 52}, GROUPS)[1] == ["sex"]
    values = np.random.default_rng(4).normal(size=len(GROUPS))
    found = compare_markers({"x": values}, GROUPS, (GROUPS == "DLB")[:, None] * 1.0)
    assert [(one.first, one.second) for one in found] == [("MCI", "SCD")]
    values[2:8] = np.nan
    assert [one.people for one in compare_markers({"x": values}, GROUPS, NOTHING)] == [44]


def test_a_change_has_the_interval_of_a_paired_test():
    changes = np.array([0.2, -0.4, 0.9, 0.5, 0.1])
    expected = scipy.stats.ttest_1samp(changes, 0).confidence_interval()
    assert mean_change(changes) == pytest.approx((changes.mean(), *expected))
