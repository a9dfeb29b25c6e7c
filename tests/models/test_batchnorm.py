"""A network is scored as it was trained."""

import numpy as np
import pytest

from eegdem.models.neural.backend import keras
from eegdem.models.neural.stack import StackNetwork
from eegdem.settings.loading import load_job

STUDIES = [
    "thesis",
    "thesis-search",
    "connectome-dynamics",
    "shallow-connectivity",
    "lobe-spectrograms",
]


def louder_by_class(seed):
    """Noise whose first plane has an SD of 1, 1.5 or 2."""
    X, y = np.random.default_rng(seed).standard_normal((192, 8, 8, 2)), np.arange(192) % 3
    X[..., 0] *= 1 + y[:, None, None] / 2
    return X.astype("f4"), y


def fitted(layers, validation=None, **options):
    options = {"learning_rate": 0.003, "batch_size": 64, "passes": 30} | options
    return StackNetwork(layers, **options).fit(*louder_by_class(0), validation)


def accuracy(network, seed=0):
    X, y = louder_by_class(seed)
    return (network.predict(X) == y).mean()


@pytest.mark.slow
@pytest.mark.parametrize(
    "layers",
    [
        (*["conv 64 3", "batchnorm", "elu"] * 4, "globalpool"),
        (*["conv 32 3", "spatialdropout 0.25", "batchnorm", "relu"] * 2, "globalpool"),
        ("conv 16 3 relu", "globalpool", "dense 32", "batchnorm", "relu", "dropout 0.3"),
    ],
)
def test_a_network_that_took_few_steps_predicts_its_training_samples(layers):
    assert accuracy(fitted(layers)) >= 0.8


def test_moving_statistics_lag_and_recomputed_ones_are_those_of_the_training_samples():
    layers = ("conv 16 3 relu", "dropout 0.2", "globalpool", "batchnorm")
    moving = fitted(layers, batchnorm_statistics="moving", learning_rate=0.02)
    network = fitted(layers, learning_rate=0.02)
    assert moving.history_ == network.history_
    assert accuracy(moving) < 0.7 < 0.85 < accuracy(network)
    *before, batchnorm = network.engine().model.layers[:4]
    values = network.standardised(louder_by_class(0)[0])
    for layer in before:
        values = keras.ops.convert_to_numpy(layer(values, training=False))
    np.testing.assert_allclose(batchnorm.moving_mean.numpy(), values.mean(axis=0), rtol=1e-4)
    np.testing.assert_allclose(batchnorm.moving_variance.numpy(), values.var(axis=0), rtol=1e-3)
    # Early stopping sees the same picture, and the kept pass keeps its own statistics.
    stopped = fitted(layers, louder_by_class(1), learning_rate=0.02, patience=2)
    assert stopped.history_["validation_accuracy"][stopped.kept_pass_ - 1] == accuracy(stopped, 1)
    assert accuracy(stopped, 1) > 0.8


@pytest.mark.parametrize("job", STUDIES)
def test_the_studies_keep_their_moving_statistics(job):
    networks = [model for model in load_job(job)[0].models.values() if model.kind == "cnn"]
    assert {network.batchnorm_statistics for network in networks} == {"moving"}
