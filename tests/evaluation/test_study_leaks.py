"""The studies' own leaky protocols inflate a cohort whose groups do not differ."""

import numpy as np
import pytest

from eegdem.evaluation.fitting import Context
from eegdem.evaluation.fold import run_fold
from eegdem.evaluation.samples import Samples
from eegdem.evaluation.splits import Fold
from eegdem.settings.grid import protocol_of, recipe_of, select_cells
from eegdem.settings.loading import load_job
from tests.studies import design_with


def balanced_accuracy(job, input, model, protocol, sizes, shape):
    """Over the samples of simulated subjects, who each have a fingerprint and nothing else."""
    only = {"input": [input], "model": [model], "protocol": [protocol]}
    cell = select_cells(job, only)[0]
    recipe, settings = recipe_of(job, cell), protocol_of(job, cell)
    assert bool(settings.leaks) == (protocol != "honest")
    rng, labels = np.random.default_rng(0), np.repeat(range(len(sizes)), sizes)
    owners = np.repeat(np.arange(len(labels)), 8)
    values = rng.normal(size=(len(labels), *shape))[owners]
    values = (values + 0.3 * rng.normal(size=values.shape)).astype("f4")
    samples = Samples(values, owners, np.tile(np.arange(8), len(labels)))
    design = design_with(labels)
    context = Context({recipe.name: samples}, labels, settings, seed=1)
    right = [[] for _ in sizes]
    for number in range(settings.folds):
        for scored in run_fold(recipe, design, context, Fold(0, number), job.seed).predictions:
            right[scored.label] += (scored.scores.argmax(axis=1) == scored.label).tolist()
    return np.mean([np.mean(hits) for hits in right])


@pytest.mark.parametrize(
    "protocol, low, high",
    [
        ("honest", 0.2, 0.45),
        ("paper", 0.2, 0.45),
        ("smote-first", 0.55, 1),
        ("window-split", 0.95, 1),
    ],
)
def test_oversampling_first_and_splitting_windows_inflate(protocol, low, high):
    job = load_job("connectome-dynamics")[0]
    assert low < balanced_accuracy(job, "whole", "svm", protocol, (36, 23, 29), (400,)) <= high


@pytest.mark.parametrize("protocol, low, high", [("honest", 0.35, 0.65), ("paper", 0.95, 1)])
@pytest.mark.slow
def test_splitting_segments_inflates_the_dense_network(protocol, low, high):
    job = load_job("lobe-spectrograms")[0]
    found = balanced_accuracy(job, "head-channels", "mlp", protocol, (36, 29), (10, 20, 1))
    assert low < found <= high
