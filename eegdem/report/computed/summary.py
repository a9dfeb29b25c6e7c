"""The rows of summary.csv and predictions.csv."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from eegdem.inference.circumstances import COVARIATES, RECORDING
from eegdem.inference.comparisons import difference
from eegdem.inference.metrics import METRICS
from eegdem.inference.scores import Scores
from eegdem.report.computed.outcomes import Outcome

_CELL_COLUMNS = ("task", "input", "model", "protocol", "leaky")
_SAMPLE_COLUMNS = ("repeat", "fold", "subject", "epoch", "label", "predicted")


def summary_row(outcome: Outcome, simulated: bool) -> dict[str, Any]:
    test = outcome.test
    mean, sd = test.mean_and_sd
    row = outcome.names | {
        "folds": len(outcome.folds),
        "folds_planned": len(outcome.record.folds()),
        "partial": outcome.is_partial,
        "simulated": simulated,
        "subjects": test.people_count,
        "epoch_accuracy_mean": mean,
        "epoch_accuracy_sd": sd,
    }
    row |= interval_columns(test, "subject_")
    for name in METRICS:
        row[f"epoch_{name}"] = test.by_sample.estimate(name).value if test else np.nan
    gain = difference(test, outcome.alone(COVARIATES))
    return row | {
        "majority_accuracy": test.majority_accuracy,
        "age_sex_balanced_accuracy": outcome.alone(COVARIATES).figure().value,
        "age_sex_auc": outcome.alone(COVARIATES).figure("auc").value,
        "training_accuracy": outcome.training.accuracy,
        "training_problem": outcome.training.problem,
        "validation_accuracy": outcome.validation_accuracy,
        "permutations": len(outcome.null),
        "permutation_p": outcome.permutation_p,
        "permutation_repeats": outcome.shuffled_repeats if outcome.null else 0,
        "permutation_balanced_accuracy": outcome.observed,
        "age_sex_difference": gain.difference,
        "age_sex_difference_p": gain.p,
        "beyond_age_sex_r": outcome.beyond(COVARIATES).r,
        "beyond_age_sex_p": outcome.beyond(COVARIATES).p,
        "auc_biased_low": test.pools_models,
        "subject_auc_within_folds": test.auc_within_folds(),
        "validation_overlaps_test": bool(outcome.validation) and not outcome.validation_is_apart,
        "verdict": None if outcome.record.leaks else outcome.verdict.value,
        "confounded_by": outcome.circumstances.confounded_by,
        "recording_balanced_accuracy": outcome.alone(RECORDING).figure().value,
    }


def interval_columns(
    scores: Scores, prefix: str = "", metrics: Sequence[str] = METRICS
) -> dict[str, float]:
    """Every subject-level metric, each followed by the ends of its interval."""
    return {
        f"{prefix}{name}{end}": value
        for name in metrics
        for end, value in zip(("", "_low", "_high"), scores.figure(name), strict=True)
    }


def prediction_columns(outcomes: Sequence[Outcome], varied: Iterable[str]) -> list[str]:
    scores = (f"score_{name}" for name in _classes(outcomes))
    return [*_CELL_COLUMNS, *varied, *_SAMPLE_COLUMNS, *scores]


def prediction_blocks(named: Mapping[Outcome, Mapping[str, Any]]) -> Iterator[list[Any]]:
    """A cell's rows as columns, each an array or one value for all."""
    every = _classes(list(named))
    for outcome, names in named.items():
        if not (test := outcome.test):
            continue
        order = np.lexsort([test.epochs, test.owners, test.numbers, test.repeats])
        classes, values = np.array(outcome.record.classes, object), test.values[order]
        scores = dict(zip(classes, values.T, strict=True))
        yield [
            *names.values(),
            *(test.repeats[order], test.numbers[order]),
            *(np.array(test.subjects, object)[test.owners[order]], test.epochs[order]),
            *(classes[test.labels[order]], classes[values.argmax(axis=1)]),
            *(scores.get(name) for name in every),
        ]


def _classes(outcomes: Sequence[Outcome]) -> list[str]:
    return sorted({name for outcome in outcomes for name in outcome.record.classes})
