"""Cells, groups and figures, called what they are."""

import math

from eegdem.evaluation.metrics import Interval
from eegdem.evaluation.recipes import Chain, Nested
from eegdem.inference.results import CellResult
from eegdem.phrasing import joined
from eegdem.reporting.page import p_value

_GROUPS = {
    "ad": "with Alzheimer's disease",
    "ftd": "with frontotemporal dementia",
    "dlb": "with dementia with Lewy bodies",
    "mci": "with mild cognitive impairment",
    "scd": "with subjective cognitive decline",
    "cn": "without cognitive impairment",
}
_MODELS = {
    "kernel-ridge": "linear model",
    "ridge": "linear model",
    "logistic": "logistic regression",
    "lda": "linear discriminant",
    "svm": "support vector machine",
    "knn": "nearest neighbours",
    "naive-bayes": "naive Bayes",
    "forest": "decision forest",
}
_TESTED_ON = {"cohort": "each site left out in turn", "external": "in the second cohort"}


def comparison(result: CellResult) -> str:
    """As in "AD against CN, in the second cohort"."""
    text = " against ".join(result.classes) if len(result.classes) == 2 else joined(result.classes)
    return f"{text}, {_TESTED_ON[result.tested_on]}" if result.tested_on else text


def people_of(count: int, group: str) -> str:
    """As in "36 people with Alzheimer's disease (AD)"."""
    people = "1 person" if count == 1 else f"{count} people"
    if described := _GROUPS.get(group.casefold()):
        return f"{people} {described} ({group})"
    return f"{people} in the group {group}"


def evidence(result: CellResult) -> str:
    """What the model reads: the EEG, columns of the table, or both."""
    eeg = ["the EEG"] if result.cell.measures else []
    return joined([*eeg, *result.cell.columns])


def method(result: CellResult, *, has_rivals: bool) -> str:
    """The kind of model and of test. Among rivals it has the job's names for its parts too."""
    recipe, protocol = result.cell.recipe, result.cell.protocol
    first = recipe.singles[0]
    model = "neural network" if first.is_network else _MODELS.get(first.model.kind, "own model")
    if isinstance(recipe, Nested):
        model = "model chosen within each fold"
    elif isinstance(recipe, Chain):
        model += " in two stages"
    if has_rivals:
        model += f" ({result.label([result])})"
    test = {
        "loso": "each person left out in turn",
        "kfold": f"{protocol.folds}-fold cross-validation",
        "holdout": "a held-out test set",
        "cohort": "trained at the other sites",
        "external": "trained on the first cohort",
    }
    return f"{model}, {test[protocol.split]}"


def relation(p: float) -> str:
    """As in "= 0.02" or "< 0.001"."""
    return p_value(p) if p_value(p).startswith("<") else f"= {p_value(p)}"


def with_ends(figure: Interval, digits: int = 2) -> str:
    """As in "0.91 (0.80 to 0.97)"."""
    if not all(map(math.isfinite, figure)):
        return "–"
    value, low, high = (f"{number:z.{digits}f}" for number in figure)
    return f"{value} ({low} to {high})"


def in_percent(figure: Interval) -> str:
    """As in "86 (72 to 94)"."""
    return with_ends(Interval(*(100 * number for number in figure)), digits=0)
