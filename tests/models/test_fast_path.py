"""The CPU fast path against stock Keras."""

from functools import partial

import numpy as np
import pytest
import tensorflow as tf
from hypothesis import example, given, settings
from hypothesis import strategies as st

from eegdem.models.neural.backend import keras
from eegdem.models.neural.on_tensorflow import winograd
from eegdem.models.neural.on_tensorflow.fast_layers import apply_layers
from eegdem.models.neural.stack import engine_for
from eegdem.settings.loading import load_job

THESIS_LAYERS = load_job("thesis")[0].models["cnn"].layers
CIRCULAR_LAYERS = (*["circularpad 2", "conv 96 3 valid", "elu"] * 2, "maxpool 3", "flatten")


def assert_close(ours, theirs, share=1e-4):
    np.testing.assert_allclose(ours, theirs, atol=share * np.abs(theirs).max())


def outputs_and_gradients(function, images, kernel, upstream):
    with tf.GradientTape() as tape:
        tape.watch([images, kernel])
        outputs = function(images, kernel)
    return outputs, *tape.gradient(outputs, [images, kernel], tf.cast(upstream, outputs.dtype))


def against_conv2d(shape, padding, tile, dtype=tf.float32):
    """Pairs of ours and Keras's: the output, and the gradients of the images and of the kernel."""
    rng, varies = np.random.default_rng(0), np.ones(shape, bool)
    images = tf.constant(rng.standard_normal((2, *shape, 6)), tf.float32)
    layer = keras.layers.Conv2D(5, 3, padding="same" if padding else "valid", use_bias=False)
    upstream = rng.standard_normal(layer(images).shape).astype("f4")

    def fast(images, kernel):
        return winograd.convolve(tf.cast(images, dtype), kernel, padding, tile, varies)

    ours, stock = (
        outputs_and_gradients(function, images, layer.kernel.value, upstream)
        for function in (fast, lambda images, _: layer(images))
    )
    return [
        (np.float32(found), np.float32(right)) for found, right in zip(ours, stock, strict=True)
    ]


@example((57, 95), 0, (6, 6))
@example((19, 19), 1, (5, 5))
@given(
    st.tuples(st.integers(3, 24), st.integers(3, 24)),
    st.integers(0, 1),
    st.tuples(st.integers(2, 6), st.integers(2, 6)),
)
@settings(max_examples=6)
def test_winograd_matches_conv2d_in_outputs_and_gradients(shape, padding, tile):
    for ours, stock in against_conv2d(shape, padding, tile):
        assert_close(ours, stock)


@pytest.mark.parametrize("shape, padding", [((19, 19), 1), ((57, 95), 0)])
def test_winograd_in_bfloat16_is_within_a_few_percent_of_conv2d(shape, padding):
    for ours, stock in against_conv2d(shape, padding, (5, 5), tf.bfloat16):
        assert 0.001 < np.linalg.norm(ours - stock) / np.linalg.norm(stock) < 0.06


@pytest.mark.parametrize("precision", ["float32", "bfloat16"])
@pytest.mark.parametrize("shape", [(19, 19, 4), (57, 95, 4)])
def test_the_wide_convolutions_of_the_connectome_network_take_the_fast_path(shape, precision):
    rows, columns, inputs = shape
    is_fast = []
    for number, outputs in enumerate([256, 256, 512, 512, 1024, 1024]):
        rows, columns = rows + 2, columns + 2
        is_fast.append(
            winograd.cheapest_tile(rows, columns, inputs, outputs, precision) is not None
        )
        inputs, pool = outputs, 3 if number % 2 else 1
        rows, columns = rows // pool, columns // pool
    assert is_fast == [False, *[True] * 5]


@pytest.mark.parametrize("precision", ["float32", "bfloat16"])
@pytest.mark.parametrize("side", [14, 56, 112, 224])
def test_narrow_convolutions_go_direct_however_large_the_image(side, precision):
    assert winograd.cheapest_tile(side, side, 32, 32, precision) is None


def test_the_thesis_network_has_its_parameter_count():
    assert engine_for(THESIS_LAYERS, 1.0, (19, 19, 1), 2, "adam").model.count_params() == 463_873


