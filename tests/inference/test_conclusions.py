"""What the report concludes from given scores."""

from dataclasses import replace

import numpy as np
import pytest

from eegdem.evaluation.protocol import ProtocolSettings
from eegdem.evaluation.results import FoldResult, SubjectPrediction
from eegdem.inference.confounders import Finding
from eegdem.inference.results import Verdict
from eegdem.reporting.sections.plain_answer import in_full
from tests.studies import cell_of, result_from, visits_with


def outcome(repeats, subjects=40, table=None, **more):
    """Each repeat maps a subject's number to whether it is right. Odd numbers are B."""
    folds = [
        FoldResult(repeat, fold, [prediction(*pair) for pair in list(rights.items())[fold::3]])
        for repeat, rights in enumerate(repeats)
        for fold in range(3)
    ]
    protocol = ProtocolSettings(split="kfold", folds=3, repeats=len(repeats))
    visits = visits_with(np.arange(subjects) % 2, **table or {})
    return result_from(cell_of(visits, protocol), folds, **more)


def prediction(number, is_right):
    label = number % 2
    return SubjectPrediction(f"{number:03}", label, [0], np.eye(2)[[label ^ (not is_right)]])


def first_right(right, subjects=40):
    return {number: number < right for number in range(subjects)}


def words(result):
    return " ".join(in_full(result))


@pytest.mark.parametrize(
    "subjects, right, null, verdict",
    [
        (8, 8, [], "too few people"),
        (40, 26, [], "not shown to be told apart"),
        (40, 32, [], "an interval above chance"),
        (40, 32, [0.5] * 9, "an interval above chance"),
        (40, 32, [0.5] * 19, "told apart better than chance"),
        (40, 32, [0.5] * 15 + [0.9] * 4, "not shown to be told apart"),
    ],
)
def test_the_verdict_is_no_firmer_than_the_evidence(subjects, right, null, verdict):
    text = words(outcome([first_right(right, subjects)], subjects, null=null))
    assert verdict in text
    assert ("better than chance" in text) == ("better than chance" in verdict)


def test_a_partial_cell_gets_no_verdict():
    result = outcome([first_right(40)])
    assert "no verdict while folds are missing" in words(replace(result, folds=result.folds[:2]))


def test_the_p_value_is_of_the_repeats_that_were_shuffled():
    result = outcome([first_right(24), first_right(36)], null=[0.5] * 94 + [0.65] * 5)
    assert (result.observed, result.permutation_p) == (0.75, 0.01)
    first_only = replace(result, cell=replace(result.cell, shuffled_repeats=1))
    assert (first_only.observed, first_only.permutation_p) == (0.6, 0.06)


def test_a_verdict_is_corrected_for_the_other_tasks_and_the_raw_p_stays():
    result = outcome([first_right(30)], null=[0.5] * 97 + [0.8] * 2)
    assert (result.permutation_p, result.verdict) == (0.03, Verdict.BETTER)
    among_noise = replace(result, other_tasks=[0.6, 0.4])
    assert among_noise.summary["permutation_p"] == 0.03
    assert (among_noise.corrected_p, among_noise.verdict) == (
        pytest.approx(0.09),
        Verdict.NOT_SHOWN,
    )
    assert replace(result, other_tasks=[0.01, 0.01]).verdict == Verdict.BETTER


def test_the_headline_is_the_mean_of_the_sites_that_hold_every_class():
    sites = ["north"] * 10 + ["south"] * 20 + ["east", "west"] * 5
    result = outcome([first_right(20)], table={"sites": sites})
    assert result.headline.value == pytest.approx((1 + 0.5) / 2)
    assert result.summary["headline_sites"] == "north; south"
    assert "leaves out east and west" in words(result)


def test_without_a_site_that_holds_every_class_there_is_no_headline_and_no_test():
    result = outcome([first_right(40)], table={"cohorts": ["east", "west"] * 20})
    assert np.isnan(result.headline.value) and result.verdict == Verdict.SITE
    assert "No site holds every group" in words(result)
    assert "No test against luck is possible" in words(result)


def test_a_clinical_score_withholds_no_verdict_and_age_does():
    rights = first_right(34)
    follows = 70.0 + 9 * np.array([prediction(*pair).scores[0, 0] for pair in rights.items()])
    as_score = outcome([rights], table={"mmse": follows}, covariates=["mmse"], null=[0.5] * 19)
    assert (as_score.verdict, as_score.tells_more) == (Verdict.BETTER, False)
    as_age = outcome([rights], table={"age": follows}, null=[0.5] * 19)
    assert as_age.verdict_in_words == "confounded with age" and not as_age.verdict.is_positive
    assert "the groups differ in age (A 77.7, B 71.3)" in words(as_age)


def test_the_partial_correlation_is_the_textbooks():
    result = outcome([first_right(32)])
    scores, at_equal = result.test, result.confounders.at_equal
    age = np.random.default_rng(0).standard_normal(40) + scores.labels
    r = np.corrcoef([scores.labels, scores.mean_scores[:, 1], age])
    expected = (r[0, 1] - r[0, 2] * r[1, 2]) / np.sqrt((1 - r[0, 2] ** 2) * (1 - r[1, 2] ** 2))
    assert at_equal(Finding.of_scores(scores), age[:, None]).r == pytest.approx(expected)
    assert at_equal(Finding.of_scores(outcome([first_right(0)]).test), age[:, None]).p == 1


def test_beating_shufflings_that_lie_below_chance_is_no_finding():
    assert "not shown" in words(outcome([first_right(16)], null=[0.3] * 99))


def test_a_paired_difference_is_that_of_the_reported_figures_under_repeated_holdout():
    rng = np.random.default_rng(0)
    tested = [rng.choice(30, 12, replace=False) for _ in range(5)]
    first, second = (
        outcome([{number: rng.random() < 0.7 for number in numbers} for numbers in tested]).test
        for _ in "ab"
    )
    assert first.minus(second).difference == pytest.approx(first.value - second.value)
