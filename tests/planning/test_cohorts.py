"""Several cohorts in one run, and the tasks that a cohort allows."""

import dataclasses
import json

import numpy as np
import pytest

import eegdem
from eegdem.errors import InputError
from eegdem.planning.preview import look_ahead
from eegdem.planning.request import make_request
from eegdem.progress import Progress
from eegdem.recordings.channels import TEN_TWENTY
from eegdem.recordings.formats import read_recording
from eegdem.recordings.simulate import simulate_cohort
from tests.support import cli, write


def hospital(folder, groups, seed, channels=19):
    """EDF files at half the rate, with other labels in another order, under the usual ids."""
    source = simulate_cohort(folder.with_name(f".{folder.name}"), groups, seconds=31, seed=seed)
    labels, rows = [name for name, count in groups.items() for _ in range(count)], ["subject,group"]
    for number, (file, group) in enumerate(
        zip(sorted(source.rglob("*.set")), labels, strict=True), 1
    ):
        recording = read_recording(file)
        names = tuple(f"EEG {name.upper()}-REF" for name in recording.labels[:channels])
        data = recording.data[:channels, ::2][::-1]
        clinical = dataclasses.replace(recording, data=data, sfreq=125.0, labels=names[::-1])
        write(folder / f"sub-{number:03}.edf", clinical)
        rows.append(f"sub-{number:03},{group}")
    (folder / "table.csv").write_text("\n".join(rows))
    return folder


@pytest.fixture(scope="module")
def theirs(tmp_path_factory):
    return hospital(
        tmp_path_factory.mktemp("sites") / "theirs", {"AD": 3, "FTD": 2}, 5, channels=16
    )


def plan_of(job, data, out, **options):
    return look_ahead(make_request(job, data, out, **options), Progress(quiet=True)).plan


def test_each_cohort_is_left_out_in_turn_on_the_channels_that_they_share(
    small_job, cohort, theirs, tmp_path
):
    places = ("--data", theirs, "--data", f"ours={cohort}", "--out", tmp_path, "--workers", 1)
    done = cli("run", small_job, *places, "--only=model=svm", "--set=cohorts.theirs.exclude=1")
    assert "theirs: channel Fz, Cz, Pz is missing" in done.stderr
    assert "The cohorts share 16 channels" in done.stderr
    summary = eegdem.load_results(tmp_path).set_index("protocol")
    assert summary.folds.to_dict() == {"honest": 12, "leave-cohort-out": 2}
    assert summary.subject_auc["leave-cohort-out"] > 0.9
    scored = eegdem.load_results(tmp_path, table="predictions").query("protocol != 'honest'")
    left_out = scored.groupby("fold").subject.agg(lambda ids: {name.split(":")[0] for name in ids})
    assert left_out.tolist() == [{"ours"}, {"theirs"}]
    features = eegdem.open_features(tmp_path)
    assert features.channel.values.tolist() == list(TEN_TWENTY[:16])
    assert features.n_epochs.sel(subject=["ours:sub-002", "theirs:sub-002"]).values.tolist() == [
        5,
        2,
    ]
    again = {"only": {"model": "svm"}, "overrides": {"cohorts.theirs.exclude": 1}, "dry_run": True}
    assert eegdem.run(small_job, {"ours": cohort, "theirs": theirs}, tmp_path, **again).complete


def test_a_cohort_that_holds_a_whole_class_is_not_left_out(small_job, tmp_path):
    data = [hospital(tmp_path / name / "eeg", {name: 2}, len(name)) for name in ("AD", "FTD")]
    plan = plan_of(small_job, data, tmp_path)
    assert {cell.name.protocol for cell in plan.cells} == {"honest"}
    assert plan.variants[0].used.id.iloc[0] == "AD-eeg:sub-001"
    assert "No cohort is left out in ad-ftd" in " ".join(plan.notes)
    with pytest.raises(InputError, match=r"Without the cohort AD-eeg, .* 0 subject.* in class AD"):
        plan_of(small_job, data, tmp_path, only={"protocol": "leave-cohort-out"})


def test_settings_that_reach_no_cohort_are_named(small_job, cohort, theirs, tmp_path):
    data = {"ours": cohort, "theirs": theirs}
    with pytest.raises(InputError, match=r"Move each id to cohorts\.ours\.exclude"):
        plan_of(small_job, data, tmp_path, overrides={"data.exclude": 1})
    misspelt = plan_of(small_job, data, tmp_path, overrides={"cohorts.thiers.exclude": 1})
    assert "cohort thiers are not used" in " ".join(misspelt.notes)
    with pytest.raises(InputError, match="has one cohort, so none can be left out"):
        plan_of(small_job, cohort, tmp_path, only={"protocol": "leave-cohort-out"})
    with pytest.raises(InputError, match="Name each folder"):
        plan_of(small_job, [cohort, cohort], tmp_path)


def test_external_validation_across_rate_format_and_channel_order(small_job, cohort, tmp_path):
    other, out = hospital(tmp_path / "other", {"AD": 2, "FTD": 2}, 5), tmp_path / "out"
    # Two recordings each, under ids that the training cohort has too.
    rows = [f"sub-00{n + 1}.edf,sub-00{1 + n // 2},{'AD' if n < 2 else 'FTD'}" for n in range(4)]
    (other / "table.csv").write_text("\n".join(["file,subject,group", *rows]))
    options = {"external": other, "only": {"model": "svm"}, "workers": 1}
    with pytest.raises(InputError, match=r"table\.csv: task ad-ftd has no subject in class FTD"):
        eegdem.run(small_job, cohort, out, overrides={"external.exclude": 2}, **options)
    eegdem.run(small_job, cohort, out, overrides={"report": True}, **options)
    summary = eegdem.load_results(out)
    assert summary[["protocol", "subject_accuracy"]].values.tolist() == [["external", 1]]
    scored = eegdem.load_results(out, table="predictions").subject.value_counts().to_dict()
    assert scored == {"external:sub-001": 4, "external:sub-002": 4}
    assert "second cohort" in (out / "small" / "report.html").read_text()
    assert np.isnan(summary.age_sex_auc.item())  # its table gives neither
    features = eegdem.open_features(out)
    assert features.channel.values.tolist() == list(TEN_TWENTY)
    assert features.recording.sel(subject="external:sub-001").values.tolist()[:4] == [0, 0, 1, 1]


def test_standard_runs_the_tasks_that_the_groups_allow_with_few_files(tmp_path):
    data, out = simulate_cohort(tmp_path / "data", {"AD": 6, "CN": 6}, seconds=21), tmp_path / "out"
    quick = {"protocols.honest.repeats": 1, "report": False}
    result = eegdem.run("standard", data, out, overrides=quick, workers=1)
    assert (result.complete, result.folds["total"]) == (True, 5)
    (row,) = eegdem.load_results(out).itertuples()
    assert (row.task, row.permutations) == ("ad-cn", 999)
    assert row.subject_balanced_accuracy > 0.9 and row.permutation_p < 0.02
    assert len([*out.glob("folds/*/*"), *out.glob("analyses/*")]) < 20
    assert len(json.loads((result.outputs / "plan.json").read_text())["variants"][0]["cells"]) == 1
    more = plan_of("standard", data, out, overrides=quick | {"permutations.count": 1100})
    assert {task.label.split()[0] for task in more.analyses.tasks} == {"shufflings"}
    with pytest.raises(InputError, match=r"task ftd-cn has 0 subject"):
        plan_of("standard", data, out, only={"task": "ftd-cn"})
