"""The code that a GPU runs, on the CPU: stock layers, and a step that XLA compiles."""

import numpy as np
import pytest
import tensorflow as tf
from tensorflow.python.framework import config

from eegdem.clusters import worker
from eegdem.models.neural import attributions, backend, hooks, runtime, self_test
from eegdem.models.neural.backend import keras
from eegdem.models.neural.engine import Engine
from eegdem.models.neural.on_tensorflow.graph_trainer import GraphTrainer
from eegdem.models.neural.stack import StackNetwork, engine_for
from eegdem.store.results import CheckpointFile

pytestmark = pytest.mark.slow
LAYERS = ("conv 4 3 relu", "batchnorm", "flatten", "dropout 0.4")
GREETING = worker.Greeting("gpu", None, "", False)


@pytest.fixture(scope="module", autouse=True)
def gpu_branch():
    engine_for.cache_clear()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(backend, "HAS_GPU", True)
        patch.setattr(worker, "_TALKATIVE", {})
        patch.setattr(runtime, "give_card", lambda **_: None)
        backend.configure_gpu()
        yield
    config.disable_op_determinism()
    config.enable_tensor_float_32_execution(True)
    engine_for.cache_clear()


def planted(seed, count=72):
    """The last batch is a short one. Only the pixel (2, 5) carries the class."""
    X, y = np.random.default_rng(seed).standard_normal((count, 8, 8, 1)), np.arange(count) % 2
    X[:, 2, 5, 0] += 4 * y
    return X.astype("f4"), y


def test_a_compiled_network_learns_resumes_and_shows_where_it_looks(tmp_path):
    class Dying(CheckpointFile):
        def save(self, state):
            super().save(state)
            if len(state["history"]) == 3:
                raise TimeoutError

    def fit(checkpoint=None):
        options = {"passes": 25, "patience": None, "batchnorm_statistics": "moving"}
        network = StackNetwork(LAYERS, learning_rate=0.01, **options)
        return network.fit(*planted(0), planted(1), checkpoint)

    network, (X, y) = fit(), planted(2)
    trainer = network.engine().trainer
    assert trainer.uses_xla and trainer.plain_loop.experimental_get_tracing_count() == 0
    assert (network.predict(X) == y).mean() > 0.8
    with pytest.raises(TimeoutError):
        fit(Dying(tmp_path / "state.npz"))
    assert fit(Dying(tmp_path / "state.npz")).history_ == network.history_
    saliency = np.abs(attributions.saliency(network, X)).mean(axis=0)
    assert np.unravel_index(saliency.argmax(), saliency.shape) == (2, 5, 0)
    heat = attributions.grad_cam(network, X)
    contrast = np.abs(heat[y == 1].mean(axis=0) - heat[y == 0].mean(axis=0))
    row, column = np.unravel_index(contrast.argmax(), contrast.shape)
    assert abs(row - 2) <= 1 and abs(column - 5) <= 1  # within the kernel's reach


def test_a_step_that_xla_refuses_in_mid_pass_falls_back_to_the_same_training(monkeypatch, capsys):
    def refused_when_short(self, samples, *rest, step=GraphTrainer._step):
        def on_the_host():  # XLA cannot compile a call into Python
            return tf.ensure_shape(tf.numpy_function(np.copy, [samples], tf.float32), samples.shape)

        return step(self, tf.cond(tf.shape(samples)[0] < 16, on_the_host, lambda: samples), *rest)

    layers = LAYERS[:3]  # XLA draws other random numbers for dropout
    compiled = StackNetwork(layers, optimizer="sgd", passes=2).fit(*planted(0))
    assert compiled.engine().trainer.uses_xla
    engine_for.cache_clear()
    monkeypatch.setattr(GraphTrainer, "_step", refused_when_short)
    plain = StackNetwork(layers, optimizer="sgd", passes=2).fit(*planted(0))
    assert not plain.engine().trainer.uses_xla
    assert capsys.readouterr().err.count("Training goes on without XLA") == 1
    for ours, theirs in zip(plain.weights_, compiled.weights_, strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-5)
    engine_for.cache_clear()


def test_a_full_card_fails_the_fold_and_leaves_xla_on(monkeypatch):
    def full(*arguments):
        raise tf.errors.ResourceExhaustedError(None, None, "Out of memory")

    trainer = StackNetwork(LAYERS, passes=1).fit(*planted(0)).engine().trainer
    monkeypatch.setattr(trainer, "_compiled_loop", full)
    with pytest.raises(tf.errors.ResourceExhaustedError):
        StackNetwork(LAYERS, passes=1, batch_size=7).fit(*planted(0))
    assert trainer.uses_xla


def test_a_network_that_pools_is_compiled_although_operations_are_deterministic():
    assert config.is_op_determinism_enabled()
    network = StackNetwork(("conv 4 3 relu", "maxpool 2", "flatten"), passes=1).fit(*planted(0))
    trainer = network.engine().trainer
    assert (trainer.uses_xla, trainer.xla_error) == (True, "")


@pytest.mark.parametrize(
    "layer, shape",
    [
        (keras.layers.MaxPooling2D(3), (2, 10, 8, 3)),
        (keras.layers.MaxPooling2D((3, 2), strides=(2, 1), padding="same"), (2, 8, 7, 3)),
        (keras.layers.MaxPooling1D(4, strides=3), (2, 17, 3)),
    ],
)
def test_pooling_by_selection_has_the_layers_output_and_gradient_even_with_ties(layer, shape):
    values = np.random.default_rng(0).integers(-4, 0, shape).astype("f4")
    expected = layer(values)
    upstream = np.random.default_rng(1).standard_normal(expected.shape).astype("f4")
    gradient = keras.ops.grad(lambda values: layer(values) * upstream)
    expected_gradient = gradient(values)
    with hooks.hooked([layer], hooks.max_pool_by_selection):
        np.testing.assert_array_equal(layer(values), expected)
        np.testing.assert_allclose(gradient(values), expected_gradient, atol=1e-6)


def test_a_worker_proves_itself_or_gives_tensorflows_reason(monkeypatch):
    def no_kernel(*arguments):
        raise tf.errors.UnknownError(None, None, "CUDNN_STATUS_EXECUTION_FAILED")

    assert worker.try_gpu(GREETING, "tensorflow", True) == GREETING
    monkeypatch.setattr(Engine, "train", no_kernel)
    fault = worker.try_gpu(GREETING, "tensorflow", True).fault
    assert "CUDNN_STATUS_EXECUTION_FAILED" in fault and "nvidia-cudnn-cu12<9.11" in fault
    monkeypatch.setattr(Engine, "train", lambda self, X, *rest: len(X) * np.array([0.7, 0.5]))
    assert "the loss went from 0.7 to 0.7" in self_test.why_training_fails()
