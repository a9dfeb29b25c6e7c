import dataclasses

import mne
import numpy as np
import pytest
import scipy.signal
from hypothesis import example, given
from hypothesis import strategies as st

from eegdem.errors import InputError
from eegdem.preprocessing.epochs import epoch_grid
from eegdem.preprocessing.filters import bandpass, filter_and_resample
from eegdem.preprocessing.pipeline import preprocess
from eegdem.preprocessing.settings import PreprocessingSettings
from tests.support import as_raw, noise_recording


def test_the_filter_is_scipys_butterworth_run_both_ways():
    data = noise_recording(60, 2000.0).data[:3]
    sections = scipy.signal.butter(4, (0.5, 45), "bandpass", fs=2000, output="sos")
    expected = scipy.signal.sosfiltfilt(sections, data)[:, 20_000:-20_000]
    found = filter_and_resample(data, 2000, 2000, (0.5, 45))[:, 20_000:-20_000]
    np.testing.assert_allclose(found, expected, atol=0.005 * expected.std())


def test_real_epochs_match_an_mne_script(real_recording):
    raw = as_raw(real_recording)
    raw.filter(0.5, 45, method="iir", iir_params={"order": 4, "ftype": "butter"}, verbose="error")
    # MNE shifts the signal by part of a sample unless its padding resamples to a whole number.
    raw.set_eeg_reference(verbose="error").resample(128, npad=500, verbose="error")
    epochs = preprocess(as_raw(real_recording), PreprocessingSettings(epoch_endpoint=True))
    assert epochs.data.shape == (10, 19, 1281)
    for onset, ours in zip(epochs.onsets, epochs.data, strict=True):
        theirs = raw.get_data(units="uV")[:, round(onset * 128) :][:, :1281]
        assert np.linalg.norm(ours - theirs) < 0.01 * np.linalg.norm(theirs)


@given(st.sampled_from([100, 173.61, 250, 256, 512, 1000 / 3, 2048]), st.floats(4, 20))
def test_a_tone_in_the_band_survives_any_rate(rate, hertz):
    def tone(sfreq, samples):
        return np.sin(2 * np.pi * hertz * np.arange(samples) / sfreq)[None]

    found = filter_and_resample(100 + tone(rate, round(40 * rate)), rate, 128, (0.5, 45))
    np.testing.assert_allclose(
        found[:, 1280:-1280], tone(128, found.size)[:, 1280:-1280], atol=0.01
    )


def test_a_notch_removes_its_frequency_alone():
    times = np.arange(20_000) / 500
    tones = np.sin(2 * np.pi * np.array([[50], [40]]) * times)
    found = filter_and_resample(tones, 500, 500, (0.5, 120), notches=[50])[:, 5000:-5000]
    np.testing.assert_allclose(found.std(axis=1) * 2**0.5, [0, 1], atol=0.01)


@given(st.floats(0, 200), st.lists(st.floats(0, 200), max_size=6))
@example(60.0, [0.0, 30.0, 60.0])
def test_epochs_are_exactly_those_without_a_boundary(duration, boundaries):
    grid = epoch_grid(duration, boundaries, [], PreprocessingSettings())
    whole = range(0, round(duration * 128) // 1280 * 10, 10)
    cuts = [moment for moment in boundaries if 0 < moment < duration]
    clean = [at for at in whole if not any(at <= moment <= at + 10 for moment in cuts)]
    assert (grid.starts / 128).tolist() == clean
    assert grid.dropped == len(whole) - len(clean)


@pytest.mark.parametrize("duration, start, length", [(700, 50_000, 250_000), (300, 0, 150_000)])
def test_the_middle_is_kept_or_all_of_a_shorter_recording(duration, start, length):
    settings = PreprocessingSettings(sfreq=500, middle_seconds=500, epoch_seconds=None)
    grid = epoch_grid(duration, [123.0], [], settings)
    assert (grid.starts.tolist(), grid.length) == ([start], length)


def test_a_recording_as_one_epoch_loses_its_bad_spans():
    raw, settings = as_raw(noise_recording(60)), PreprocessingSettings(epoch_seconds=None)
    whole = preprocess(raw, settings).data
    raw.set_annotations(mne.Annotations([20], [15], ["BAD_move"]))
    expected = np.delete(whole, slice(20 * 128, 35 * 128), axis=-1)
    np.testing.assert_array_equal(preprocess(raw, settings).data, expected)


def test_references():
    recording = noise_recording()
    recorded = preprocess(recording, PreprocessingSettings(reference="recorded")).data
    average = preprocess(recording).data
    np.testing.assert_allclose(average, recorded - recorded.mean(axis=1, keepdims=True), atol=1e-4)
    vertex = preprocess(recording, PreprocessingSettings(reference=["CZ"])).data
    np.testing.assert_allclose(vertex, recorded - recorded[:, [17]], atol=1e-4)


def test_interpolation_is_opt_in_and_restores_a_channel(real_recording):
    data = real_recording.data.copy()
    data[6] = np.nan
    broken = dataclasses.replace(real_recording, data=data)
    with pytest.raises(InputError, match="P3 is NaN"):
        preprocess(broken)
    mended = preprocess(broken, PreprocessingSettings(interpolate=True))
    assert mended.quality["interpolated"] == ["P3"]
    truth = preprocess(real_recording).data[:, 6].ravel()
    assert np.corrcoef(mended.data[:, 6].ravel(), truth)[0, 1] > 0.7


def test_an_mne_objects_bad_channels_and_cropping_are_honoured():
    raw = as_raw(noise_recording(60))
    raw.set_annotations(mne.Annotations([32], [1], ["bad blink"]))
    assert preprocess(raw.crop(20)).onsets.tolist() == [0, 20, 30]
    raw.info["bads"] = ["F3"]
    with pytest.raises(InputError, match="F3 is marked bad"):
        preprocess(raw)


@pytest.mark.parametrize("sfreq", [128, 500])
@pytest.mark.parametrize("band", [(0.5, 4), (4, 8), (9.8, 10.2), (30, 45), (0.5, 45)])
@pytest.mark.parametrize("samples", [128, 1281])
def test_the_blockwise_bandpass_is_scipys(sfreq, band, samples):
    data = np.random.default_rng(0).standard_normal((4, 19, samples)).cumsum(-1).astype("f4")
    sections = scipy.signal.butter(4, band, "bandpass", fs=sfreq, output="sos")
    expected = scipy.signal.sosfiltfilt(sections, data)
    np.testing.assert_allclose(bandpass(data, sfreq, band), expected, atol=2e-5 * data.std())
