"""Cross-validate kernel ridge under many shufflings of the diagnoses at once.

A fold's kernel depends on no label, so it is computed once, and a shuffling costs a small solve.
Each shuffling is stratified by its own labels, as the true ones are: unstratified folds score below
chance, which would flatter the true figure. So where a split follows the labels, the features'
scale is that of the true fold's training subjects, and not of the shuffled fold's. A cohort's
centre is always that of the shuffled fold.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from eegdem.evaluation.protocol import ProtocolSettings
from eegdem.evaluation.recentring import centre_weights, recentred
from eegdem.evaluation.recipes import Single
from eegdem.evaluation.roster import Roster, Samples
from eegdem.evaluation.splits import Fold, masks_under, split_units
from eegdem.models.ridge import scaling

_KERNEL_VALUES = 2**20  # of the stack that is solved at once


def shuffled_accuracies(
    single: Single,
    samples: Samples,
    roster: Roster,
    protocol: ProtocolSettings,
    seed: int,
    numbers: Sequence[int],
) -> np.ndarray:
    """Each numbered shuffling's balanced accuracy, or correlation, averaged over the repeats."""
    shuffled = [roster.shuffled(seed, number) for number in numbers]
    labelings = np.array([other.labels for other in shuffled])
    targets = np.array([other.targets for other in shuffled])
    model, classes = single.model.build(seed), roster.truth.shape[1]
    sites, people, by_repeat = roster.sites, roster.people, []
    for repeat in range(protocol.repeats):
        scores = np.full((*labelings.shape, classes), np.nan)
        for fold in (Fold(repeat, number) for number in range(roster.folds_per_repeat(protocol))):
            split = split_units(
                np.array(roster.labels), protocol, fold, seed, sites=sites, people=people
            )
            kernel = _kernel(samples, single, split.training, sites if protocol.recentre else None)
            is_training, is_tested = masks_under(labelings, protocol, fold, seed, roster)
            for rows, training, test in _stacks(is_training, is_tested):
                kernels = kernel
                if protocol.recentre:
                    centring = (
                        np.eye(len(sites)) - centre_weights(sites, is_training[rows])[:, sites]
                    )
                    kernels = centring @ kernel @ centring.mT
                duals, intercepts = model.solve(
                    _blocks(kernels, training, training),
                    *model.targets_and_costs(targets[rows[:, None], training], classes),
                    people[training] if roster.persons else None,
                )
                scores[rows[:, None], test] = _blocks(kernels, test, training) @ duals + intercepts
        by_repeat.append(roster.figures(targets, scores))
    return np.mean(by_repeat, axis=0)


def _kernel(
    samples: Samples, single: Single, training: np.ndarray, sites: np.ndarray | None
) -> np.ndarray:
    """Between all subjects, scaled by the training ones. With `sites`, as once re-centred."""
    scaled = samples if sites is None else recentred(single, samples, sites, training)
    mean, factors = scaling(
        scaled.values[training].reshape(len(training), -1).astype(float),
        samples.families(single.input.pool is not None),
    )
    values = samples.values.reshape(len(samples.values), -1) - mean
    values *= factors
    return values @ values.T


def _blocks(kernels: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Each labeling's block of the one kernel, or of its own."""
    labelings = [np.arange(len(rows))[:, None, None]] * (kernels.ndim - 2)
    return kernels[*labelings, rows[..., None], columns[:, None]]


def _stacks(is_training: np.ndarray, is_tested: np.ndarray) -> Iterator[tuple[np.ndarray, ...]]:
    """Labelings whose splits have equal sizes, each with its training and its test subjects."""
    sizes = is_training.sum(axis=1) * (is_tested.shape[1] + 1) + is_tested.sum(axis=1)
    step = max(1, _KERNEL_VALUES // is_tested.shape[1] ** 2)
    for size in np.unique(sizes):
        alike = np.flatnonzero(sizes == size)
        for rows in np.split(alike, range(step, len(alike), step)):
            sides = (np.nonzero(mask[rows])[1] for mask in (is_training, is_tested))
            yield rows, *(side.reshape(len(rows), -1) for side in sides)
