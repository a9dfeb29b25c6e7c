"""Cross-validate kernel ridge under many shufflings of the diagnoses at once.

A fold's kernel depends on no label, so it is computed once, and a shuffling costs a small solve.
Each shuffling is stratified by its own labels, as the true ones are: unstratified folds score below
chance, which would flatter the true figure. So where a split follows the labels, the features'
scale is that of the true fold's training subjects, and not of the shuffled fold's.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from eegdem.evaluation.protocol import ProtocolSettings
from eegdem.evaluation.recentring import recentred
from eegdem.evaluation.recipes import Single
from eegdem.evaluation.roster import Roster, Samples, visit_weights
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
    """Each numbered shuffling's balanced accuracy over subjects, averaged over the repeats."""
    labelings = np.array([roster.shuffled(seed, number).labels for number in numbers])
    model, classes, sites = single.model.build(seed), len(roster.classes), roster.sites
    by_repeat = []
    for repeat in range(protocol.repeats):
        predicted = np.full(labelings.shape, -1)
        for fold in (Fold(repeat, number) for number in range(roster.folds_per_repeat(protocol))):
            split = split_units(
                np.array(roster.labels), protocol, fold, seed, sites=sites, people=roster.people
            )
            moved = (
                recentred(single, samples, sites, split.training) if protocol.recentre else samples
            )
            kernel = _kernel(moved, single, split.training)
            masks = masks_under(labelings, protocol, fold, seed, roster)
            for rows, training, test in _stacks(*masks):
                duals, intercepts = model.solve(
                    kernel[training[..., None], training[:, None]],
                    *model.targets_and_costs(labelings[rows[:, None], training], classes),
                    roster.people[training] if roster.persons else None,
                )
                margins = kernel[test[..., None], training[:, None]] @ duals + intercepts
                predicted[rows[:, None], test] = margins.argmax(axis=-1)
        members = (labelings[..., None] == np.arange(classes)) & (predicted >= 0)[..., None]
        weighted = members * visit_weights(roster.people)[:, None]
        hits = (weighted * (predicted == labelings)[..., None]).sum(axis=1)
        by_repeat.append((hits / weighted.sum(axis=1)).mean(axis=1))
    return np.mean(by_repeat, axis=0)


def _kernel(samples: Samples, single: Single, training: np.ndarray) -> np.ndarray:
    """Between all subjects, scaled by the training ones."""
    values = samples.values.reshape(len(samples.values), -1).astype(float)
    mean, factors = scaling(values[training], samples.families(single.input.pool is not None))
    values -= mean
    values *= factors
    return values @ values.T


def _stacks(is_training: np.ndarray, is_tested: np.ndarray) -> Iterator[tuple[np.ndarray, ...]]:
    """Labelings whose splits have equal sizes, each with its training and its test subjects."""
    sizes = is_training.sum(axis=1) * (is_tested.shape[1] + 1) + is_tested.sum(axis=1)
    step = max(1, _KERNEL_VALUES // is_tested.shape[1] ** 2)
    for size in np.unique(sizes):
        alike = np.flatnonzero(sizes == size)
        for rows in np.split(alike, range(step, len(alike), step)):
            sides = (np.nonzero(mask[rows])[1] for mask in (is_training, is_tested))
            yield rows, *(side.reshape(len(rows), -1) for side in sides)
