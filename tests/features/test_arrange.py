import numpy as np
import pytest
import scipy.stats
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from eegdem.errors import InputError
from eegdem.features.arrange import arrange
from eegdem.features.extract import extract_features
from eegdem.features.inputs import InputSettings
from eegdem.features.measures import FeatureSettings
from eegdem.preprocessing.epochs import Epochs

CHANNELS = ["Fp1", "F3", "O1"]


@pytest.fixture(scope="module")
def features():
    values = np.random.default_rng(0).uniform(-0.5, 0.5, (2, 45, 2, 3, 3)).astype("f4")
    dims = ("epoch", "band", "channel", "channel_to")
    return xr.Dataset(
        {"a": (dims, values[0] + values[0].mT), "b": (dims, values[1] + values[1].mT)},
        {"band": ["theta", "alpha"], "channel": CHANNELS, "channel_to": CHANNELS},
    )


def arranged(features, cap=None, **settings):
    return arrange(features, InputSettings(**{"measures": ["a", "b"]} | settings), cap)


def test_the_triangle_holds_absolute_values_above_the_diagonal(features):
    found = arranged(features, select={"band": "alpha"}, absolute=True, layout="triangle")
    assert found.names == ["a alpha", "b alpha"]
    np.testing.assert_array_equal(found.values[..., 1], np.triu(np.abs(features.b[:, 1]), 1))


def test_a_vector_names_each_connection_once(features):
    found = arranged(features, threshold=0.7)
    column = found.values[:, found.names.index("b theta F3-O1")]
    truth = features.b.values[:, 0, 1, 2]
    assert len(found.names) == 12
    np.testing.assert_array_equal(column, truth * (np.abs(truth) >= 0.7))


def test_a_mosaic_tiles_window_statistics(features):
    pool = {"statistics": ["mean", "variance", "skewness", "entropy"], "epochs": 20}
    found = arranged(features, pool=pool, layout="mosaic")
    assert (found.values.shape, found.epochs.tolist()) == ((3, 6, 6, 4), [0, 10, 20])
    window = features.b.values[10:30, 1, 0, 2]
    entropy = scipy.stats.entropy(np.histogram(window, 20, (-1, 1))[0], base=2)
    expected = [window.mean(), window.var(), scipy.stats.skew(window), entropy]
    np.testing.assert_allclose(found.values[1, 3, 5], expected, atol=1e-5)


def test_a_short_subject_gets_one_window(features):
    assert len(arranged(features.isel(epoch=slice(7)), pool={"epochs": 20}).values) == 1


def test_lobes_average_channels_and_give_a_gradient(features):
    found = arranged(features, lobes=True)
    strength = (features.a.values[:, 0] * (1 - np.eye(3))).sum(axis=-1) / 2
    gradient = found.values[:, found.names.index("a theta front-back")]
    np.testing.assert_allclose(gradient, strength[:, :2].mean(axis=1) - strength[:, 2], atol=1e-6)


def test_a_cap_spreads_over_the_recording(features):
    assert arranged(features, cap=3).epochs.tolist() == [7, 22, 37]


def test_an_axis_can_become_samples(features):
    found = arranged(features, measures="a", samples_from="band", layout="image")
    assert found.epochs[:3].tolist() == [0, 0, 1]
    np.testing.assert_array_equal(found.values[3, ..., 0], features.a[1, 1])


@given(st.integers(1, 60), st.integers(1, 19), st.integers(1, 1200))
def test_a_cap_covers_the_axis_that_became_samples(epochs, channels, cap):
    values = np.arange(epochs * channels, dtype="f4").reshape(epochs, channels, 1)
    features = xr.Dataset({"a": (("epoch", "channel", "a_x"), values)})
    kept = arranged(features, cap, measures="a", samples_from="channel").values.ravel()
    assert len(set(kept)) == min(cap, epochs * channels)
    assert len(set(kept % channels)) == min(cap, channels)
    assert len(set(kept // channels)) == min(cap, epochs)


def test_entropy_is_refused_off_connectivitys_scale(features):
    with pytest.raises(InputError, match="entropy is for connectivity, not a"):
        arranged(features.isel(channel_to=0), pool={"statistics": "entropy"})


def test_a_wrong_label_lists_the_valid_ones(features):
    with pytest.raises(InputError, match=r"unknown channel 'F4'.*Fp1, F3, O1"):
        arranged(features, select={"channel": "F4"})


def test_a_lobe_selects_its_channels(features):
    by_lobe = arranged(features, select={"lobe": "frontal"}, layout="image")
    by_name = arranged(features, select={"channel": ["Fp1", "F3"]}, layout="image")
    np.testing.assert_array_equal(by_lobe.values, by_name.values)
    assert by_lobe.axes == by_name.axes
    with pytest.raises(InputError, match=r"lobe 'temporal'.*frontal, occipital"):
        arranged(features, select={"lobe": "temporal"})


def test_a_series_holds_the_epochs_samples_by_time_and_channel():
    data = np.random.default_rng(0).standard_normal((3, 4, 50), np.float32)
    epochs = Epochs(data, 25.0, ["Fp1", "Cz", "O1", "O2"], 2.0 * np.arange(3))
    features = extract_features(epochs, FeatureSettings(measures=["signal", "moments"]))
    series = {"measures": ["signal"], "layout": "series"}
    found = arrange(features, InputSettings(**series, select={"lobe": "occipital"}))
    np.testing.assert_array_equal(found.values, data[:, 2:].transpose(0, 2, 1))
    assert (found.names, found.axes["time"][25]) == (["signal O1", "signal O2"], 1)
    with pytest.raises(InputError, match="no time axis"):
        arrange(features, InputSettings(**series | {"measures": ["moments"]}))
