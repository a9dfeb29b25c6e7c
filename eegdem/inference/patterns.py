"""A linear model's activation pattern: how each feature varies with the model's output.

After Haufe et al. 2014, with standardised features, which makes their covariance a correlation.
"""

from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from eegdem.evaluation.fitting import Member


def outputs(member: "Member", values: np.ndarray) -> np.ndarray:
    """(sample, class): each class's margin over the others. Two classes have the first's only."""
    model, X = member.estimator, member.inputs(values)
    if hasattr(model, "estimator_"):  # scikit-learn's scores round to 0 and 1, and lose the margin
        standardised = (X.reshape(len(X), -1) - model.mean_) / model.scale_
        margins = model.estimator_.decision_function(standardised)
        margins = np.column_stack([-margins, margins]) if margins.ndim == 1 else margins
    else:
        margins = np.log(np.maximum(model.predict_proba(X).astype(float), 1e-300))
    margins = margins - margins.mean(axis=1, keepdims=True)
    return margins if margins.shape[1] > 2 else margins[:, :1]


def correlations(values: np.ndarray, output: np.ndarray) -> np.ndarray:
    """(class, feature), and 0 for whatever is constant."""
    features, output = (
        part - part.mean(axis=0, dtype=float).astype(part.dtype) for part in (values, output)
    )
    sizes = np.outer(
        *(np.sqrt(np.einsum("ij,ij->j", part, part, dtype=float)) for part in (output, features))
    )
    products = output.astype(features.dtype).T @ features
    return np.clip(products / np.where(sizes > 0, sizes, np.inf), -1, 1)
