"""Each measure against an independent library or a known answer."""

import importlib.util
import itertools
from pathlib import Path

import antropy
import mne_connectivity
import networkx
import numpy as np
import pytest
import scipy.signal
from hypothesis import given
from hypothesis import strategies as st

from eegdem.features import amplitude, complexity, connectivity, graphs, spectra, spectrograms
from eegdem.features.extract import extract_features
from eegdem.features.measures import MEASURES, FeatureSettings
from eegdem.features.traits import signal_traits
from eegdem.preprocessing.epochs import Epochs
from eegdem.recordings.channels import TEN_TWENTY

BANDS = {"theta": (4.0, 8.0), "alpha": (8.0, 12.0)}
PAIRS = list(itertools.combinations(range(4), 2))


def as_epochs(data, sfreq=128.0):
    return Epochs(np.asarray(data), sfreq, TEN_TWENTY[: len(data[0])], np.arange(len(data)))


def mixed_noise(seed=0, shape=(3, 4, 1281)):
    rng = np.random.default_rng(seed)
    sources = rng.standard_normal(shape)
    return as_epochs(sources + rng.standard_normal((shape[1],) * 2) @ np.roll(sources, 3, axis=-1))


def band_passed(epochs, band):
    sections = scipy.signal.butter(4, band, "bandpass", fs=epochs.sfreq, output="sos")
    return scipy.signal.sosfiltfilt(sections, epochs.data)


def tone(hertz, phase=0.0, seconds=10, sfreq=128):
    return np.sin(2 * np.pi * hertz * np.arange(seconds * sfreq) / sfreq + phase)


@pytest.mark.parametrize("index, band", list(enumerate(BANDS.values())))
def test_correlation_and_coherence_match_numpy_and_scipy(index, band):
    epochs = mixed_noise()
    signal = band_passed(epochs, band)
    pearson, coherence, imaginary = (
        measure(epochs, BANDS).values[:, index]
        for measure in (
            connectivity.pearson,
            connectivity.coherence,
            connectivity.imaginary_coherency,
        )
    )
    np.testing.assert_allclose(pearson, [np.corrcoef(epoch) for epoch in signal], atol=1e-5)
    for a, b in PAIRS:
        hertz, expected = scipy.signal.coherence(signal[:, a], signal[:, b], 128, nperseg=256)
        inside = (hertz >= band[0]) & (hertz <= band[1])
        np.testing.assert_allclose(coherence[:, a, b], expected[:, inside].mean(axis=1), atol=1e-5)
        angle = np.angle(scipy.signal.csd(signal[:, a], signal[:, b], 128, nperseg=256)[1])
        expected = np.abs(np.sqrt(expected) * np.sin(angle))[:, inside].mean(axis=1)
        np.testing.assert_allclose(imaginary[:, a, b], expected, atol=1e-5)


def test_envelope_correlation_matches_mne_connectivity():
    epochs = mixed_noise(shape=(3, 4, 1280))
    analytic = scipy.signal.hilbert(band_passed(epochs, BANDS["theta"]))
    expected = mne_connectivity.envelope_correlation(analytic, orthogonalize=False, verbose="error")
    found = connectivity.envelope_correlation(epochs, BANDS).values[:, 0]
    np.testing.assert_allclose(found, expected.get_data("dense")[..., 0], atol=1e-4)


@pytest.mark.parametrize(
    "method, measure",
    [("plv", connectivity.phase_clustering), ("wpli", connectivity.weighted_phase_lag)],
)
def test_phase_measures_match_mne_connectivity_on_a_narrow_rhythm(method, measure):
    # A rhythm far narrower than either method's filter leaves both the same analytic signal.
    epochs = as_epochs(band_passed(mixed_noise(shape=(1, 4, 128 * 120)), (9.8, 10.2)))
    expected = mne_connectivity.spectral_connectivity_time(
        epochs.data, [10.0], method, sfreq=128, mode="cwt_morlet", n_cycles=3, verbose="error"
    ).get_data("dense")[0, ..., 0]
    found = measure(epochs, {"alpha": (7.0, 14.0)}).values[0, 0]
    for a, b in PAIRS:
        assert found[a, b] == pytest.approx(max(expected[a, b], expected[b, a]), abs=0.02)


