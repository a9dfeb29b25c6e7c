"""The closed form of the shufflings against whole refits, and re-centring."""

from dataclasses import replace

import numpy as np
import pytest
from sklearn.linear_model import Ridge
from sklearn.metrics import balanced_accuracy_score
from sklearn.preprocessing import StandardScaler

from eegdem.evaluation import shufflings
from eegdem.evaluation.protocol import ProtocolSettings
from eegdem.evaluation.recentring import recentred
from eegdem.evaluation.splits import Fold, split_units
from tests.evaluation.test_leakage import accuracy, cohort, single
from tests.models.test_contract import covariances

RIDGE = single("kernel-ridge")


def two_sites(subjects=24, classes=3, **options):
    design, samples = cohort(subjects, classes, epochs=1, **options)
    half = subjects // 2
    return replace(design, cohorts=("a",) * half + ("b",) * (subjects - half)), samples


def closed_form(design, samples, protocol, count):
    return shufflings.ridge_shufflings(
        single=RIDGE, samples=samples, design=design, protocol=protocol, seed=3, count=count
    )


def refitted(design, samples, protocol):
    """The statistic as its module describes it, with scikit-learn's ridge in each fold."""
    X, labels = StandardScaler().fit_transform(samples.values.astype(float)), design.targets
    Y, repeats = design.truth / design.truth.mean(axis=0), []
    for repeat in range(protocol.repeats):
        margins = np.full(Y.shape, np.nan)
        for number in range(design.folds_per_repeat(protocol)):
            training, _, test = split_units(
                0 * labels, protocol, Fold(repeat, number), 3, sites=design.cohort_numbers
            )
            model = Ridge(alpha=X.shape[1]).fit(X[training], Y[training])
            margins[test] = model.predict(X[test]) - Y[training].mean(axis=0)
        repeats.append(margins)
    means = [np.nanmean(np.array(repeats)[:, labels == k], axis=(0, 1)) for k in range(Y.shape[1])]
    figures = []
    for margins in repeats:
        tested = ~np.isnan(margins[:, 0])
        calls = (margins[tested] - np.mean(means, axis=0)).argmax(axis=1)
        figures.append(balanced_accuracy_score(labels[tested], calls))
    return np.mean(figures)


@pytest.mark.parametrize("classes", [2, 3])
@pytest.mark.parametrize(
    "options",
    [
        *({"split": split} for split in ("loso", "cohort", "kfold")),
        {"split": "holdout", "test_fraction": 0.5},
        {"split": "kfold", "training_subjects": 12},
    ],
    ids=str,
)
def test_one_inverse_gives_what_refitting_each_shuffling_does(options, classes, monkeypatch):
    design, samples = two_sites(31, classes, effect=4)
    protocol = ProtocolSettings(**options, repeats=2)
    monkeypatch.setattr(shufflings, "_MOST_MARGINS", 400)
    found = closed_form(design, samples, protocol, 3)
    labelings = [design, *(design.shuffled(3, number) for number in (1, 2, 3))]
    expected = [refitted(one, samples, protocol) for one in labelings]
    np.testing.assert_allclose([found.own_statistic, *found.null], expected)


def test_on_noise_the_shufflings_are_at_chance_and_the_test_holds_its_level():
    protocol, p_values, means = ProtocolSettings(split="kfold", folds=3), [], []
    design = cohort(13, 2, epochs=1)[0]
    for seed in range(200):
        samples = replace(cohort(1)[1], values=np.random.default_rng(seed).normal(size=(13, 40)))
        null, observed = closed_form(design, samples, protocol, 19)
        p_values.append((1 + (np.array(null) >= observed - 1e-9).sum()) / 20)
        means.append(np.mean(null))
    assert np.mean(means) == pytest.approx(0.5, abs=0.015)
    assert np.mean(np.array(p_values) <= 0.05) <= 0.07


def test_diagnoses_are_shuffled_within_each_cohort():
    design = replace(two_sites(12, 2)[0], values=(0,) * 5 + (1,) * 7)
    shuffled = {design.shuffled(0, number).values for number in range(1, 30)}
    assert len(shuffled) > 1 and {labels[6:] for labels in shuffled} == {(1,) * 6}


def test_recentring_removes_a_sites_offset():
    design, samples = two_sites(40, 2, features=4, effect=12)
    samples.values[20:, 0] += 60
    protocol = ProtocolSettings(split="cohort")
    assert accuracy(RIDGE, protocol, design, samples) < 0.6
    assert accuracy(RIDGE, protocol.model_copy(update={"recentre": True}), design, samples) > 0.95


def test_a_held_out_subject_does_not_move_its_own_sites_centre():
    design, samples = two_sites()
    changed = replace(samples, values=samples.values + 50 * (samples.owners == 0)[:, None])
    first, second = (
        recentred(RIDGE, variant, design.cohort_numbers, np.arange(1, 24))
        for variant in (samples, changed)
    )
    np.testing.assert_allclose(first.values[1:], second.values[1:], atol=1e-5)


def test_recentred_covariances_share_their_mean_and_stay_covariances():
    design, samples = two_sites(60)
    centre = np.eye(5) - 1 / 5
    X = (centre @ covariances(3, 0)[0][..., 0] @ centre)[..., None].astype("f4")
    X[30:] *= 9
    tangent = single("logistic", tangent_space=True)
    moved = recentred(
        tangent, replace(samples, values=X), design.cohort_numbers, np.arange(30)
    ).values
    np.testing.assert_allclose(moved[30:].mean(axis=0), X[:30].mean(axis=0), atol=1e-4)
    assert np.linalg.eigvalsh(moved[..., 0]).min() > -1e-4
