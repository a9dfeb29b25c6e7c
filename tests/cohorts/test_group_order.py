"""Patients are the positive class, and `init` asks if it cannot tell who they are."""

import json

import pytest

from tests.cohorts.laying import draft_of, lay_table


@pytest.mark.parametrize(
    "order",
    [
        ["VaD", "Elderly"],
        ["PSP", "SCD", "young controls"],
        ["P", "C"],
        ["M", "C"],
        ["very mild DLB", "aMCI"],
        ["moderate AD", "mild AD", "MCI due to AD", "SCD"],
        ["PD-MCI", "PD-CN"],
        ["PD with dementia", "PD without dementia"],
        ["non-amnestic MCI", "Aged"],
        ["PSP", "No Alzheimer's disease"],
        ["PSP", "HV"],
        ["1", "0"],
    ],
)
def test_the_more_impaired_group_comes_first(tmp_path, order):
    draft = draft_of(lay_table(tmp_path, group=",".join(order[::-1])))
    assert (list(draft.groups), draft.questions) == (order, [])


@pytest.mark.parametrize(
    "levels, order",
    [
        ({"1": "Spouses who serve as controls", "2": "Huntington's"}, ["2", "1"]),
        ({"0": "Lewy body dementia", "1": "Spouses"}, ["0", "1"]),
        ({"GA": "Spouses", "GB": "People living with Parkinson's"}, ["GB", "GA"]),
    ],
)
def test_codes_are_ordered_by_what_they_mean(tmp_path, levels, order):
    codebook = {"participants.json": json.dumps({"group": {"Levels": levels}})}
    draft = draft_of(lay_table(tmp_path, codebook, group=",".join(levels)))
    assert (list(draft.groups), draft.questions) == (order, [])


@pytest.mark.parametrize("groups", ["3,4", "blue,red", "A,B,C", "SCD,OA"])
def test_unknown_groups_get_a_job_and_a_question(tmp_path, groups):
    draft = draft_of(lay_table(tmp_path, group=groups))
    (question,) = draft.questions
    assert "patients or controls" in question
    assert draft.path.is_file()


def test_the_users_own_order_answers_the_question(tmp_path):
    draft = draft_of(lay_table(tmp_path, group="3,4"), groups={"PSP": 4, "CBS": 3})
    assert (draft.tasks, draft.questions) == (["psp-cbs"], [])
