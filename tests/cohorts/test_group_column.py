"""Which column `init` takes the diagnoses from."""

import json

import pytest

from eegdem.errors import InputError
from tests.cohorts.laying import draft_of, lay_table


@pytest.mark.parametrize(
    "group, other",
    [
        ("A,A,C,C", {"ecg": "normal,paced,normal,paced"}),
        ("A,A,C,C", {"age_at_diagnosis": "61,64,61,64"}),
        ("A,A,C,C", {"comorbidity": "depression,none,none,depression"}),
        ("P,P,C,C", {"country": "NL,DE,NL,DE"}),
        ("1,1,2,2", {"mri": "normal,abnormal,normal,abnormal"}),
        ("1,1,2,2", {"diagnosed_by": "GP,clinic,GP,clinic"}),
        ("DLB,DLB,HC,HC", {"mother": "AD,healthy,AD,healthy"}),
        ("patient,patient,control,control", {"diagnosis": "AD,FTD,healthy,healthy"}),
    ],
)
def test_an_unrelated_column_leaves_group_alone(tmp_path, group, other):
    assert draft_of(lay_table(tmp_path, Group=group, **other)).columns["group"] == "Group"


def test_group_is_judged_by_its_codebook(tmp_path):
    levels = {"1": "Parkinson's disease", "2": "Healthy"}
    codebook = {"participants.json": json.dumps({"Group": {"Levels": levels}})}
    lay_table(tmp_path, codebook, Group="1,1,2,2", mother="AD,healthy,AD,healthy")
    assert draft_of(tmp_path).tasks == ["1-cn"]


def test_another_column_is_judged_by_its_codebook(tmp_path):
    codebook = {"participants.json": json.dumps({"kind": {"Levels": {"1": "DLB", "2": "HC"}}})}
    lay_table(tmp_path, codebook, Group="x,y,x,y", kind="1,1,2,2")
    assert draft_of(tmp_path).columns["group"] == "kind"


def test_a_diagnosis_in_words_outweighs_bare_letters(tmp_path):
    lay_table(tmp_path, Group="A,A,C,C", final_dx="PD,PD,HC,HC")
    assert draft_of(tmp_path).tasks == ["pd-cn"]


@pytest.mark.parametrize(
    "other",
    [{"gait": "normal,slow,normal,slow"}, {"check": "no control done,ok,ok,no control done"}],
)
def test_an_unrelated_column_is_no_diagnosis_where_there_is_none(tmp_path, other):
    draft = draft_of(lay_table(tmp_path, recall="3,5,8,9", **other))
    assert (draft.tasks, draft.questions) == ([], [])


@pytest.mark.parametrize(
    "group, other",
    [
        ("1,1,2,2", {"comorbidity": "depression,none,none,depression"}),
        ("1,1,2,2", {"mood": "depressed,normal,normal,depressed"}),
        ("AD,AD,CN,CN", {"diagnosis": "AD,CN,AD,CN"}),
    ],
)
def test_a_rival_that_remains_is_asked_about(tmp_path, group, other):
    with pytest.raises(InputError, match="may hold the diagnoses"):
        draft_of(lay_table(tmp_path, Group=group, **other))
    assert draft_of(tmp_path, group_column="Group").columns["group"] == "Group"
