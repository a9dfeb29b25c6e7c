"""A key changes if, and only if, what is read or computed does."""

import json
from dataclasses import replace

import numpy as np
import pytest

from eegdem.features.inputs import InputSettings
from eegdem.features.measures import FeatureSettings
from eegdem.planning.recording_cache import Survey
from eegdem.preprocessing.settings import PreprocessingSettings
from eegdem.progress import Progress
from eegdem.recordings.channels import TEN_TWENTY
from eegdem.recordings.settings import DataSettings
from eegdem.store.keys import FeatureKeys, digest, file_sha256
from tests.recordings.writers import set_signal_field, write_edf
from tests.support import noise_recording, write

TWIN = noise_recording(11, 100.0, [*TEN_TWENTY, "FC1"])


def surveyed(path, cache=None, **settings):
    survey = Survey(cache)
    survey.add([path], DataSettings(**settings), Progress(quiet=True))
    survey.save()
    return survey


def is_plain(path, *others, channels=TEN_TWENTY, **preprocessing):
    """Whether the key is that of the files' bytes alone, as format 1 stored it."""
    key = surveyed(path).recording_key(path, channels, PreprocessingSettings(**preprocessing))
    return key == digest([file_sha256(file) for file in (path, *others)])


def changed(row, value, samples=slice(None)):
    data = TWIN.data.copy()
    data[row, samples] = value
    return replace(TWIN, data=data)


def test_files_that_need_no_correction_keep_their_keys(tmp_path):
    assert is_plain(write_edf(tmp_path / "a.edf", TWIN, b"mV", 1e-3))
    assert is_plain(write_edf(tmp_path / "a.edf", TWIN, b"", 1e-6))
    assert is_plain(write(tmp_path / "a.set", changed(2, 500, slice(300))))
    path = write(tmp_path / "a.vhdr", TWIN)
    assert is_plain(path, path.with_suffix(".eeg"), path.with_suffix(".vmrk"))


def test_a_correction_counts_only_in_a_channel_in_use(tmp_path):
    path = set_signal_field(write_edf(tmp_path / "a.edf", TWIN), "unit", 19, b"uv")
    assert is_plain(path)
    assert not is_plain(path, channels=TWIN.labels)


def test_each_kind_of_misread_gets_a_new_key(tmp_path):
    square = 50.0 * np.sign(np.sin(np.arange(300) / 8))
    misread = [
        changed(2, np.nan, slice(3)),
        changed(slice(None), square, slice(300)),
        changed(2, TWIN.data[2] * 1e6),
        replace(TWIN, data=TWIN.data - TWIN.data[17]),
        replace(TWIN, labels=("POL Fp1", *TWIN.labels[1:])),
    ]
    assert not any(is_plain(write(tmp_path / "a.set", recording)) for recording in misread)
    assert not is_plain(write_edf(tmp_path / "a.edf", TWIN, b"UV"))
    assert not is_plain(write(tmp_path / "a.bdf", TWIN).rename(tmp_path / "a.edf"))


def test_an_inherited_sidecar_counts_by_what_it_changes(tmp_path):
    path = write_edf(tmp_path / "sub-1/eeg/sub-1_task-a_eeg.edf", TWIN)
    path.with_suffix(".json").write_text(json.dumps({"EEGReference": "A1 A2"}))
    (events := tmp_path / "task-a_events.tsv").write_text("onset\tvalue\n3\tEyes open\n")
    assert is_plain(path)
    assert not is_plain(path, rest_only=True)
    events.write_text("onset\tvalue\n3\tBAD\n")
    assert not is_plain(path)


def test_cached_facts_and_keys_follow_the_settings(tmp_path):
    np.save(path := tmp_path / "a.npy", TWIN.data)
    given, keys = {"unit": "uV", "channel_names": TWIN.labels}, set()
    for sfreq in (100, 110, 100):
        survey = surveyed(path, tmp_path / "cache.json", sfreq=sfreq, **given)
        assert survey.facts[path].duration == 1100 / sfreq
        keys.add(survey.recording_key(path, TEN_TWENTY, PreprocessingSettings()))
    assert len(keys) == 2


@pytest.mark.parametrize(
    "settings, measure, is_kept",
    [
        ({"ica": "reject"}, "pearson", True),
        ({"reference": "recorded"}, "pearson", True),
        ({"reference": "recorded", "asr_cutoff": 20}, "pearson", False),
        ({"sfreq": 500}, "wavelet_power", True),
        ({"sfreq": 200}, "pearson", True),
        ({"sfreq": 200}, "wavelet_power", False),
    ],
)
def test_a_corrected_step_recomputes_only_what_it_changes(settings, measure, is_kept):
    preprocessing = PreprocessingSettings(**settings)
    features = FeatureSettings(measures=["pearson", "wavelet_power"])
    key = FeatureKeys(TEN_TWENTY, preprocessing, features, DataSettings()).of_input(
        InputSettings(measures=[measure])
    )
    epochs, measures = (
        digest(1, TEN_TWENTY, preprocessing.identity()),
        [[{"function": measure}, False]],
    )
    assert (key == digest(epochs, list(features.bands.items()), measures)) == is_kept
