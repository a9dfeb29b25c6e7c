"""Metrics, tests and calibration against scikit-learn, scipy and known answers."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats
from sklearn import metrics as reference

from eegdem.evaluation import metrics, statistics
from eegdem.evaluation.calibration import Calibration, Familiarity


@given(st.integers(0, 10**6), st.integers(2, 4))
def test_weighted_metrics_match_scikit_learn(seed, classes):
    rng = np.random.default_rng(seed)
    y, weights = np.arange(40) % classes, rng.integers(1, 4, 40)
    scores = rng.integers(1, 4, (40, classes)).astype(float)  # with many ties
    scores /= scores.sum(axis=1, keepdims=True)
    predicted, common = scores.argmax(axis=1), {"sample_weight": weights}
    average = {"average": "binary", "pos_label": 0} if classes == 2 else {"average": "macro"}
    precision, recall, f1, _ = reference.precision_recall_fscore_support(
        y, predicted, zero_division=0, **average, **common
    )
    positives = range(classes if classes > 2 else 1)
    expected = {
        "accuracy": reference.accuracy_score(y, predicted, **common),
        "balanced_accuracy": reference.balanced_accuracy_score(y, predicted, **common),
        "sensitivity": recall,
        "specificity": np.mean(
            [reference.recall_score(y != k, predicted != k, **common) for k in positives]
        ),
        "precision": precision,
        "f1": f1,
        "auc": np.mean(
            [reference.roc_auc_score(y == k, scores[:, k], **common) for k in positives]
        ),
    }
    found = metrics.weighted_metrics(y, scores, weights[None])
    assert {name: own[0] for name, own in found.items()} == pytest.approx(expected)


def test_the_interval_has_the_binomial_width_however_often_folds_repeat():
    labels = np.arange(200) % 2
    scores = np.eye(2)[np.where(np.arange(200) < 140, labels, 1 - labels)]
    repeat = metrics.SubjectScores(np.arange(200), labels, scores)
    resampled = metrics.over_repeats([repeat] * 10, metrics.bootstrap_weights(labels))
    half = 1.96 * np.sqrt(0.7 * 0.3 / 200)
    assert metrics.interval(resampled["balanced_accuracy"]) == pytest.approx(
        (0.7 - half, 0.7 + half), abs=0.01
    )


def test_sign_flips_agree_with_the_exact_sign_test():
    differences = np.repeat([1.0, -1.0, 0.0], [12, 4, 30])
    assert metrics.sign_flip_p(differences) == pytest.approx(
        stats.binomtest(12, 16).pvalue, abs=0.02
    )
    assert metrics.permutation_p(0.9, np.full(99, 0.5)) == 0.01


def test_the_assumptions_choose_the_test():
    normal = stats.norm.ppf(np.linspace(0.02, 0.98, 30))
    found = statistics.compare_groups(normal + normal.std(ddof=1), normal)
    assert (found["test"], found["effect_size"]) == ("t-test", pytest.approx(1))
    for first in (np.exp(2 * normal), 9 * normal):
        found = statistics.compare_groups(first, normal)
        assert (found["test"], found["p"]) == (
            "Mann–Whitney",
            stats.mannwhitneyu(first, normal).pvalue,
        )


def test_feature_p_values_match_a_loop_over_scipy():
    values, labels = np.random.default_rng(0).standard_normal((50, 40)), np.arange(50) % 2
    values[:, 20:] = np.exp(2 * values[:, 20:])
    expected, tests = [], set()
    for column in values.T:
        groups = column[labels == 0], column[labels == 1]
        normal = all(
            stats.kstest(stats.zscore(own, ddof=1), "norm").pvalue > 0.05 for own in groups
        )
        tests.add(test := stats.ttest_ind if normal else stats.mannwhitneyu)
        expected.append(test(*groups).pvalue)
    assert len(tests) == 2
    np.testing.assert_allclose(statistics.feature_p_values(values, labels), expected)


def test_kruskal_wallis_and_dunn():
    values = np.random.default_rng(0).integers(0, 9, (30, 5)).astype(float)
    labels = np.arange(30) % 3
    expected = stats.kruskal(*(values[labels == k] for k in range(3)))
    p, eta_squared = statistics.kruskal_wallis(values, labels)
    np.testing.assert_allclose(p, expected.pvalue)
    np.testing.assert_allclose(eta_squared, np.maximum(0, (expected.statistic - 2) / 27))
    # Ranks 1..9 in three groups: mean ranks 2 and 8, and a standard error of √5.
    signed = statistics.dunn_sidak(np.arange(9.0)[:, None], np.arange(9) // 3)
    assert signed[0, 2] == pytest.approx(-(1 - (1 - 2 * stats.norm.sf(6 / 5**0.5)) ** 3))


def test_calibration_undoes_overconfidence_and_never_flips_ranks():
    rng = np.random.default_rng(0)
    truth = special.expit(rng.standard_normal(5000))
    labels = (rng.random(5000) < truth).astype(int)
    scores = special.expit(2.5 * special.logit(truth)[:, None] * [-1, 1])
    np.testing.assert_allclose(
        Calibration.fit(labels, scores).apply(scores)[:, 1], truth, atol=0.06
    )
    np.testing.assert_allclose(Calibration.fit(1 - labels, scores).apply(scores), 0.5, atol=1e-3)


def test_familiarity_accepts_peers_and_flags_a_stranger():
    rng = np.random.default_rng(0)
    fitted = Familiarity.fit(rng.standard_normal((50, 30)))
    assert (
        np.mean([fitted.distance(own) > fitted.limit for own in rng.standard_normal((200, 30))])
        < 0.05
    )
    assert fitted.distance(np.full(30, 3.0)) > fitted.limit
