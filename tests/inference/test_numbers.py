"""Metrics, tests and calibration against scikit-learn, scipy and known answers."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats
from sklearn import metrics as reference

from eegdem.evaluation import metrics, statistics
from eegdem.inference import group_tests
from eegdem.inference.calibration import Calibration, Familiarity


@given(st.integers(0, 10**6), st.integers(2, 4))
def test_metrics_match_scikit_learn(seed, classes):
    rng = np.random.default_rng(seed)
    y = np.append(np.arange(classes), rng.integers(0, classes, 40))
    scores = rng.integers(1, 4, (len(y), classes)).astype(float)  # with many ties
    scores /= scores.sum(axis=1, keepdims=True)
    predicted = scores.argmax(axis=1)
    average = {"average": "binary", "pos_label": 0} if classes == 2 else {"average": "macro"}
    precision, recall, f1, _ = reference.precision_recall_fscore_support(
        y, predicted, zero_division=0, **average
    )
    positives = range(classes if classes > 2 else 1)
    expected = {
        "accuracy": reference.accuracy_score(y, predicted),
        "balanced_accuracy": reference.balanced_accuracy_score(y, predicted),
        "sensitivity": recall,
        "specificity": np.mean([reference.recall_score(y != k, predicted != k) for k in positives]),
        "precision": precision,
        "f1": f1,
        "auc": np.mean([reference.roc_auc_score(y == k, scores[:, k]) for k in positives]),
    }
    held_out = metrics.HeldOut(y, scores[None])
    found = {name: held_out.interval(name) for name in metrics.METRICS}
    assert {name: figure.value for name, figure in found.items()} == pytest.approx(expected)
    assert all(0 <= figure.low <= figure.value <= figure.high <= 1 for figure in found.values())
    assert all(figure.high - figure.low > 0.05 for figure in found.values())
    assert (held_out.confusion() == reference.confusion_matrix(y, predicted)).all()
    curve = reference.roc_curve(y == 0, scores[:, 0], drop_intermediate=False)
    np.testing.assert_allclose(held_out.roc(0).T[[1, 2, 0]], curve, atol=1e-12)


def held_out(is_right, **options):
    """From (repeat, subject). The classes alternate."""
    labels = np.arange(np.shape(is_right)[1]) % 2
    return metrics.HeldOut(labels, np.eye(2)[np.where(is_right, labels, 1 - labels)], **options)


@pytest.mark.parametrize("subjects, right", [(200, 140), (12, 12)])
@pytest.mark.parametrize("refitted", [False, True])
def test_the_interval_is_wilsons_however_often_the_same_folds_repeat(subjects, right, refitted):
    found = held_out([np.arange(subjects) < right] * 10, refitted=refitted).interval("accuracy")
    worth = 2 if refitted else 1
    expected = stats.binomtest(right // worth, subjects // worth).proportion_ci(method="wilson")
    assert found[1:] == pytest.approx(expected, abs=0.001)


@pytest.mark.parametrize("metric", metrics.METRICS)
def test_a_subjects_influence_is_what_leaving_it_out_changes(metric):
    rng = np.random.default_rng(0)
    labels = np.arange(300) % 3
    scores = rng.random((2, 300, 3)) + 0.3 * np.eye(3)[labels]
    scores[1, :100] = np.nan
    whole = metrics.HeldOut(labels, scores).estimate(metric)
    for subject in (0, 101, 299):
        rest = metrics.HeldOut(np.delete(labels, subject), np.delete(scores, subject, axis=1))
        change = whole.value - rest.estimate(metric).value
        assert whole.influence[subject] == pytest.approx(change, rel=0.05, abs=1e-5)


def test_two_fixed_models_are_compared_as_by_the_paired_t_test():
    first, second = np.random.default_rng(0).random((2, 1, 2000)) < [[[0.72]], [[0.7]]]
    found = held_out(first, refitted=False).minus(held_out(second, refitted=False))
    expected = stats.ttest_rel(first[0] * 1.0, second[0] * 1.0)
    assert found.p == pytest.approx(expected.pvalue, rel=0.03)
    assert found[1:3] == pytest.approx(expected.confidence_interval(), abs=1e-4)


def test_a_score_below_chance_is_not_beaten_by_chance():
    assert held_out([np.arange(60) < 30]).minus(held_out([np.zeros(60, bool)])).p == 1


def test_corrected_and_permutation_p_values():
    corrected = statistics.holm([0.04, 0.01, np.nan, 0.03, 0.6])
    np.testing.assert_allclose(corrected, [0.09, 0.04, np.nan, 0.09, 0.6])
    assert metrics.permutation_p(0.9, np.full(99, 0.5)) == 0.01


def test_the_assumptions_choose_the_test():
    normal = stats.norm.ppf(np.linspace(0.02, 0.98, 30))
    found = group_tests.compare_groups(normal + normal.std(ddof=1), normal)
    assert (found["test"], found["effect_size"]) == ("t-test", pytest.approx(1))
    for first in (np.exp(2 * normal), 9 * normal):
        found = group_tests.compare_groups(first, normal)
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
            stats.kstest(stats.zscore(group, ddof=1), "norm").pvalue > 0.05 for group in groups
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
    signed = group_tests.dunn_sidak(np.arange(9.0)[:, None], np.arange(9) // 3)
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
        np.mean(
            [fitted.distance(subject) > fitted.limit for subject in rng.standard_normal((200, 30))]
        )
        < 0.05
    )
    assert fitted.distance(np.full(30, 3.0)) > fitted.limit
