"""A linear model's activation pattern: how each feature varies with the model's output.

After Haufe et al. 2014, with standardised features, which makes their covariance a correlation.
"""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from eegdem.evaluation import fitting
from eegdem.evaluation.protocol import ProtocolSettings
from eegdem.evaluation.recentring import recentred
from eegdem.evaluation.recipes import Chain, Nested, Recipe, Single
from eegdem.evaluation.samples import Samples
from eegdem.evaluation.splits import model_seed
from eegdem.evaluation.targets import Design
from eegdem.features.inputs import InputSettings

if TYPE_CHECKING:
    import xarray as xr


def has_patterns(recipe: Recipe) -> bool:
    """Whether it fits a linear model. A choice among networks would train them all once more."""
    if isinstance(recipe, Chain) or any(single.is_network for single in recipe.singles):
        return False
    return any(single.model.has_linear_weights for single in recipe.singles)


def patterns_of(
    recipe: Recipe,
    design: Design,
    protocol: ProtocolSettings,
    seed: int,
    samples_of: Callable[[Single], Samples],
    features_of: Callable[[InputSettings], Iterator["xr.Dataset"]],
) -> dict[str, Any]:
    """Fit the recipe's linear models to everyone, and give each measure's pattern."""

    def samples(single: Single) -> Samples:
        found = samples_of(single)
        if protocol.recentre:
            return recentred(single, found, design.cohort_numbers, training=found.owners)
        return found

    everyone = np.arange(len(design.ids))
    context = fitting.Context(
        samples={single.name: samples(single) for single in recipe.singles},
        labels=design.strata,
        protocol=protocol,
        seed=model_seed(seed),
        people=design.people,
    )
    ranked, keep = list(recipe.singles), 1
    if isinstance(recipe, Nested):
        ranked = fitting.best_candidates(replace(recipe, keep=len(ranked)), everyone, context)
        keep = recipe.keep
    linear = [single for single in ranked if single.model.has_linear_weights]
    kept = [single for single in linear if single in ranked[:keep]]
    split = fitting.untested_split(everyone, context, with_validation=False)
    measures: list[dict[str, Any]] = []
    for single in kept or linear[:1]:
        member = fitting.fit_single(single, split, context, stage="")
        output = outputs(member, context.samples[single.name].values)
        flat = single.input.model_copy(update={"layout": "vector"})  # any layout has these features
        pattern = correlations(samples(replace(single, input=flat)).values, output)
        measures += _by_measure(pattern, next(features_of(flat)), flat)
    return {
        "classes": design.classes if len(design.classes) > 2 else design.classes[:1],
        "candidates": [one.name for one in kept or linear[:1] if isinstance(recipe, Nested)],
        "are_kept": bool(kept),
        "measures": measures,
    }


def _by_measure(
    pattern: np.ndarray, features: "xr.Dataset", input: InputSettings
) -> Iterator[dict[str, Any]]:
    """Cut a (class, feature) pattern into each measure's (class, *axes)."""
    from eegdem.features.arrange import prepare

    start = 0
    for name, measure in prepare(features, input).items():
        dims = [str(dim) for dim in measure.dims[1:] if dim != input.samples_from]
        axes = {dim: measure[dim].values.tolist() for dim in dims}
        if dims[-2:] == ["channel", "channel_to"]:
            del axes["channel_to"]
            axes["connection"] = list(itertools.combinations(axes.pop("channel"), 2))
        shape = [len(labels) for labels in axes.values()]
        stop = start + int(np.prod(shape))
        block = pattern[:, start:stop].reshape(-1, *shape)
        yield {"name": name, "axes": list(axes.items()), "correlations": block.round(3).tolist()}
        start = stop


def outputs(member: fitting.Member, values: np.ndarray) -> np.ndarray:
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
