"""The table of predictions: a DataFrame with a row for each held-out sample.

repeat, fold   Where it was held out
subject        The id of its visit. A categorical, which sorts as the table of visits does
person         Whose visit that is
epoch          The sample's first epoch
label          The index of the true class, or the true number
score_CLASS    The score of each class. A predicted number is in `score_`
"""

from collections.abc import Iterable
from typing import Literal

import numpy as np
import pandas as pd

from eegdem.evaluation.metrics import HeldOut, HeldOutNumbers
from eegdem.evaluation.results import FoldResult
from eegdem.evaluation.targets import Design

FOLD = ["repeat", "fold"]
_SCORE = "score_"


def predictions_of(
    folds: Iterable[FoldResult],
    design: Design,
    part: Literal["predictions", "validation"] = "predictions",
) -> pd.DataFrame:
    """The test samples of these folds, or their validation samples."""
    blocks = [(fold, block) for fold in folds for block in getattr(fold, part) or ()]
    row_of = {visit: row for row, visit in enumerate(design.ids)}
    sizes = [len(block.epochs) for _, block in blocks]

    def by_sample(of_blocks: list[float], dtype: type = int) -> np.ndarray:
        return np.repeat(np.array(of_blocks, dtype), sizes)

    rows = by_sample([row_of[block.subject] for _, block in blocks])
    names = [_SCORE + name for name in design.classes or [""]]
    scores = np.concatenate([np.empty((0, len(names))), *(block.scores for _, block in blocks)])
    return pd.DataFrame(
        {
            "repeat": by_sample([fold.repeat for fold, _ in blocks]),
            "fold": by_sample([fold.fold for fold, _ in blocks]),
            "subject": pd.Categorical.from_codes(rows, list(design.ids), ordered=True),
            "person": design.people[rows],
            "epoch": np.array([epoch for _, block in blocks for epoch in block.epochs], int),
            "label": by_sample([b.label for _, b in blocks], int if design.classes else float),
            **dict(zip(names, scores.T, strict=True)),
        }
    )


def score_columns(predictions: pd.DataFrame) -> list[str]:
    return [name for name in predictions.columns if name.startswith(_SCORE)]


def scores_of(predictions: pd.DataFrame) -> np.ndarray:
    """As (sample, class)."""
    return predictions[score_columns(predictions)].to_numpy()


def is_right(predictions: pd.DataFrame) -> pd.Series:
    return predictions.label == scores_of(predictions).argmax(axis=1)


def visit_means(predictions: pd.DataFrame, within: list[str]) -> pd.DataFrame:
    """A row for each visit in each repeat or fold, with the mean of its samples' scores."""
    groups = predictions.groupby([*within, "subject", "person", "label"], observed=True)
    return groups[score_columns(predictions)].mean().reset_index()


def by_visit(predictions: pd.DataFrame) -> HeldOut:
    """The arrays from which every metric over visits is computed."""
    means = visit_means(predictions, ["repeat"])
    visits = means.drop_duplicates("subject").sort_values("subject")
    repeats, repeat_of = np.unique(means.repeat, return_inverse=True)
    visit_of = np.searchsorted(visits.subject.cat.codes, means.subject.cat.codes)
    values = scores_of(means)
    scores = np.full((len(repeats), len(visits), values.shape[1]), np.nan)
    scores[repeat_of, visit_of] = values

    tests = predictions[[*FOLD, "subject"]].drop_duplicates()
    folds = len(tests[FOLD].drop_duplicates())
    kind = HeldOutNumbers if values.shape[1] == 1 else HeldOut
    return kind(
        labels=visits.label.to_numpy(),
        scores=scores,
        # A visit that some fold did not test may have trained that fold's model.
        refitted=len(tests) < len(visits) * folds,
        people=pd.factorize(visits.person)[0],
        subjects=visits.subject.tolist(),
        pools_models=folds > len(repeats),
    )


def permuted_figure(predictions: pd.DataFrame, design: Design) -> float:
    """The figure of the visits that the design's permutation test scores."""
    ids = [design.ids[row] for row in design.permuted]
    return by_visit(predictions[predictions.subject.isin(ids)]).value


def by_sample(predictions: pd.DataFrame) -> HeldOut:
    """For point estimates only, since the samples of a visit are not independent."""
    return HeldOut(predictions.label.to_numpy(), scores_of(predictions)[None])


def by_fold(predictions: pd.DataFrame) -> dict[tuple[int, int], HeldOut]:
    """The rows of each (repeat, fold), as they are."""
    labels, scores = predictions.label.to_numpy(), scores_of(predictions)
    return {
        (int(repeat), int(fold)): HeldOut(labels[rows], scores[None, rows])
        for (repeat, fold), rows in sorted(predictions.groupby(FOLD).indices.items())
    }


def fold_accuracies(predictions: pd.DataFrame) -> pd.Series:
    """Each fold's share of samples that are right. Papers report their mean and SD."""
    return is_right(predictions).groupby([predictions.repeat, predictions.fold]).mean()


def accuracy_by_visit(predictions: pd.DataFrame) -> pd.Series:
    """Each visit's share of samples that are right, by its id."""
    shares = is_right(predictions).groupby(predictions.subject, observed=True).mean()
    return shares.set_axis(shares.index.tolist())


def auc_within_folds(predictions: pd.DataFrame) -> float:
    """Free of the bias of pooling, and defined only if some fold has tested every class."""
    folds = by_fold(visit_means(predictions, FOLD)).values()
    areas = [fold.estimate("auc").value for fold in folds if fold.has_every_class]
    return float(np.mean(areas)) if areas else np.nan
