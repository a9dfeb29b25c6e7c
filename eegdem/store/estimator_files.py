"""Fitted estimators as files, from which loading builds only the types on a fixed list."""

from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import numpy as np

from eegdem.models.linear import LinearScorer

# Beyond those that skops trusts by itself. They hold arrays and settings only.
_TRUSTED = [
    "eegdem.models.svm.KernelSVM",
    "eegdem.models.ridge.KernelRidge",
    "eegdem.models.classical.Standardised",
    "eegdem.models.classical.Neighbours",
    "eegdem.models.naive_bayes.KernelNaiveBayes",
    "eegdem.models.tangent.TangentSpace",
    "sklearn.tree._tree.Tree",
    "numpy.dtype",
]


def save_estimator(estimator: Any, file: Path) -> dict[str, np.ndarray]:
    """Write a skops file, or else return the plain weights that stand for the estimator.

    Weights need neither skops nor scikit-learn, whose imports take longer than a prediction.
    """
    if linear := getattr(estimator, "linear_scorer", None):
        return asdict(linear)
    import skops.io

    skops.io.dump(estimator, file)
    return {}


def load_estimator(file: Path, arrays: dict[str, np.ndarray]) -> Any:
    """Something with `predict_proba`. `arrays` hold what `save_estimator` returned."""
    if "weights" in arrays:
        return LinearScorer(*(arrays[field.name] for field in fields(LinearScorer)))
    import skops.io

    return skops.io.load(file, trusted=_TRUSTED)
