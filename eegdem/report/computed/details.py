"""Every cell's metrics by class and by fold, and its confusion and ROC over samples."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from eegdem.evaluation.roster import means_by_subject
from eegdem.inference import metrics
from eegdem.report.computed.outcomes import Outcome

Rows = Iterator[dict[str, Any]]
_BY_CLASS = ("sensitivity", "specificity", "precision", "f1", "auc")
_MOST_ROC_POINTS = 500


def by_class(outcome: Outcome) -> Rows:
    """Each class against the rest."""
    test = outcome.test
    for label, name in enumerate(outcome.record.classes):
        row: dict[str, Any] = {
            "class": name,
            "subjects": int((test.subject_labels == label).sum()),
            "samples": int((test.labels == label).sum()),
        }
        for metric in _BY_CLASS:
            columns = (f"subject_{metric}{end}" for end in ("", "_low", "_high"))
            row |= zip(columns, test.by_subject.interval(metric, label), strict=True)
        row |= {f"epoch_{name}": test.by_sample.estimate(name, label).value for name in _BY_CLASS}
        yield row | {"auc_biased_low": test.pools_models}


def by_fold(outcome: Outcome) -> Rows:
    """A fold that lacks a class, as under LOSO, has its accuracies and no other metric."""
    test = outcome.test
    kept = {(fold.repeat, fold.fold): fold.kept_pass for fold in outcome.folds}
    order = np.argsort(test.folds, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(test.folds[order])) + 1):
        subjects, means = means_by_subject(test.values[rows], test.owners[rows])
        first = rows[0]
        row = {"repeat": int(test.repeats[first]), "fold": int(test.numbers[first])}
        yield (
            row
            | {"subjects": len(subjects), "samples": len(rows)}
            | _metrics("subject", test.subject_labels[subjects], means)
            | _metrics("epoch", test.labels[rows], test.values[rows])
            | {"kept_pass": kept[row["repeat"], row["fold"]]}
        )


def _metrics(level: str, labels: np.ndarray, scores: np.ndarray) -> dict[str, float]:
    found = dict.fromkeys(metrics.METRICS, np.nan)
    found["accuracy"] = (scores.argmax(axis=1) == labels).mean()
    if len(set(labels.tolist())) == scores.shape[1]:
        held_out = metrics.HeldOut(labels, scores[None])
        found = {name: held_out.estimate(name).value for name in found}
    return {f"{level}_{name}": value for name, value in found.items()}


def sample_confusion(outcome: Outcome) -> Rows:
    """Counted over all folds and repeats, as the rows of predictions.csv are."""
    classes = outcome.record.classes
    counts = metrics.confusion(outcome.test.labels, outcome.test.values)
    for (label, predicted), count in np.ndenumerate(counts):
        yield {"label": classes[label], "predicted": classes[predicted], "samples": int(count)}


def sample_roc(outcome: Outcome) -> Rows:
    """A long curve is thinned to evenly spaced points, its ends among them."""
    labels, scores, classes = outcome.test.labels, outcome.test.values, outcome.record.classes
    columns = ("threshold", "false_positive_rate", "true_positive_rate")
    for label, name in enumerate(classes[:1] if len(classes) == 2 else classes):
        curve = metrics.roc(scores[:, label], labels == label)
        kept = np.linspace(0, len(curve) - 1, min(len(curve), _MOST_ROC_POINTS)).round()
        for point in curve[kept.astype(int)].tolist():
            yield {"class": name, **dict(zip(columns, point, strict=True))}


def by_subject(outcome: Outcome) -> Rows:
    test, classes = outcome.test, outcome.record.classes
    columns = test.subjects, test.subject_labels.tolist(), test.accuracy_by_subject.tolist()
    for subject, label, accuracy in zip(*columns, strict=True):
        yield {"subject": subject, "label": classes[label], "epoch_accuracy": accuracy}


TABLES: dict[str, Callable[[Outcome], Rows]] = {
    "class_metrics": by_class,
    "fold_metrics": by_fold,
    "sample_confusion": sample_confusion,
    "sample_roc": sample_roc,
    "subject_accuracy": by_subject,
}
