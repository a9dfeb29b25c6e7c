"""What BIDS's sidecars say of a recording's filters and state."""

import json

import pytest

from eegdem.recordings.channels import TEN_TWENTY
from eegdem.recordings.formats import files_of, read_recording
from tests.recordings.writers import set_signal_field, write_edf
from tests.support import noise_recording

NOISE = noise_recording(4, 100.0)


@pytest.fixture
def path(tmp_path):
    return write_edf(tmp_path / "sub-7/eeg/sub-7_task-rest_eeg.edf", NOISE)


def describe_in_json(path, fields):
    """At the top of the dataset, from where it is inherited."""
    (sidecar := path.parents[2] / "task-rest_eeg.json").write_text(json.dumps(fields))
    assert sidecar in files_of(path)


@pytest.mark.parametrize(
    "header, low, high, filters",
    [
        ("", "2", "18", {"high_pass": 2, "low_pass": 18}),
        ("", "18.0", "2", {"high_pass": 2, "low_pass": 18}),
        ("", "18", "n/a", {"low_pass": 18}),
        ("", "DC", "Inf", {}),
        ("HP:1Hz LP:70Hz", "0.1", "18", {"high_pass": 1, "low_pass": 18}),
        ("HP:0.016Hz", "10", "250", {"high_pass": 0.016, "low_pass": 250}),
    ],
)
def test_the_cutoffs_in_channels_tsv(path, header, low, high, filters):
    for index in range(len(TEN_TWENTY)):
        set_signal_field(path, "filters", index, header.encode())
    rows = ["name\tlow_cutoff\thigh_cutoff", "EMG\t20\t400"]
    rows += [f"{name}\t{low}\t{high}" for name in TEN_TWENTY]
    (sidecar := path.with_name("sub-7_task-rest_channels.tsv")).write_text("\n".join(rows))
    assert read_recording(path).filters == filters
    assert sidecar in files_of(path)


@pytest.mark.parametrize(
    "described, filters",
    [
        ({"Low-pass": {"cutoff (Hz)": 18, "order": 4, "Roll-off": 12}}, {"low_pass": 18}),
        ({"Highpass RC filter": {"Half amplitude cutoff (Hz)": "2 Hz"}}, {"high_pass": 2}),
        ({"FIR": {"highpass": 2, "lowpass": 18}}, {"high_pass": 2, "low_pass": 18}),
        ({"Bandpass": {"Frequencies": [2, 18]}}, {"high_pass": 2, "low_pass": 18}),
        ({"LowPass": 18}, {"low_pass": 18}),
        ({"Highpass": {"time constant (s)": 10}}, {}),
        ({"Highpass": 70, "Lowpass": 0.1}, {}),
        ({"Filter": {"Description": "2-18 Hz"}}, {}),
        ("n/a", {}),
    ],
)
def test_the_filters_in_eeg_json(path, described, filters):
    describe_in_json(path, {"SoftwareFilters": described})
    assert read_recording(path).filters == filters


@pytest.mark.parametrize(
    "fields, state",
    [
        ({"TaskDescription": "Five minutes of rest with the eyes open"}, "eyes open"),
        ({"Instructions": "Close your eyes, and do not fall asleep."}, "eyes closed"),
        ({"Instructions": "Keep your eyes closed. Don't open them."}, "eyes closed"),
        ({"Instructions": "Don't open your eyes."}, None),
        ({"TaskDescription": "Eyes open and closed in turn"}, None),
        ({"TaskDescription": "Eyes closed", "Instructions": "Open your eyes at the tone"}, None),
        ({"TaskDescription": ["n/a"], "Instructions": None}, None),
    ],
)
def test_the_state_in_eeg_json(path, fields, state):
    describe_in_json(path, fields)
    assert read_recording(path).state == state


def test_a_name_comes_before_the_sidecar(path):
    describe_in_json(path, {"TaskDescription": "Rest, eyes open"})
    named = path.rename(path.with_name("sub-7_task-rest_acq-EC_eeg.edf"))
    assert read_recording(named).state == "eyes closed"
