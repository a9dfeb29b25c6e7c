"""Visits, and the sources of a table that contradict each other."""

import json
import random

import pytest

from eegdem.cohorts.finding import find_cohort
from eegdem.cohorts.visits import column
from eegdem.errors import InputError
from eegdem.recordings.settings import DataSettings
from tests.support import visits_of


def lay(folder, files, **texts):
    """Empty recordings, and the text files in `texts`, whose names have __ for a dot."""
    contents = dict.fromkeys(files, "") | {n.replace("__", "."): t for n, t in texts.items()}
    for name, text in contents.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    return folder


def cohort_of(folder, **settings):
    cohort = find_cohort(folder, DataSettings(**settings))
    assert cohort.problems == []
    return cohort


def visits(folder, **settings):
    subjects = visits_of(cohort_of(folder, **settings))
    return [(s.id, s.group, s.age, [file.name for file in s.files]) for s in subjects]


def notes(folder, **settings):
    return "\n".join(cohort_of(folder, **settings).notes)


def session(person, number):
    return f"sub-{person}/ses-{number}/eeg/sub-{person}_ses-{number}_eeg.edf"


SESSIONS = [session("a", "01"), session("a", "02"), session("b", "01")]
FIRST, SECOND, OTHER = ([name.rpartition("/")[2]] for name in SESSIONS)
BOTH = [("sub-a@ses-01", "CN", 64, FIRST), ("sub-a@ses-02", "AD", 67, SECOND)]


@pytest.fixture(params=["sessions.tsv", "rows"])
def bids(request, tmp_path):
    if request.param == "rows":
        rows = "sub-a,ses-02,AD,67,\nsub-a,ses-01,CN,64,29\nsub-b,ses-01,FTD,58,21\n"
        return lay(tmp_path, SESSIONS, participants__csv=f"id,session_id,dx,age,MoCA\n{rows}")
    lay(tmp_path, SESSIONS, participants__csv="id,dx,age,MoCA\nsub-a,CN,64,29\nsub-b,FTD,58,21\n")
    rows = "ses-01\tn/a\t64\t29\nses-02\tAD\t67\tn/a\nses-mri\tAD\t68\t20\n"
    header = "session_id\tdiagnosis\tage_at_eeg\tmoca\n"
    (tmp_path / "sub-a/sub-a_sessions.tsv").write_text(header + rows)
    return tmp_path


def test_each_session_has_its_own_diagnosis_age_and_scores(bids):
    assert visits(bids) == [*BOTH, ("sub-b", "FTD", 58, OTHER)]
    table = cohort_of(bids).visits
    found = [*zip(table.person, table.visit, table.visit_order, column(table, "moca"), strict=True)]
    assert found == [
        ("sub-a", "ses-01", 0, 29),
        ("sub-a", "ses-02", 1, None),
        ("sub-b", "ses-01", 0, 21),
    ]


@pytest.mark.parametrize(
    "choice",
    [
        {"session": "02", "exclude": "b"},
        {"session": "ses-02", "skip_missing": True},
        {"rows": {"dx": "AD"}},
        {"exclude": ["sub-a@ses-01", "sub-b"]},
    ],
)
def test_one_chosen_visit_keeps_the_persons_id(bids, choice):
    if "rows" in choice and (bids / "sub-a/sub-a_sessions.tsv").exists():
        choice = {"rows": {"diagnosis": "AD"}}
    assert visits(bids, **choice) == [("sub-a", "AD", 67, SECOND)]


def test_visits_with_two_diagnoses_cannot_be_pooled(bids):
    (problem,) = find_cohort(bids, DataSettings(pool_visits=True)).problems
    assert "sub-a has different diagnoses" in problem.cause
    with pytest.raises(InputError, match="unknown session '3'"):
        visits(bids, session="3")


def test_a_table_gives_the_same_visits_in_any_order_of_rows(tmp_path):
    rows = ["a.edf,p1,m12,AD", "b.edf,p1,baseline,CN", "c.edf,p1,m6,CN", "d.edf,p1,m6,CN"]
    rows += ["e.edf,p2,baseline,CN", ",p2,m6,CN"]
    lay(tmp_path, [f"{name}.edf" for name in "abcde"])
    for seed in range(5):
        random.Random(seed).shuffle(rows)
        lay(tmp_path, [], t__csv="\n".join(["file,patient,visit,diagnosis", *rows]))
        assert visits(tmp_path) == [
            ("p1@baseline", "CN", None, ["b.edf"]),
            ("p1@m6", "CN", None, ["c.edf", "d.edf"]),
            ("p1@m12", "AD", None, ["a.edf"]),
            ("p2", "CN", None, ["e.edf"]),
        ]
    assert "no recording of the visits p2@m6" in notes(tmp_path)


def test_files_find_their_visit_by_name_or_the_message_says_how(tmp_path):
    table = "id,visit,group\n1,1,CN\n1,2,AD\n2,1,CN\n2,2,CN\n"
    lay(tmp_path, ["1_v1.edf", "1_visit-2.edf", "2/1/rest.edf", "2/2/rest.edf"], t__csv=table)
    found = [
        (s.id, s.files[0].relative_to(tmp_path).as_posix()) for s in visits_of(cohort_of(tmp_path))
    ]
    assert found[:3] == [("1@1", "1_v1.edf"), ("1@2", "1_visit-2.edf"), ("2@1", "2/1/rest.edf")]
    (tmp_path / "1_v1.edf").rename(tmp_path / "1_old.edf")
    (problem,) = find_cohort(tmp_path, DataSettings()).problems
    assert "1_old.edf names none of the visits" in problem.cause


