from types import SimpleNamespace

import numpy as np
import pytest

from eegdem.models.neural import attributions, backend
from eegdem.models.neural.layers import CircularPadding
from eegdem.models.neural.network import Network
from eegdem.models.neural.stack import StackNetwork, engine_for
from eegdem.settings.loading import load_job
from eegdem.store.results import CheckpointFile

LAYERS = ("conv 4 3 relu", "batchnorm", "flatten", "dropout 0.4")
SEARCH = {
    name: model
    for name, model in load_job("thesis-search")[0].models.items()
    if model.kind == "cnn"
}


def planted(seed, count=128, effect=3.0):
    """Upper triangles in which connection (2, 7) alone carries the class."""
    X, y = np.random.default_rng(seed).standard_normal((count, 10, 10)), np.arange(count) % 2
    X[:, 2, 7] += effect * y
    return np.triu(X, 1)[..., None].astype("f4"), y


def test_early_stopping_keeps_the_pass_with_the_lowest_validation_loss():
    validation = planted(1, effect=0)
    network = StackNetwork(LAYERS, learning_rate=0.01, passes=50, patience=2)
    losses = network.fit(*planted(0, effect=0), validation).history_["validation_loss"]
    assert network.kept_pass_ == np.argmin(losses) + 1 == len(losses) - 2
    of_truth = network.predict_proba(validation[0])[np.arange(128), validation[1]]
    assert -np.log(of_truth).mean() == pytest.approx(min(losses))


def test_a_resumed_fit_equals_an_undisturbed_one(tmp_path):
    class Dying(CheckpointFile):
        def save(self, state):
            super().save(state)
            saved.append(len(state["history"]))
            if saved[-1] == 2:
                raise TimeoutError

    saved, data, validation = [], planted(0), planted(1)
    expected = StackNetwork(LAYERS, passes=5).fit(*data, validation)
    with pytest.raises(TimeoutError):
        StackNetwork(LAYERS, passes=5).fit(*data, validation, Dying(tmp_path / "state.npz"))
    resumed = StackNetwork(LAYERS, passes=5).fit(*data, validation, Dying(tmp_path / "state.npz"))
    assert saved == [1, 2, 3, 4, 5]
    assert resumed.history_ == expected.history_
    np.testing.assert_array_equal(resumed.predict_proba(data[0]), expected.predict_proba(data[0]))


def test_a_large_network_is_saved_only_as_often_as_its_training_pays_for(tmp_path, monkeypatch):
    """By this test's clock, a pass takes 7 s and saving takes 1 s."""
    now, saved, train_pass = [0], [], Network._train_pass

    class Slow(CheckpointFile):
        def save(self, state):
            super().save(state)
            saved.append(len(state["history"]))
            now[0] += 1

    def timed_pass(*arguments, **options):
        now[0] += 7
        return train_pass(*arguments, **options)

    def fit():
        network = StackNetwork(("flatten", "dense 1024"), passes=8)
        return network.fit(*planted(0, count=16), checkpoint=Slow(tmp_path / "state.npz"))

    monkeypatch.setattr(Network, "_train_pass", timed_pass)
    monkeypatch.setattr(
        "eegdem.models.neural.network.time", SimpleNamespace(monotonic=lambda: now[0])
    )
    whole = fit()
    assert saved == [1, 4, 7]
    assert fit().history_ == whole.history_  # from pass 7
    assert saved == [1, 4, 7, 8]


@pytest.mark.skipif(backend.NAME != "tensorflow", reason="only TensorFlow counts its traces")
def test_fits_share_one_traced_network():
    for seed, count in ((0, 40), (1, 57)):
        network = StackNetwork(LAYERS, passes=1, seed=seed, batch_size=8 + seed).fit(
            *planted(seed, count)
        )
    assert network.engine().trainer.plain_loop.experimental_get_tracing_count() == 1


def test_no_state_of_one_fit_is_left_for_the_next_and_each_seed_has_its_own():
    engine = StackNetwork(("spatialdropout 0.2", *LAYERS), passes=1).fit(*planted(0)).engine()
    states = []
    for seed in (1, 1, 2):
        engine.reset(seed)
        states.append(engine.state())
        engine.train(*planted(0), np.ones(128), 16)
    assert all(map(np.array_equal, states[0], states[1]))
    differing = [not np.array_equal(*pair) for pair in zip(states[0], states[2], strict=True)]
    assert sum(differing) == 4  # two kernels, and the generators of two dropouts


