"""The state that the name of a file, or the text of an annotation, gives."""

import pytest

from eegdem.recordings.annotations import state_in_name, state_of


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


@pytest.mark.parametrize(
    "state, names",
    [
        ("eyes closed", "k7_closed|closed_k7|sub-7_task-restclosed_eeg|sub-7_task-resteyesc_eeg"),
        ("eyes closed", "sub-7_task-rest_acq-close_eeg|k7_EC_before_photic"),
        ("eyes open", "k7 open 2|sub-7_task-restopen_eeg|sub-7_task-rest_acq-open_eeg|k7_EORest"),
        ("photic", "k7_photic|k7_EC_photic|sub-7_Fotostimulation"),
        ("hyperventilation", "k7-hyperventilation|sub-7_task-rest_acq-HV_eeg"),
        ("sleep", "k7_sleep"),
        (None, "Mr Close|Close|Close_07|HV07|07_HV|OpenViBE_7|open_label_7|k7_open_closed"),
        (None, "sleep_clinic_7|k7_Cal|k7_post_photic"),
    ],
)
def test_a_state_counts_beside_other_words_unless_it_may_be_a_name(state, names):
    assert_named(state, names)


@pytest.mark.parametrize(
    "state, texts",
    [
        ("eyes closed", "Close|rest_closed|Resting state: closed|Comment/close 2|closed start"),
        ("eyes open", "Opened|rest_open|RestOpen|open rest"),
        (None, "door open|Dr Close came in|mouth closed"),
    ],
)
def test_a_marker_needs_no_word_for_the_eyes(state, texts):
    texts = texts.split("|")
    assert {text: state_of(text) for text in texts} == dict.fromkeys(texts, state)


@pytest.mark.parametrize(
    "state, names",
    [
        ("task", "K S7 TASK|k7_task2|k7_oddball|nback_k7|sub-7_task-Stroop_eeg|sub-7_task-2back"),
        ("task", "sub-7_task-40HzAuditory_eeg|sub-7_task-P300_eeg|sub-7_task-nback_acq-EC_eeg"),
        ("eyes closed", "oddball_k7_EC|k7_task_EC|sub-7_task-EyesClosedTask_eeg"),
        (None, "Sternberg|7_Stroop|P300|memory_clinic_7|k7_rest_task|k7_pre_task|k7_task-rest"),
        (None, "sub-7_task-zorp_eeg|sub-7_task-resttask_eeg|sub-7_task-RestAfterNback_eeg"),
    ],
)
def test_a_well_known_task_is_a_state(state, names):
    assert_named(state, names)


@pytest.mark.parametrize(
    "state, texts",
    [
        ("task", "Mental arithmetic|2-back|Start Stroop|eyes closed, counting backwards"),
        ("eyes closed", "eyes closed after oddball|EC, no oddball|Oddball study: rest, EC"),
        (None, "T3 back on|Dr Sternberg|memory loss|task start"),
    ],
)
def test_an_annotation_names_a_task_only_in_plain_words(state, texts):
    texts = texts.split("|")
    assert {text: state_of(text) for text in texts} == dict.fromkeys(texts, state)


@pytest.mark.parametrize("text", ["81 yo man", "known sleep apnoea", "Schlafapnoe"])
def test_a_remark_on_the_history_starts_no_state(text):
    assert state_of(text) is None
