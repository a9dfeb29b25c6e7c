"""A network that is kept from its first pass, and answers one class for everyone, is named."""

import numpy as np
import pytest

from eegdem.evaluation.results import FoldResult, SubjectPrediction
from eegdem.inference.training import ONE_CLASS, Training, advice, judge_fold

# It learns its training samples, while its validation loss only rises.
HISTORY = {"loss": [0.9, 0.4, 0.1], "accuracy": [0.6, 0.85, 1.0], "validation_loss": [0.7, 1, 2]}


def fold(kept_pass, *people):
    """Each person is given as their label and their mean score for class 1."""
    held_out = []
    for label, score in people:
        scores = np.array([score - 0.15, score + 0.15])
        held_out.append(
            SubjectPrediction("s", label, [0, 1], np.column_stack([1 - scores, scores]))
        )
    result = FoldResult(0, 0, held_out, history=HISTORY, kept_pass=kept_pass)
    return judge_fold(result, np.array([0.5, 0.5]))


@pytest.mark.parametrize(
    "folds, is_named",
    [
        ([fold(1, (0, 0.6), (1, 0.8))], True),
        ([fold(1, (0, 0.6), (1, 0.8)), fold(1, (0, 0.2), (1, 0.4))], True),  # each its own class
        ([fold(2, (0, 0.6), (1, 0.8))], False),
        ([fold(1, (0, 0.4), (1, 0.8))], False),
        # One person is left out at a time.
        ([fold(1, (0, 0.6)), fold(1, (1, 0.7)), fold(3, (0, 0.2))], True),
        ([fold(1, (0, 0.3)), fold(1, (1, 0.7))], False),
        ([fold(1, (1, 0.6)), fold(1, (1, 0.7)), fold(3, (0, 0.2))], False),
        ([fold(1, (0, 0.6)), fold(1, (1, 0.7)), *[fold(3, (0, 0.2))] * 3], False),
    ],
)
def test_it_is_named_if_half_of_the_folds_show_it(folds, is_named):
    assert Training(folds).problem == (ONE_CLASS if is_named else "")


def test_its_advice_says_what_happened():
    assert "first pass, and answers one class for everyone" in advice(ONE_CLASS)
