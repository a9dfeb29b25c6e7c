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


@pytest.mark.parametrize(
    "text, onsets",
    [
        ("0 Augen zu; 30 Ende der Ruhe", [0, 10, 20]),
        ("0 EC; 20 End of resting state; 40 EC", [0, 10, 40, 50]),
        ("10 RestStart; 30 RestEnd", [10, 20]),
        ("10 Comment/rest on; 20 Comment/rest off; 40 Comment/rest on", [10, 40, 50]),
        ("20 rest_end", [0, 10]),
        ("0+20 rest; 20+40 maze", [0, 10]),
        ("0+20 rest; 0 EC; 20+40 maze", [0, 10]),
        ("0+10 rest; 0 EC; 10+20 rest", [0, 10, 20]),
        ("0 rest; 20+10 nback", [0, 10]),
        ("0 EC; 20 Task 1", [0, 10]),
        ("0 rest start; 10 HV; 30 rest end", [0]),
        ("0+20 rest_closed; 20+40 rest_open", [0, 10]),
        ("0 Open; 40 Close", [40, 50]),
    ],
)
def test_rest_ends_where_the_annotations_say_so(text, onsets):
    assert onsets_of(text) == onsets


@pytest.mark.parametrize(
    "text",
    [
        "0 task start",
        "0 EC; 0.5 task start; 60 task end",
        "0 rest; 20 cough",
        "30 rest",
        "30+1 rest",
        "0 EC; 20 rest tremor stopped",
        "10+5 rest tremor",
    ],
)
def test_rest_does_not_end_on_a_guess(text):
    assert onsets_of(text) == [0, 10, 20, 30, 40, 50]


def test_a_job_gets_what_it_names_beside_the_rest():
    assert onsets_of("0+20 rest; 20+20 maze", keep="maze") == [20, 30]
    assert len(onsets_of("0 EC; 20 End of rest", rest_only=False)) == 6


def test_only_what_changes_nothing_is_called_not_understood():
    assert kinds_of_notes("0 EC; 40 Task 1") == kinds_of_notes("0 rest; 40 rest end") == []
    assert kinds_of_notes("0+30 rest_A; 30+30 rest_B") == ["annotations not understood"]