def test_phase_measures_on_known_lags():
    epochs = as_epochs([[tone(10), tone(10, 1.0), tone(10), tone(11)]])
    clustering = connectivity.phase_clustering(epochs, BANDS).values[0, 1, 0]
    lag = connectivity.weighted_phase_lag(epochs, BANDS).values[0, 1, 0]
    np.testing.assert_allclose(clustering[1:], [1, 1, 0], atol=0.03)
    np.testing.assert_allclose(lag[1:], [1, 0, 0], atol=0.03)


def test_cross_correlation_and_covariance_match_scipy_and_numpy():
    epochs = mixed_noise()
    signal = band_passed(epochs, BANDS["alpha"])[0]
    found = connectivity.cross_correlation(epochs, BANDS, max_lag_seconds=0.25).values[0, 1]
    scores = scipy.stats.zscore(signal, axis=-1)
    for a, b in PAIRS:
        full = scipy.signal.correlate(scores[a], scores[b]) / 1281
        assert found[a, b] == pytest.approx(full[1280 - 32 : 1280 + 33].max(), abs=1e-5)
    expected = np.cov(signal, bias=True) / epochs.data[0].var(axis=1).mean()
    np.testing.assert_allclose(
        connectivity.covariance(epochs, BANDS).values[0, 1], expected, atol=1e-5
    )


@given(st.integers(0, 10**6), st.floats(0.01, 100), st.permutations(range(4)))
def test_connectivity_is_symmetric_bounded_and_blind_to_gain_and_order(seed, gain, order):
    epochs = mixed_noise(seed, (1, 4, 640))
    changed = as_epochs(gain * epochs.data[:, order])
    for name in (
        "pearson",
        "coherence",
        "imcoh",
        "ispc",
        "wpli",
        "aec",
        "corrected_aec",
        "cross_correlation",
    ):
        values = MEASURES[name](epochs, BANDS).values
        assert np.abs(values).max() <= 1 + 1e-5
        np.testing.assert_allclose(values, values.mT, atol=1e-5)
        expected = values[..., order, :][..., order]
        np.testing.assert_allclose(MEASURES[name](changed, BANDS).values, expected, atol=1e-3)


def test_psd_is_scipys_periodogram_as_shares():
    epochs = mixed_noise()
    _, power = scipy.signal.periodogram(epochs.data, 128, np.hanning(1281), return_onesided=False)
    power = power[..., :641]
    found = spectra.psd(epochs, BANDS, max_hz=64).values
    np.testing.assert_allclose(found, power / power.sum(axis=-1, keepdims=True), atol=1e-7)


def test_traits_of_known_tones():
    traits = signal_traits(as_epochs([[2 * tone(5), -2 * tone(5), 2 * tone(5, np.pi / 2)]]))
    assert list(traits.values()) == pytest.approx([2**0.5, 5, 1 / 3], rel=0.01)


def test_powers_of_known_tones():
    epochs = as_epochs([[2 * tone(6) + 4 * tone(10.5)]])
    np.testing.assert_allclose(10 ** spectra.band_power(epochs, BANDS).values.ravel(), [2, 8], 1e-3)
    shares = 10 ** spectra.band_power(epochs, BANDS, relative=True).values.ravel()
    np.testing.assert_allclose(shares, [0.2, 0.8], 1e-3)
    steps = 10 ** spectra.log_spectrum(epochs, BANDS).values.ravel()
    np.testing.assert_allclose([steps[4:6].sum(), steps[9:11].sum()], [0.2, 0.8], 1e-3)


def test_spectral_shape_recovers_a_planted_background_and_peak():
    samples = 128 * 600
    hertz = np.maximum(np.fft.rfftfreq(samples, 1 / 128), 0.5)
    density = 10**2 * hertz**-1.5 * (1 + 8 * np.exp(-2 * (hertz - 9) ** 2))
    white = np.fft.rfft(np.random.default_rng(0).standard_normal(samples))
    feature = spectra.spectral_shape(
        as_epochs([[np.fft.irfft(white * np.sqrt(64 * density))]]), BANDS
    )
    found = dict(zip(feature.axes["marker"], feature.values.ravel(), strict=True))
    assert found["peak_frequency"] == 9
    assert (found["exponent"], found["offset"]) == pytest.approx((1.5, 2), abs=0.1)
    ratio = (
        density[(hertz >= 3.75) & (hertz < 7.75)].sum()
        / density[(hertz >= 7.75) & (hertz < 12.75)].sum()
    )
    assert found["theta_alpha_ratio"] == pytest.approx(np.log10(ratio), abs=0.05)


