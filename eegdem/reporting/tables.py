"""The CSV tables of cells, whose columns come from `CellResult.summary` or the predictions.

Figures are fractions of 1.
"""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from eegdem.evaluation.metrics import METRICS, HeldOut, HeldOutNumbers
from eegdem.inference import predictions as tables
from eegdem.inference.confounders import BASELINES
from eegdem.inference.results import CellResult
from eegdem.reporting.csv_files import write_blocks, write_csv
from eegdem.reporting.main_files import line_for
from eegdem.reporting.results import VariantResults
from eegdem.settings.vary import as_columns

Row = dict[str, Any]
Rows = Iterator[Row]
Columns = dict[str, str | Callable[[CellResult], Any]]
_BY_CLASS = ("sensitivity", "specificity", "precision", "f1", "auc")
_MOST_ROC_POINTS = 500


def _same(*names: str) -> Columns:
    return {name: name for name in names}


def _with_intervals(metrics: Sequence[str], prefix: str = "") -> list[str]:
    return [f"{prefix}{metric}{end}" for metric in metrics for end in ("", "_low", "_high")]


# Each table's columns, each with the entry of the summary that fills it, or with a function.
SUMMARY: Columns = {
    **_same("folds", "folds_planned", "partial", "simulated", "subjects"),
    **_same("epoch_accuracy_mean", "epoch_accuracy_sd"),
    **{f"subject_{name}": name for name in _with_intervals(METRICS)},
    **_same(*(f"epoch_{name}" for name in METRICS), "majority_accuracy"),
    "age_sex_balanced_accuracy": "covariates_balanced_accuracy",
    "age_sex_auc": "covariates_auc",
    **_same("training_accuracy", "training_problem", "validation_accuracy"),
    **_same("permutations", "permutation_p", "permutation_repeats"),
    "permutation_balanced_accuracy": "permutation_figure",
    "age_sex_difference": "covariates_difference",
    "age_sex_difference_p": "covariates_difference_p",
    "beyond_age_sex_r": "beyond_covariates_r",
    "beyond_age_sex_p": "beyond_covariates_p",
    "auc_biased_low": "auc_biased_low",
    "subject_auc_within_folds": "auc_within_folds",
    **_same("validation_overlaps_test", "verdict", "confounded_by", "recording_balanced_accuracy"),
    **_same("permutation_p_corrected", "headline", "headline_low", "headline_high"),
    "headline_sites": "headline_sites",
}
ANSWER: Columns = {
    **_same("task", "input", "model", "protocol", "subjects"),
    "balanced_accuracy": "headline",
    "low": "headline_low",
    "high": "headline_high",
    **_same("chance", "verdict"),
    "permutation_balanced_accuracy": "permutation_figure",
    "permutation_p": "permutation_p",
    "age_sex_balanced_accuracy": "covariates_balanced_accuracy",
    "beyond_age_sex_r": "beyond_covariates_r",
    "beyond_age_sex_p": "beyond_covariates_p",
    **_same("tells_more", "site_balanced_accuracy", "confounded_with_site", "confounded_by"),
    **_same("recording_balanced_accuracy", "beyond_recording_r", "beyond_recording_p"),
    **_same("covariates", "pairs_not_shown", "likely_duplicates"),
    "permutation_p_corrected": "permutation_p_corrected",
    "design": lambda result: result.confounders.design.kind.name.lower().replace("_", " "),
    "headline_sites": "headline_sites",
}
TARGETS: Columns = {
    **_same("subjects", *_with_intervals(HeldOutNumbers.metrics), "permutations"),
    "permutation_correlation": "permutation_figure",
    **_same("permutation_p", "verdict", "confounded_by", "covariates"),
    **{
        name: name
        for baseline in BASELINES
        for name in (
            *_with_intervals(HeldOutNumbers.metrics, f"{baseline}_"),
            *(f"beyond_{baseline}_r", f"beyond_{baseline}_p"),
        )
    },
    "permutation_p_corrected": "permutation_p_corrected",
    "correlation_within_sites": "headline",
}
ADDED_VALUE: Columns = {
    **_same("task", "input", "protocol", "subjects", "covariates"),
    "auc_without_eeg": "without_eeg_auc",
    "auc_with_eeg": "with_eeg_auc",
    **_same("auc_gain", "auc_gain_low", "auc_gain_high"),
    "p": "auc_gain_p",
}
PERMUTATIONS: Columns = {
    "repeats": "permutation_repeats",
    "observed": "permutation_figure",
    **_same("shuffled_mean", "permutations"),
    "p": "permutation_p",
    "p_corrected": "permutation_p_corrected",
}


def row_of(result: CellResult, columns: Columns, **others: Any) -> Row:
    """`others` are entries that the job knows, and the cell does not."""
    summary = result.summary | others
    return {
        column: entry(result) if callable(entry) else summary[entry]
        for column, entry in columns.items()
    }


