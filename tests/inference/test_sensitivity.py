"""Variants against the first, the spread of repeats, and the people who are often wrong."""

import pytest

from eegdem.evaluation.protocol import ProtocolSettings
from eegdem.inference.comparisons import compare, figures_by_repeat, mistakes_of
from tests.benchmarks.variants import calls_some_variant_different
from tests.inference.test_conclusions import first_right, outcome


def test_twenty_variants_differ_rarely_by_chance_and_mostly_when_one_does():
    protocol = ProtocolSettings(split="kfold", repeats=2)
    by_chance = [calls_some_variant_different(seed, (36, 23), protocol) for seed in range(60)]
    truly = [calls_some_variant_different(seed, (36, 23), protocol, 1.0) for seed in range(10)]
    assert sum(by_chance) <= 3 and sum(truly) >= 8


def test_the_correction_counts_every_variant():
    first, right = outcome([first_right(24)]), outcome([first_right(40)])
    (alone,) = compare([(right, first)])
    among = compare([(right, first), *[(first, first)] * 4])
    assert alone.difference.difference == pytest.approx(0.4)
    assert among[0].p == pytest.approx(5 * alone.p)


def test_a_variant_that_loses_people_is_compared_on_those_whom_both_have():
    (found,) = compare([(outcome([first_right(24, 30)], 30), outcome([first_right(24)]))])
    assert (found.people, found.difference.difference) == (30, 0)


def test_each_repeat_has_its_own_figure():
    result = outcome([first_right(24), first_right(36)])
    assert figures_by_repeat(result) == pytest.approx({0: 0.6, 1: 0.9})


def test_the_most_often_wrong_come_first():
    def wrong_on(*numbers):
        return outcome([{number: number not in numbers for number in range(40)}]).test

    found = mistakes_of([wrong_on(7, 3), wrong_on(7), wrong_on(7, 3, 9)])
    assert found.wrong[:4].to_dict() == {"007": 3, "003": 2, "009": 1, "000": 0}
    assert set(found.scored) == {3}
