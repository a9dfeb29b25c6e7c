"""Which of a cohort's files count as rest with closed eyes."""

import json

import pytest

from eegdem.cohorts.participants import Participant
from eegdem.cohorts.states import in_state
from eegdem.cohorts.visits import Cohort
from eegdem.recordings.tables import Row
from tests.cohorts.test_choosing import cohort_of

THREE = "id,group\nk1,AD\nk2,AD\nk3,CN"


def bids(person, task, session=""):
    entities = [f"sub-{person}", session, f"task-{task}", "eeg.edf"]
    return "/".join(filter(None, [*entities[:2], "eeg", "_".join(filter(None, entities))]))


def used(cohort):
    files = (file for files in cohort.visits.files for file in files)
    return [file.relative_to(cohort.folder).as_posix() for file in files]


@pytest.mark.parametrize(
    "rest, other",
    [
        ("{} EC.edf", "{} TASK.edf"),
        ("{}_rest.edf", "{}_maze.edf"),
        ("{}/EC/a.edf", "{}/maze/a.edf"),
        ("{}_a.edf", "{}_HV.edf"),
        (bids("{0}", "rest"), bids("{0}", "maze")),
    ],
)
def test_a_person_without_rest_is_left_out(tmp_path, rest, other):
    wanted = [rest.format("k1"), rest.format("k3")]
    cohort = cohort_of(tmp_path, THREE, [*wanted, *map(other.format, ("k1", "k2", "k3"))])
    assert used(cohort) == wanted
    assert list(cohort.left_out.values()) == ["no recording with eyes closed"]


def test_a_session_with_another_task_is_left_out_and_named(tmp_path):
    people = ("k1", "k2", "k3")
    first = [bids(person, "restingstate", "ses-1") for person in people]
    second = [bids(person, "maze", "ses-2") for person in people]
    cohort = cohort_of(tmp_path, THREE, first + second)
    assert used(cohort) == first
    assert "no recording with eyes closed: k1@ses-2, k2@ses-2, k3@ses-2." in cohort.notes[-1]
    assert used(cohort_of(tmp_path, THREE, first, bids_task="maze")) == second
    assert used(cohort_of(tmp_path, THREE, first, session="2")) == second


@pytest.mark.parametrize(
    "files",
    [
        [bids("k1", "maze"), bids("k2", "maze"), bids("k3", "maze")],
        [bids("k1", "oddball"), bids("k2", "oddball"), bids("k3", "oddball")],
        [bids("k1", "eyesclosed"), bids("k2", "rsEEG"), bids("k3", "Rest1")],
        [bids("k1", "rest"), bids("k2", "rest"), bids("k3", "maze")],
        ["k1_EC.edf", "k2_Sternberg.edf", "k3_HV.edf"],
    ],
)
def test_nothing_is_left_out_on_a_guess(tmp_path, files):
    assert used(cohort_of(tmp_path, THREE, files)) == files


def test_open_eyes_come_before_a_task_where_nobody_closed_them(tmp_path):
    files = ["k1_EO.edf", "k3_EO.edf", "k1_nback.edf", "k2_nback.edf"]
    assert used(cohort_of(tmp_path, THREE, files)) == files[:2]


def test_tasks_that_the_job_lists_keep_their_people(tmp_path):
    files = [bids("k1", "rest"), bids("k2", "maze"), bids("k3", "rest")]
    assert used(cohort_of(tmp_path, THREE, files, entities={"task": ["rest", "maze"]})) == files


def test_a_task_that_the_job_names_is_kept(tmp_path):
    row = Row(tmp_path, 0, {})
    entries = [
        Participant(task, "", row, files=(tmp_path / bids(task, task),))
        for task in ("rest", "maze", "nback")
    ]
    cohort = Cohort(tmp_path, tmp_path)
    assert in_state(entries, "eyes closed", lambda _: "", cohort) == entries[:1]
    asked = ["rest", "maze", "nback"]
    assert in_state(entries, "eyes closed", lambda _: "", cohort, asked_tasks=asked) == entries


@pytest.mark.parametrize(
    "columns, cells",
    [
        ("condition_order", "EO first"),
        ("condition", "EO-EC"),
        ("eyes_open,eyes_closed", "yes,yes"),
        ("eyes", "open"),
        ("eyes", "closed"),
    ],
)
def test_a_files_own_name_comes_before_a_row_for_all_files(tmp_path, columns, cells):
    table = f"id,group,{columns}\nk1,AD,{cells}"
    cohort = cohort_of(tmp_path, table, ["k1_EC.edf", "k1_EO.edf", "k1_maze.edf"])
    assert (used(cohort), cohort.visits.state.tolist()) == (["k1_EC.edf"], ["eyes closed"])


@pytest.mark.parametrize(
    "columns, cells, state",
    [
        ("Eye state", "geschlossen", "eyes closed"),
        ("eyes_open", "no", "eyes closed"),
        ("eyes_open,eyes_closed", "yes,no", "eyes open"),
        ("state", "task", "task"),
        ("eyes_open,eyes_closed", "yes,yes", None),
        ("eyes", "open/closed", None),
        ("eye_surgery", "open", None),
        ("task_order", "EO first", None),
        ("visit", "April", None),
    ],
)
def test_the_state_that_a_row_gives(tmp_path, columns, cells, state):
    cohort = cohort_of(tmp_path, f"id,group,{columns}\nk1,AD,{cells}")
    assert cohort.visits.state.tolist() == [state]


def test_a_row_that_names_one_file_corrects_its_name(tmp_path):
    table = "file,id,group,eyes\na_EO.edf,k1,AD,closed\nb_EC.edf,k1,AD,open"
    assert used(cohort_of(tmp_path, table, ["a_EO.edf", "b_EC.edf"])) == ["a_EO.edf"]


def test_a_folder_further_up_gives_the_state(tmp_path):
    files = ["Eyes_closed/k1/a.edf", "Eyes_open/k1/a.edf"]
    cohort = cohort_of(tmp_path, "id,group\nk1,AD", files)
    assert (used(cohort), cohort.visits.state.tolist()) == (files[:1], ["eyes closed"])


@pytest.mark.parametrize(
    "descriptions, wanted",
    [
        ({"rest1": "Eyes open", "rest2": "Eyes closed"}, "rest2"),
        ({"rest": "Eyes open", "first": "Resting with the eyes closed"}, "first"),
        ({"rest": "", "tones": "Counting tones with the eyes closed"}, "rest"),
    ],
)
def test_sidecars_tell_a_persons_files_apart(tmp_path, descriptions, wanted):
    for task, text in descriptions.items():
        (tmp_path / f"task-{task}_eeg.json").write_text(json.dumps({"TaskDescription": text}))
    cohort = cohort_of(tmp_path, "id,group\nk1,AD", [bids("k1", task) for task in descriptions])
    assert used(cohort) == [bids("k1", wanted)]


def test_a_rows_task_is_not_that_of_a_file_named_as_rest(tmp_path):
    cohort = cohort_of(tmp_path, "id,group,task\nk1,AD,oddball", ["k1_rest.edf", "k1_a.edf"])
    assert (used(cohort), cohort.visits.state.tolist()) == (["k1_rest.edf"], [None])


@pytest.mark.parametrize("name", ["{}.edf", "{}/a.edf"])
def test_an_id_in_the_table_is_no_state(tmp_path, name):
    files = [name.format(person) for person in ("EO7", "LO7")]
    cohort = cohort_of(tmp_path, "id,group\nEO7,AD\nLO7,AD", files)
    assert (used(cohort), cohort.visits.state.tolist()) == (files, [None, None])
