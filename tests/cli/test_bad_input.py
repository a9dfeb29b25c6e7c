"""Bad input ends with status 2 and a message that names the file, the cause and the remedy."""

import json
import re
import shutil

import pytest

from eegdem.cli.main import execute
from eegdem.recordings.simulate import simulate_cohort
from tests.support import noise_recording, write


@pytest.fixture
def refused(small_job, own_cohort, tmp_path, capsys):
    def run(*more):
        places = [f"--data={own_cohort}", f"--out={tmp_path / 'out'}"]
        assert execute(["run", str(small_job), *places, *more]) == 2
        assert not list(tmp_path.glob("out/features/*"))
        return capsys.readouterr().err

    return run


def recording_of(cohort, number):
    return next(cohort.glob(f"sub-00{number}/eeg/*.set"))


@pytest.mark.parametrize(
    "arguments, message",
    [
        (["--data=nowhere"], "nowhere: no such folder.*eegdem download"),
        (["--set=models.svm.gama=1"], r"small\.yaml with --set.*Did you mean 'gamma'"),
        (["--only=modle=svm"], "Did you mean 'model'"),
        (["--cluster=slrum"], "Did you mean 'slurm'"),
        (["--workers=0"], "workers: Input should be greater than 0"),
        (
            ["--set=data.exclude=[1,2,3]"],
            r"participants\.tsv.*1 subject\(s\) in class AD.*Add subjects",
        ),
        (
            ["--set=preprocessing.epoch_seconds=100"],
            r"sub-001.*\.set: no usable epoch.*data\.exclude",
        ),
        (["--set=protocols.honest.repeats=100000"], "1,600,000 folds, over the limit"),
        (["--set=protocols.honest={split: kfold, folds: 9}"], "8 subjects for 9 folds"),
        (["--set=data.exclude=sub-001,sub-002"], r"no such subject.*\[ID, ID\]"),
        ([f"--set=data.exclude={number}" for number in (1, 2, 3)], "1 subject.* in class AD"),
        (["--set=protocols.honets.split=kfold"], "Did you mean 'honest'"),
        (["--set=inputs.theta.layout=vector"], "theta / cnn: this model reads images"),
        (["--only=task=ad-cn"], "0 subject.* in class CN.*--only task=ad-ftd"),
        (["--only=model=nested", "--set=data.exclude=[1,2]"], "needs at least 3"),
        (["--only=protocol=external"], "with --external"),
        (["--set=models.svm.C.x=1"], r"--set models\.svm\.C\.x: C has no settings inside it"),
        (["--set=models.svm={kind: custom, estimator: 'absent:f'}"], "no module 'absent'"),
    ],
)
def test_a_wrong_argument(refused, arguments, message):
    assert re.search(message, refused(*arguments))


def test_a_remedy_for_the_second_cohort_names_its_own_settings(refused, tmp_path):
    other = simulate_cohort(tmp_path / "other", {"AD": 2, "FTD": 2}, seconds=21, seed=9)
    write(recording_of(other, 1), noise_recording(5))
    recording_of(other, 2).unlink()
    shutil.copy(recording_of(other, 3), recording_of(other, 4))
    remedies = re.findall(r"--set (\S+)\.", refused(f"--external={other}"))
    assert remedies == [f"external.exclude={name}" for name in ("sub-002", "ID", "sub-004")]


def test_run_and_inspect_list_every_problem_at_once(refused, own_cohort, capsys):
    recording_of(own_cohort, 1).write_bytes(b"rubbish" * 99)
    shutil.copy(recording_of(own_cohort, 2), recording_of(own_cohort, 5))
    write(recording_of(own_cohort, 3), noise_recording(sfreq=20.0))
    recording_of(own_cohort, 4).unlink()
    table = own_cohort / "participants.tsv"
    table.write_text("\tFDT\t".join(table.read_text().rsplit("\tFTD\t", 1)))
    expected = [
        r"sub-001_task-rest_eeg\.set: not a readable",
        "sub-005 and sub-002 .* have identical recordings",
        r"sub-003_task-rest_eeg\.set: sampled at 20 Hz, too slowly",
        "sub-004 has a folder, but no recording",
        r"group 'FDT' \(sub-008\)",
    ]
    said = refused()
    assert execute(["inspect", str(own_cohort), "--json"]) == 2
    listed = json.loads(capsys.readouterr().out)["problems"]
    assert len(listed) == len(expected)
    for message in expected:
        assert re.search(message, said)
        assert re.search(message, "\n".join(listed))


def test_inspect_describes_a_file_and_a_cohort(cohort, capsys):
    assert execute(["inspect", str(recording_of(cohort, 1)), "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    facts = len(found["channels"]), found["sfreq"], found["duration_s"], found["discontinuities"]
    assert facts == (19, 250, 61, 1)
    assert execute(["inspect", str(cohort)]) == 0
    assert "4 AD, 4 FTD" in capsys.readouterr().out


def test_labels_cannot_steer_the_terminal(refused, own_cohort):
    table = own_cohort / "participants.tsv"
    table.write_text(table.read_text().replace("sub-001", "x\x1b[2J"))
    assert "\x1b" not in refused()


@pytest.mark.parametrize("command", ["status", "report"])
def test_a_folder_that_is_no_workspace(command, tmp_path, capsys):
    assert execute([command, str(tmp_path)]) == 2
    assert "no job has run here" in capsys.readouterr().err
