"""Each analysis finds a planted difference, in summaries that have been through the store."""

import json
from typing import get_args

import numpy as np
import pytest
import scipy.stats
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from eegdem.analyses import connectivity, features, profiles, summaries
from eegdem.analyses.example import example
from eegdem.analyses.groups import Groups
from eegdem.errors import InputError
from eegdem.features.extract import extract_features
from eegdem.features.inputs import InputSettings
from eegdem.features.measures import FeatureSettings
from eegdem.inference import group_tests
from eegdem.preprocessing.pipeline import preprocess
from eegdem.preprocessing.settings import PreprocessingSettings
from eegdem.settings.job import Analysis
from eegdem.store.atomic import to_json
from tests.resting import resting_eeg
from tests.studies import confounders_of, visits_with

CHANNELS = ["Fp1", "F3", "Cz", "O1"]
BANDS = {"theta": (4, 8), "alpha": (8, 12)}
LABELS = (0, 1, 2) * 8
GROUPS = Groups(confounders_of(visits_with(LABELS)))
PLANTED = connectivity.connection_names(CHANNELS).index("Fp1-F3")


def subject(number):
    """Group A has a strong theta connection between Fp1 and F3, and more power at O1."""
    rng, is_a = np.random.default_rng(number), LABELS[number] == 0
    links, power = rng.uniform(0, 0.2, (5, 2, 4, 4)), rng.uniform(0, 1, (5, 4, 9))
    links[:, 0, 0, 1] += 0.5 * is_a
    power[:, 3] += 2 * is_a
    return xr.Dataset(
        {
            "link": (("epoch", "band", "channel", "channel_to"), links + links.mT),
            "power": (("epoch", "channel", "power_frequency"), power),
        },
        {"band": list(BANDS), "channel": CHANNELS, "channel_to": CHANNELS}
        | {"power_frequency": np.arange(4.0, 13)},
    )


def summarised(kind, measures="link", floors=None, **settings):
    visits = (subject(number) for number in range(len(LABELS)))
    stored = summaries.summarise(
        kind=kind,
        ids=GROUPS.visits.id,
        each_visit=(visit.assign(floor=visit.link / 4) for visit in visits),
        input=InputSettings(measures=measures, **settings),
        floors=floors or {},
        preprocessing=PreprocessingSettings(),
    )
    return summaries.joined([json.loads(to_json(stored))])


def test_every_kind_has_its_summary():
    assert {*summaries.SUMMARIES, "example"} == set(get_args(Analysis))


def test_a_measure_without_matrices_is_refused():
    with pytest.raises(InputError, match="power has no matrix"):
        summarised("individuals", "power")


def test_the_planted_connection_is_found_by_scipys_test():
    connections = summarised("connectivity")
    tests = connectivity.connection_tests(connections, GROUPS)
    found = tests[tests.q < 0.01]
    assert (
        found[["first", "matrix", "connection"]].values.tolist()
        == [["A", "link theta", "Fp1-F3"]] * 2
    )
    values = connections.values[:, 1, 2]
    row = tests.query("first == 'B' and matrix == 'link alpha'").iloc[2]
    assert row.p == pytest.approx(scipy.stats.mannwhitneyu(values[1::3], values[2::3]).pvalue)


def test_a_floor_is_subtracted_from_its_own_measure_alone():
    whole, less = (
        summarised("contrasts", ["link", "power"], one) for one in ({}, {"link": "floor"})
    )
    is_link = whole["feature"].str.startswith("link")
    np.testing.assert_allclose(less, whole * np.where(is_link, 0.75, 1), rtol=1e-5)


def test_links_are_the_connections_above_the_threshold():
    shares = GROUPS.split(summarised("links", threshold=0.45).values)
    assert np.argwhere(shares["A"].mean(axis=0)).tolist() == [[0, PLANTED]]
    assert shares["A"][:, 0, PLANTED].min() == 1
    assert not shares["B"].any()


def test_the_regional_balance_points_to_the_planted_connection():
    tests = profiles.profile_tests(summarised("profiles"), GROUPS)
    balances = profiles.regional_balances(tests, GROUPS, CHANNELS)
    theta = balances[balances.profile == "link theta"].groupby("region").balance.agg(list)
    # A lies above both of the others, and each of those below one of its two.
    assert theta["frontal–frontal"] == [1, -0.5, -0.5]
    assert theta["all"][0] == pytest.approx(1 / 6)
    assert not any(theta["frontal–occipital"])


def test_contrasts_hold_each_groups_mean_and_sd():
    means = summarised("contrasts", ["link", "power"])
    assert list(means.attrs["pairwise"]) == ["link"]
    row = features.feature_tests(means, GROUPS).set_index("feature").loc["power O1 4.0"]
    values = [float(subject(n).power[:, 3, 0].mean()) for n in range(0, len(LABELS), 3)]
    assert row["mean, A"] == pytest.approx(np.mean(values))
    assert row["SD, A"] == pytest.approx(np.std(values, ddof=1), rel=1e-4)
    assert row.p < 1e-6


def test_the_extremes_are_scored_subjects_of_the_first_group():
    accuracy = np.linspace(0, 1, len(LABELS))
    accuracy[0] = np.nan
    assert connectivity.extremes(GROUPS, accuracy) == [21, 18, 3, 6]
    assert connectivity.extremes(GROUPS, np.ones(len(LABELS))) == [0, 3, 6, 9]
    assert connectivity.extremes(GROUPS, accuracy * np.nan) == []


@given(seed=st.integers(0, 1000), count=st.integers(8, 40))
def test_the_rank_correlation_is_scipys(seed, count):
    rng = np.random.default_rng(seed)
    first, tied = rng.normal(size=count), rng.permutation(count) % 4.0
    expected = tuple(scipy.stats.spearmanr(first, tied))
    assert group_tests.rank_correlation(first, tied) == pytest.approx(expected)


def test_the_example_shows_one_and_the_same_epoch_throughout():
    recording = resting_eeg(60)
    epochs = preprocess(recording, PreprocessingSettings(reference="recorded"), CHANNELS)
    measured = extract_features(epochs, FeatureSettings(measures=["pearson"]))
    found = example(recording, epochs, measured, InputSettings(measures="pearson"))
    (epoch,) = measured.onset.values.searchsorted([found["onset"]])
    assert epoch == measured.sizes["epoch"] // 2
    np.testing.assert_array_equal(found["image"][..., 0], measured.pearson[epoch, 0])
    before, after = found["recorded"]["data"][0], found["preprocessed"]["data"][0]
    assert np.corrcoef(scipy.signal.resample(before, len(after)), after)[0, 1] > 0.7
