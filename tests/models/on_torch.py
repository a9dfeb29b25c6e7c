"""The kind `torch`. Keras must load on that back end, so test_backends.py runs this file."""

import copy

import numpy as np
import pytest
import torch

import eegdem
from eegdem.models.neural import attributions
from eegdem.models.settings import MODELS
from eegdem.store.results import CheckpointFile

SHAPE = (16, 3)


def network(name, seed=1, **options):
    build = f"tests.models.user_modules:{name}"
    return MODELS["torch"](kind="torch", build=build, **options).build(seed)


def series(seed, count=65):
    """Only the second channel's level carries the class. The last batch has one sample."""
    X, y = np.random.default_rng(seed).standard_normal((count, *SHAPE)), np.arange(count) % 2
    X[..., 1] += 1.5 * y[:, None]
    return X.astype("f4"), y


def module_of(engine):
    return copy.deepcopy(engine.model.wrapper.module)


@pytest.fixture(scope="module")
def fitted():
    options = {"passes": 4, "learning_rate": 0.02, "standardise": "plane"}
    return network("convolutional", **options).fit(*series(0), series(1))


def test_a_module_learns_and_resumes_exactly(fitted, tmp_path, capsys):
    class Dying(CheckpointFile):
        def save(self, state):
            super().save(state)
            if len(state["history"]) == 2:
                raise TimeoutError

    def fit():
        fresh = network("convolutional", passes=4, learning_rate=0.02, standardise="plane")
        return fresh.fit(*series(0), series(1), Dying(tmp_path / "state.npz"))

    X, y = series(2)
    assert (fitted.predict(X) == y).mean() > 0.9
    with pytest.raises(TimeoutError):
        fit()
    resumed = fit()
    assert resumed.history_ == fitted.history_
    np.testing.assert_array_equal(resumed.predict_proba(X), fitted.predict_proba(X))
    assert capsys.readouterr().out == ""


def test_early_stopping_keeps_the_best_pass_with_its_buffers():
    X, y = series(1)
    options = {"passes": 9, "patience": 2, "learning_rate": 0.02}
    stopped = network("convolutional", **options).fit(*series(0), (X, 1 - y))
    losses = stopped.history_["validation_loss"]
    assert stopped.kept_pass_ == np.argmin(losses) + 1 == len(losses) - 2
    of_truth = stopped.predict_proba(X)[np.arange(len(X)), 1 - y]
    assert -np.log(of_truth).mean() == pytest.approx(min(losses))


def test_a_pass_takes_the_steps_of_a_plain_pytorch_loop():
    X, y = series(0, count=20)
    costs = np.float32([0.5, 1.5])[y]
    engine = network("linear", optimizer="sgd").new_engine(SHAPE, 2, "float32")
    engine.optimizer.learning_rate = 0.05
    module = module_of(engine)
    optimizer = torch.optim.SGD(module.parameters(), lr=0.05, momentum=0.9)
    total = 0.0
    for batch in zip(*(torch.tensor(array).split(8) for array in (X, y, costs)), strict=True):
        samples, labels, weights = batch
        losses = torch.nn.functional.cross_entropy(module(samples), labels, reduction="none")
        optimizer.zero_grad()
        (losses * weights).mean().backward()
        optimizer.step()
        total += (losses * weights).sum().item()
    assert engine.train(X, y, costs, 8)[0] == pytest.approx(total, rel=1e-5)
    for ours, theirs in zip(engine.model.get_weights(), module.parameters(), strict=True):
        np.testing.assert_allclose(ours, theirs.detach(), atol=1e-6)


def test_batch_statistics_are_those_of_the_training_samples(fitted):
    module = module_of(fitted.engine())
    pooled = module.pooled(torch.tensor(fitted.standardised(series(0)[0]))).detach()
    np.testing.assert_allclose(module.normalisation.running_mean, pooled.mean(dim=0), rtol=0.02)
    np.testing.assert_allclose(module.normalisation.running_var, pooled.var(dim=0), rtol=0.1)


def test_attributions_equal_those_of_autograd(fitted):
    X = series(2, count=5)[0]
    module = module_of(fitted.engine()).eval()
    samples = torch.tensor(fitted.standardised(X), requires_grad=True)
    maps = module.convolution(samples.transpose(1, 2))
    features = module.normalisation(maps.relu().mean(dim=2))
    odds = module.head(features).diff(dim=1)
    (of_samples,) = torch.autograd.grad(odds.sum(), samples, retain_graph=True)
    (of_maps,) = torch.autograd.grad(odds.abs().sum(), maps)
    heat = (of_maps.mean(dim=2, keepdim=True) * maps).sum(dim=1, keepdim=True).relu()
    for function, expected in (
        (attributions.saliency, samples * of_samples),
        (attributions.grad_cam, heat),
        (attributions.learned_features, features),
    ):
        np.testing.assert_allclose(function(fitted, X), expected.detach(), atol=1e-5)


def test_grad_cam_passes_over_a_convolution_that_leaves_no_map():
    X, y = series(0)
    fitted = network("ending_in_a_convolution", passes=1).fit(X, y)
    assert attributions.grad_cam(fitted, X).shape == X.shape


def test_seeds_differ_and_bfloat16_follows_float32():
    def losses(seed, precision):
        options = {"passes": 3, "learning_rate": 0.01, "precision": precision}
        return network("linear", seed, **options).fit(*series(0)).history_["loss"]

    plain, short = losses(1, "float32"), losses(1, "bfloat16")
    assert plain != short and short == pytest.approx(plain, abs=0.01)
    assert losses(2, "float32") != pytest.approx(plain, abs=0.01)


@pytest.mark.parametrize(
    "name, cause",
    [
        ("no_module", "Return a torch.nn.Module"),
        ("other_shape", "does not build: RuntimeError"),
        ("one_too_many", r"wrong shape: \(None, 3\)"),
        ("with_softmax", "probabilities, and not logits"),
        ("frozen", "no weights to train"),
        ("linear", "no convolution for Grad-CAM"),
    ],
)
def test_a_faulty_module_is_refused_with_its_cause(name, cause):
    with pytest.raises(eegdem.InputError, match=cause):
        network(name).try_out(SHAPE, 2, needs_convolution=True)
