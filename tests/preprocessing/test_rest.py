"""Keeping and dropping stretches by annotation, and where epochs start."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.signal
from hypothesis import given
from hypothesis import strategies as st

from eegdem.errors import InputError
from eegdem.features.extract import extract_features
from eegdem.features.measures import FeatureSettings
from eegdem.preprocessing.epochs import epoch_grid
from eegdem.preprocessing.pipeline import preprocess
from eegdem.preprocessing.problems import recording_notes
from eegdem.preprocessing.quality import quality_of
from eegdem.preprocessing.settings import PreprocessingSettings
from eegdem.recordings.annotations import state_in_name, state_of
from eegdem.recordings.channels import TEN_TWENTY
from eegdem.recordings.facts import describe
from eegdem.recordings.formats import read_recording
from eegdem.recordings.recording import Event
from tests.support import noise_recording, write

TWIN = noise_recording(80, 100.0)
REST, ALL = {"rest_only": True}, {"rest_only": False}


def annotated(text):
    """From "0 EC; 20+10 Photic": onsets, and durations after a plus."""
    notes = (note.strip().split(" ", 1) for note in text.split(";") if note)
    events = (Event(*map(float, f"{time}+0".split("+")[:2]), name) for time, name in notes)
    return replace(TWIN, events=tuple(events))


@pytest.mark.parametrize(
    "text, settings, onsets",
    [
        ("", REST, range(0, 80, 10)),
        ("0 Eyes Closed; 20 Eyes Open; 40 EC; 60+10 Photic 5 Hz", REST, [0, 10, 40, 50]),
        ("10 Augen zu; 25 Patient hustet; 40 Augen auf", REST, [10, 20, 30]),
        ("0+0.01 Comment/eyes_closed; 20+0.01 Comment/EyesOpen", REST, [0, 10]),
        ("10+20 eyes closed; 50+10 eyes closed", REST, [10, 20, 50]),
        ("20 HV start; 30 Eyes open; 35 Eyes closed; 50 HV end", REST, [50, 60, 70]),
        ("20 Photic 5 Hz; 30 Photic 10 Hz; 40 Photic off", REST, [0, 10, 40, 50, 60, 70]),
        ("0 EO; 10+10 IPS; 60 EC", REST, [60, 70]),
        ("0+10 Calibration; 30 Drowsy; 60 Awake", REST, [10, 20, 60, 70]),
        ("0 YF; 20 Hyperventilation", {"keep": "eyes closed"}, [0, 10]),
        ("0 T0; 20 T1; 40 T0; 50 T10; 60 T1", {"keep": "T1"}, [20, 30, 60, 70]),
        ("0+40 Ruhe; 10+10 Task A", {"keep": "ruhe", "drop": "tas*"}, [0, 20, 30]),
        ("30 Eyes open; 50 Eyes closed", {"drop": "Eyes open", **ALL}, [0, 10, 20, 50, 60, 70]),
        ("30 Eyes open; 50 Eyes closed", {}, [50, 60, 70]),
        ("30 Eyes open; 50 Eyes closed", {"keep": "eyes open"}, [30, 40]),
        ("0 EC; 20 Task; 25 Cough; 60 EC", {"keep": "EC", "drop": "task"}, [0, 10, 60, 70]),
        ("10 Photic; 60 Rest", REST, [0, 60, 70]),
        ("20 Eyes closed, lights off; 40 EO", REST, [20, 30]),
        ("0 Task on; 50 Task off", {"keep": "task off"}, [50, 60, 70]),
        ("13 EC; 37 EO", REST | {"restart_epochs": True}, [13, 23]),
    ],
)
def test_the_chosen_stretches_become_epochs(text, settings, onsets):
    epochs = preprocess(annotated(text), PreprocessingSettings(**settings))
    assert epochs.onsets.tolist() == list(onsets)
    whole = preprocess(TWIN, PreprocessingSettings(epoch_seconds=None)).data[0]
    np.testing.assert_array_equal(epochs.data[0], whole[:, onsets[0] * 128 :][:, :1280])


@pytest.mark.parametrize(
    "text", ["ECG", "Video", "Recording starts", "Sleep stage W", "Local", "S 1"]
)
def test_other_annotations_name_no_state(text):
    assert state_of(text) is None


def test_a_note_says_what_is_pooled_if_the_job_takes_more_than_rest():
    facts = describe(annotated("0 Eyes Closed; 20 Eyes Open; 40+10 Photic"))

    def notes(**settings):
        return list(map(str, recording_notes(facts, TEN_TWENTY, PreprocessingSettings(**settings))))

    assert "not eyes-closed rest: eyes open, photic." in notes(rest_only=False)[0]
    assert "not eyes-closed rest: eyes open." in notes(rest_only=False, drop="photic")[0]
    for (note,) in (notes(), notes(keep="eyes closed")):
        assert "annotations exclude 60 of its 80 s" in str(note)


@pytest.mark.parametrize(
    "state, names",
    [
        ("eyes closed", "H S13 EC.edf|ec0101.out|p1_restEC.set|sub-1_task-rest_acq-EC_eeg.edf"),
        ("eyes closed", "sub-EO1_task-restingeyesclosed_eeg.set|Meier Augen zu.edf"),
        ("eyes open", "p1-eyes_open.vhdr|sub-1_ses-1_task-EyesOpen_eeg.edf|MDD S1  EO.edf"),
        ("photic", "sub-1_task-photomark_eeg.set"),
        (
            None,
            "p01.edf|p1_EC_EO.edf|sub-EC01_task-rest_eeg.edf|p1_65yo.edf|EOAD3.edf|sleep.edf",
        ),
    ],
)
def test_the_state_in_a_files_name(state, names):
    assert {state_in_name(f"eyes open/{name}") for name in names.split("|")} == {state}


@pytest.mark.parametrize(
    "name, text, keep, recorded, used",
    [
        ("p1.edf", "", (), None, None),
        ("p1 EC.edf", "", (), "eyes closed", "eyes closed"),
        ("p1 EO.edf", "", (), "eyes open", "eyes open"),
        ("p1 EO.edf", "20 EC", (), "eyes closed", "eyes closed"),
        ("p1.edf", "40 EO", (), None, None),
        ("p1.edf", "0 EO", "EO", "eyes open", "eyes open"),
        ("p1.edf", "0 EO; 20 EC", "EO", "eyes closed", "eyes open"),
    ],
)
def test_the_state_of_a_recording_and_of_its_epochs(tmp_path, name, text, keep, recorded, used):
    facts = describe(read_recording(write(tmp_path / name, annotated(text))))
    settings = PreprocessingSettings(keep=keep)
    assert facts.state == recorded
    assert quality_of(facts, TEN_TWENTY, settings).descriptors["state"] == used
    kinds = [note.kind for note in recording_notes(facts, TEN_TWENTY, settings)]
    assert ("not rest" in kinds) == (used == "eyes open" and not keep)


def test_keeping_what_no_annotation_says_is_an_error():
    with pytest.raises(InputError, match=r"keep matches none of its annotations \(T0\)"):
        preprocess(annotated("0 T0"), PreprocessingSettings(keep="rest"))


def test_restarting_saves_short_pieces_and_keeps_their_jumps_out():
    # Half a sample early, as EEGLAB marks them.
    events = tuple(Event(at - 0.005, 0, "boundary") for at in range(5, 80, 5))
    steps = np.random.default_rng(1).normal(0, 500, (19, 16)).repeat(500, axis=1)
    cut = replace(TWIN, events=events)
    settings = PreprocessingSettings(epoch_seconds=5, restart_epochs=True, epoch_endpoint=True)
    epochs = preprocess(replace(cut, data=TWIN.data + steps), settings)
    assert epochs.onsets.tolist() == list(range(0, 80, 5))
    np.testing.assert_allclose(epochs.data, preprocess(cut, settings).data, atol=0.01)


@given(st.lists(st.integers(1, 59)), st.lists(st.tuples(st.integers(-5, 65), st.integers(1, 9))))
def test_restarted_epochs_fill_each_clean_stretch(cuts, bad):
    spans = [(start, start + length) for start, length in bad]
    settings = PreprocessingSettings(epoch_seconds=3, restart_epochs=True)
    expected, run = [], 0
    for second in range(60):
        is_bad = any(start <= second < stop for start, stop in spans)
        run = 0 if is_bad else 1 if second in cuts else run + 1
        expected += [second - 2] * (run > 0 and run % 3 == 0)
    assert (epoch_grid(60, cuts, spans, settings).starts / 128).tolist() == expected


def test_bands_can_be_filtered_before_epoching():
    epochs = preprocess(TWIN, PreprocessingSettings(epoch_seconds=2, filter_continuous=True))
    whole = preprocess(TWIN, PreprocessingSettings(epoch_seconds=None)).data[0]
    sections = scipy.signal.butter(4, (1, 4), "bandpass", fs=128, output="sos")
    analytic = scipy.signal.hilbert(scipy.signal.sosfiltfilt(sections, whole))
    expected = analytic.reshape(19, 40, 256).swapaxes(0, 1)
    np.testing.assert_allclose(epochs.part(slice(7, 9)).analytic((1, 4)), expected[7:9], atol=1e-3)
    features = extract_features(epochs, FeatureSettings(bands={"d": (1, 4)}, measures=["pearson"]))
    np.testing.assert_allclose(features.pearson[-1, 0], np.corrcoef(expected[-1].real), atol=1e-4)
