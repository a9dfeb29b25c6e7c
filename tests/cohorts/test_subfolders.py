"""Who is one person, where folders give the groups."""

import pytest

from tests.cohorts.laying import cohort_of, draft_of, lay


def lay_pattern(folder, pattern):
    """Eight files: two groups, each with two subfolders, each with two files."""
    files = [
        f"{'AD' if file < 4 else 'CN'}/{pattern}.edf".format(
            file=file + 1,
            folder=file // 2 + 1,
            word=["north", "south", "east", "west"][file // 2],
            half=file // 2 % 2 + 1,
            part=file % 2 + 1,
        )
        for file in range(8)
    ]
    return lay(folder, files)


@pytest.mark.parametrize(
    "pattern, people",
    [
        ("201{half}/pat{file}", 8),
        ("{word}/subject_{file}/rest", 8),
        ("{word}/{word}_p{file}", 8),
        ("site{folder}/201{half}/p{file}", 8),
        ("{word}/sub-{word}{file}/eeg/rest", 8),
        ("{word}/sub-{file}_eeg", 8),
        ("visit{half}/x{file}", 8),
        ("export_v2/x{file}", 8),
        ("p{folder}/EEG{file}", 4),
        ("{word}/take{part}", 4),
        ("{word}/{word}{part}", 4),
        ("{word}/rest_2020-01-1{file}", 4),
        ("200{folder}/run{file}", 4),
    ],
)
def test_a_subfolder_is_one_person_unless_its_files_are_people(tmp_path, pattern, people):
    cohort = cohort_of(lay_pattern(tmp_path, pattern))
    assert len(cohort.visits) == people
    assert not any("several people" in line for line in draft_of(tmp_path).questions)


@pytest.mark.parametrize(
    "pattern, people",
    [
        ("{word}/k{file}", 8),
        ("batch{folder}/k{file}", 4),
        ("{word}/9000{file}", 4),
        ("{folder}/rec{file}", 4),
    ],
)
def test_a_subfolder_that_may_be_either_is_asked_about(tmp_path, pattern, people):
    draft = draft_of(lay_pattern(tmp_path, pattern))
    (question,) = draft.questions
    assert "several people" in question
    assert sum(draft.groups.values()) == people
    assert question in cohort_of(tmp_path).notes


def test_an_id_in_two_groups_is_named_unless_each_group_counts_from_one(tmp_path):
    def lay_ids(folder, controls):
        files = [f"AD/k{number}.edf" for number in (1, 2, 3, 4)]
        return lay(folder, files + [f"CN/k{number}.edf" for number in controls])

    (question,) = draft_of(lay_ids(tmp_path / "one", (3, 7, 8, 9))).questions
    assert "k3 (AD, CN)" in question
    assert "k3 (" not in "".join(cohort_of(tmp_path / "one", exclude="CN-k3").notes)
    assert draft_of(lay_ids(tmp_path / "counted", (1, 2, 3, 5))).questions == []
