"""The rows of targets.csv and target_predictions.csv."""

from collections.abc import Iterator
from typing import Any

from eegdem.inference.circumstances import COVARIATES, DIAGNOSIS, RECORDING
from eegdem.inference.regression import METRICS
from eegdem.report.computed.outcomes import Outcome
from eegdem.report.computed.summary import interval_columns


def target_row(outcome: Outcome) -> Iterator[dict[str, Any]]:
    """The EEG's figures, then each baseline's and whether the EEG tells more than it."""
    known = outcome.circumstances
    row: dict[str, Any] = {"subjects": outcome.test.people_count}
    row |= interval_columns(outcome.test, metrics=METRICS)
    row |= {
        "permutations": len(outcome.null),
        "permutation_correlation": outcome.observed,
        "permutation_p": outcome.permutation_p,
        "verdict": outcome.verdict.value,
        "confounded_by": known.confounded_by,
        "covariates": "; ".join(known.covariates),
    }
    for name in (COVARIATES, DIAGNOSIS, RECORDING):
        r, p = outcome.beyond(name)
        row |= interval_columns(outcome.alone(name), f"{name}_", METRICS)
        row |= {f"beyond_{name}_r": r, f"beyond_{name}_p": p}
    yield row


def prediction_rows(outcome: Outcome) -> Iterator[dict[str, Any]]:
    test = outcome.test
    columns = test.repeats, test.numbers, test.owners, test.labels, test.values[:, 0]
    for repeat, fold, owner, true, predicted in zip(*(c.tolist() for c in columns), strict=True):
        place = {"repeat": repeat, "fold": fold, "subject": test.subjects[owner]}
        yield place | {"true": true, "predicted": predicted}


TABLES = {"targets": target_row, "target_predictions": prediction_rows}
