"""Whether a network's training worked, judged from what its folds stored.

A network that failed scores at chance, which reads as "the EEG does not tell" unless it is named.
"""

from collections import Counter
from collections.abc import Sequence, Set
from typing import NamedTuple

import numpy as np

from eegdem.errors import Problem
from eegdem.evaluation.results import FoldResult

DIVERGED, NEVER_LEARNED, ONE_SCORE = "diverged", "never learned", "one score for all"
ONE_CLASS = "one class from its first pass"
PROBLEMS = {
    problem.kind: problem
    for problem in (
        Problem(
            "The network diverged: its loss grew out of bounds.",
            "Lower its learning_rate, by a factor of ten at a time.",
            kind=DIVERGED,
        ),
        Problem(
            "The network never learned its own training samples.",
            "Try a learning_rate near 0.001, more passes or patience, or a wider network.",
            kind=NEVER_LEARNED,
        ),
        Problem(
            "The network gives one score to all samples.",
            "Lower its learning_rate, keep batchnorm_statistics at recomputed, and check that its "
            "input varies.",
            kind=ONE_SCORE,
        ),
        Problem(
            "The network was kept from its first pass, and answers one class for everyone.",
            "Give it more patience or a lower learning_rate, and keep batchnorm_statistics at "
            "recomputed.",
            kind=ONE_CLASS,
        ),
    )
}
JOINT = "; "
# Losses as multiples of the loss of guessing, which is to answer with the classes' shares.
_BEYOND_RECOVERY, _FAR_TOO_HIGH, _CLEARLY_LOW = 1e6, 30, 0.8
_LEAST_FALL = 0.03  # of the loss, from the first pass
_LEAST_GAIN = 0.1  # of the samples that guessing the largest class gets wrong
_UNMOVED = 1e-3  # a range of scores, or of losses relative to their size
_SATURATED = 0.99


class FoldTraining(NamedTuple):
    """The losses and accuracies are those of the kept pass. NaN where nothing was validated."""

    repeat: int
    fold: int
    passes: int
    kept_pass: int
    training_loss: float
    training_accuracy: float
    validation_loss: float
    validation_accuracy: float
    problems: tuple[str, ...]
    held_out_class: int | None  # the class of its held-out people, if all have the same
    answered_class: int | None  # the class that it gave them, if it gave all the same


class Training(NamedTuple):
    """Of one cell. `overflowed` counts the folds that failed because their loss was not finite."""

    folds: Sequence[FoldTraining] = ()
    overflowed: int = 0

    @property
    def accuracy(self) -> float:
        return float(np.mean([fold.training_accuracy for fold in self.folds] or np.nan))

    @property
    def attempted(self) -> int:
        return len(self.folds) + self.overflowed

    @property
    def problem(self) -> str:
        """Empty if there is none."""
        return JOINT.join(self.problems)

    @property
    def problems(self) -> dict[str, int]:
        """With the number of folds that have each: at least half, or one that diverged."""
        counts = Counter(problem for fold in self.folds for problem in fold.problems)
        counts[DIVERGED] += self.overflowed
        # A fold that holds out one person cannot show this alone.
        from_first_pass = [fold for fold in self.folds if fold.kept_pass == 1]
        labels = {fold.held_out_class for fold in from_first_pass}
        answers = {fold.answered_class for fold in from_first_pass}
        if _common(answers) is not None and _common(labels) is None:
            counts[ONE_CLASS] = len(from_first_pass)
        fewest = {kind: 1 if kind == DIVERGED else max(1, len(self.folds) / 2) for kind in PROBLEMS}
        return {kind: counts[kind] for kind in PROBLEMS if counts[kind] >= fewest[kind]}


def judge_fold(fold: FoldResult, shares: np.ndarray) -> FoldTraining:
    """`shares` are those of the classes in the training loss. The fold has a history."""
    history = {name: np.array(values, float) for name, values in (fold.history or {}).items()}
    passes, guess = len(history["loss"]), -float(shares @ np.log(shares))
    has_learned = _has_learned(history, shares.max(), guess)
    is_too_high = not has_learned and history["loss"].max() > _FAR_TOO_HIGH * guess
    if is_too_high or not np.max([*history.values()]) < _BEYOND_RECOVERY * guess:
        problems = [DIVERGED]
    else:
        problems = [] if has_learned else [NEVER_LEARNED]
    kept = fold.kept_pass or passes
    figures = (
        float(history[name][kept - 1]) if name in history else np.nan
        for name in ("loss", "accuracy", "validation_loss", "validation_accuracy")
    )
    if _gives_one_score(fold):
        problems.append(ONE_SCORE)
    label = _common({int(subject.label) for subject in fold.predictions})
    answer = _common({int(subject.scores.mean(axis=0).argmax()) for subject in fold.predictions})
    if kept == 1 and answer is not None and label is None:
        problems.append(ONE_CLASS)
    return FoldTraining._make(
        [fold.repeat, fold.fold, passes, kept, *figures, tuple(problems), label, answer]
    )


def advice(kinds: str) -> str:
    """What the `training_problem` of a summary means, and its likely remedy."""
    problems = [PROBLEMS[kind] for kind in kinds.split(JOINT)]
    causes = " ".join(problem.cause for problem in problems)
    return f"{causes} Its figures say nothing about the EEG. {problems[0].remedy}"


def _has_learned(history: dict[str, np.ndarray], majority: float, guess: float) -> bool:
    """Random weights can sort an easy task by luck, so the loss must also have moved."""
    losses = history["loss"]
    steadiest = history.get("validation_loss", losses)  # which no dropout disturbs
    if len(losses) > 1 and np.ptp(steadiest) < _UNMOVED * steadiest.mean():
        return False
    late = slice(-max(1, len(losses) // 3), None)
    loss, accuracy = losses[late].mean(), history["accuracy"][late].mean()
    has_fallen = len(losses) == 1 or loss < (1 - _LEAST_FALL) * losses[0]
    beats_guessing = accuracy > majority + _LEAST_GAIN * (1 - majority)
    return bool(loss < _CLEARLY_LOW * guess or (has_fallen and beats_guessing))


def _common(classes: Set[int | None]) -> int | None:
    """The only class among these, or None."""
    return next(iter(classes)) if len(classes) == 1 else None


def _gives_one_score(fold: FoldResult) -> bool:
    scores = np.concatenate([subject.scores for subject in fold.predictions] or [np.empty((0, 1))])
    if len(scores) < 2 or np.ptp(scores, axis=0).max() >= _UNMOVED:
        return False
    # To be sure of every sample is no fault where all are of one class.
    labels = {subject.label for subject in fold.predictions}
    return len(labels) > 1 or bool(scores.max() < _SATURATED)
