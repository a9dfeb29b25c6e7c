"""A table in BIDS's phenotype/ that has a row for each session."""

from eegdem.cohorts.visits import column
from tests.cohorts.laying import cohort_of, draft_of, lay_sessions

PEOPLE = {"participants.tsv": "participant_id,group,age\nsub-a,MCI,70\nsub-b,CN,50"}
HEADER = "participant_id,session_id"


def values(folder, name, **settings):
    return column(cohort_of(folder, **settings).visits, name).tolist()


def test_each_session_gets_its_own_row(tmp_path):
    rows = "sub-b,ses-post,CN,53,28\nsub-a,ses-pre,MCI,70,25\nsub-a,ses-post,DLB,74,19"
    lay_sessions(tmp_path, PEOPLE | {"phenotype/clinic.tsv": f"{HEADER},dx,age,moca\n{rows}"})
    assert cohort_of(tmp_path).visits.group.tolist() == ["MCI", "DLB", "CN", "CN"]
    assert values(tmp_path, "age") == [70, 74, 50, 53]
    assert values(tmp_path, "moca") == [25, 19, None, 28]
    assert values(tmp_path, "moca", rows={"moca": "< 26"}) == [25, 19]


def test_one_sessions_scores_are_not_anothers(tmp_path):
    table = f"{HEADER},moca\nsub-a,pre,25\nsub-b,pre,29"
    lay_sessions(tmp_path, PEOPLE | {"phenotype/moca.tsv": table})
    assert values(tmp_path, "moca") == [25, None, 29, None]
    assert values(tmp_path, "moca", session="post") == [None, None]


def test_scores_of_a_visit_at_which_nobody_had_an_eeg_are_the_persons(tmp_path):
    table = f"{HEADER},apoe\nsub-a,screening,1\nsub-b,screening,0"
    lay_sessions(tmp_path, PEOPLE | {"phenotype/genes.tsv": table})
    assert values(tmp_path, "apoe") == [1, 1, 0, 0]


def test_several_tables_and_sessions_tsv_add_up(tmp_path):
    texts = {
        "phenotype/cdr.tsv": f"{HEADER},age,total\nsub-a,pre,71,1\nsub-a,post,,4",
        "phenotype/gds.tsv": f"{HEADER},age,total\nsub-a,pre,,7\nsub-a,post,75,9",
        "sub-a/sub-a_sessions.tsv": "session_id,room\nses-pre,2\nses-post,3",
    }
    lay_sessions(tmp_path, PEOPLE | texts)
    found = [values(tmp_path, name)[:2] for name in ("age", "total", "gds_total", "room")]
    assert found == [[71, 75], [1, 4], [7, 9], [2, 3]]


def test_a_table_of_files_is_joined_by_their_sessions(tmp_path):
    people = "participant_id,group,file\nsub-a,AD,sub-a/ses-post/eeg/sub-a_ses-post_eeg.edf"
    table = f"{HEADER},moca\nsub-a,pre,25\nsub-a,post,19"
    lay_sessions(tmp_path, {"participants.tsv": people, "phenotype/moca.tsv": table})
    assert values(tmp_path, "moca") == [19]


def test_init_finds_the_diagnoses_there(tmp_path):
    rows = "sub-a,pre,DLB\nsub-a,post,DLB\nsub-b,pre,HC\nsub-b,post,HC"
    texts = {
        "participants.tsv": "participant_id,age\nsub-a,70\nsub-b,50",
        "phenotype/clinic.tsv": f"{HEADER},status\n{rows}",
    }
    assert draft_of(lay_sessions(tmp_path, texts)).groups == {"DLB": 1, "CN": 1}
