"""Noisy, stuck, clipped and missing signal, each against the recording without the fault."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from eegdem.errors import InputError
from eegdem.preprocessing.pipeline import preprocess
from eegdem.preprocessing.problems import recording_notes
from eegdem.preprocessing.settings import PreprocessingSettings
from eegdem.recordings.channels import TEN_TWENTY
from eegdem.recordings.checks import suspect_channels
from eegdem.recordings.facts import describe
from tests.support import noise_recording

TWIN = noise_recording(60, 100.0)
C3, SECONDS = 4, np.arange(6000) / 100
REPAIR = PreprocessingSettings(repair_channels=True)
FAULTS = [
    ("noisy", lambda row: row * 6),
    ("noisy", lambda row: row + 300 * np.sin(2 * np.pi * 49.3 * SECONDS)),
    ("noisy", lambda row: row * np.where(SECONDS < 12, 40, 1)),
    ("stuck", lambda row: np.where(SECONDS > 35, 500, row)),
    ("stuck", lambda row: np.where(SECONDS < 20, 0, row)),
    ("clipped", lambda row: row.clip(-30, 30)),
    ("clipped", lambda row: row.clip(None, 20)),
]


def with_row(row, recording=TWIN):
    data = recording.data.copy()
    data[C3] = row
    return replace(recording, data=data)


def assert_near_twin(epochs, onsets, rms):
    assert epochs.onsets.tolist() == onsets
    twin = preprocess(TWIN).data[[onset // 10 for onset in onsets]]
    assert np.sqrt(np.mean((epochs.data - twin) ** 2)) < rms


@pytest.mark.parametrize("kind, fault", FAULTS)
def test_a_faulty_channel_is_always_named_and_repaired_on_request(kind, fault):
    faulty = with_row(fault(TWIN.data[C3]))
    (note,) = map(str, recording_notes(describe(faulty), TEN_TWENTY, PreprocessingSettings()))
    assert f"C3 ({kind})" in note
    assert preprocess(faulty).quality["interpolated"] == []
    marked = preprocess(replace(TWIN, bad_labels=("C3",)), PreprocessingSettings(interpolate=True))
    np.testing.assert_array_equal(preprocess(faulty, REPAIR).data, marked.data)


def test_a_noisy_channel_shows_under_a_large_common_signal():
    faulty = with_row(TWIN.data[C3] * 6)
    common = 200 * np.random.default_rng(1).standard_normal(6000)
    facts = describe(replace(faulty, data=faulty.data + common))
    assert (suspect_channels(facts, TEN_TWENTY), facts.calibration) == ({"C3": "noisy"}, [])


def test_a_brief_fault_costs_its_epoch_and_does_not_ring_into_the_next():
    faulty = with_row(np.where((SECONDS >= 24) & (SECONDS < 30), 3000, TWIN.data[C3]))
    epochs = preprocess(faulty, REPAIR)
    assert epochs.quality["interpolated"] == []
    assert_near_twin(epochs, [0, 10, 30, 40, 50], rms=0.2)


@settings(max_examples=10)
@given(st.integers(0, 999), st.sampled_from([8, 60]), st.sampled_from([100.0, 500.0]))
def test_clean_signal_raises_no_alarm_even_in_coarse_steps(seed, seconds, sfreq):
    recording = noise_recording(seconds, sfreq, seed=seed)
    facts = describe(replace(recording, data=recording.data.round()))
    assert recording_notes(facts, TEN_TWENTY, PreprocessingSettings(epoch_seconds=4)) == []


@pytest.mark.parametrize("rows", [C3, slice(None)])
@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_a_few_missing_samples_cost_only_their_epochs(rows, value):
    data = TWIN.data.copy()
    data[rows, [[1500], [1501], [5999]] if rows != C3 else [1500, 1501, 5999]] = value
    assert_near_twin(preprocess(replace(TWIN, data=data)), [0, 20, 30, 40], rms=0.01)


def test_missing_samples_in_an_unused_channel_cost_nothing():
    faulty = with_row(np.where(SECONDS == 15, np.nan, TWIN.data[C3]))
    assert len(preprocess(faulty, channels=["Fz", "Cz", "Pz"]).data) == 6


def test_long_padding_with_nan_leaves_the_rest():
    padded = replace(TWIN, data=np.where(SECONDS > 21, np.nan, TWIN.data))
    assert_near_twin(preprocess(padded), [0, 10], rms=0.2)


@pytest.mark.parametrize("noise", [0, 0.5])
@pytest.mark.parametrize("wave", [np.sign(np.sin(2 * np.pi * SECONDS + 0.1)), np.sin(60 * SECONDS)])
def test_a_calibration_signal_is_dropped(wave, noise):
    signal = 50 * wave + noise * np.random.default_rng(1).standard_normal(TWIN.data.shape)
    recording = replace(
        TWIN, data=np.where((SECONDS >= 12.5) & (SECONDS < 20.4), signal, TWIN.data)
    )
    assert suspect_channels(describe(recording), TEN_TWENTY) == {}
    assert_near_twin(preprocess(recording), [0, 30, 40, 50], rms=0.1)


def test_epochs_are_rejected_by_amplitude():
    faulty = with_row(TWIN.data[C3] + 600 * np.exp(-(((SECONDS - 34.5) / 0.05) ** 2)))
    epochs = preprocess(faulty, PreprocessingSettings(reject_uv=300))
    assert epochs.quality["epochs_rejected"] == 1
    assert_near_twin(epochs, [0, 10, 20, 40, 50], rms=0.01)
    whole = preprocess(faulty, PreprocessingSettings(reject_uv=300, epoch_seconds=None))
    assert whole.data.shape[-1] == 59 * 128
    with pytest.raises(InputError, match="each swings by over 20 µV"):
        preprocess(faulty, PreprocessingSettings(reject_uv=20))