def test_a_spectrogram_puts_a_burst_in_its_lobe_time_and_frequency():
    data = 0.01 * np.random.default_rng(0).standard_normal((1, 19, 768))
    data[0, 8:10, 512:] += tone(10, seconds=1, sfreq=256)
    values, axes = spectrograms.spectrogram(as_epochs(data, 256.0), BANDS)
    region, row, column = np.unravel_index(values.argmax(), values.shape[1:])
    assert (axes["region"][region], axes["frequency"][row], axes["time"][column]) == (
        "occipital",
        10,
        2.5,
    )
    assert values[0, -1, row, column] == pytest.approx(
        values.max() + 10 * np.log10(2 / 19), abs=0.01
    )


def test_moments_and_wavelet_power_of_a_tone():
    epochs = as_epochs([[3 * tone(11, sfreq=500, seconds=64)]], 500.0)
    expected = [-3, 3, 0, 0, 4.5, 4.5**0.5, 0, -1.5]
    np.testing.assert_allclose(amplitude.moments(epochs, BANDS).values.ravel(), expected, atol=1e-3)
    values, axes = amplitude.wavelet_power(epochs, BANDS)
    power = dict(zip(axes["octave"], values.ravel(), strict=True))
    assert power["total"] == pytest.approx(4.5, rel=1e-3)
    assert power["alpha"] > 0.8 * power["total"]


def test_katz_and_approximate_entropy_match_antropy():
    epochs = as_epochs(band_passed(mixed_noise(shape=(1, 2, 900)), (1, 30)))
    for index, signal in enumerate(np.ascontiguousarray(epochs.data[0])):
        assert complexity.katz(epochs, BANDS).values[0, index] == pytest.approx(
            antropy.katz_fd(signal)
        )
        found = complexity.approximate_entropy(epochs, BANDS).values[0, index]
        assert found == pytest.approx(antropy.app_entropy(signal), abs=1e-3)


def test_approximate_entropy_from_few_references_is_near_the_exact_value():
    signal = band_passed(mixed_noise(shape=(1, 1, 12_000)), (1, 30)).copy()
    found = complexity.approximate_entropy(as_epochs(signal), BANDS).values.item()
    assert found == pytest.approx(antropy.app_entropy(signal[0, 0]), rel=0.03)


def test_lyapunov_matches_nolds_and_the_logistic_map():
    # The nolds package fails on import under Python 3.11, in its data sets; this module is enough.
    source = Path(importlib.util.find_spec("nolds").origin).with_name("measures.py")
    spec = importlib.util.spec_from_file_location("nolds_measures", source)
    spec.loader.exec_module(nolds := importlib.util.module_from_spec(spec))
    orbit = np.array(
        list(itertools.accumulate(range(5000), lambda x, _: 4 * x * (1 - x), initial=0.123))
    )
    options = {"dimension": 2, "lag_seconds": 1, "horizon_seconds": 4, "separation_seconds": 10}

    def ours(signal):
        return complexity.lyapunov(as_epochs([[signal]], 1.0), BANDS, **options).values.item()

    expected = nolds.lyap_r(orbit[:900], 2, lag=1, min_tsep=10, trajectory_len=5, fit="poly")
    assert ours(orbit[:900]) == pytest.approx(expected, abs=1e-4)
    assert ours(orbit) == pytest.approx(np.log(2), abs=0.02)


@given(st.integers(0, 10**6), st.floats(0.02, 1))
def test_graph_metrics_match_networkx(seed, share):
    weights = np.random.default_rng(seed).standard_normal((12, 12))
    kept = graphs.keep_strongest(weights + weights.T, share)
    graph = networkx.from_numpy_array(kept != 0)
    assert graph.number_of_edges() == max(1, round(66 * share))
    expected = {
        "degree": 2 * graph.number_of_edges() / 12,
        "clustering": networkx.average_clustering(graph),
        "efficiency": networkx.global_efficiency(graph),
        "betweenness": np.mean(list(networkx.betweenness_centrality(graph).values())),
    }
    assert graphs.graph_metrics(kept) == pytest.approx(expected)


def test_blocks_of_epochs_change_nothing():
    epochs = mixed_noise(shape=(30, 19, 1281))
    found = extract_features(epochs, FeatureSettings(measures=["coherence"])).coherence
    assert found.dims == ("epoch", "band", "channel", "channel_to")
    np.testing.assert_allclose(found, connectivity.coherence(epochs, BANDS).values, atol=1e-6)