def write_tables(folder: Path, variants: Sequence[VariantResults]) -> list[Path]:
    """Every variant's cells, with a column for each varied setting after the cell's names."""
    simulated = variants[0].plan.simulated
    named = {
        result: result.names | as_columns(result.cell.varied)
        for results in variants
        for result in results.classified
    }
    numbers = {
        result: {"target": result.name.task, "protocol": result.name.protocol}
        | as_columns(result.cell.varied)
        for results in variants
        for result in results.targets
    }
    written = [folder / "summary.csv", folder / "predictions.csv"]
    summary = (names | row_of(one, SUMMARY, simulated=simulated) for one, names in named.items())
    write_csv(written[0], summary)
    _write_predictions(written[1], named, varied=list(variants[0].variant.varied))
    for details, cells in ((OF_CLASSES, named), (OF_NUMBERS, numbers)):
        if not (scored := {result: names for result, names in cells.items() if result.test}):
            continue
        for name, rows_of in details.items():
            if not (variants[0].job.details or line_for(f"tables/{name}.csv")):
                continue
            written.append(folder / "tables" / f"{name}.csv")
            rows = (names | row for result, names in scored.items() for row in rows_of(result))
            write_csv(written[-1], rows)
    return written


def _write_predictions(path: Path, named: dict[CellResult, Row], varied: list[str]) -> None:
    scores = [f"score_{name}" for name in sorted({c for result in named for c in result.classes})]

    def block(result: CellResult, names: Row) -> list[Any]:
        rows = result.predictions.sort_values([*tables.FOLD, "subject", "epoch"], kind="stable")
        classes = np.array(result.classes, object)
        return [
            *names.values(),
            *(rows[name].to_numpy() for name in (*tables.FOLD, "subject", "epoch")),
            classes[rows.label.to_numpy()],
            classes[tables.scores_of(rows).argmax(axis=1)],
            *(rows[name].to_numpy() if name in rows else None for name in scores),
        ]

    columns = ["task", "input", "model", "protocol", "leaky", *varied]
    columns += [*tables.FOLD, "subject", "epoch", "label", "predicted", *scores]
    write_blocks(path, columns, (block(one, names) for one, names in named.items() if one.test))


def _class_metrics(result: CellResult) -> Rows:
    """Each class against the rest."""
    visits, samples = result.test, tables.by_sample(result.predictions)
    for label, name in enumerate(result.classes):
        row: Row = {
            "class": name,
            "subjects": int((visits.labels == label).sum()),
            "samples": int((samples.labels == label).sum()),
        }
        for metric in _BY_CLASS:
            columns = _with_intervals([metric], "subject_")
            row |= zip(columns, visits.interval(metric, label), strict=True)
        row |= {f"epoch_{metric}": samples.estimate(metric, label).value for metric in _BY_CLASS}
        yield row | {"auc_biased_low": visits.pools_models}


def _fold_metrics(result: CellResult) -> Rows:
    """A fold that lacks a class, as under LOSO, has its accuracies and no other metric."""

    def metrics(level: str, scores: HeldOut) -> Row:
        defined = METRICS if scores.has_every_class else ("accuracy",)
        return {
            f"{level}_{name}": scores.estimate(name).value if name in defined else np.nan
            for name in METRICS
        }

    kept = {(fold.repeat, fold.fold): fold.kept_pass for fold in result.folds}
    visits = tables.by_fold(tables.visit_means(result.predictions, tables.FOLD))
    for place, samples in tables.by_fold(result.predictions).items():
        yield {
            **dict(zip(tables.FOLD, place, strict=True)),
            "subjects": len(visits[place].labels),
            "samples": len(samples.labels),
            **metrics("subject", visits[place]),
            **metrics("epoch", samples),
            "kept_pass": kept[place],
        }


def _sample_confusion(result: CellResult) -> Rows:
    """Counted over all folds and repeats, as the rows of predictions.csv are."""
    counts, classes = tables.by_sample(result.predictions).confusion(), result.classes
    for (label, predicted), count in np.ndenumerate(counts):
        yield {"label": classes[label], "predicted": classes[predicted], "samples": int(count)}


def _sample_roc(result: CellResult) -> Rows:
    """A long curve is thinned to evenly spaced points, its ends among them."""
    samples, classes = tables.by_sample(result.predictions), result.classes
    columns = ("threshold", "false_positive_rate", "true_positive_rate")
    for label, name in enumerate(classes[:1] if len(classes) == 2 else classes):
        curve = samples.roc(label)
        kept = np.linspace(0, len(curve) - 1, min(len(curve), _MOST_ROC_POINTS)).round()
        for point in curve[kept.astype(int)].tolist():
            yield {"class": name, **dict(zip(columns, point, strict=True))}


def _subject_accuracy(result: CellResult) -> Rows:
    accuracies = tables.accuracy_by_visit(result.predictions)
    for (subject, accuracy), label in zip(accuracies.items(), result.test.labels, strict=True):
        yield {"subject": subject, "label": result.classes[label], "epoch_accuracy": accuracy}


def _target_predictions(result: CellResult) -> Rows:
    rows = result.predictions.rename(columns={"label": "true", "score_": "predicted"})
    yield from rows[[*tables.FOLD, "subject", "true", "predicted"]].to_dict("records")


OF_CLASSES: dict[str, Callable[[CellResult], Rows]] = {
    "class_metrics": _class_metrics,
    "fold_metrics": _fold_metrics,
    "sample_confusion": _sample_confusion,
    "sample_roc": _sample_roc,
    "subject_accuracy": _subject_accuracy,
}
OF_NUMBERS: dict[str, Callable[[CellResult], Rows]] = {
    "targets": lambda result: iter([row_of(result, TARGETS)]),
    "target_predictions": _target_predictions,
}
