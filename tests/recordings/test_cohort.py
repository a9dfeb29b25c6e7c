import openpyxl
import pytest

from eegdem.cohorts.finding import find_cohort
from eegdem.cohorts.visits import missing_file_messages
from eegdem.errors import InputError
from eegdem.recordings.settings import DataSettings
from tests.support import visits_of

TABLE = "participant_id\tGender\tAge\tGroup\tMMSE\nsub-001\tF\t57.5\tA\t16\nsub-002\tM\t70\tF\t\n"
EXPECTED = [("sub-001", "AD", 57.5, "F", 16.0), ("sub-002", "FTD", 70.0, "M", None)]


def touch(folder, *names):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).touch()


def people(folder, **settings):
    cohort = find_cohort(folder, DataSettings(**settings))
    assert cohort.problems == []
    return [(s.id, s.group, s.age, s.sex, s.mmse) for s in visits_of(cohort)]


def files(folder, **settings):
    subjects = visits_of(find_cohort(folder, DataSettings(**settings)))
    return [file.relative_to(folder).as_posix() for subject in subjects for file in subject.files]


@pytest.fixture
def bids(tmp_path):
    touch(tmp_path, "sub-001/eeg/sub-001_task-a_eeg.edf", "sub-002/eeg/sub-002_task-a_eeg.edf")
    (tmp_path / "participants.tsv").write_text(TABLE)
    return tmp_path


