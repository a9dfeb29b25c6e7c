"""The tests behind the verdicts, against SciPy and known answers."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from eegdem.evaluation.metrics import HeldOutNumbers
from eegdem.inference.confounders import RECORDING, Finding
from eegdem.inference.duplicates import likely_duplicates
from eegdem.inference.group_tests import mann_whitney, wilcoxon
from eegdem.inference.regression import dependence, encoded, explained, ranks
from eegdem.inference.results import Verdict
from tests.benchmarks.false_statements import draw
from tests.studies import confounders_of, result_of, samples_of, visits_with

LABELS = np.arange(60) % 3


def test_one_facts_p_is_that_of_the_usual_test():
    rng, truth = np.random.default_rng(3), np.eye(3)[LABELS]
    number, kind = rng.lognormal(0.25 * LABELS), rng.choice(["a", "b", "c"], 60)
    expected = [
        (truth, number[:, None], stats.kruskal(*(number[k::3] for k in range(3)))),
        (
            truth,
            encoded(kind.tolist()),
            stats.chi2_contingency(truth.T @ (kind[:, None] == [*"abc"])),
        ),
        (LABELS[:, None], number[:, None], stats.spearmanr(LABELS, number)),
    ]
    for target, terms, reference in expected:
        assert dependence(target, {"x": ranks(terms)})["x"].alone == pytest.approx(
            reference.pvalue, 0.07, 0.007
        )


def test_many_facts_share_the_level_unless_they_are_one():
    rng, truth = np.random.default_rng(0), np.eye(2)[np.arange(60) % 2]
    fact = rng.standard_normal((60, 1)) + 0.5 * truth[:, :1]
    alone = dependence(truth, {"x": fact})["x"].corrected
    assert (
        dependence(truth, {"x": fact, "copy": -2 * fact, "flat": 0 * fact})["x"].corrected == alone
    )
    others = {str(number): rng.standard_normal((60, 1)) for number in range(7)}
    expected = 1 - (1 - alone) ** 8
    assert dependence(truth, {"x": fact} | others)["x"].corrected == pytest.approx(
        expected, rel=0.25
    )


def differences(**recording):
    known = confounders_of(visits_with(np.arange(40) % 2, recording=recording))
    return known, [fact.name for fact in known.differences]


def test_a_filter_is_a_difference_and_what_it_hides_is_none():
    hidden = [value for number in range(20) for value in (None, float(number))]
    known, names = differences(low_pass_hz=[25.0, 125.0] * 20, muscle_db=hidden, format=[None] * 40)
    assert names == ["low_pass_hz"] and known.held_equal(RECORDING) is None
    assert "(A 25.0 Hz, B 125.0 Hz)" in known.recording_warning().cause


def test_a_difference_is_found_among_those_in_whom_it_can_be_measured():
    muscle = [None] * 20 + [float(number + 20 * (number % 2)) for number in range(20)]
    assert differences(muscle_db=muscle)[1] == ["muscle_db"]


def test_a_difference_too_small_to_matter_is_none():
    assert differences(length_s=[116.0, 120.0] * 20)[1] == []
    assert differences(length_s=[90.0, 120.0] * 20)[1] == ["length_s"]


def test_where_only_some_of_a_class_stand_out_the_others_are_compared():
    muscle = [9.0 if number % 2 and number < 30 else number % 5 / 5 for number in range(40)]
    known, _ = differences(muscle_db=muscle)
    is_left_out = np.isnan(known.held_equal(RECORDING)).any(axis=1)
    assert is_left_out.tolist() == [value == 9 for value in muscle]


def test_the_explained_share_is_the_adjusted_r_squared():
    x, noise = np.random.default_rng(0).standard_normal((2, 30, 1))
    r = stats.pearsonr(x[:, 0], (x + noise)[:, 0]).statistic
    assert explained(x + noise, x, 0 * x) == pytest.approx(1 - (1 - r**2) * 29 / 28)


@settings(max_examples=5, deadline=None)
@given(st.integers(0, 999))
def test_repeating_a_visit_adds_no_evidence(seed):
    rng, labels = np.random.default_rng(seed), np.arange(20) % 2
    age, muscle, score = rng.standard_normal((3, 20)) + labels
    found = []
    for people in (np.arange(20), np.sort(np.r_[np.arange(20), rng.integers(0, 20, 30)])):
        recording = {"muscle_db": muscle[people]}
        visits = visits_with(labels[people], persons=people, age=age[people], recording=recording)
        known = confounders_of(visits, covariates=["age"])
        finding = Finding(visits.id, np.column_stack([-score, score])[people])
        found.append((known.differences, *known.at_equal(finding, known.covariate_terms)))
    assert found[1][0] == found[0][0] and found[1][1:] == pytest.approx(found[0][1:])


def test_a_finding_survives_a_difference_in_recording_that_does_not_explain_it():
    rng, labels = np.random.default_rng(0), np.arange(60) % 2
    visits = visits_with(
        labels, recording={"length_s": 100 + 20 * (rng.normal(size=60) + 1.2 * labels)}
    )
    result = result_of(visits, samples_of(draw(rng, labels, 4)))
    assert result.verdict == Verdict.BETTER and result.beyond(RECORDING).r > 0.6
    assert result.summary["confounded_by"] == "length"
    assert "first_seconds" in result.warnings()[0].remedy


def test_the_paired_test_is_wilcoxons():
    first, second = np.random.default_rng(0).standard_normal((2, 25, 3))
    expected = stats.wilcoxon(first, second, method="asymptotic", correction=True)
    p, r = wilcoxon(first, second)
    np.testing.assert_allclose([p, np.abs(r)], [expected.pvalue, 1 - 2 * expected.statistic / 325])


def test_one_person_under_two_ids_is_noticed_and_a_second_visit_is_not():
    rng, people = np.random.default_rng(0), np.r_[np.arange(30), 3, 8]
    sites = 3 * rng.standard_normal((2, 300))[people % 2]
    values = rng.standard_normal((30, 300))[people] + 0.3 * rng.standard_normal((32, 300)) + sites
    found = likely_duplicates([f"{n:03}" for n in range(32)], samples_of(values), True)
    assert found == [("003", "030"), ("008", "031")]
    assert likely_duplicates(list(map(str, people)), samples_of(values), True) == []


def test_the_test_within_sites_is_mann_whitneys_where_one_site_has_both_groups():
    first, second = np.random.default_rng(0).standard_normal((2, 15, 4)).round(1)
    sites = np.repeat([0, 1, 0], [10, 5, 15])
    first[10:] += 100
    expected = stats.mannwhitneyu(first[:10], second, use_continuity=False, method="asymptotic")
    p, r = mann_whitney(first, second, sites)
    np.testing.assert_allclose([p, r], [expected.pvalue, 2 * expected.statistic / 150 - 1])


def test_a_numbers_intervals_are_the_textbooks_for_a_fixed_model():
    true, noise = np.random.default_rng(0).standard_normal((2, 200))
    fixed = HeldOutNumbers(true, np.tile(true + noise, (3, 1))[..., None], refitted=False)
    r, errors = stats.pearsonr(true, true + noise), np.abs(noise)
    assert fixed.interval("correlation") == pytest.approx(
        (r[0], *r.confidence_interval()), abs=2e-3
    )
    ends = stats.ttest_1samp(errors, 0).confidence_interval()
    assert fixed.interval("mean_absolute_error") == pytest.approx((errors.mean(), *ends), abs=1e-3)
    _, low, high = replace(fixed, refitted=True).interval("mean_absolute_error")
    assert high - low == pytest.approx(2**0.5 * np.ptp(ends), rel=0.02)
