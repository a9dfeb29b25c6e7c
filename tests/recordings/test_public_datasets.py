"""Quirks of public datasets' recordings, each on a simulated one."""

import json
from dataclasses import replace

import edfio
import numpy as np
import pytest

from eegdem.errors import InputError
from eegdem.preprocessing.pipeline import preprocess
from eegdem.preprocessing.settings import PreprocessingSettings
from eegdem.recordings.facts import describe
from eegdem.recordings.recording import Event
from tests.recordings.writers import read, write_edf
from tests.resting import resting_eeg

TWIN = resting_eeg(60, 100)


def onsets(recording, **settings):
    steps = PreprocessingSettings(epoch_seconds=4, restart_epochs=True, rest_only=True, **settings)
    return preprocess(recording, steps).onsets.tolist()


def marked(*runs):
    events = [Event(moment, 0, text) for text, moments in runs for moment in moments]
    return replace(TWIN, events=tuple(events))


def test_a_state_that_is_ticked_ends_with_its_last_tick():
    closed = "closed eyes", [*range(0, 12, 2), *range(30, 38, 2)]
    assert onsets(marked(closed, ("open eyes", range(50, 60, 2)))) == [0, 4, 8, 30, 34]


def test_eyes_that_open_and_close_in_turn_are_no_ticks():
    turns = marked(("eyes open", range(0, 30, 6)), ("eyes closed", range(3, 30, 6)))
    assert onsets(turns) == list(range(27, 56, 4))


def test_brief_padding_costs_its_epochs_and_is_named_if_it_is_in_all():
    data = TWIN.data.copy()
    data[:, 1000:1010] = 0
    assert onsets(replace(TWIN, data=data))[:3] == pytest.approx([0, 4, 10.1], abs=0.02)
    data.reshape(19, 30, 200)[..., -15:] = 0
    with pytest.raises(InputError, match="all channels are flat in 30 stretches"):
        onsets(replace(TWIN, data=data))


def test_channels_that_rest_together_on_coarse_steps_are_not_padding():
    coarse = 30 * np.round(TWIN.data[:3] / 30)
    found = describe(replace(TWIN, data=coarse, labels=TWIN.labels[:3])).dropouts
    assert [span for span in found if span[1] - span[0] < 0.49] == []


def test_trials_that_only_the_sidecar_names(tmp_path):
    path = write_edf(tmp_path / "sub-1_eeg.edf", TWIN)

    def read_with(**fields):
        path.with_suffix(".json").write_text(json.dumps({"RecordingType": "epoched"} | fields))
        return read(path)

    assert onsets(read_with(EpochLength=7.5)) == [7.5 * trial for trial in range(8)]
    assert "gives no EpochLength" in read_with().notes[0]
    with pytest.raises(InputError, match="EpochLength reads '-2'"):
        read_with(EpochLength=-2)


def test_a_pause_in_biosemis_status_is_a_boundary_and_no_trigger(tmp_path):
    status = np.full(6000, 2**20)  # the bit that says that the electrodes are in range
    status[:100] += 2**16
    status[3350:3450] += 2**16
    whole_range = (-(2**23), 2**23 - 1)
    signals = [
        edfio.BdfSignal(row.astype(float), 100, label=label, physical_dimension="uV")
        for row, label in zip(TWIN.data, TWIN.labels, strict=True)
    ]
    signals.append(edfio.BdfSignal(status, 100, label="Status", physical_range=whole_range))
    edfio.Bdf(signals).write(tmp_path / "a.bdf")
    recording = read(tmp_path / "a.bdf")
    assert (recording.boundaries, recording.annotations) == ([33.5], [])


def test_a_padded_trigger_code_finds_its_level_and_can_be_kept_by_name(tmp_path):
    path = write_edf(tmp_path / "a.edf", TWIN)
    rows = ["onset\tmarker\ttrial_type", "0\tS  7\tcue", "48\tS 12\tcue"]
    (tmp_path / "a_events.tsv").write_text("\n".join(rows))
    assert onsets(read(path), keep="S 12") == [48, 52, 56]
    levels = {"S7": "Eyes closed", "S 12": "Eyes open"}
    (tmp_path / "a_events.json").write_text(json.dumps({"marker": {"Levels": levels}}))
    assert onsets(read(path)) == list(range(0, 48, 4))
