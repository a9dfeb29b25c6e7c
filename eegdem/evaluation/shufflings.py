"""The permutation test of kernel ridge, for which one inverse serves every fold and shuffling.

A permutation test is exact for any statistic that treats true and shuffled labels alike. This one
is the cross-validated balanced accuracy, or correlation, of a simplified ridge in which only the
targets depend on the labels:

- The features are scaled, filled in and re-centred on everyone. No label is looked at.
- The splits are drawn without the labels, and every visit has the same weight.
- The boundary lies midway between the classes' mean held-out margins.

Let G map the targets Y to the dual weights of a fit to everyone. A fit without the visits L then
gives them the margins Y_L − (G_LL)⁻¹ (G Y)_L, so nothing is fitted again.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy

from eegdem.evaluation.metrics import HeldOut, HeldOutNumbers
from eegdem.evaluation.protocol import ProtocolSettings
from eegdem.evaluation.recentring import recentred
from eegdem.evaluation.recipes import Single
from eegdem.evaluation.samples import Samples
from eegdem.evaluation.splits import Fold, Split, split_units
from eegdem.evaluation.targets import Design

_MOST_MARGINS = 2**26  # that are in memory at once


class Shufflings(NamedTuple):
    """A test's statistic under each shuffling, and under the true labels if it has its own."""

    null: list[float]
    own_statistic: float | None = None


def ridge_shufflings(
    *,
    single: Single,
    samples: Samples,
    design: Design,
    protocol: ProtocolSettings,
    seed: int,
    count: int,
) -> Shufflings:
    """`samples` has one row for each visit."""
    rows = design.permuted
    people, cohorts = design.people[rows], design.cohort_numbers[rows]
    if single.input.columns:
        samples = samples.filled_from(rows)
    if protocol.recentre:
        samples = recentred(single, samples, design.cohort_numbers, training=rows)
    to_duals = _targets_to_duals(single, replace(samples, values=samples.values[rows]))
    no_labels = np.zeros(len(rows), int)
    splits = [
        [
            split_units(
                no_labels, protocol, Fold(repeat, number), seed, sites=cohorts, people=people
            )
            for number in range(design.folds_per_repeat(protocol))
        ]
        for repeat in range(protocol.repeats)
    ]
    shuffled = (design.shuffled(seed, number) for number in range(1, count + 1))
    labelings = np.array([design.targets[rows], *(one.targets[rows] for one in shuffled)])

    figures = []
    step = max(1, _MOST_MARGINS // (protocol.repeats * design.truth[rows].size))
    for some in np.split(labelings, range(step, len(labelings), step)):
        targets = _targets(some, len(design.classes))
        margins = _held_out_margins(to_duals, targets, splits)
        for labels, its_margins in zip(some, np.moveaxis(margins, 2, 0), strict=True):
            figures.append(_figure(labels, its_margins, people))
    return Shufflings(null=figures[1:], own_statistic=figures[0])


def shuffled_against(scores: HeldOut, design: Design, count: int, seed: int) -> list[float]:
    """The null of an external cohort: its labels are shuffled, and the trained models are kept.

    Shuffling the training labels too would test against other models than the one that is judged.
    """
    if tuple(scores.subjects) != design.ids:
        return []
    rows = design.permuted
    scores = replace(scores, scores=scores.scores[:, rows], people=design.people[rows])
    shuffled = (design.shuffled(seed, number).targets[rows] for number in range(1, count + 1))
    return [replace(scores, labels=labels).value for labels in shuffled]


def _targets_to_duals(single: Single, samples: Samples) -> np.ndarray:
    """G, for a ridge whose intercept has no penalty."""
    from eegdem.models.ridge import scaling  # which loads scikit-learn

    values = samples.values.reshape(len(samples.values), -1).astype(float)
    mean, factors = scaling(values, samples.families(single.input.pool is not None))
    values = (values - mean) * factors
    kernel = values @ values.T
    kernel[np.diag_indices_from(kernel)] += single.model.build(0).penalty
    inverse = scipy.linalg.inv(kernel, overwrite_a=True)
    of_ones = inverse.sum(axis=1)
    inverse -= np.outer(of_ones, of_ones / of_ones.sum())
    return inverse


def _targets(labelings: np.ndarray, classes: int) -> np.ndarray:
    """As (visit, labeling, class). A small class's targets are larger, so that it is not lost."""
    if not classes:
        return labelings.T[..., None].astype(float)
    members = np.eye(classes)[labelings.T]
    return members / members.mean(axis=0).clip(1e-12)


def _held_out_margins(
    to_duals: np.ndarray, targets: np.ndarray, splits: list[list[Split]]
) -> np.ndarray:
    """As (repeat, visit, labeling, class), with NaN where a repeat does not test a visit."""
    flat = targets.reshape(len(targets), -1)
    duals, total = to_duals @ flat, flat.sum(axis=0)
    margins = np.full((len(splits), *flat.shape), np.nan)
    for repeat, folds in enumerate(splits):
        for split in folds:
            out = np.setdiff1d(np.arange(len(flat)), split.training)
            fitted = flat[out] - np.linalg.solve(to_duals[np.ix_(out, out)], duals[out])
            # A fold that tests many of a class trains on few, which would count against it.
            training_mean = (total - flat[out].sum(axis=0)) / len(split.training)
            margins[repeat, split.test] = fitted[np.isin(out, split.test)] - training_mean
    return margins.reshape(len(splits), *targets.shape)


def _figure(labels: np.ndarray, margins: np.ndarray, people: np.ndarray) -> float:
    """From one labeling's (repeat, visit, class) margins."""
    classes = margins.shape[2]
    if classes == 1:
        return HeldOutNumbers(labels, margins, people=people).value
    members = np.eye(classes)[labels] * ~np.isnan(margins[..., :1])
    sums = np.einsum("rvk,rvc->kc", members, np.nan_to_num(margins))
    midway = (sums / members.sum(axis=(0, 1)).clip(1)[:, None]).mean(axis=0)
    return HeldOut(labels, margins - midway, people=people).value
