"""How files are laid out and chosen, and that one cause gives one message."""

from dataclasses import replace

import numpy as np
import pytest

import eegdem
from eegdem.api.inspection import inspect
from eegdem.cohorts.finding import find_cohort
from eegdem.errors import InputError
from eegdem.recordings.channels import TEN_TWENTY
from eegdem.recordings.settings import DataSettings
from eegdem.recordings.simulate import simulate_cohort
from tests.recordings.writers import write_edf
from tests.support import noise_recording, visits_of, write

SAMPLES = "1.5,2,3\n4,5,6\n7,8,9\n"


def lay(folder, *names, table="subject,group\np01,AD\np02,CN\n"):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(SAMPLES if name.endswith((".csv", ".out")) else "x")
    if table:
        (folder / "people.csv").write_text(table)
    return folder


def subjects(folder, **settings):
    cohort = find_cohort(folder, DataSettings(**settings))
    assert cohort.problems == []
    return {
        (subject.id, subject.group): [file.relative_to(folder).as_posix() for file in subject.files]
        for subject in visits_of(cohort)
    }


@pytest.mark.parametrize(
    "first, second",
    [
        (["p01/rest.edf"], ["p02/rest.edf"]),
        (["ward/p01/a/1.edf", "ward/p01/b/1.edf"], ["ward/p02/1.vhdr"]),
        (["p01_rest.edf", "p01_rest_2.edf"], ["p02-rest.edf"]),
        (["p01.csv"], ["p02.csv"]),
        (["p01/eeg.out"], ["p02.npy"]),
        (["p01.cnt"], ["p02.lay"]),
    ],
)
def test_files_match_by_their_name_or_folder(tmp_path, first, second):
    lay(tmp_path, *first, *second, "README.txt", "p01/report.pdf")
    assert subjects(tmp_path) == {("p01", "AD"): first, ("p02", "CN"): second}


def test_a_numbered_file_in_a_numbered_folder_is_the_folders(tmp_path):
    lay(tmp_path, "1/1.edf", "1/2.edf", "2/1.edf", table="id,group\n1,AD\n2,CN\n")
    assert subjects(tmp_path) == {("1", "AD"): ["1/1.edf", "1/2.edf"], ("2", "CN"): ["2/1.edf"]}


def test_originals_and_results_beside_the_recordings_are_not_further_ones(tmp_path):
    lay(tmp_path, "p01.edf", "P01.cnt", "p01.mat", "p02.set", "p02.dat", "power.csv", "old.gdf")
    assert subjects(tmp_path) == {("p01", "AD"): ["p01.edf"], ("p02", "CN"): ["p02.set"]}
    assert "leaving out old.gdf, which" in find_cohort(tmp_path, DataSettings()).notes[0]


def test_an_unsupported_format_is_named_in_place_of_a_missing_file(tmp_path):
    (problem,) = inspect(lay(tmp_path, "p01.trc", "p02.trc")).problems
    assert "p01.trc: the Micromed format is not supported" in problem
    assert problem.endswith("The same goes for 1 more: p02.trc.")


def test_folders_give_the_groups_where_there_is_no_table(tmp_path):
    lay(tmp_path, "eeg/AD/a.edf", "eeg/Healthy/b/1.edf", "eeg/Healthy/b/2.edf", table=None)
    assert subjects(tmp_path) == {
        ("a", "AD"): ["eeg/AD/a.edf"],
        ("b", "CN"): ["eeg/Healthy/b/1.edf", "eeg/Healthy/b/2.edf"],
    }
    lay(tmp_path, "eeg/Lewy/a.edf", table=None)
    assert list(subjects(tmp_path, groups={"DLB": "Lewy"}, exclude="CN-b")) == [
        ("AD-a", "AD"),
        ("DLB-a", "DLB"),
    ]


def test_a_folder_that_recurs_under_each_group_is_no_person(tmp_path):
    names = [f"{g}/{eyes}/{s}.edf" for g, s in (("AD", "a"), ("CN", "b")) for eyes in ("ec", "eo")]
    lay(tmp_path, *names, table=None)
    closed = {("a", "AD"): [names[0]], ("b", "CN"): [names[2]]}
    assert subjects(tmp_path) == subjects(tmp_path, files="/ec/") == closed


def test_arrays_among_derivatives_do_not_replace_the_recordings(tmp_path):
    raw, derived = "sub-1/eeg/sub-1_eeg.edf", "derivatives/mine/sub-1/eeg/sub-1_eeg.npy"
    lay(tmp_path, raw, derived, table="id,group\n1,AD\n")
    assert subjects(tmp_path) == {("sub-1", "AD"): [raw]}
    assert subjects(tmp_path, pipeline="mine") == {("sub-1", "AD"): [derived]}


