"""A network whose training failed is named, and one that learned is not."""

import numpy as np
import pandas as pd
import pytest

import eegdem
from eegdem.cli.printing import print_summary
from eegdem.evaluation.results import FoldResult, SubjectPrediction
from eegdem.inference.training import Training, judge_fold
from tests.guards import harness

EVEN = np.array([0.5, 0.5])


def fold(losses, accuracies, scores=((0.2, 0.4), (0.7, 0.9)), validation=None):
    history = {"loss": losses, "accuracy": accuracies}
    history |= {"validation_loss": validation} if validation else {}
    held_out = [
        SubjectPrediction(f"s{label}", label, [0, 1], np.column_stack([1 - np.array(of), of]))
        for label, of in enumerate(scores)
    ]
    return FoldResult(0, 0, held_out, history=history, kept_pass=min(2, len(losses)))


LEARNED = fold([0.9, 0.4, 0.1], [0.6, 0.85, 1.0])
STUCK = fold([0.72, 0.70, 0.71], [0.5, 0.48, 0.52])
BLOWN_UP = fold([3, 1e17, 0.69], [0.5] * 3, [(0.4, 0.4)] * 2)


@pytest.mark.parametrize(
    "result, shares, problem",
    [
        (LEARNED, EVEN, ""),
        (fold([0.70, 0.68, 0.66], [0.52, 0.57, 0.62]), EVEN, ""),  # slowly
        (fold([0.30, 0.30, 0.299], [0.9] * 3), EVEN, ""),  # within the first pass
        (fold([40, 3, 0.8], [0.6, 0.9, 0.97]), EVEN, ""),  # after a rough start
        (fold([0.6], [0.7]), EVEN, ""),
        (STUCK, EVEN, "never learned"),
        (fold([0.4, 0.45, 0.38], [0.9] * 3, validation=[0.4] * 3), EVEN, "never learned"),  # luck
        (fold([0.6, 0.35, 0.33], [0.7, 0.9, 0.9]), np.array([0.9, 0.1]), "never learned"),
        (fold([2, 50, 900], [0.5, 0.6, 0.7]), EVEN, "diverged"),
        (BLOWN_UP, EVEN, "diverged; one score for all"),
        (fold([0.9, 0.1], [0.6, 1], [(1, 1)] * 2), EVEN, "one score for all"),
        (fold([0.9, 0.1], [0.6, 1], [(0.3, 0.3)]), EVEN, "one score for all"),
        (fold([0.9, 0.1], [0.6, 1], [(0, 0)]), EVEN, ""),  # sure of the one who was left out
    ],
)
def test_each_kind_of_failure_is_told_from_learning(result, shares, problem):
    assert Training([judge_fold(result, shares)]).problem == problem


def test_a_cell_has_the_problems_of_half_its_folds_and_any_divergence():
    def cell(*folds, overflowed=0):
        return Training([judge_fold(result, EVEN) for result in folds], overflowed)

    assert cell(LEARNED, LEARNED, STUCK).problem == ""
    assert cell(LEARNED, STUCK).problem == "never learned"
    assert cell(LEARNED, LEARNED, BLOWN_UP).problem == cell(overflowed=1).problem == "diverged"
    assert cell(LEARNED, STUCK).accuracy == pytest.approx((0.85 + 0.48) / 2)


@pytest.mark.slow
def test_real_failures_are_named_in_the_summary_the_terminal_and_the_page(cohort, tmp_path, capsys):
    network = {"kind": "cnn", "layers": ["flatten", "dense 16 relu", "dense 16 relu"], "passes": 8}
    users = {"kind": "keras", "build": "tests.models.user_networks:dense", "passes": 8}
    models = {
        "sound": network | {"learning_rate": 0.01},
        "frozen": network | {"learning_rate": 1e-9},
        "wild": network | {"learning_rate": 1e5},
        "overflowing": network | {"learning_rate": 1e30},
        "users": users | {"learning_rate": 1e7},
    }
    job = harness.write_job(tmp_path, models=models, grid={"task": "ad-ftd"}, report=True)
    outputs = eegdem.run(job, cohort, tmp_path / "out", workers=1).outputs
    summary = pd.read_csv(outputs / "summary.csv", index_col="model")
    assert summary.training_problem.fillna("").str.split(";").str[0].to_dict() == {
        "sound": "",
        "frozen": "never learned",
        **dict.fromkeys(["wild", "overflowing", "users"], "diverged"),
    }
    assert summary.training_accuracy["sound"] > 0.8
    print_summary(outputs)
    for text in (capsys.readouterr().out, (outputs / "report.html").read_text()):
        assert "frozen / honest" in text.split("The network never learned")[0][-60:]
        assert "Lower its learning_rate" in text
    kept = pd.read_csv(outputs / "tables" / "kept_passes.csv")
    assert len(kept) == 8 and kept.kept_pass.between(1, kept.passes).all()
