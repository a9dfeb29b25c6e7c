"""Batched shufflings against whole refits, and re-centring."""

from dataclasses import replace

import numpy as np
import pytest
from sklearn.metrics import balanced_accuracy_score

from eegdem.evaluation import shufflings
from eegdem.evaluation.fitting import Context
from eegdem.evaluation.fold import run_fold
from eegdem.evaluation.protocol import ProtocolSettings
from eegdem.evaluation.recentring import recentred
from eegdem.evaluation.splits import Fold
from eegdem.models import ridge
from tests.evaluation.test_leakage import accuracy, cohort, single
from tests.models.test_contract import covariances

RIDGE = single("kernel-ridge")


def two_sites(subjects=24, classes=3, **options):
    roster, samples = cohort(subjects, classes, epochs=1, **options)
    half = subjects // 2
    return replace(roster, cohorts=("a",) * half + ("b",) * (subjects - half)), samples


def refitted(roster, samples, protocol):
    context, each = Context({RIDGE.name: samples}, np.array(roster.labels), protocol, 0), []
    for repeat in range(protocol.repeats):
        folds = [Fold(repeat, number) for number in range(roster.folds_per_repeat(protocol))]
        scored = [
            scored for f in folds for scored in run_fold(RIDGE, roster, context, f, 3).predictions
        ]
        pairs = [(one.label, one.scores.argmax()) for one in scored]
        each.append(balanced_accuracy_score(*zip(*pairs, strict=True)))
    return np.mean(each)


@pytest.mark.parametrize("recentre", [False, True])
@pytest.mark.parametrize("split", ["loso", "cohort", "kfold", "holdout"])
def test_a_batch_gives_what_refitting_each_shuffling_does(split, recentre, monkeypatch):
    roster, samples = two_sites(25)
    protocol = ProtocolSettings(split=split, repeats=2, recentre=recentre)
    if split in ("kfold", "holdout"):  # these differ by the features' scale alone, so it is fixed
        for module in (ridge, shufflings):
            monkeypatch.setattr(module, "scaling", lambda X, families: (X.mean(axis=0), 0.1))
    monkeypatch.setattr(shufflings, "_KERNEL_VALUES", 2000)
    found = shufflings.shuffled_accuracies(RIDGE, samples, roster, protocol, 3, range(1, 6))
    expected = [refitted(roster.shuffled(3, n), samples, protocol) for n in range(1, 6)]
    np.testing.assert_allclose(found, expected)


def test_on_noise_the_shufflings_are_at_chance_and_the_test_holds_its_level():
    protocol, p_values, means = ProtocolSettings(split="kfold", folds=3), [], []
    for seed in range(300):
        roster, samples = cohort(13, 2, epochs=1, features=40, seed=seed)
        null = shufflings.shuffled_accuracies(RIDGE, samples, roster, protocol, 3, range(1, 40))
        p_values.append((1 + (null >= refitted(roster, samples, protocol) - 1e-9).sum()) / 40)
        means.append(null.mean())
    assert np.mean(means) == pytest.approx(0.5, abs=0.01)
    assert np.mean(np.array(p_values) <= 0.05) <= 0.07


def test_diagnoses_are_shuffled_within_each_cohort():
    roster = replace(two_sites(12, 2)[0], labels=(0,) * 5 + (1,) * 7)
    shuffled = {roster.shuffled(0, number).labels for number in range(1, 30)}
    assert len(shuffled) > 1 and {labels[6:] for labels in shuffled} == {(1,) * 6}


def test_recentring_removes_a_sites_offset():
    roster, samples = two_sites(40, 2, features=4, effect=12)
    samples.values[20:, 0] += 60
    protocol = ProtocolSettings(split="cohort")
    assert accuracy(RIDGE, protocol, roster, samples) < 0.6
    assert accuracy(RIDGE, protocol.model_copy(update={"recentre": True}), roster, samples) > 0.95


def test_a_held_out_subject_does_not_move_its_own_sites_centre():
    roster, samples = two_sites()
    changed = replace(samples, values=samples.values + 50 * (samples.owners == 0)[:, None])
    first, second = (
        recentred(RIDGE, variant, roster.sites, np.arange(1, 24)) for variant in (samples, changed)
    )
    np.testing.assert_allclose(first.values[1:], second.values[1:], atol=1e-5)


def test_recentred_covariances_share_their_mean_and_stay_covariances():
    roster, samples = two_sites(60)
    centre = np.eye(5) - 1 / 5
    X = (centre @ covariances(3, 0)[0][..., 0] @ centre)[..., None].astype("f4")
    X[30:] *= 9
    tangent = single("logistic", tangent_space=True)
    moved = recentred(tangent, replace(samples, values=X), roster.sites, np.arange(30)).values
    np.testing.assert_allclose(moved[30:].mean(axis=0), X[:30].mean(axis=0), atol=1e-4)
    assert np.linalg.eigvalsh(moved[..., 0]).min() > -1e-4
