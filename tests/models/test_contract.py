"""One contract for every estimator, and each own kernel against the library that it replaces."""

import numpy as np
import pyriemann
import pytest
import scipy.stats
from hypothesis import given
from hypothesis import strategies as st
from sklearn.base import clone
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from eegdem.models import svm, tangent
from eegdem.models.naive_bayes import KernelNaiveBayes
from eegdem.models.settings import MODELS, EstimatorSettings

OPTIONS = {
    "cnn": {
        "layers": ["conv 4 3 relu", "flatten", "dropout 0.2"],
        "passes": 10,
        "learning_rate": 0.01,
    },
    "custom": {"estimator": "sklearn.linear_model:SGDClassifier"},
    "keras": {"build": "tests.models.user_networks:dense", "passes": 30, "learning_rate": 0.01},
    "forest": {"trees": 20},
}
VARIANTS = [
    *(
        (k, OPTIONS.get(k, {}))
        for k, model in MODELS.items()
        if issubclass(model, EstimatorSettings) and k != "torch"  # which on_torch.py tests
    ),
    ("svm", {"kernel": "linear"}),
    ("logistic", {"tangent_space": True}),
    ("forest", {"trees": 20, "extra_random": True}),
]


def covariances(classes, seed, count=60, effect=2.0):
    """(sample, 5, 5, 1) matrices in which each class has one louder channel."""
    rng, y = np.random.default_rng(seed), np.arange(count) % classes
    signals = rng.standard_normal((count, 5, 40)) * (1 + effect * np.eye(5)[y])[..., None]
    return (signals @ signals.mT / 40)[..., None].astype("f4"), y


@pytest.mark.parametrize("classes", [2, 3])
@pytest.mark.parametrize("kind, options", VARIANTS)
def test_every_model_keeps_the_contract(kind, options, classes):
    (X, y), (new, truth) = covariances(classes, 0), covariances(classes, 1)
    untouched = X.copy()
    model = MODELS[kind](kind=kind, **options).build(seed=3)
    assert model.fit(X, y + 10) is model
    scores = model.predict_proba(new)
    assert model.classes_.tolist() == [10, 11, 12][:classes]
    np.testing.assert_allclose(scores.sum(axis=1), 1, atol=1e-6)
    assert scores.min() >= 0
    assert (model.predict(new) == truth + 10).mean() > 0.9
    np.testing.assert_array_equal(X, untouched)
    # Another fit in between changes nothing, equal seeds agree, and samples are scored alone.
    clone(model).fit(new, truth[::-1])
    np.testing.assert_array_equal(model.predict_proba(new), scores)
    np.testing.assert_array_equal(clone(model).fit(X, y).predict_proba(new), scores)
    np.testing.assert_allclose(model.predict_proba(new[:1]), scores[:1], atol=1e-4)


@pytest.mark.parametrize("largest", [8_000, 10])
@pytest.mark.parametrize("classes", [2, 3])
@pytest.mark.parametrize(
    "kernel, C, gamma", [("rbf", 1, "scale"), ("rbf", 10, 0.01), ("linear", 0.1, "scale")]
)
def test_the_kernel_path_predicts_as_plain_svc(monkeypatch, kernel, C, gamma, classes, largest):
    monkeypatch.setattr(svm, "LARGEST_KERNEL", largest)
    (X, y), (new, _) = covariances(classes, 0, 700, 0.2), covariances(classes, 1, 300, 0.2)
    kept = (y > 0) | (np.arange(700) < 300)
    X, y = np.triu(X[kept, ..., 0]).reshape(-1, 25), y[kept]
    new = np.triu(new[..., 0]).reshape(-1, 25)
    plain = SVC(kernel=kernel, C=C, gamma=gamma, class_weight="balanced", break_ties=True)
    plain = make_pipeline(StandardScaler(), plain).fit(X.astype(float), y)
    ours = svm.KernelSVM(kernel, C, gamma).fit(X, y)
    np.testing.assert_array_equal(ours.predict(new), plain.predict(new))
    expected = svm.scores_from_margins(plain.decision_function(new))
    # The block solver takes another path, so a margin within its tolerance of 0 can move a vote.
    moved_votes = int(classes == 3 and largest < len(X))
    is_close = np.isclose(ours.predict_proba(new), expected, rtol=0, atol=2e-3).all(axis=1)
    assert (~is_close).sum() <= moved_votes