def test_folders_of_subjects_are_not_taken_for_groups(tmp_path):
    with pytest.raises(InputError, match=r"no participants table.*named after their groups"):
        subjects(lay(tmp_path, "p01/rest.edf", "p02/rest.edf", table=None))


def test_the_job_chooses_rows(tmp_path):
    table = "file,id,group,Eyes\na.out,p01,AD,open\nb.out,p01,AD,Closed.\nc.out,p02,CN,open\n"
    lay(tmp_path, "a.out", "b.out", "c.out", table=table)
    assert subjects(tmp_path, rows={"eyes": "closed"}) == {("p01", "AD"): ["b.out"]}
    (note,) = find_cohort(tmp_path, DataSettings(rows={"eyes": "closed"})).notes
    assert note.endswith("data.rows keeps 1 of 3 rows, and none of p02.")
    with pytest.raises(InputError, match="Did you mean 'Closed"):
        subjects(tmp_path, rows={"eyes": "clsed"})


@pytest.mark.parametrize("written", ["0.5", "0.50"])
def test_rows_are_chosen_by_a_number_however_many_zeros_end_it(tmp_path, written):
    table = "file,id,group,cdr\na.out,p01,AD,0.5\nb.out,p02,AD,0.500\nc.out,p03,CN,0.05\n"
    lay(tmp_path, "a.out", "b.out", "c.out", table=table)
    assert set(subjects(tmp_path, rows={"cdr": written})) == {("p01", "AD"), ("p02", "AD")}


def test_the_job_chooses_among_bids_entities(tmp_path):
    names = [
        f"sub-1/eeg/sub-1_acq-{acq}_run-0{n}_eeg.edf" for acq in ("dry", "wet") for n in (1, 2)
    ]
    lay(tmp_path, *names, table="id,group\n1,AD\n")
    (note,) = find_cohort(tmp_path, DataSettings()).notes
    assert note.startswith("Pooling the acquisitions acq-dry, acq-wet; --set data.entities.acq")
    assert subjects(tmp_path, entities={"acq": "dry", "run": 2}) == {("sub-1", "AD"): [names[1]]}
    with pytest.raises(InputError, match="unknown acq 'rest'"):
        subjects(tmp_path, entities={"acq": "rest"})


def test_one_cause_is_one_short_message(tmp_path):
    rows = "".join(f"p{number},AD\n" for number in range(40))
    lay(tmp_path, *(f"x{number}.edf" for number in range(30)), table=f"id,group\n{rows}")
    for number in range(25):
        labels = [site for site in TEN_TWENTY if site != "Fz" or number == 0]
        write(tmp_path / f"p{number}.set", noise_recording(5 + number % 4, 100.0, labels, number))
    found = inspect(tmp_path)
    causes = ["has no row", "no recording of", "no usable epoch", "Fz is missing"]
    assert [sum(cause in problem for problem in found.problems) for cause in causes] == [1, 1, 1, 1]
    assert max(len(problem.replace(str(tmp_path), "")) for problem in found.problems) < 400
    assert sum(inspected.bad_channels == {"Fz": "missing"} for inspected in found.recordings) == 24


def test_each_remedy_names_its_cohorts_section(tmp_path):
    settings = DataSettings(exclude="nobody").in_section("cohorts.oslo")
    cohort = find_cohort(lay(tmp_path, "p01.edf", "p03.edf"), settings)
    assert ["cohorts.oslo.exclude" in str(problem) for problem in cohort.problems] == [True, True]
    assert settings.identity() == DataSettings(exclude="nobody").identity()


def test_inspect_names_suspect_channels_and_counts_epochs_after_rejection(tmp_path):
    recording = noise_recording(41, 100.0)
    recording.data[4] *= np.where(np.arange(4100) // 1000 == 1, 40, 1)
    path = write_edf(tmp_path / "a.edf", replace(recording, events=((0, 0, "Eyes closed"),)))
    (inspected,) = (found := inspect(path, overrides={"preprocessing.reject_uv": 1500})).recordings
    assert (inspected.bad_channels, inspected.annotations) == ({"C3": "noisy"}, {"Eyes closed": 1})
    assert 1 <= inspected.usable_epochs <= 3
    assert "a.edf (C3 is noisy)" in " ".join(found.notes)


def test_inspect_says_once_that_a_cohort_is_too_small_for_its_job(tmp_path):
    simulate_cohort(tmp_path, {"AD": 1}, seconds=10)
    notes = eegdem.inspect(tmp_path, job="standard").notes
    (note,) = [note for note in notes if "cannot run" in note]
    assert "1 subject(s) in class AD" in note and "14 more" in note
