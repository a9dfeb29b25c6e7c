"""The tests behind the verdicts, against SciPy and known answers."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from eegdem.inference.circumstances import COVARIATES, RECORDING, Circumstances
from eegdem.inference.columns import encoded
from eegdem.inference.confounders import dependence, explained
from eegdem.inference.duplicates import likely_duplicates
from eegdem.inference.group_tests import mann_whitney
from eegdem.inference.regression import HeldOutNumbers
from eegdem.inference.verdicts import Verdict
from tests.benchmarks.false_statements import draw, evidence_of, roster_of, samples_of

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
        assert dependence(target, {"x": terms})["x"] == pytest.approx(reference.pvalue, 0.07, 0.007)


def test_many_facts_share_the_level_unless_they_are_one():
    rng, truth = np.random.default_rng(0), np.eye(2)[np.arange(60) % 2]
    fact = rng.standard_normal((60, 1)) + 0.5 * truth[:, :1]
    alone = dependence(truth, {"x": fact})["x"]
    assert dependence(truth, {"x": fact, "copy": -2 * fact, "flat": 0 * fact})["x"] == alone
    others = {str(number): rng.standard_normal((60, 1)) for number in range(7)}
    expected = 1 - (1 - alone) ** 8
    assert dependence(truth, {"x": fact} | others)["x"] == pytest.approx(expected, rel=0.25)


def test_a_filter_is_a_difference_and_what_it_hides_is_none():
    hidden = [value for number in range(20) for value in (None, float(number**3))]
    recording = {"low_pass_hz": [25.0, 125.0] * 20, "muscle_db": hidden, "format": [None] * 40}
    known = Circumstances(roster_of(np.arange(40) % 2), recording=recording)
    assert known.differences == ["low_pass_hz"] and not known.recordings_overlap
    assert "(A 25.0 Hz, B 125.0 Hz)" in known.recording_warning().cause


def test_a_difference_is_found_among_those_in_whom_it_can_be_measured():
    muscle = [None] * 20 + [float(number + 20 * (number % 2)) for number in range(20)]
    known = Circumstances(roster_of(np.arange(40) % 2), recording={"muscle_db": muscle})
    assert known.differences == ["muscle_db"]


def test_the_explained_share_is_the_adjusted_r_squared():
    x, noise = np.random.default_rng(0).standard_normal((2, 30, 1))
    r = stats.pearsonr(x[:, 0], (x + noise)[:, 0]).statistic
    assert explained(x + noise, x, 0 * x) == pytest.approx(1 - (1 - r**2) * 29 / 28)


@settings(max_examples=5, deadline=None)
@given(st.integers(0, 999))
def test_repeating_a_visit_adds_no_evidence(seed):
    rng, labels = np.random.default_rng(seed), np.arange(20) % 2
    facts = (rng.standard_normal((2, 20)) + labels).tolist()
    once = evidence_of(
        roster_of(labels),
        samples_of(draw(rng, labels, 2)),
        shufflings=0,
        covariates={"age": facts[0]},
        recording={"muscle_db": facts[1]},
    )
    people = np.r_[np.arange(20), rng.integers(0, 20, 30)]
    roster, test = roster_of(labels[people], persons=people), once.test
    rows = np.argsort(test.owners)[people]
    again = replace(test.where(rows), subjects=list(roster.subjects), owners=np.arange(50))
    age, muscle = np.array(facts)[:, people].tolist()
    known = Circumstances(roster, {"age": age}, {"muscle_db": muscle})
    often = replace(once, test=again, circumstances=known)
    assert often.beyond(COVARIATES) == pytest.approx(once.beyond(COVARIATES))
    assert known.differences == once.circumstances.differences


def test_a_finding_survives_a_difference_in_recording_that_does_not_explain_it():
    rng, labels = np.random.default_rng(0), np.arange(60) % 2
    lengths = {"length_s": (rng.standard_normal(60) + 1.2 * labels).tolist()}
    evidence = evidence_of(roster_of(labels), samples_of(draw(rng, labels, 4)), recording=lengths)
    assert evidence.verdict == Verdict.BETTER and evidence.beyond(RECORDING).r > 0.6
    assert evidence.circumstances.confounded_by == "length"
    assert "first_seconds" in evidence.warnings()[0].remedy


def test_one_person_under_two_ids_is_noticed_and_a_second_visit_is_not():
    rng, people = np.random.default_rng(0), np.r_[np.arange(30), 3, 8]
    sites = 3 * rng.standard_normal((2, 300))[people % 2]
    values = rng.standard_normal((30, 300))[people] + 0.3 * rng.standard_normal((32, 300)) + sites
    found = likely_duplicates(roster_of(people % 2), samples_of(values), True)
    assert found == [("003", "030"), ("008", "031")]
    assert likely_duplicates(roster_of(people % 2, persons=people), samples_of(values), True) == []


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
