"""Where annotations say that the rest is over."""

from dataclasses import replace

import pytest

from eegdem.preprocessing.problems import recording_notes
from eegdem.preprocessing.selection import select
from eegdem.preprocessing.settings import PreprocessingSettings
from eegdem.recordings.channels import TEN_TWENTY
from eegdem.recordings.facts import describe
from tests.preprocessing.test_annotations import events
from tests.support import noise_recording

MINUTE = noise_recording(60, 100.0)


def facts_of(text):
    return describe(replace(MINUTE, events=events(text)), with_measurements=False)


def onsets_of(text, **given):
    settings = PreprocessingSettings(**given)
    return (select(facts_of(text), TEN_TWENTY, settings).grid.starts / settings.sfreq).tolist()


def kinds_of_notes(text):
    notes = recording_notes(facts_of(text), TEN_TWENTY, PreprocessingSettings())
    return [note.kind for note in notes]


@pytest.mark.parametrize(
    "text, onsets",
    [
        ("0 EC; 20 Serial sevens", [0, 10]),
        ("0 EC; 10 Flanker; 40 EC", [0, 40, 50]),
        ("20+20 n-back", [0, 10, 40, 50]),
        ("0 Oddball; 50 Rest", [50]),
    ],
)
def test_a_task_is_no_rest(text, onsets):
    assert onsets_of(text) == onsets


def test_the_recording_of_a_task_stays_whole_and_is_doubted():
    trials = "; ".join(f"{at} oddball" for at in range(5, 60, 5))
    assert onsets_of(trials) == [0, 10, 20, 30, 40, 50]
    assert "not rest" in kinds_of_notes(trials)
    assert onsets_of("0 EC; 20 Flanker; 40 EC", keep="flanker") == [20, 30]