@pytest.mark.parametrize(
    "content",
    [
        TABLE.encode("utf-8-sig"),
        TABLE.encode("utf-16"),
        TABLE.encode("utf-16-be"),
        TABLE.replace("\n", "\r\n").rstrip().encode(),
        TABLE.replace("\n", "\r").encode(),
        TABLE.replace("\t", ",").encode(),
        TABLE.replace("\t", ";").replace(".", ",").encode(),
        TABLE.upper().encode(),
        TABLE.lower().encode(),
        TABLE.replace("\t", " \t\xa0").replace("\n", " \n\n\t\t\n").encode(),
        ("Étude de cohorte, 2026\n\n" + TABLE).encode("cp1252"),
        TABLE.replace("\t\n", "\tn/a\n").encode(),
        TABLE.replace("MMSE", "MMSE\tMoCA (first)\tMoCA (later)").encode(),
        TABLE.replace("57.5", "５７．５").encode(),
        TABLE.replace("sub-", "").encode(),
        TABLE.replace("sub-00", "").encode(),
        TABLE.replace("participant_id", "Subject ID").replace("Age", "Age (years)").encode(),
        TABLE.replace("\tA\t", "\tAlzheimer’s disease\t").encode(),
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(bids, content):
    (bids / "participants.tsv").write_bytes(content)
    assert people(bids) == EXPECTED


def test_a_workbook_reads_the_same(bids):
    (bids / "participants.tsv").unlink()
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    sheet = book.create_sheet()
    for row in (
        ["Cohort"],
        [],
        ["ID", "Sex", "Age", "Diagnosis", "MMSE"],
        [1, "F", 57.5, "AD", 16],
    ):
        sheet.append(row)
    sheet.append([2, "male", 70, "FTD"])
    book.save(bids / "Participants.xlsx")
    assert people(bids) == EXPECTED


def test_a_code_page_is_western_unless_it_is_named(bids):
    (bids / "participants.tsv").write_bytes(TABLE.replace("\tA\t", "\tSénile\t").encode("cp1252"))
    assert people(bids, groups={"AD": "sénile", "FTD": "F"}) == EXPECTED
    (bids / "participants.tsv").write_bytes(TABLE.replace("\tA\t", "\tLigonė\t").encode("cp1257"))
    assert people(bids, encoding="cp1257", groups={"AD": "ligonė", "FTD": "F"}) == EXPECTED


@pytest.mark.parametrize(
    "table, cause",
    [
        ("", "no header row"),
        (TABLE.replace("Group", "Gruppe"), "no column gives the diagnoses"),
        (TABLE.replace("MMSE", "Age"), "two columns are named 'age'"),
        (TABLE.replace(".", ",").replace("\t", ","), "line 2: more values than columns"),
    ],
)
def test_an_unusable_table_is_named(bids, table, cause):
    (bids / "participants.tsv").write_text(table)
    with pytest.raises(InputError, match=rf"participants\.tsv.*{cause}"):
        people(bids)


def test_every_mismatch_is_named_at_once(bids):
    touch(bids, "sub-003/eeg/sub-003_eeg.edf", "sub-004/eeg/notes.txt", "sub-005/eeg/x_eeg.edf")
    rows = "2\tM\t70\tA\t1\nsub-004\tM\t70\tA\t1\nsub-005\tM\t70\tn/a\t1\n"
    (bids / "participants.tsv").write_text(TABLE + rows)
    problems = "\n".join(map(str, find_cohort(bids, DataSettings()).problems))
    assert "sub-002 is duplicated on lines 3, 4" in problems
    assert "sub-003 has no row" in problems
    assert "sub-004 has a folder, but no recording" in problems
    assert "sub-005 has no group" in problems
    assert people(bids, exclude=["2", "sub-003", "004", "5"]) == EXPECTED[:1]


@pytest.mark.parametrize(
    "absent, skip, is_problem",
    [(1, None, True), (3, None, False), (1, True, False), (3, False, True)],
)
def test_a_row_without_a_file_is_always_named(bids, absent, skip, is_problem):
    rows = "".join(f"sub-10{number}\tF\t60\tA\t20\n" for number in range(absent))
    (bids / "participants.tsv").write_text(TABLE + rows)
    settings = DataSettings(skip_missing=skip)
    cohort = find_cohort(bids, settings)
    problems, notes = missing_file_messages(cohort, cohort.without_file, settings)
    assert "no recording of sub-100" in str((problems if is_problem else notes)[0])
    assert bool(problems) == is_problem


def test_the_job_chooses_raw_or_a_pipeline(bids):
    touch(bids, "derivatives/ica/sub-001/eeg/sub-001_eeg.set")
    assert files(bids) == ["derivatives/ica/sub-001/eeg/sub-001_eeg.set"]
    assert files(bids, source="raw")[0] == "sub-001/eeg/sub-001_task-a_eeg.edf"
    touch(bids, "derivatives/sub-001/eeg/sub-001_eeg.set")
    with pytest.raises(InputError, match=r"several pipelines.*data.pipeline"):
        files(bids)
    assert files(bids, pipeline="derivatives") == ["derivatives/sub-001/eeg/sub-001_eeg.set"]


def test_pooled_sessions_and_runs_belong_to_one_subject(bids):
    touch(bids, *(f"sub-001/ses-2/eeg/sub-001_ses-2_task-b_run-1_eeg.{s}" for s in ("vhdr", "eeg")))
    touch(bids, "sub-001/eeg/._sub-001_task-a_eeg.edf")
    assert [len(s.files) for s in visits_of(find_cohort(bids, DataSettings(pool_visits=True)))] == [
        2,
        1,
    ]
    assert len(files(bids, bids_task="a")) == 2


def test_linked_folders_are_followed_once(bids, tmp_path_factory):
    touch(elsewhere := tmp_path_factory.mktemp("elsewhere"), "eeg/sub-001_ses-2_eeg.edf")
    (bids / "sub-001" / "ses-2").symlink_to(elsewhere)
    (elsewhere / "loop").symlink_to(elsewhere)
    assert len(files(bids)) == 3


def test_a_jobs_group_names_add_to_the_built_in_ones_and_override_them(bids):
    assert people(bids, groups={"MCI": "mild"}) == EXPECTED
    assert [person[1] for person in people(bids, groups={"Frail": "F"})] == ["AD", "Frail"]


def test_a_plain_folder_takes_files_from_its_table(tmp_path):
    touch(tmp_path, "visit 1/a.edf", "b.EDF", "c.edf", "stray.edf")
    rows = "File,Subject,Group\nvisit 1\\a.edf,P1,MCI\nb.edf,P1,MCI\nc.edf,P2,control\n"
    (tmp_path / "cohort.csv").write_text(rows)
    assert files(tmp_path) == ["b.EDF", "visit 1/a.edf", "c.edf"]
    assert [person[:2] for person in people(tmp_path)] == [("P1", "MCI"), ("P2", "CN")]
    assert "stray.edf" in find_cohort(tmp_path, DataSettings()).notes[0]


def test_one_version_of_each_run_can_be_chosen(bids):
    clean = [f"sub-00{n}/eeg/sub-00{n}_task-a_desc-clean_eeg.fif" for n in (1, 2)]
    touch(bids, *clean)
    assert "data.files=desc-NAME" in find_cohort(bids, DataSettings()).notes[0]
    assert files(bids, files="desc-clean") == clean