def test_a_diagnosis_that_changes_needs_a_visit_column(tmp_path):
    table = "file,id,when,group\na.edf,p,2019,CN\nb.edf,p,2022,AD\n"
    (problem,) = find_cohort(
        lay(tmp_path, ["a.edf", "b.edf"], t__csv=table), DataSettings()
    ).problems
    assert "(CN, AD)" in problem.cause
    assert "data.visit_column" in problem.remedy
    assert [visit[0] for visit in visits(tmp_path, visit_column="When")] == ["p@2019", "p@2022"]


def three(folder, header, *rows, **texts):
    table = "\n".join([header, *(f"p{number},{row}" for number, row in enumerate(rows))])
    files = [f"p{number}.edf" for number in range(len(rows))]
    return lay(folder, files, participants__csv=table, **texts)


@pytest.mark.parametrize(
    "levels, groups, expected",
    [
        ({"A": "Healthy elderly", "C": "Probable Alzheimer's"}, {}, ["CN", "AD", "2"]),
        (
            {"A": "MCI due to Alzheimer's disease"},
            {},
            ["MCI due to Alzheimer's disease", "CN", "2"],
        ),
        ({"2": {"Description": "bvFTD"}, "C": "Healthy Group"}, {}, ["AD", "CN", "FTD"]),
        ({"A": "healthy"}, {"DLB": "A"}, ["DLB", "CN", "2"]),
    ],
)
def test_the_job_then_the_codebook_explain_group_codes(tmp_path, levels, groups, expected):
    codebook = json.dumps({"Group": {"Levels": levels}})
    three(tmp_path, "id,group", "A", "C", "2", participants__json=codebook)
    assert [visit[1] for visit in visits(tmp_path, groups=groups)] == expected
    assert ("participants.json: it says" in notes(tmp_path, groups=groups)) == (not groups)


def test_of_two_columns_of_diagnoses_both_are_named(tmp_path):
    three(tmp_path, "id,group,dx", "control,AD", "control,CN")
    assert [visit[1] for visit in visits(tmp_path)] == ["AD", "CN"]
    assert "'dx' gives the diagnosis, although 'group'" in notes(tmp_path)
    three(tmp_path, "id,group,dx", "CN,AD", "AD,CN")
    assert [visit[1] for visit in visits(tmp_path)] == ["CN", "AD"]
    assert "data.group_column=dx" in notes(tmp_path)
    assert notes(tmp_path, group_column="dx") == ""


def test_codes_for_unknown_values_are_no_values(tmp_path):
    rows = "AD,999,30,-9,-1,99,1", "AD,99,99,12,0,104,2", "CN,0,0,16,2,87,9", "CN,71,27,999,1,77,2"
    codebook = json.dumps({"sex": {"Levels": {"1": "Male", "2": "Female", "9": "unknown"}}})
    header = "record_id,group,age_at_visit,MMSE,school,change,IQ,sex"
    found = cohort_of(three(tmp_path, header, *rows, participants__json=codebook)).visits
    assert {name: column(found, name).tolist() for name in header.split(",")[2:]} == {
        "age_at_visit": [None, 99, None, 71],
        "MMSE": [30, None, 0, 27],
        "school": [None, 12, 16, None],
        "change": [-1, 0, 2, 1],
        "IQ": [99, 104, 87, 77],
        "sex": ["M", "F", None, "F"],
    }
    assert "age_at_visit '999', '0' is not a possible value" in notes(tmp_path)
    assert column(cohort_of(tmp_path, missing_values=77).visits, "iq").iloc[3] is None
    assert column(cohort_of(tmp_path, missing_values=[]).visits, "school").iloc[3] == 999


@pytest.mark.parametrize("spelling", ["1,240", "1.240", "1 240", "1,240.0", "1.240,0", "1'240"])
def test_a_separator_of_thousands_is_no_decimal_sign(tmp_path, spelling):
    three(tmp_path, "id,group,abeta", f'AD,"{spelling}"', "AD,640.5", "CN,987")
    assert column(cohort_of(tmp_path).visits, "abeta").tolist() == [1240, 640.5, 987]


def test_ids_under_an_unknown_name_are_pointed_to(tmp_path):
    three(tmp_path, "Kennung,group", "AD", "CN")
    with pytest.raises(InputError, match=r"Kennung.*data\.id_column"):
        visits(tmp_path)
    assert [visit[0] for visit in visits(tmp_path, id_column="kennung")] == ["p0", "p1"]


def test_a_dataset_further_down_is_found_and_two_are_named(tmp_path):
    three(tmp_path / "unzipped" / "study", "id,group", "AD", "CN")
    assert len(visits(tmp_path)) == 2
    three(tmp_path / "unzipped" / "pilot", "id,group", "AD", "CN")
    with pytest.raises(InputError, match=r"Name one of the datasets.*pilot.*study"):
        visits(tmp_path)


@pytest.mark.parametrize(
    "pattern, people, is_noted",
    [
        ("x{person}_s001_t00{part}", 6, True),
        ("x{person} part {part}", 6, True),
        ("x{person}_{part}", 6, True),
        ("x{person} ({part})", 6, True),
        ("{group}_{person}{part}", 12, False),
    ],
)
def test_one_persons_numbered_files_are_one_person(tmp_path, pattern, people, is_noted):
    names = [
        f"{group}/{pattern.format(group=group, person=person, part=part)}.edf"
        for person, group in enumerate(["AD", "CN"] * 3)
        for part in (1, 2)
    ]
    assert len(visits(lay(tmp_path, names))) == people
    assert ("one person's" in notes(tmp_path)) == is_noted


def test_numbers_that_may_count_people_are_not_joined_but_named(tmp_path):
    names = [f"AD/ward{ward}_{number}.edf" for ward in "12" for number in range(5)]
    assert len(visits(lay(tmp_path, names))) == 10
    assert "ward1_0, ward1_1" in notes(tmp_path)