@pytest.mark.parametrize(
    "layers, side, training, is_triangle",
    [
        (THESIS_LAYERS, 19, False, True),
        (THESIS_LAYERS, 19, True, True),
        (THESIS_LAYERS, 19, True, False),
        (("conv 64 2 elu", "batchnorm", "conv 64 3 elu valid", "flatten"), 22, True, True),
        (CIRCULAR_LAYERS, 7, True, True),
    ],
)
def test_a_network_computes_what_keras_does(layers, side, training, is_triangle, monkeypatch):
    engine = engine_for(layers, 1.0, (side, side, 1), 2, "adam")
    varies = np.triu(np.ones((side, side), bool), 1) if is_triangle else None
    X = np.random.default_rng(0).standard_normal((4, side, side, 1))
    X = tf.constant(X * varies[..., None] if is_triangle else X, tf.float32)
    calls, convolve = [], winograd.convolve
    monkeypatch.setattr(winograd, "convolve", lambda *args: calls.append(1) or convolve(*args))

    def stock(layers, values, training):
        for layer in layers:
            values = layer(values, training=training)
        return values

    outcomes = []
    without_dropout = [layer for layer in engine.model.layers[:-1] if "dropout" not in layer.name]
    for forward in (partial(apply_layers, varies=varies), stock):
        engine.reset(seed=1)
        for bias in (weight for weight in engine.model.weights if weight.name == "bias"):
            bias.assign(np.linspace(-1, 1, bias.shape[0]))  # or a triangle's zeros would stay 0
        with tf.GradientTape() as tape:
            logits = forward(without_dropout, X, training)
        gradients = tape.gradient(logits, engine.model.trainable_variables)
        outcomes.append((logits, gradients, engine.model.get_weights()))
    (logits, gradients, weights), expected = outcomes
    assert len(calls) == sum(layer.startswith("conv") for layer in layers) - 1
    assert_close(logits, expected[0])
    for ours, theirs in zip(weights, expected[2], strict=True):
        assert_close(ours, theirs)
    for ours, theirs in zip(gradients, expected[1], strict=True):
        # A ReLU input within rounding of 0 switches sides, so gradients are compared as a whole.
        assert np.linalg.norm(ours - theirs) < 0.01 * np.linalg.norm(theirs)


def test_a_training_pass_takes_the_steps_that_keras_fit_takes():
    layers = ("conv 96 3 relu", "batchnorm", "conv 96 3 relu", "flatten")
    engine = engine_for(layers, 1.0, (9, 9, 1), 2, "sgd")
    rng = np.random.default_rng(0)
    X, y = rng.standard_normal((20, 9, 9, 1)).astype("f4"), rng.integers(0, 2, 20, "i4")
    costs = np.float32([0.5, 1.5])[y]
    engine.reset(seed=0)
    engine.optimizer.learning_rate = 0.001
    stock = keras.models.clone_model(engine.model)
    stock.set_weights(engine.model.get_weights())
    stock.compile(keras.optimizers.SGD(0.001, momentum=0.9), "binary_crossentropy")
    history = stock.fit(X, y, batch_size=8, shuffle=False, verbose=0, sample_weight=costs).history
    loss, _ = engine.train(X, y, costs, 8) / 20
    assert float(loss) == pytest.approx(history["loss"][0], rel=1e-4)
    for ours, theirs in zip(engine.model.get_weights(), stock.get_weights(), strict=True):
        assert_close(ours, theirs, 1e-3)


@pytest.mark.parametrize("rate", [0.01, 0.25, 0.4, 0.9])
def test_dropout_drops_its_share_independently_and_keeps_the_mean(rate):
    layer, ones = keras.layers.Dropout(rate, seed=1), tf.ones((333, 1001))
    first, second = (apply_layers([layer], ones, True).numpy().ravel() for _ in range(2))
    assert (first == 0).mean() == pytest.approx(rate, abs=0.004)
    assert first.mean() == pytest.approx(1, abs=0.015)
    for other in (second, np.roll(first, 1)):
        assert abs(np.corrcoef(first, other)[0, 1]) < 0.01
    np.testing.assert_array_equal(apply_layers([layer], ones), ones)
