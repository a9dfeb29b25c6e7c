"""`init` writes a job that can be planned as it is."""

import json
import shutil

import pytest

import eegdem
from eegdem.cli.main import execute
from eegdem.cohorts.finding import find_cohort
from eegdem.planning.planner import Planner
from eegdem.planning.request import make_request
from eegdem.progress import Progress
from eegdem.settings.loading import load_job
from tests.recordings.writers import write_edf
from tests.support import noise_recording, visits_of


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    return write_edf(tmp_path_factory.mktemp("one") / "a.edf", noise_recording(9, 100.0))


def drafted(folder, recording, files, tables):
    for name in files:
        (folder / "data" / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(recording, folder / "data" / name)
    for name, text in tables.items():
        (folder / "data" / name).write_text(text, encoding="utf-8")
    draft = eegdem.init(folder / "data", folder / "job.yaml")
    job = load_job(draft.path)[0]
    cohort = find_cohort(folder / "data", job.data)
    assert cohort.problems == []
    return draft, job, cohort


def test_a_clinics_table_needs_no_editing(tmp_path, capsys):
    rows = ["file,patient,visit,diagnosis,age_at_eeg,sex,moca"]
    for number in range(12):
        person, group = number % 9, ["SCD", "MCI", "DLB"][(number + number // 9) % 3]
        write_edf(tmp_path / f"data/r{number}.edf", noise_recording(9, 100.0, seed=number))
        rows.append(f"r{number}.edf,p{person},{1 + number // 9},{group},{60 + number},F,{number}")
    (tmp_path / "data/visits.csv").write_text("\n".join(rows))
    command = ["init", str(tmp_path / "data"), "--to", str(job := tmp_path / "clinic.yaml")]
    assert execute([*command, "--json"]) == 0
    said = json.loads(capsys.readouterr().out)
    assert said["columns"] == dict(
        zip(["file", "person", "visit", "group", "age", "sex"], rows[0].split(","), strict=False)
    )
    assert (said["targets"], said["undecided"]) == (["age_at_eeg", "moca"], [])
    planner = Planner(make_request(job, tmp_path / "data", tmp_path / "out"), Progress())
    assert [cell.name.task for cell in planner.works[0].selected] == [
        "dlb-mci",
        "dlb-scd",
        "mci-scd",
        "dlb-mci-scd",
    ]
    job.write_text("mine")
    assert (execute(command), job.read_text()) == (2, "mine")


FILES = ["p1.edf", "p2.edf", "p3.edf", "p4.edf"]


@pytest.mark.parametrize(
    "files, tables, groups",
    [
        (["DLB/a.edf", "DLB/b.edf", "SCD/c.edf", "SCD/d.edf"], {}, {"DLB": 2, "SCD": 2}),
        (
            FILES,
            {"t.csv": "Nr,Befund,sex\np1,MCI,F\np2,MCI,M\np3,HC,F\np4,HC,M"},
            {"MCI": 2, "CN": 2},
        ),
        (FILES, {"t.csv": "id,group\np1,A\np2,B\np3,C\np4,C"}, {"A": 1, "B": 1, "C": 2}),
        (
            FILES,
            {"t.csv": "id,group,dx\np1,x,AD\np2,y,AD\np3,x,dlb\np4,y,DLB"},
            {"AD": 2, "dlb": 2},
        ),
        (
            FILES,
            {"t.csv": "id,dx\np1,AD\np2,\np3,CN\np5,AD", "u.csv": "a,b\nc,d"},
            {"AD": 1, "CN": 1},
        ),
    ],
)
def test_what_the_usual_names_do_not_give_is_guessed(tmp_path, recording, files, tables, groups):
    draft, job, _ = drafted(tmp_path, recording, files, tables)
    assert draft.groups == groups
    assert list(job.tasks[job.grid[0].task[-1]]) == list(groups)


def test_the_tables_text_stays_text(tmp_path, recording):
    names = ["a: {b} #c", "true", "007", "’x’ ü"]
    rows = "".join(f'p{n},"{name}",{n}\n' for n, name in enumerate(names, 1))
    table = f'id,group,"score\nseed: 7"\n{rows}'
    _, job, cohort = drafted(tmp_path, recording, FILES, {"t.csv": table})
    assert {name for (name,) in job.tasks[job.grid[0].task[-1]].values()} == set(names)
    assert (job.seed, len(job.grid[0].task), len(visits_of(cohort))) == (0, 7, 4)


@pytest.mark.parametrize("controls", ["CTL", "Ctrl", "H", "non-demented", "0"])
def test_patients_are_the_positive_class_and_give_the_title(tmp_path, recording, controls):
    table = f"id,group\np1,{controls}\np2,{controls}\np3,PD\np4,PD"
    _, job, _ = drafted(tmp_path, recording, FILES, {"t.csv": table})
    assert list(job.tasks[job.grid[0].task[0]]) == ["PD", controls]
    assert job.title == f"PD and {controls} in resting EEG"


def test_columns_are_known_by_their_content(tmp_path, recording):
    rows = ("a,x,p1.edf,MCI,w", "b,y,p2.edf,MCI,m", "c,x,p3.edf,control,w", "d,y,p4.edf,control,m")
    table = "\n".join(["id,group,source,status,g", *rows])
    draft, _, _ = drafted(tmp_path, recording, FILES, {"t.csv": table})
    assert draft.columns == {"file": "source", "person": "id", "group": "status", "sex": "g"}


@pytest.mark.parametrize(
    "table, question",
    [
        (
            "id,note\np1,asked about AD\np2,had a PD scan\np3,ok\np4,ok",
            "no column gives the diagnoses",
        ),
        (
            "id,then,now\np1,MCI,AD\np2,CN,MCI\np3,CN,CN\np4,AD,AD",
            "then, now may hold the diagnoses",
        ),
        ("id,group\np1,AD\np2,AD\np3,AD\np4,AD", "There is one group"),
    ],
)
def test_what_cannot_be_decided_is_asked(tmp_path, recording, capsys, table, question):
    for name in FILES:
        shutil.copy(recording, tmp_path / name)
    (tmp_path / "t.csv").write_text(table)
    assert execute(["init", str(tmp_path), "--to", str(tmp_path / "job.yaml")]) == 2
    assert question in "".join(capsys.readouterr())


def test_what_a_job_can_run_without_is_a_note_and_no_question(tmp_path, recording, capsys):
    for name in FILES:
        shutil.copy(recording, tmp_path / name)
    (tmp_path / "t.csv").write_text("id,group\np1,AD\np2,AD\np3,CN\np4,CN")
    assert execute(["init", str(tmp_path), "--to", str(tmp_path / "job.yaml")]) == 0
    said = capsys.readouterr().out
    assert "Note: No column gives the age" in said
    assert "Could not decide" not in said


def test_a_cohort_without_diagnoses_gets_its_scores_as_targets(tmp_path):
    for number in range(7):
        write_edf(tmp_path / f"data/p{number}.edf", noise_recording(9, 100.0, seed=number))
    rows = "".join(f"p{number},{60 + number},{number**2}\n" for number in range(7))
    (tmp_path / "data/t.csv").write_text(f"id,age,recall\n{rows}")
    job = eegdem.init(tmp_path / "data", tmp_path / "job.yaml").path
    planner = Planner(make_request(job, tmp_path / "data", tmp_path / "out"), Progress())
    assert [cell.name.task for cell in planner.works[0].selected] == ["recall"]


@pytest.mark.parametrize("name", ["{group} P{number} {state}.edf", "{group}{number}_{state}.edf"])
def test_a_flat_folder_gets_a_table_drafted_from_its_names(tmp_path, recording, name):
    files = [
        name.format(group=group, number=number, state=state)
        for group in ("DLB", "HC")
        for number in (1, 2, 11)
        for state in ("EC", "EO")
    ]
    draft, _, cohort = drafted(tmp_path, recording, files, {})
    assert draft.groups == {"DLB": 3, "CN": 3}
    assert sorted(file.name for (file,) in cohort.visits.files) == sorted(files[::2])
    assert sorted(path.name for path in (tmp_path / "data").iterdir()) == sorted(files)
