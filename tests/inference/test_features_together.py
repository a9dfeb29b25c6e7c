"""Figures and statements where sites, visits, numbers and gaps in the table meet."""

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import recall_score

from eegdem.analyses import changes
from eegdem.analyses.groups import Groups
from eegdem.analyses.markers import marker_tests
from eegdem.cohorts.matching import matched
from eegdem.inference import clinical
from eegdem.inference.confounders import COVARIATES
from eegdem.reporting.sections.plain_answer import main_limit
from tests.benchmarks.false_statements import rates
from tests.studies import confounders_of, result_of, samples_of, visits_with


def features_that_follow(values, seed=0):
    noise = np.random.default_rng(seed).standard_normal((len(values), 20))
    return samples_of(noise + np.asarray(values, float)[:, None])


def test_sensitivity_and_specificity_are_the_means_of_the_sites():
    labels, sites = np.repeat([0, 1, 0, 1], [24, 6, 6, 24]), np.repeat([0, 1], 30)
    result = result_of(visits_with(labels, sites=sites.astype(str)), features_that_follow(sites))
    called = result.test.scores[0].argmax(axis=1)
    each = [recall_score(labels[sites == n], called[sites == n], average=None) for n in (0, 1)]
    scores = result.across_sites(result.test)
    found = [scores.figure(metric).value for metric in ("sensitivity", "specificity")]
    assert found == pytest.approx(np.mean(each, axis=0))
    assert clinical.likelihood_ratios(scores).positive.low < 1


def test_a_site_of_two_people_has_no_say_in_the_headline():
    labels = np.arange(42) % 2
    visits = visits_with(labels, sites=["main"] * 40 + ["unknown"] * 2)
    result = result_of(visits, features_that_follow(0.4 * labels))
    assert result.sites.complete == ["main"]
    assert result.headline.value == pytest.approx(result.sites.each["main"].value)


def test_a_number_is_correlated_within_the_sites():
    sites = np.repeat([0, 1], 40)
    scores = 8.0 * sites + np.random.default_rng(1).standard_normal(80)
    result = result_of(visits_with(scores, cohorts=sites), features_that_follow(3 * sites))
    both = pd.DataFrame({"true": scores, "predicted": result.test.mean_scores[:, 0]})
    expected = (both - both.groupby(sites).transform("mean")).corr().true["predicted"]
    assert result.headline.value == pytest.approx(expected)
    assert abs(expected) < 0.3 < 0.9 < result.test.value


def test_calibration_counts_people_and_not_visits():
    people = np.r_[np.repeat(np.arange(40), 4), np.arange(40, 80)]
    labels = (people >= 40).astype(int)
    result = result_of(visits_with(labels, persons=people), features_that_follow(0.2 * labels))
    chances = clinical.calibrated(result.test, 0)
    assert np.average(chances.values, weights=chances.weights) == pytest.approx(0.5, abs=0.05)


def test_ages_are_compared_among_those_who_have_one():
    labels = np.arange(60) % 2
    ages = np.random.default_rng(0).normal(76 - 12 * labels, 4)
    known = confounders_of(
        visits_with(labels, age=np.where(labels * np.arange(60) > 16, None, ages))
    )
    assert [fact.name for fact in known.suspects] == ["age"]


def test_a_few_known_ages_do_not_clear_age():
    labels = np.arange(60) % 2
    ages = 70 + np.random.default_rng(0).normal(6 * labels, 3)
    ages[:16] = np.repeat(np.linspace(60, 80, 8), 2) + 2 * labels[:16]
    visits = visits_with(labels, age=np.where(np.arange(60) < 16, ages, None))
    result = result_of(visits, features_that_follow(ages / 3))
    assert result.verdict_in_words == "confounded with age (possibly)"
    assert "too few values are known" in main_limit(result)
    assert "known for 16 of 60" in main_limit(result)


@pytest.mark.parametrize("known_in_one_group", [0, 1, 4])
def test_a_group_with_hardly_any_ages_withholds_every_finding(known_in_one_group):
    labels = np.arange(60) % 2
    ages = np.repeat(np.linspace(60, 80, 30), 2)
    is_known = (labels == 0) | (np.arange(60) < 2 * known_in_one_group)
    visits = visits_with(labels, age=np.where(is_known, ages, None))
    result = result_of(visits, features_that_follow(labels), covariates=["age", "sex"])
    assert result.verdict_in_words == "confounded with age (possibly)"
    assert [problem.remedy for problem in result.warnings()] == ["Fill in the table."]
    assert result.confounders.known_columns == []
    assert result.confounders.covariates_in_words == "age"

    marker = 5 * labels + np.random.default_rng(0).standard_normal(60)
    tests, _ = marker_tests(pd.DataFrame({"x": marker}, visits.index), Groups(result.confounders))
    assert tests.q.isna().all() and tests.confounded_by.tolist() == ["age (possibly)"]


@pytest.mark.parametrize("covariate", ["age", "mmse"])
def test_no_gain_is_given_over_a_covariate_that_one_group_lacks(covariate):
    """The features tell nothing but the covariate, which its filled-in values cannot show."""
    labels = np.arange(60) % 2
    true = 50 + 20 * labels + np.random.default_rng(0).standard_normal(60)

    def gain(known):
        visits = visits_with(labels, **{covariate: np.where(known, true, None)})
        filled = np.where(known, true, true[known].mean())
        alone = result_of(visits, samples_of(filled[:, None]), shufflings=0)
        both = result_of(visits, features_that_follow(true), shufflings=0, covariates=[covariate])
        both.with_eeg, both.baselines[COVARIATES] = both.test, alone.test
        return both.added_value

    assert gain(labels >= 0).low <= 0
    assert np.isnan(gain(labels == 0)).all()


def test_a_few_known_ages_rarely_clear_a_marker_that_follows_age():
    assert rates("markers-unknown-ages-70", 0, 40)[0] <= 0.15


def test_a_column_withholds_nothing_if_it_is_nearly_whole_or_wholly_absent_or_people_are_paired():
    labels = np.arange(10) % 2
    one_missing = np.where(np.arange(10), 70.0, None)
    assert not confounders_of(visits_with(labels, age=one_missing)).suspects
    assert not confounders_of(visits_with(labels, age=[None] * 10)).suspects
    people = np.repeat(np.arange(20), 2)
    paired = visits_with(np.arange(40) % 2, persons=people, age=np.where(people < 2, 70.0, None))
    assert not confounders_of(paired).suspects


def test_one_person_of_another_group_shortens_nobodys_follow_up():
    people = np.r_[np.repeat(np.arange(10), 4), 10, 10]
    visits = visits_with(people // 5, persons=people)
    markers = pd.DataFrame({"x": np.random.default_rng(0).standard_normal(42)}, visits.index)
    assert changes.change_tests(markers, visits, ())[1] == 4


def test_changes_are_not_compared_if_one_group_moved_to_another_device():
    people = np.repeat(np.arange(20), 2)
    is_new = (people < 10) & (np.arange(40) % 2 == 1)
    visits = visits_with(people // 10, persons=people, sites=np.where(is_new, "new", "old"))
    values = 5 * is_new + np.random.default_rng(0).standard_normal(40)
    assert changes.change_tests(pd.DataFrame({"x": values}, visits.index), visits, ())[0].empty


def test_one_unequal_pair_is_no_match():
    ages = pd.DataFrame({"age": [60.0, 61, 90, 62, 30, 31]})
    assert matched(ages, pd.Series(list("AAABBB"))).empty