def test_saliency_finds_a_planted_connection_and_loses_it_with_random_weights():
    network = StackNetwork(LAYERS, learning_rate=0.01, passes=10).fit(*planted(0))
    X, y = planted(1)

    def share_of_planted():
        magnitude = np.abs(attributions.saliency(network, X)).mean(axis=0)[..., 0]
        return magnitude[2, 7] / np.delete(magnitude, 27).max()

    assert share_of_planted() > 2
    signed = attributions.saliency(network, X)[:, 2, 7, 0]
    assert signed[y == 0].mean() < 0 < signed[y == 1].mean()
    engine = network.engine()
    engine.reset(seed=5)
    network.weights_ = engine.model.get_weights()
    assert share_of_planted() < 1


def test_grad_cam_lights_up_the_patch_that_decides():
    rng, y = np.random.default_rng(0), np.arange(96) % 2
    X = 0.2 * rng.standard_normal((96, 12, 12, 1)).astype("f4")
    X[y == 1, 8:11, 1:4] += 3
    network = StackNetwork(
        ("conv 6 3 relu", "globalpool"), learning_rate=0.05, passes=15, standardise="plane"
    )
    heat = attributions.grad_cam(network.fit(X, y), X[y == 1]).mean(axis=0)
    row, column = np.unravel_index(heat.argmax(), heat.shape)
    assert row in range(8, 11) and column in range(1, 4)


def test_circular_padding_wraps_as_numpy_does():
    images = planted(0, 2)[0]
    expected = np.pad(images, [(0, 0), (2, 2), (2, 2), (0, 0)], "wrap")
    np.testing.assert_array_equal(
        backend.keras.ops.convert_to_numpy(CircularPadding(2)(images)), expected
    )


def test_the_search_has_the_appendixs_rows():
    assert len({model.model_dump_json() for model in SEARCH.values()}) == 37


@pytest.mark.slow
@pytest.mark.parametrize("row", SEARCH)
def test_every_search_row_builds_and_trains(row):
    X = np.random.default_rng(0).standard_normal((4, 19, 19, 2)).astype("f4")
    network = SEARCH[row].model_copy(update={"passes": 1}).build(seed=0).fit(X, np.arange(4) % 2)
    engine = network.untrained_engine("float32")
    assert np.isfinite(network.history_["loss"]).all()
    assert not np.array_equal(network.weights_[0], engine.model.get_weights()[0])


@pytest.mark.parametrize(
    "job, shape, classes, parameters",
    [
        ("connectome-dynamics", (57, 95, 4), 3, 18_838_019),
        ("lobe-spectrograms", (45, 17, 1), 2, 1_634_209),
    ],
)
def test_the_papers_networks_build_at_full_size(job, shape, classes, parameters):
    cnn = load_job(job)[0].models["cnn"]
    assert (
        engine_for(cnn.layers, cnn.width, shape, classes, "sgd").model.count_params() == parameters
    )


@pytest.mark.slow
def test_bfloat16_learns_as_float32_does_and_keeps_float32_weights(monkeypatch):
    from eegdem.models.neural.on_tensorflow import winograd

    def fit(precision):
        layers = ("conv 64 3 relu", "batchnorm", "conv 64 3 relu", "flatten", "dropout 0.2")
        network = StackNetwork(layers, passes=4, patience=None, precision=precision)
        return network.fit(*planted(0, count=96), planted(1, count=32))

    kinds, convolve = set(), winograd.convolve
    monkeypatch.setattr(
        winograd, "convolve", lambda *args: kinds.add(args[0].dtype.name) or convolve(*args)
    )
    plain, short, (X, y) = fit("float32"), fit("bfloat16"), planted(2)
    assert kinds == {"float32", "bfloat16"}
    assert plain.history_["loss"] != short.history_["loss"]
    np.testing.assert_allclose(short.history_["loss"], plain.history_["loss"], atol=0.08)
    assert (short.predict(X) == y).mean() > max(0.75, (plain.predict(X) == y).mean() - 0.05)
    assert {weights.dtype.name for weights in short.weights_} == {"float32"}
    assert short.engine().model.layers[0].compute_dtype == "float32"
