"""The held-out scores of some folds, and the figures that follow from them alone."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal, Self

import numpy as np

from eegdem.evaluation.results import FoldResult
from eegdem.evaluation.roster import means_by_subject, numbered
from eegdem.evaluation.statistics import auc
from eegdem.inference import metrics
from eegdem.inference.metrics import HeldOut, Interval, SubjectScores
from eegdem.inference.regression import HeldOutNumbers


@dataclass(frozen=True, eq=False)
class Scores:
    """The arrays have a row for each scored sample. `owners` index `subjects`.

    `persons` names the person of each subject that may be one of several visits.
    """

    subjects: list[str]
    owners: np.ndarray
    labels: np.ndarray
    repeats: np.ndarray
    numbers: np.ndarray  # of the folds, within a repeat
    epochs: np.ndarray
    values: np.ndarray
    persons: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def of(
        cls, folds: Iterable[FoldResult], part: Literal["predictions", "validation"] = "predictions"
    ) -> Self:
        blocks = [(fold, block) for fold in folds for block in getattr(fold, part) or ()]
        subjects = sorted({block.subject for _, block in blocks})
        index = {subject: position for position, subject in enumerate(subjects)}
        facts = [(index[block.subject], fold.repeat, fold.fold) for fold, block in blocks]
        sizes = [len(block.epochs) for _, block in blocks]
        owners, repeats, numbers = np.array(facts, int).reshape(-1, 3).T.repeat(sizes, 1)
        labels = np.repeat([block.label for _, block in blocks] or owners, sizes)
        epochs = np.array([epoch for _, block in blocks for epoch in block.epochs], int)
        values = np.concatenate([block.scores for _, block in blocks] or [np.empty((0, 2))])
        persons = {block.subject: block.person for _, block in blocks if block.person}
        return cls(subjects, owners, labels, repeats, numbers, epochs, values, persons)

    def __bool__(self) -> bool:
        return bool(self.subjects)

    def where(self, rows: np.ndarray) -> Self:
        kept, owners = np.unique(self.owners[rows], return_inverse=True)
        names = "labels", "repeats", "numbers", "epochs", "values"
        columns = {name: getattr(self, name)[rows] for name in names}
        return replace(self, subjects=[self.subjects[i] for i in kept], owners=owners, **columns)

    @cached_property
    def people(self) -> np.ndarray:
        """Each subject's person, as a number."""
        return numbered([self.persons.get(subject, subject) for subject in self.subjects])

    @property
    def people_count(self) -> int:
        return len(set(self.people.tolist()))

    @property
    def are_numbers(self) -> bool:
        return self.values.shape[1] == 1

    @property
    def smallest_group(self) -> int:
        """The people in the smallest class. Numbers count as two classes, high and low."""
        if self.are_numbers:
            return self.people_count // 2
        classes = range(self.values.shape[1])
        return min(len(set(self.people[self.subject_labels == label])) for label in classes)

    @cached_property
    def subject_labels(self) -> np.ndarray:
        labels = np.zeros(len(self.subjects), self.labels.dtype)
        labels[self.owners] = self.labels
        return labels

    @cached_property
    def folds(self) -> np.ndarray:
        """Each row's fold, counted through the repeats."""
        return np.unique(self.repeats * 2**32 + self.numbers, return_inverse=True)[1]

    @cached_property
    def is_right(self) -> np.ndarray:
        return self.values.argmax(axis=1) == self.labels

    @cached_property
    def fold_accuracies(self) -> np.ndarray:
        return means_by_subject(self.is_right, self.folds)[1]

    @property
    def mean_and_sd(self) -> tuple[float, float]:
        """Of the folds' accuracies over samples: the figure that papers give."""
        accuracies = self.fold_accuracies if self else np.array([np.nan])
        spread = accuracies.std(ddof=1) if len(accuracies) > 1 else np.nan
        return float(accuracies.mean()), float(spread)

    @cached_property
    def mean_scores(self) -> np.ndarray:
        """(subject, class), over all samples and repeats."""
        return means_by_subject(self.values, self.owners)[1]

    @cached_property
    def accuracy_by_subject(self) -> np.ndarray:
        return means_by_subject(self.is_right, self.owners)[1]

    @cached_property
    def by_subject(self) -> HeldOut:
        """A subject's score in a repeat is the mean of its samples'."""
        count, repeats = len(self.subjects), np.unique(self.repeats, return_inverse=True)[1]
        places, means = means_by_subject(self.values, repeats * count + self.owners)
        scores = np.full((repeats.max() + 1, count, means.shape[1]), np.nan)
        scores[np.divmod(places, count)] = means
        # A subject that some fold did not test may have trained that fold's model.
        tests = len(np.unique(self.folds * count + self.owners))
        refitted = tests < count * (self.folds.max() + 1)
        kind = HeldOutNumbers if self.are_numbers else HeldOut
        return kind(self.subject_labels, scores, refitted, self.people)

    @property
    def by_sample(self) -> HeldOut:
        """For point estimates only: a subject's samples are not independent."""
        return HeldOut(self.labels, self.values[None])

    @cached_property
    def by_repeat(self) -> list[SubjectScores]:
        tested = [np.flatnonzero(~np.isnan(repeat[:, 0])) for repeat in self.by_subject.scores]
        return [
            SubjectScores(subjects, self.subject_labels[subjects], scores[subjects])
            for subjects, scores in zip(tested, self.by_subject.scores, strict=True)
        ]

    def figure(self, metric: str = "") -> Interval:
        """A subject-level metric and its interval, or NaN where nothing has been scored.

        The default is the balanced accuracy, or for numbers their correlation.
        """
        metric = metric or ("correlation" if self.are_numbers else "balanced_accuracy")
        return self.by_subject.interval(metric) if self else Interval(np.nan, np.nan, np.nan)

    @property
    def majority_accuracy(self) -> float:
        if not self:
            return np.nan
        return np.bincount(self.subject_labels, self.by_subject.weights).max() / self.people_count

    @property
    def pools_models(self) -> bool:
        """Whether a repeat's AUC ranks scores of different models, which biases it downward."""
        return bool(self) and bool(self.folds.max() >= len(np.unique(self.repeats)))

    def auc_within_folds(self) -> float:
        """Free of that bias, and defined only if some fold has tested every class."""
        if not self:
            return np.nan
        count = len(self.subjects)
        places, scores = means_by_subject(self.values, self.folds * count + self.owners)
        folds, owners = np.divmod(places, count)
        labels = self.subject_labels[owners]
        areas = [
            auc(labels[rows], scores[rows])
            for rows in np.split(np.arange(len(folds)), np.flatnonzero(np.diff(folds)) + 1)
            if len(set(labels[rows])) == scores.shape[1]
        ]
        return float(np.mean(areas)) if areas else np.nan

    def subject_confusion(self) -> np.ndarray:
        """(true class, predicted class), averaged over the repeats."""
        return np.mean(
            [metrics.confusion(repeat.labels, repeat.scores) for repeat in self.by_repeat], axis=0
        )

    def subject_roc(self, label: int) -> np.ndarray:
        scores = np.concatenate([repeat.scores[:, label] for repeat in self.by_repeat])
        return metrics.roc(
            scores, np.concatenate([repeat.labels == label for repeat in self.by_repeat])
        )
