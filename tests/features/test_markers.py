"""Each marker against an independent implementation, or a known answer."""

import mne_connectivity
import numpy as np
import pytest
import scipy.signal
from hypothesis import given, settings
from hypothesis import strategies as st

from eegdem.analyses import markers
from eegdem.features import connectivity
from eegdem.features.extract import extract_features
from eegdem.features.peak import peak_frequency
from eegdem.preprocessing.epochs import Epochs
from eegdem.preprocessing.pipeline import preprocess
from eegdem.recordings.channels import TEN_TWENTY
from eegdem.settings.loading import load_job
from tests.resting import resting_eeg

JOB, _ = load_job("standard")


def markers_of(epochs, preprocessing=JOB.preprocessing):
    input = JOB.analyses["markers"]
    wanted = {name: JOB.features.measures[name] for name in input.measures}
    features = extract_features(epochs, JOB.features.model_copy(update={"measures": wanted}))
    values = markers.markers_of(features, input, preprocessing).to_series()
    return {name: None if np.isnan(value) else value for name, value in values.items()}


def as_epochs(data):
    cut = data.reshape(19, -1, 512).swapaxes(0, 1).astype("f4")
    return Epochs(cut, 128.0, TEN_TWENTY, 4.0 * np.arange(len(cut)))


@pytest.fixture(scope="module")
def epochs():
    return preprocess(resting_eeg(60, peak=9.3), JOB.preprocessing)


@pytest.fixture(scope="module")
def found(epochs):
    return markers_of(epochs)


def test_band_power_is_scipys(epochs, found):
    hertz, density = scipy.signal.welch(epochs.data, 128, nperseg=256)

    def power(low, high, names=TEN_TWENTY):
        chosen = density[:, np.isin(TEN_TWENTY, names)][..., (hertz >= low) & (hertz < high)]
        return chosen.sum(axis=-1).mean() / 2

    back, sides = ("O1", "O2"), ("T3", "T4", "T5", "T6")
    expected = {
        "absolute_delta_global_uv2": power(1, 4),
        "absolute_alpha_occipital_uv2": power(8, 13, back),
        "relative_theta_temporal": power(4, 8, sides) / power(1, 30, sides),
        "relative_beta_global": power(13, 30) / power(1, 30),
        "slow_fast_ratio": power(1, 8) / power(8, 30),
    }
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=1e-4)


def test_the_aperiodic_fit_finds_the_simulated_background():
    found = markers_of(as_epochs(resting_eeg(120).data))
    # The simulation's density is 2 × 5² / 2 × f^-1.6 µV²/Hz, and its rhythm must not bend the fit.
    assert found["aperiodic_exponent"] == pytest.approx(1.6, abs=0.06)
    assert found["aperiodic_offset"] == pytest.approx(np.log10(25), abs=0.08)


def test_the_phase_lag_index_is_its_definition(epochs, found):
    sections = scipy.signal.butter(4, (4, 8), "bandpass", fs=128, output="sos")
    phases = np.angle(scipy.signal.hilbert(scipy.signal.sosfiltfilt(sections, epochs.data)))
    first, second = np.triu_indices(19, 1)
    expected = np.abs(np.sign(np.sin(phases[:, first] - phases[:, second])).mean(axis=-1))
    assert found["pli_theta"] == pytest.approx(expected.mean(), abs=3e-3)


def test_the_corrected_envelope_correlation_is_that_of_mne_connectivity(epochs, found):
    analytic = epochs.analytic((8, 13)).astype(complex)
    expected = mne_connectivity.envelope_correlation(analytic, absolute=False).get_data("dense")
    ours = connectivity.corrected_envelope_correlation(epochs, {"alpha": (8, 13)}).values
    np.testing.assert_allclose(ours[:, 0], expected[..., 0], atol=0.08)  # ours uses fewer samples
    assert found["aec_alpha"] == pytest.approx(
        expected[:, *np.triu_indices(19, 1)].mean(), abs=3e-3
    )


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.floats(4.8, 13), st.integers(0, 999))
def test_the_peak_is_where_the_rhythm_is(peak, seed):
    found = peak_frequency(as_epochs(resting_eeg(80, peak=peak, seed=seed).data))
    assert found == pytest.approx(peak, abs=0.2)


@pytest.mark.parametrize("seconds", [8, 40, 200])
def test_a_spectrum_without_a_peak_gives_none(seconds):
    for seed in range(5):
        assert peak_frequency(as_epochs(resting_eeg(seconds, peak=None, seed=seed).data)) is None
    assert peak_frequency(as_epochs(resting_eeg(seconds, peak=16).data)) is None


def test_the_table_has_the_one_peak_frequency_and_its_variability(epochs, found):
    assert found["peak_frequency_hz"] == peak_frequency(epochs)
    halves = [resting_eeg(40, peak=peak, width=0.3).data for peak in (8, 11)]
    assert markers_of(as_epochs(np.hstack(halves)))["peak_frequency_sd_hz"] == pytest.approx(
        1.5, abs=0.15
    )
    flat = markers_of(as_epochs(resting_eeg(40, peak=None).data))
    assert (flat["peak_frequency_hz"], flat["peak_frequency_sd_hz"]) == (None, None)


def test_what_the_filter_removed_is_no_marker(epochs):
    found = markers_of(epochs, JOB.preprocessing.model_copy(update={"bandpass": (4, 20)}))
    assert found["absolute_theta_global_uv2"] > 0
    assert found["absolute_delta_global_uv2"] is found["aperiodic_exponent"] is None