@pytest.mark.parametrize("largest", [8_000, 10])
def test_class_sizes_do_not_give_away_a_left_out_subject(monkeypatch, largest):
    monkeypatch.setattr(svm, "LARGEST_KERNEL", largest)
    rng, subjects = np.random.default_rng(0), np.repeat(np.arange(12), 7)
    X, y = rng.standard_normal((84, 100)).astype("f4"), subjects // 6

    def accuracy(model):
        held_out = (subjects == subject for subject in range(12))
        return np.mean(
            [model.fit(X[~rows], y[~rows]).predict(X[rows]) == y[rows] for rows in held_out]
        )

    assert abs(accuracy(SVC(C=0.1, class_weight="balanced")) - 0.5) > 0.45
    assert abs(accuracy(svm.KernelSVM(C=0.1)) - 0.5) < 0.2


@given(st.integers(0, 99), st.integers(2, 900), st.sampled_from([0.01, 1, 30]), st.booleans())
def test_the_block_solver_reaches_libsvms_optimum(seed, count, C, has_twins):
    rng = np.random.default_rng(seed)
    X, signs = rng.standard_normal((count, 4), "f4"), np.where(np.arange(count) % 3, -1.0, 1.0)
    X[:, 0] += signs
    if has_twins:
        X[count // 2 :] = X[0]
    kernel = svm.Kernel.between(X, X, "rbf", 0.25)
    weights, _ = svm.solve_dual(kernel, signs, np.full(count, C))
    plain, expected = SVC(C=C, gamma=0.25).fit(X, signs), np.zeros(count)
    expected[plain.support_] = plain.dual_coef_[0]
    gram = rbf_kernel(X.astype(float), gamma=0.25)
    assert abs(weights.sum()) < 1e-8
    assert ((weights * signs >= 0) & (weights * signs <= C)).all()
    ours, theirs = (signs @ duals - duals @ gram @ duals / 2 for duals in (weights, expected))
    assert ours == pytest.approx(theirs, rel=1e-4)


def test_tangent_space_matches_pyriemann_after_an_average_reference():
    centre = np.eye(5) - 1 / 5
    X = (centre @ covariances(2, 0)[0][..., 0] @ centre)[..., None]
    metric = {"mean": "logeuclid", "map": "riemann"}
    expected = pyriemann.tangentspace.TangentSpace(metric).fit_transform(tangent.full_rank(X)[:, 0])
    np.testing.assert_allclose(tangent.TangentSpace().fit(X).transform(X), expected, atol=1e-8)


def test_naive_bayes_multiplies_scipys_kernel_densities():
    X, y = np.random.default_rng(0).standard_normal((30, 3)), np.arange(30) % 3 == 0
    joint = np.transpose(
        [
            members.mean()
            * np.prod([scipy.stats.gaussian_kde(c[members], "silverman")(c) for c in X.T], axis=0)
            for members in (~y, y)
        ]
    )
    found = KernelNaiveBayes().fit(X, y).predict_proba(X)
    np.testing.assert_allclose(found, joint / joint.sum(axis=1, keepdims=True))


@pytest.mark.parametrize("kind", ["svm", "logistic", "cnn"])
def test_balanced_classes_lift_the_rare_one(kind):
    rng, y = np.random.default_rng(0), (np.arange(600) % 10 == 0).astype(int)
    X = (rng.standard_normal((600, 1)) + y[:, None]).astype("f4")
    options = {"layers": ["flatten"], "passes": 5, "learning_rate": 0.03} if kind == "cnn" else {}
    plain, balanced = (
        MODELS[kind](kind=kind, balanced=balanced, **options)
        .build(0)
        .fit(X, y)
        .predict(X)[y == 1]
        .mean()
        for balanced in (False, True)
    )
    assert plain < 0.25 and balanced > 0.55
