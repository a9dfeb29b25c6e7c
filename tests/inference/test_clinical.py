"""A reviewer's figures against scikit-learn, statsmodels and known answers."""

from dataclasses import replace

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import special, stats
from sklearn import metrics
from sklearn.calibration import calibration_curve
from statsmodels.stats.proportion import proportion_confint

from eegdem.evaluation.metrics import HeldOut
from eegdem.evaluation.samples import Samples
from eegdem.inference import clinical
from tests.benchmarks.added_value import SITUATIONS, rate
from tests.inference.test_conclusions import first_right, outcome


def overconfident(people, seed=0):
    """Scores for equally common classes, of which the first is in truth a quarter of the people."""
    rng = np.random.default_rng(seed)
    labels = (rng.random(people) > 0.25).astype(int)
    log_ratio = 1.5 * rng.normal(np.where(labels, -0.75, 0.75))
    scores = special.expit(2 * np.column_stack([log_ratio, -log_ratio]))
    return HeldOut(labels, scores[None], refitted=False), special.expit(log_ratio + np.log(1 / 3))


def test_calibration_finds_the_true_probabilities():
    scores, truth = overconfident(4000)
    found = clinical.calibrated(scores, seed=0)
    assert np.abs(found.values - truth).mean() < 0.02
    assert found.slope().low < 1 < found.slope().high


def test_a_persons_own_diagnosis_does_not_reach_their_probability(monkeypatch):
    scores, _ = overconfident(60)
    monkeypatch.setattr(clinical, "deal_folds", lambda *_: np.arange(60) % 10)
    flipped = replace(scores, labels=scores.labels ^ (np.arange(60) == 0))
    first, second = (clinical.calibrated(one, seed=0).values for one in (scores, flipped))
    assert first[0] == second[0] and first[1] != second[1]


@pytest.mark.parametrize("repeats", [1, 3])
def test_the_slope_the_brier_score_and_the_bins_are_the_libraries(repeats):
    scores, truth = overconfident(200)
    chances, is_positive = truth**1.5, scores.labels == 0
    rows = np.tile(np.arange(200), repeats)
    found = clinical.Probabilities(chances[rows], is_positive[rows], rows, inflation=1)
    fit = sm.Logit(is_positive, sm.add_constant(special.logit(chances))).fit(cov_type="HC0", disp=0)
    assert found.slope() == pytest.approx((fit.params[1], *fit.conf_int()[1]), rel=1e-4)
    ends = stats.ttest_1samp((chances - is_positive) ** 2, 0).confidence_interval()
    assert found.brier_score() == pytest.approx(
        (metrics.brier_score_loss(is_positive, chances), *ends)
    )
    expected = calibration_curve(is_positive, chances, n_bins=5, strategy="quantile")
    np.testing.assert_allclose(found.bins()[["observed", "predicted"]].T, expected)


def test_likelihood_ratios_and_predictive_values():
    scores, _ = overconfident(600)
    is_positive, calls = scores.labels == 0, scores.scores[0].argmax(axis=1) == 0
    ratios = clinical.likelihood_ratios(scores)
    expected = metrics.class_likelihood_ratios(is_positive, calls)
    assert [ratio.value for ratio in ratios] == pytest.approx(expected)
    table = sm.stats.Table2x2(metrics.confusion_matrix(is_positive, calls)[::-1, ::-1])
    assert ratios.positive[1:] == pytest.approx(table.riskratio_confint(), rel=0.01)
    positive, negative = ratios.predictive_values(is_positive.mean())
    assert positive.value == pytest.approx(metrics.precision_score(is_positive, calls))
    assert negative.value == pytest.approx(metrics.precision_score(~is_positive, ~calls))
    assert all(one.low < one.value < one.high for one in (positive, negative))


def test_a_test_of_90_and_90_is_right_half_of_the_time_at_a_prevalence_of_a_tenth():
    ratios = clinical.likelihood_ratios(outcome([first_right(36)]).test)
    assert ratios.predictive_values(0.1)[0].value == pytest.approx(0.5)
    assert np.isfinite(clinical.likelihood_ratios(outcome([first_right(40)]).test)).all()


def test_each_subgroup_has_its_own_people():
    table = {"sex": ["F"] * 20 + ["M"] * 20, "age": np.repeat([64.9, 65, 74.9, 75], 10)}
    result = outcome([first_right(24)], table=table)
    found = clinical.subgroups(result.predictions, result.cell.visits)
    assert {name: (one.people_count, one.value) for name, one in found.items()} == {
        ("sex", "F"): (20, 1),
        ("sex", "M"): (20, pytest.approx(0.2)),
        ("age", "under 65"): (10, 1),
        ("age", "65 to 74"): (20, pytest.approx(0.7)),
        ("age", "75 and over"): (10, 0),
    }


def test_so_many_people_give_an_interval_of_five_points():
    needed = clinical.people_needed(outcome([first_right(32)]).test)
    larger = outcome([first_right(int(0.8 * needed), needed)], needed).test.figure()
    assert (larger.high - larger.low) / 2 == pytest.approx(0.05, abs=0.002)
    # Cross-validation halves what a person is worth.
    low, high = proportion_confint(0.8 * needed / 2, needed / 2, method="wilson")
    assert (high - low) / 2 == pytest.approx(0.05, abs=0.002)


def test_the_gain_in_auc_is_the_difference_of_scikit_learns():
    (first, _), (second, _) = overconfident(200), overconfident(200)
    second = replace(second, scores=second.scores + np.random.default_rng(1).random((1, 200, 1)))
    expected = [
        metrics.roc_auc_score(one.labels == 0, one.scores[0, :, 0]) for one in (first, second)
    ]
    assert first.minus(second, "auc").difference == pytest.approx(expected[0] - expected[1])


def test_a_missing_value_is_filled_in_from_the_training_people_alone():
    samples = Samples.empty(4).with_columns(np.array([[1.0], [3.0], [np.nan], [100.0]]))
    assert samples.filled_from(np.array([0, 1, 2])).values.ravel().tolist() == [1, 3, 2, 100]


@pytest.mark.parametrize("name", SITUATIONS)
def test_a_gain_is_found_only_where_the_eeg_adds_something(name):
    assert rate(name, effect=0, runs=10) <= 0.1
    assert rate(name, effect=4, runs=4) >= 0.5
