"""The Python steps refuse, or warn of, what the command line does."""

import dataclasses

import mne
import numpy as np
import pytest

import eegdem
from eegdem import InputError
from eegdem.recordings.channels import TEN_TWENTY
from eegdem.recordings.recording import Recording
from eegdem.recordings.simulate import simulate_signal
from tests.support import as_raw

SIGNAL = simulate_signal(np.random.default_rng(0), "CN", 24, 1, 0.1)  # µV at 250 Hz
RECORDING = Recording(SIGNAL, 250.0, TEN_TWENTY)


def mne_epochs(scale=1e-6, sfreq=250, labels=TEN_TWENTY):
    data = scale * SIGNAL[: len(labels)].reshape(len(labels), -1, 1000).swapaxes(0, 1)
    return mne.EpochsArray(data, mne.create_info(list(labels), sfreq, "eeg"), verbose="error")


def with_nan():
    epochs = mne_epochs()
    epochs._data[4, 2, 7] = np.nan
    return epochs


@pytest.mark.parametrize(
    "X, message",
    [
        (lambda: mne_epochs(scale=1), "impossible amplitude.*volts"),
        (lambda: [mne_epochs(), mne_epochs(scale=1e-12)], r"X\[1\].*impossible amplitude"),
        (lambda: mne_epochs(labels=["F3-C3", "C3-P3", "P3-O1", "F4-C4"]), "bipolar"),
        (lambda: mne_epochs(labels=["T3", "T7", "Cz"]), "T3, T7 name one electrode twice"),
        (with_nan, "epoch 4 has missing.* in F3"),
    ],
)
def test_the_transformer_refuses_what_preprocess_does(X, message):
    with pytest.raises(InputError, match=message):
        eegdem.EpochFeatures().fit_transform(X())


def test_millivolts_and_a_flat_channel_get_a_warning():
    with pytest.warns(UserWarning, match="channel F3 is flat"):
        eegdem.EpochFeatures().fit(mne_epochs(scale=1e-6 * (np.arange(19) != 2)[:, None]))
    with pytest.warns(UserWarning, match="implausible amplitude"):
        eegdem.EpochFeatures().fit_transform(mne_epochs(scale=1e-3))


@pytest.mark.parametrize("sfreq", [249.98, 250.03])
def test_a_rate_just_off_a_round_one_is_that_one(sfreq):
    features = eegdem.EpochFeatures(bands={"alpha": (8, 10)}).fit(mne_epochs())
    found = features.transform(mne_epochs(sfreq=sfreq))
    np.testing.assert_array_equal(found, features.transform(mne_epochs()))


@pytest.mark.filterwarnings("error")
def test_sound_input_gets_no_warning():
    eegdem.extract(eegdem.preprocess(as_raw(RECORDING)), ["band_power", "coherence", "psd"])
    assert eegdem.EpochFeatures().fit_transform(mne_epochs(labels=["O1", "O2"])).shape == (6, 4)


def test_the_steps_name_a_band_that_the_filters_or_segments_lose():
    epochs = eegdem.preprocess(as_raw(RECORDING), bandpass=(1, 20))
    with pytest.warns(UserWarning, match=r"bands\.beta.*preprocessing\.bandpass"):
        eegdem.extract(epochs, "band_power", bands={"beta": (13, 30)})
    with pytest.raises(InputError, match=r"bands\.thin: no frequency bin"):
        eegdem.extract(epochs, "topography", bands={"thin": (8.1, 8.4)})
    filtered = mne_epochs().filter(None, 6, method="iir", verbose="error")
    with pytest.warns(UserWarning, match="passes only 0 to 6 Hz"):
        eegdem.EpochFeatures().fit(filtered)


def test_preprocess_warns_of_the_mains_and_names_the_settings_that_mend():
    hum = 150 * np.linspace(-1, 1, 19)[:, None] * np.sin(2 * np.pi * 50 * np.arange(6000) / 250)
    with pytest.warns(UserWarning) as caught:
        eegdem.preprocess(as_raw(dataclasses.replace(RECORDING, data=SIGNAL + hum)))
    assert any("50 Hz" in str(w.message) and "remove_lines" in str(w.message) for w in caught)
    with pytest.raises(InputError, match=r"data\.unit=uV"):
        eegdem.preprocess(as_raw(dataclasses.replace(RECORDING, data=SIGNAL * 1e6)))
    flat = SIGNAL * (np.arange(19) != 3)[:, None]
    with pytest.raises(InputError, match=r"preprocessing\.interpolate=true"):
        eegdem.preprocess(as_raw(dataclasses.replace(RECORDING, data=flat)))


@pytest.mark.parametrize("kind", ["kernel-ridge", "svm", "naive-bayes"])
def test_a_missing_value_is_named_by_its_row(kind):
    X, y = np.random.default_rng(0).normal(size=(12, 3)), ["AD", "CN"] * 6
    broken = X.copy()
    broken[5, 1], broken[9, 0] = np.nan, np.inf
    with pytest.raises(InputError, match="row 5, 9 has a missing"):
        eegdem.fit(broken, y, kind)
    with pytest.raises(InputError, match="row 11 has no label"):
        eegdem.fit(X, [*y[:-1], np.nan], kind)
    with pytest.raises(ValueError, match=r"row 5|NaN"):
        eegdem.fit(X, y, kind).predict(broken[:6])


def test_extract_takes_a_function_of_the_script(monkeypatch):
    monkeypatch.setattr("__main__.span", lambda data, sfreq: np.ptp(data, axis=-1), raising=False)
    epochs = eegdem.preprocess(as_raw(RECORDING))
    found = eegdem.extract(epochs, {"span": {"function": "__main__:span"}})
    np.testing.assert_array_equal(found.span, np.ptp(epochs.data, axis=-1))


def test_a_frequency_is_selected_by_its_value():
    spectra = eegdem.extract(eegdem.preprocess(as_raw(RECORDING)), "psd")
    names = eegdem.arrange(spectra, select={"frequency": [10, "10.50"], "channel": "O1"}).names
    assert names == ["psd O1 10.0", "psd O1 10.5"]
