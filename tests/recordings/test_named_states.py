"""The state that the name of a file, or the text of an annotation, gives."""

import pytest

from eegdem.recordings.annotations import state_in_name


def assert_named(state, names):
    names = names.split("|")
    assert {name: state_in_name(f"{name}.edf") for name in names} == dict.fromkeys(names, state)


@pytest.mark.parametrize(
    "state, names",
    [
        ("eyes closed", "sub-0417_EC|sub-EO7_EC|sub-7-EC|sub-7_task-eyesclosed_desc-cal_eeg"),
        ("eyes open", "sub-0417_EO|sub-7_ses-EO_task-rest_eeg|sub-7_eyes-open|sub-7_task-OA_eeg"),
        (None, "sub-EO7|sub-EC7_task-rest_eeg|sub-7_ses-sleep_task-rest_eeg|sub-7_EC_EO"),
    ],
)
def test_all_of_a_name_is_read_but_the_subjects_id(state, names):
    assert_named(state, names)
