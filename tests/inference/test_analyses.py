"""Each analysis finds a planted difference, and its result survives being stored."""

import json
from typing import get_args

import numpy as np
import pytest
import scipy.stats
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from eegdem.errors import InputError
from eegdem.evaluation.roster import Roster
from eegdem.features.extract import features_of_files
from eegdem.features.inputs import InputSettings
from eegdem.features.measures import FeatureSettings
from eegdem.inference import group_tests
from eegdem.inference.analyses import summaries
from eegdem.inference.analyses.kinds import Kind
from eegdem.inference.analyses.results import Connectivity, edge_names
from eegdem.inference.analyses.study import Origin, Study
from eegdem.inference.analyses.table import ANALYSES
from eegdem.preprocessing.settings import PreprocessingSettings
from eegdem.recordings.settings import DataSettings
from eegdem.store.atomic import to_json

CHANNELS = ["Fp1", "F3", "Cz", "O1"]
BANDS = {"theta": (4, 8), "alpha": (8, 12)}
LABELS = (0, 1, 2) * 8
PLANTED = edge_names(CHANNELS).index("Fp1-F3")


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


def analysed(kind, measures="link", **settings):
    roster = Roster(tuple("ABC"), tuple(f"s{n:02}" for n in range(len(LABELS))), LABELS)
    features = map(subject, range(len(LABELS)))
    return ANALYSES[kind](
        Study(roster, features, InputSettings(measures=measures, **settings), BANDS)
    )


def test_every_kind_has_its_function():
    assert set(ANALYSES) == set(get_args(Kind))


@pytest.mark.parametrize("kind", sorted(set(ANALYSES) - {"example"}))
def test_a_result_stores_what_it_read(kind):
    result = analysed(kind, "power" if kind == "spectra" else "link")
    stored = to_json(result.to_json())
    assert type(result).__name__.lower() == kind
    assert to_json(type(result).from_json(json.loads(stored)).to_json()) == stored


def test_a_released_result_keeps_its_form():
    stored = {
        "channels": ["F3", "O1"],
        "planes": ["link theta"],
        "subjects": ["a", "b"],
        "means": {"A": [[0.5]], "B": [[0.25]]},
        "comparisons": [{"first": "A", "second": "B", "p": [[1.0]]}],
        "similarity": [[[1.0, 0.5], [0.5, 1.0]]],
    }
    assert to_json(Connectivity.from_json(stored).to_json()) == to_json(stored)


def test_a_measure_without_matrices_is_refused():
    with pytest.raises(InputError, match="power has no matrix"):
        analysed("individuals", "power")


def test_links_are_the_connections_above_the_threshold():
    shares = analysed("links", threshold=0.45).shares
    assert np.argwhere(shares["A"]).tolist() == [[0, PLANTED]]
    assert shares["A"][0, PLANTED] == 1
    assert not shares["B"].any()


def test_the_regional_balance_points_to_the_planted_connection():
    groups, regions = summaries.regional_balances(analysed("profiles"))
    assert groups == ["A", "B", "C"]
    # A lies above both of the others, and each of those below one of its two.
    assert regions["frontal–frontal"][0].tolist() == [1, -0.5, -0.5]
    assert regions["all"][0, 0] == pytest.approx(1 / 6)
    assert not regions["frontal–occipital"][0].any()


def test_contrasts_hold_each_groups_mean_and_sd():
    result = analysed("contrasts", ["link", "power"])
    link, power = result.measures.values()
    assert (link.is_pairwise, power.is_pairwise) == (True, False)
    values = [float(subject(n).power[:, 3, 0].mean()) for n in range(0, len(LABELS), 3)]
    at = power.features.index("O1 4.0")
    assert power.means[0, at] == pytest.approx(np.mean(values))
    assert power.sds[0, at] == pytest.approx(np.std(values, ddof=1), rel=1e-4)
    theta, alpha = summaries.couplings(link, edge_names(result.channels), 1)
    assert (theta.plane, alpha.plane) == ("theta", "alpha")
    assert (theta.edges.tolist(), theta.highest.tolist()) == ([PLANTED], [0])


def test_the_extremes_are_scored_subjects_of_the_first_group():
    result, accuracy = analysed("individuals"), np.linspace(0, 1, len(LABELS))
    accuracy[0] = np.nan
    assert summaries.extremes(result, accuracy) == ("A", [21, 18], [3, 6])
    assert summaries.extremes(result, np.ones(len(LABELS))) == ("A", [0, 3], [6, 9])
    assert summaries.extremes(result, accuracy * np.nan) is None
    assert result.means[3, 0, PLANTED] == pytest.approx(
        float(subject(3).link[:, 0, 0, 1].mean()), 1e-3
    )


@given(seed=st.integers(0, 1000), count=st.integers(8, 40))
def test_the_rank_correlation_is_scipys(seed, count):
    rng = np.random.default_rng(seed)
    first, tied = rng.normal(size=count), rng.permutation(count) % 4.0
    expected = tuple(scipy.stats.spearmanr(first, tied))
    assert group_tests.rank_correlation(first, tied) == pytest.approx(expected)


def test_the_example_shows_one_and_the_same_epoch_throughout(cohort):
    file = min(cohort.rglob("*_eeg.*[tf]"))
    cleaning = PreprocessingSettings(reference="recorded")
    features = features_of_files([file], CHANNELS, cleaning, FeatureSettings(measures=["pearson"]))
    origin = Origin(file, DataSettings(), CHANNELS, cleaning)
    roster, input = Roster(("A",), ("s",), (0,)), InputSettings(measures="pearson")
    result = ANALYSES["example"](Study(roster, [features], input, BANDS, origin))
    (epoch,) = features.onset.values.searchsorted([result.onset])
    assert epoch == features.sizes["epoch"] // 2
    np.testing.assert_array_equal(result.image[..., 0], features.pearson[epoch, 0])
    before, after = result.recorded.data[0], result.preprocessed.data[0]
    assert np.corrcoef(scipy.signal.resample(before, len(after)), after)[0, 1] > 0.8
