"""Which folders, or which word of the files' names, `init` takes for the groups."""

import pytest

from tests.cohorts.laying import draft_of, drafted_cohort, lay


def names(pattern, groups=("DLB", "Old")):
    """Eight people, of whom every second one is a patient."""
    return [
        f"{pattern}.edf".format(
            number=number + 1,
            group=groups[number % 2],
            sex="FM"[number // 4],
            split=["fit", "held"][number // 4],
        )
        for number in range(8)
    ]


@pytest.mark.parametrize(
    "pattern",
    [
        "{split}/{group}/p{number}",
        "raw/{split}/edf/{group}/p{number}",
        "{sex}/{group}/p{number}",
        "{split}/{group}_{number}",
        "{sex}/{group}_{number}",
        "k{number}_{sex}_7{number}_{group}",
        "{split}_k{number}_{group}",
        "{group}_12.03.2021_k{number}",
        "20210312_{group}_{number}",
        "{group}_2021_pat{number}",
    ],
)
def test_the_level_or_word_with_known_diagnoses_gives_the_groups(tmp_path, pattern):
    draft = draft_of(lay(tmp_path, names(pattern)))
    assert (draft.groups, draft.questions) == ({"DLB": 4, "Old": 4}, [])


def test_folders_of_groups_may_be_numbered(tmp_path):
    lay(tmp_path, names("{group}/{split}/sub-{number}", groups=("2_DLB", "1_Old")))
    assert draft_of(tmp_path).groups == {"2_DLB": 4, "1_Old": 4}


@pytest.mark.parametrize("pattern", ["{split}/p{number}", "k{number}_{sex}"])
def test_groups_that_are_no_known_diagnoses_are_asked_about(tmp_path, pattern):
    assert len(draft_of(lay(tmp_path, names(pattern))).questions) == 1


def test_a_state_before_the_number_makes_no_second_person(tmp_path):
    lay(tmp_path, names("EC_{group}_{number}") + names("EO_{group}_{number}"))
    draft_of(tmp_path)
    cohort = drafted_cohort(tmp_path)
    assert (len(cohort.visits), cohort.left_out) == (8, {})


def test_groups_after_the_number_may_each_count_from_one(tmp_path):
    lay(tmp_path, [f"k{number}_{group}.edf" for number in (1, 2, 3) for group in ("PD", "HC")])
    draft = draft_of(tmp_path)
    assert (draft.groups, draft.questions) == ({"PD": 3, "CN": 3}, [])


def test_a_number_that_two_groups_share_by_exception_is_asked_about(tmp_path):
    (question,) = draft_of(lay(tmp_path, [*names("{group}_k{number}"), "DLB_k2.edf"])).questions
    assert "k2 (DLB, Old)" in question


@pytest.mark.parametrize(
    "odd", ["4471_DLB k1.edf", "Copy of DLB k1.edf", "test.edf", "spare k9.edf"]
)
def test_an_odd_name_is_listed_and_the_others_are_drafted(tmp_path, odd):
    draft = draft_of(lay(tmp_path, [*names("{group} k{number}"), odd]))
    assert (draft.groups, draft.questions) == ({"DLB": 4, "Old": 4}, [])
    assert any(odd in note for note in draft.notes)
