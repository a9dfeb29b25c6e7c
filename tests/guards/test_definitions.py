"""A figure means what its name says, with the sign and the direction that the name implies."""

from typing import get_args

import numpy as np
import pytest
import scipy.signal
import scipy.stats

import eegdem
from tests.guards.harness import CHANNELS, find
from tests.support import as_raw, noise_recording


@pytest.fixture(scope="module")
def epochs():
    recording = noise_recording(seconds=29, sfreq=128.0, labels=CHANNELS)
    recording.data[:] += 30 * np.sin(2 * np.pi * 11 * np.arange(29 * 128) / 128)
    recording.data[:] *= np.linspace(0.5, 2, len(CHANNELS))[:, None]
    return eegdem.preprocess(as_raw(recording), data={"channels": CHANNELS}, epoch_seconds=4)


def test_each_marker_of_the_spectrum_follows_its_definition(epochs):
    hertz, density = scipy.signal.welch(epochs.data, epochs.sfreq, nperseg=256)

    def power(low, high):
        return density[..., (hertz >= low) & (hertz < high)].sum(axis=-1) * hertz[1]

    inside = (hertz >= 2) & (hertz <= 30)
    shares = density[..., inside] / density[..., inside].sum(axis=-1, keepdims=True)
    expected = {
        "theta_alpha_ratio": np.log10(power(4, 8) / power(8, 13)),
        "slow_fast_ratio": np.log10(power(1, 8) / power(8, 30)),
        "high_low_alpha_ratio": np.log10(power(10, 13) / power(8, 10)),
        "mean_frequency": shares @ hertz[inside],
        "entropy": scipy.stats.entropy(shares, axis=-1),
    }
    measures = {
        "spectral_shape": {},
        "band_power": {},
        "topography": {},
        "band_contrast": {},
        "relative": {"function": "band_power", "options": {"relative": True}},
    }
    found = eegdem.extract(epochs, measures, bands={"theta": (4, 8), "alpha": (8, 13)})
    for name, values in expected.items():
        marker = found.spectral_shape.sel(spectral_shape_marker=name)
        np.testing.assert_allclose(marker, values, atol=1e-3, err_msg=name)
    alpha, logs = found.sel(band="alpha"), np.log10(power(8, 13))
    np.testing.assert_allclose(alpha.band_power, logs, atol=1e-3)
    np.testing.assert_allclose(alpha.relative, logs - np.log10(power(4, 13)), atol=1e-3)
    np.testing.assert_allclose(alpha.band_contrast, -expected["theta_alpha_ratio"] / 2, atol=1e-3)
    np.testing.assert_allclose(alpha.topography, logs - logs.mean(axis=1)[:, None], atol=1e-3)


def entropy_of_tenths(values, axis):
    edges = np.linspace(-1, 1, 21)
    return np.apply_along_axis(
        lambda column: scipy.stats.entropy(np.histogram(column, edges)[0], base=2), axis, values
    )


POOLED = {
    "mean": np.mean,
    "median": np.median,
    "sd": np.std,
    "variance": np.var,
    "skewness": scipy.stats.skew,
    "entropy": entropy_of_tenths,
}


@pytest.mark.parametrize("statistic", get_args(find("Statistic")))
def test_each_pooled_statistic_follows_its_definition(epochs, statistic):
    features = eegdem.extract(epochs, ["pearson"])
    pooled = eegdem.arrange(features, pool={"statistics": [statistic]}).values[0]
    expected = POOLED[statistic](eegdem.arrange(features).values.astype(float), axis=0)
    np.testing.assert_allclose(pooled, expected, rtol=2e-2, atol=1e-5)


@pytest.mark.parametrize("skew, measure", [(lambda x: x, "Cohen"), (np.exp, "rank-biserial")])
def test_an_effect_is_positive_where_the_first_group_is_higher(skew, measure):
    normal = scipy.stats.norm.ppf(np.linspace(0.01, 0.99, 40))
    higher, lower = skew(2 * normal + 1.6), skew(2 * normal)
    expected = {
        "Cohen": (higher.mean() - lower.mean()) / lower.std(ddof=1),
        "rank-biserial": np.sign(higher[:, None] - lower).mean(),
    }[measure]
    found = find("compare_groups")(higher, lower)
    assert measure in found["effect_measure"]
    assert found["effect_size"] == pytest.approx(expected)
    assert find("compare_groups")(lower, higher)["effect_size"] == pytest.approx(-expected)


@pytest.mark.parametrize(
    "observed, null, expected",
    [
        (0.5, [0.5] * 9, 1),
        (0.7, [0.5, 0.7, 0.9], 3 / 4),
        (0.1 + 0.2, [0.3], 1),  # a tie but for rounding
        (1, [0.5] * 19, 1 / 20),
    ],
)
def test_a_shuffling_that_ties_counts_against_the_model(observed, null, expected):
    assert find("permutation_p")(observed, np.array(null)) == pytest.approx(expected)
