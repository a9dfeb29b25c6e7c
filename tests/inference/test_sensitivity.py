"""Variants against the first, the spread of repeats, and the people who are often wrong."""

from dataclasses import replace

import numpy as np
import pytest
from sklearn.metrics import balanced_accuracy_score

from eegdem.evaluation.protocol import ProtocolSettings
from eegdem.inference import sensitivity
from tests.benchmarks.variants import calls_some_variant_different, nearest_mean_scores

LABELS = np.arange(20) % 2


def scores_of(seed):
    rng = np.random.RandomState(seed)
    return nearest_mean_scores(rng.randn(20, 3), LABELS, rng.randint(4, size=(3, 20)))


def test_twenty_variants_differ_rarely_by_chance_and_mostly_when_one_does():
    protocol = ProtocolSettings(split="kfold", repeats=2)
    by_chance = [calls_some_variant_different(seed, (36, 23), protocol) for seed in range(60)]
    truly = [calls_some_variant_different(seed, (36, 23), protocol, 1.0) for seed in range(10)]
    assert sum(by_chance) <= 3 and sum(truly) >= 8


def test_the_correction_counts_every_variant():
    first = scores_of(0)
    right = replace(first, values=np.eye(2)[first.labels])
    (alone,) = sensitivity.compare_variants([(right, first)])
    among = sensitivity.compare_variants([(right, first), *[(first, first)] * 4])
    assert alone.difference.difference > 0
    assert among[0].p == pytest.approx(5 * alone.p)


def test_a_variant_that_loses_people_is_compared_on_those_whom_both_have():
    first = scores_of(0)
    (found,) = sensitivity.compare_variants([(first.where(first.owners >= 6), first)])
    assert (found.people, found.difference.difference) == (14, 0)


def test_each_repeat_has_its_own_figure():
    scores = scores_of(1)
    calls = scores.values.argmax(axis=1).reshape(3, 20)
    expected = {repeat: balanced_accuracy_score(LABELS, calls[repeat]) for repeat in range(3)}
    assert sensitivity.figures_by_repeat(scores) == pytest.approx(expected)


def test_the_most_often_wrong_come_first():
    def wrong_on(*subjects):
        scores = scores_of(0)
        return replace(scores, values=np.eye(2)[scores.labels ^ np.isin(scores.owners, subjects)])

    found = sensitivity.mistakes_of([wrong_on(7, 3), wrong_on(7), wrong_on(7, 3, 9)])
    assert found[:4] == [("s007", 3, 3), ("s003", 2, 3), ("s009", 1, 3), ("s000", 0, 3)]
