"""A short run of tests/benchmarks/false_statements.py."""

import pytest
from scipy import stats

from tests.benchmarks.false_statements import EFFECT, SITUATIONS, rates

# Without its remedy, each of these makes its false statement in most runs.
GROSS = (
    *("recording-100", "duplicates-20", "sites-in-one-table", "connections-across-sites"),
    *("split-disease", "score-that-follows-age", "headline-of-mixed-sites", "filters-change"),
    *("markers-open-eyes-50", "connections-of-older-patients", "order-of-visits"),
    *("connections-without-coupling", "markers-without-coupling"),
    *("older-within-sites", "two-of-three-differ-in-age", "changes-over-unequal-times"),
    "markers-of-states-with-muscle",
)
WITH_POWER = (
    *("recording-0", "recentred-kfold", "external", "connections-of-three-groups", "both-states"),
    *("recording-50", "four-seconds-shorter", "older-patients-8", "only-patients-come-back"),
    *("converters", "markers-of-states", "changes-of-two-groups", "filters-change"),
    *("order-of-visits", "markers-without-coupling", "markers-with-few-converters"),
    *("markers-of-younger-patients", "changes-over-unequal-times", "older-within-sites"),
)


@pytest.mark.parametrize("runs", [6, pytest.param(25, marks=pytest.mark.slow)])
@pytest.mark.parametrize("name", SITUATIONS)
def test_a_misleading_cohort_leads_to_no_false_statement(name, runs):
    with_remedy, without = rates(name, 0, runs)
    assert with_remedy <= stats.binom.ppf(0.99, runs, 0.05) / runs
    assert without >= 0.5 or name not in GROSS


@pytest.mark.parametrize("name", WITH_POWER)
def test_a_true_statement_is_still_made(name):
    assert rates(name, EFFECT, 6)[0] >= 0.5
