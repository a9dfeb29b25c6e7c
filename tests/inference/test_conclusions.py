"""What the report concludes from given scores."""

import numpy as np
import pytest

from eegdem.evaluation.protocol import ProtocolSettings
from eegdem.evaluation.results import FoldResult, SubjectPrediction
from eegdem.evaluation.roster import Roster
from eegdem.inference.circumstances import Circumstances
from eegdem.inference.comparisons import difference
from eegdem.inference.scores import Scores
from eegdem.report.computed.answers import Answer
from eegdem.report.computed.outcomes import Outcome
from eegdem.report.drawn.results.answer import in_plain_words
from eegdem.store.manifest import CellRecord


def outcome(repeats, **more):
    """Each repeat maps a subject's number to whether it is right. Odd numbers are FTD."""
    folds = [
        FoldResult(repeat, fold, [prediction(*pair) for pair in list(rights.items())[fold::3]])
        for repeat, rights in enumerate(repeats)
        for fold in range(3)
    ]
    names = ["ad-ftd", "theta", "svm", "honest"]
    record = CellRecord(names, {}, ["AD", "FTD"], [], len(repeats), folds_per_repeat=3)
    test = Scores.of(folds)
    roster = Roster(("AD", "FTD"), tuple(test.subjects), tuple(test.subject_labels))
    known = Circumstances(roster)
    return Outcome(
        record=record, protocol=ProtocolSettings(), test=test, circumstances=known, **more
    )


def prediction(number, is_right):
    label = number % 2
    return SubjectPrediction(f"s{number}", label, [0], np.eye(2)[[label ^ (not is_right)]])


def first_right(right, subjects=40):
    return {number: number < right for number in range(subjects)}


def words(cell):
    return in_plain_words(Answer(cell, [cell]))


@pytest.mark.parametrize(
    "subjects, right, null, verdict",
    [
        (8, 8, [], "too few scored subjects"),
        (40, 26, [], "not shown to be told apart"),
        (40, 32, [], "have an interval above chance"),
        (40, 32, [0.5] * 9, "have an interval above chance"),
        (40, 32, [0.5] * 19, "FTD are told apart better than chance"),
        (40, 32, [0.5] * 15 + [0.9] * 4, "not shown to be told apart"),
    ],
)
def test_the_verdict_is_no_firmer_than_the_evidence(subjects, right, null, verdict):
    text = words(outcome([first_right(right, subjects)], null=null))
    assert verdict in text
    assert ("better than chance" in text) == ("better than chance" in verdict)


def test_a_partial_cell_gets_no_verdict():
    cell = outcome([first_right(40)], is_partial=True)
    assert "no verdict while folds are missing" in words(cell)


def test_a_p_value_stands_beside_the_figure_that_it_tested():
    cell = outcome([first_right(24), first_right(36)], null=[0.5] * 94 + [0.65] * 5)
    assert "75.0%" in words(cell)
    assert "the first repeat alone, with 60.0%, has p = 0.06" in words(cell)
    cell = outcome([first_right(24), first_right(36)], null=cell.null, shuffled_repeats=2)
    assert "; p = 0.01)" in words(cell)


@pytest.mark.parametrize(
    "by_sex, claim", [(False, "EEG seems to tell"), (True, "is not shown to tell")]
)
def test_the_eeg_is_set_against_age_and_sex(by_sex, claim):
    cell, rng = outcome([first_right(36)]), np.random.default_rng(0)
    sexes = cell.test.mean_scores[:, 0] if by_sex else rng.integers(0, 2, 40)
    ages = [None, *rng.normal(70, 8, 39)]
    cell.circumstances = Circumstances(cell.circumstances.roster, {"age": ages, "sex": [*sexes]})
    assert f"{claim} more than age and sex, leaving out the 1 who" in words(cell)


def test_the_partial_correlation_is_the_textbooks():
    cell = outcome([first_right(32)])
    scores, beyond = cell.test, cell.circumstances.beyond
    age = np.random.default_rng(0).standard_normal(40) + scores.subject_labels
    r = np.corrcoef([scores.subject_labels, scores.mean_scores[:, 1], age])
    expected = (r[0, 1] - r[0, 2] * r[1, 2]) / np.sqrt((1 - r[0, 2] ** 2) * (1 - r[1, 2] ** 2))
    assert beyond(scores, age[:, None]).r == pytest.approx(expected)
    assert beyond(outcome([first_right(0)]).test, age[:, None]).p == 1


def test_beating_shufflings_that_lie_below_chance_is_no_finding():
    assert "not shown" in words(outcome([first_right(16)], null=[0.3] * 99))


def test_a_paired_difference_is_that_of_the_reported_figures_under_repeated_holdout():
    rng = np.random.default_rng(0)
    tested = [rng.choice(30, 12, replace=False) for _ in range(5)]
    first, second = (
        outcome([{number: rng.random() < 0.7 for number in numbers} for numbers in tested]).test
        for _ in "ab"
    )
    expected = first.figure().value - second.figure().value
    assert difference(first, second).difference == pytest.approx(expected)
