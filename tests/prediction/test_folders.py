"""`predict` chooses a folder's files and states as `inspect` does."""

from pathlib import Path

import pytest

from eegdem.api.prediction import predict
from eegdem.errors import InputError
from eegdem.prediction.folders import Listed, listed_in
from eegdem.recordings.settings import DataSettings
from tests.prediction.rhythms import USUAL, rhythm
from tests.support import write

CLOSED, OPEN = "eyes closed", "eyes open"


def lay(folder, names, table=None):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(b"0       ")
    if table:
        (folder / "participants.csv").write_text(table)


def listed(folder, **settings):
    found = listed_in(folder, DataSettings(**settings), CLOSED, [])
    return {file.relative_to(folder).as_posix(): one for file, one in found.items()}


def test_only_rest_with_closed_eyes_gets_a_call(tmp_path):
    names = ["a.edf", "b.edf", "Eyes_open/k2.edf", "k3_closed.edf", "k3_HV.edf", "k4_nback.edf"]
    for name in names:
        write(tmp_path / name, rhythm(USUAL, 20))
    (tmp_path / "participants.csv").write_text("file,id,eyes\na.edf,k1,open\nb.edf,k1,closed")
    called = [Path(one.file).name for one in predict("ad-cn", tmp_path) if one.call != "unclear"]
    assert called == ["b.edf", "k3_closed.edf"]
    (reason,) = predict("ad-cn", tmp_path / "Eyes_open/k2.edf").reasons
    assert "not eyes-closed rest but eyes open" in reason


def test_a_row_without_a_diagnosis_gives_its_state_and_age(tmp_path):
    table = "file,id,group,eyes,age\na.edf,k1,,open,71\nb.edf,k1,,closed,71\nc.edf,k2,CN,open,64"
    lay(tmp_path, ["a.edf", "b.edf", "c.edf", "new.edf"], table)
    found = listed(tmp_path)
    assert {name: (one.age, one.state) for name, one in found.items()} == {
        "a.edf": (71, OPEN),
        "b.edf": (71, CLOSED),
        "c.edf": (64, OPEN),
        "new.edf": (None, None),
    }
    assert list(listed(tmp_path, rows={"eyes": "closed"})) == ["b.edf"]
    assert list(listed(tmp_path, exclude="k1")) == ["c.edf"]


REST, MAZE, OTHER = RAW = [
    "sub-1/ses-1/eeg/sub-1_ses-1_task-rest_eeg.edf",
    "sub-1/ses-2/eeg/sub-1_ses-2_task-maze_eeg.edf",
    "sub-2/ses-1/eeg/sub-2_ses-1_task-rest_eeg.edf",
]
TRACKER = "sub-1/ses-1/beh/sub-1_ses-1_task-rest_physio.edf"


@pytest.mark.parametrize("table", [None, "id,age\nsub-1,70\nsub-2,70"])
def test_the_settings_choose_in_bids_with_or_without_a_table(tmp_path, table):
    lay(tmp_path, [*RAW, TRACKER], table)
    age = 70 if table else None
    assert listed(tmp_path) == {
        REST: Listed(age),
        MAZE: Listed(age, is_set_aside=True),
        OTHER: Listed(age),
    }
    assert listed(tmp_path, bids_task="maze") == {MAZE: Listed(age)}
    assert list(listed(tmp_path, session="1")) == [REST, OTHER]
    assert list(listed(tmp_path, exclude="sub-1")) == [OTHER]
    assert list(listed(tmp_path, exclude="sub-1@2")) == [REST, OTHER]
    assert len(listed(tmp_path / "sub-1")) == 2
    with pytest.raises(InputError, match="no recording that the settings choose"):
        listed(tmp_path, bids_task="absent")


def test_one_version_of_a_bids_recording_is_scored(tmp_path):
    lay(tmp_path, [REST, f"derivatives/{REST}"], "id,age\nsub-1,70")
    assert listed(tmp_path) == {f"derivatives/{REST}": Listed(70)}
    assert listed(tmp_path, source="raw") == {REST: Listed(70)}


def test_rows_need_a_table(tmp_path):
    lay(tmp_path, ["a.edf"])
    with pytest.raises(InputError, match="table"):
        listed(tmp_path, rows={"eyes": "closed"})


def test_a_control_with_open_eyes_is_left_out(tmp_path):
    for seed, name in enumerate(["controls/k1_EC.edf", "controls/k1_EO.edf", "person.edf"]):
        write(tmp_path / name, rhythm(USUAL, 12, seed))
    result = predict("ad-cn", tmp_path / "person.edf", controls=tmp_path / "controls")
    assert result.control_p in (1 / 2, 1)
    assert any("was left out" in it and "k1_EO.edf" in it for it in result.warnings)
