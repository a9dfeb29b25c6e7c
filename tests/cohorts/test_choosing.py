"""Which rows, files and people a job keeps, and the reasons that it gives for the others."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from eegdem.cohorts import matching
from eegdem.cohorts.finding import find_cohort
from eegdem.recordings.settings import DataSettings


def cohort_of(folder, table, files=None, state="eyes closed", **settings):
    """No signal is read, so the files are empty."""
    (folder / "participants.csv").write_text(table)
    for name in files or [f"{row.split(',')[0]}.edf" for row in table.splitlines()[1:]]:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(b"0       ")
    cohort = find_cohort(folder, DataSettings(**settings), state=state)
    assert cohort.problems == []
    return cohort


AGES = 'id,group,Age at EEG,cdr\na,AD,64,0.5\nb,AD,"65,5",1\nc,CN,89+,0\nd,CN,999,0\ne,CN,79,>2'


@pytest.mark.parametrize(
    "rows, kept",
    [
        ({"age": ">= 65"}, "bce"),
        ({"age": "≥65 and <80"}, "be"),
        ({"age": ["> 64", "<= 79"], "group": "!= AD"}, "e"),
        ({"cdr": ["0.50", "1"]}, "ab"),
        ({"cdr": ">2"}, "e"),
    ],
)
def test_rows_are_chosen_by_comparisons(tmp_path, rows, kept):
    assert "".join(cohort_of(tmp_path, AGES, rows=rows).visits.id) == kept


def test_where_two_spellings_of_a_number_occur_they_are_two_values(tmp_path):
    table = "id,group,version\na,AD,1.1\nb,CN,1.10"
    assert list(cohort_of(tmp_path, table, rows={"version": "1.10"}).visits.id) == ["b"]


def test_everyone_who_is_left_out_has_a_reason(tmp_path):
    cohort = cohort_of(tmp_path, AGES, rows={"age": "< 80"}, exclude=["a", {"b": "epilepsy"}])
    assert cohort.left_out == {
        "a": "excluded by the job",
        "b": "excluded: epilepsy",
        "c": "age is not < 80",
        "d": "age is not < 80",
    }


TWO = "id,group\np1,AD\np2,CN"


@pytest.mark.parametrize(
    "wanted, other",
    [
        ("{}_EC.edf", "{}_EO.edf"),
        ("{}/closed/a.edf", "{}/open/a.edf"),
        ("{}_rest.edf", "{}_oddball.edf"),
        (
            "sub-{0}/eeg/sub-{0}_task-eyesclosed_eeg.edf",
            "sub-{0}/eeg/sub-{0}_task-rest_acq-EO_eeg.edf",
        ),
        ("sub-{0}/eeg/sub-{0}_task-rest_eeg.edf", "sub-{0}/beh/sub-{0}_task-rest_physio.edf"),
    ],
)
def test_only_the_files_of_eyes_closed_rest_are_used(tmp_path, wanted, other):
    files = [name.format(person) for person in ("p1", "p2") for name in (wanted, other)]
    visits = cohort_of(tmp_path, TWO, files).visits
    assert visits.files.tolist() == [(tmp_path / name,) for name in files[::2]]


def test_a_column_gives_the_state_and_open_eyes_are_kept_aside(tmp_path):
    table = "file,id,group,Eyes\na.edf,p1,AD,closed\nb.edf,p1,AD,open\nc.edf,p2,AD,open"
    cohort = cohort_of(tmp_path, table, ["a.edf", "b.edf", "c.edf"])
    (visit,) = cohort.visits.itertuples()
    assert (visit.files, visit.open_files) == ((tmp_path / "a.edf",), (tmp_path / "b.edf",))
    assert cohort.left_out == {"p2": "no recording with eyes closed"}
    opened = cohort_of(tmp_path, table, ["a.edf"], state="eyes open")
    assert [files[0].name for files in opened.visits.files] == ["b.edf", "c.edf"]


def test_a_group_that_has_only_another_state_stays_and_says_so(tmp_path):
    visits = cohort_of(tmp_path, TWO, ["p1_EO.edf", "p2_EC.edf"]).visits
    assert visits.state.tolist() == ["eyes open", "eyes closed"]


def test_states_that_are_the_groups_are_all_kept(tmp_path):
    table = "file,id,visit,group\na.edf,p1,1,EC\nb.edf,p1,2,EO"
    assert len(cohort_of(tmp_path, table, ["a.edf", "b.edf"]).visits) == 2


def test_the_rows_of_redcaps_repeating_forms_are_set_aside(tmp_path):
    table = "record_id,redcap_repeat_instrument,dx,drug\n1,,AD,\n1,drugs,,a\n1,drugs,,b\n2,,CN,"
    assert cohort_of(tmp_path, table).visits.group.tolist() == ["AD", "CN"]


def test_scores_are_read_from_the_phenotype_folder(tmp_path):
    (tmp_path / "phenotype").mkdir()
    (tmp_path / "phenotype/tests.tsv").write_text(
        "participant_id\tmmse\tgroup\np2\t29\tx\np1\t17\ty"
    )
    cohort = cohort_of(tmp_path, TWO)
    assert (cohort.visits.mmse.tolist(), cohort.visits.group.tolist()) == ([17, 29], ["AD", "CN"])


@pytest.mark.parametrize(
    "description, group",
    [
        ("Patients with probable Alzheimer’s disease (AD)", "AD"),
        ("Cognitively normal elderly controls", "CN"),
        ("Frontotemporal Dementia Group", "FTD"),
        ("Normal tension glaucoma", "2"),
        ("No Alzheimer's disease", "2"),
        ("MCI due to AD", "2"),
        ("Poorly controlled epilepsy", "2"),
    ],
)
def test_a_description_gives_a_known_group_only_if_it_says_just_that(tmp_path, description, group):
    (tmp_path / "participants.json").write_text(
        json.dumps({"group": {"Levels": {"2": description}}})
    )
    assert cohort_of(tmp_path, "id,group\np1,2").visits.group.tolist() == [group]


@given(st.integers(0, 999), st.integers(2, 3))
def test_matched_groups_are_balanced_and_stay_so(seed, count):
    rng = np.random.default_rng(seed)
    groups = pd.Series(rng.choice(list("ABC"[:count]), 150))
    ages = rng.normal(68 + 6 * (groups == "A"), 7)
    table = pd.DataFrame({"age": ages, "sex": rng.choice(["F", "M"], 150)}, dtype=object)
    table.loc[0, "age"] = None
    kept = matching.matched(table, groups)
    assert 0 not in kept and len(kept) >= 40
    assert pd.crosstab(groups[kept], table.sex[kept]).nunique().tolist() == [1, 1]
    by_group = table.age[kept].astype(float).groupby(groups)
    assert np.ptp(by_group.mean()) <= 0.1 * np.sqrt(by_group.var().mean())
    assert matching.matched(table.loc[kept], groups[kept]).equals(kept)
