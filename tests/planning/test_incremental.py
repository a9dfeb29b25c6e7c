"""A run computes exactly what is missing or stale."""

import hashlib
import json
import os
import shutil

import pytest
import xarray as xr

import eegdem
from eegdem.recordings.simulate import simulate_cohort
from tests.support import cli, counts, fold_files


@pytest.fixture
def out(finished, tmp_path):
    return shutil.copytree(finished.out, tmp_path / "out")


@pytest.fixture
def work(small_job, own_cohort, out):
    """How many (subjects, folds) a run would compute, or did."""

    def count(data=own_cohort, dry_run=True, **options):
        result = eegdem.run(small_job, data, out, dry_run=dry_run, workers=1, **options)
        kind = "missing" if dry_run else "computed"
        return result.features[kind], result.folds[kind]

    return count


def test_the_planted_effect_is_found_without_noise_from_libraries(finished):
    summary = eegdem.load_results(finished.out).set_index("model")
    assert summary.subject_accuracy["svm"] == 1
    assert summary.subject_auc["cnn"] > 0.8
    assert "majority" in finished.done.stdout
    for noise in ("tensorflow", "absl", "mne", "distributed", "warning", "\x1b"):
        assert noise not in (finished.done.stderr + finished.done.stdout).lower()


def test_a_second_run_computes_nothing(small_job, cohort, out):
    nothing = {"computed": 0, "missing": 0, "failed": 0}
    assert counts("run", small_job, "--data", cohort, "--out", out) == {
        "features": {"total": 8, "cached": 8, **nothing},
        "folds": {"total": 16, "cached": 16, **nothing},
    }


def test_moving_or_touching_the_data_changes_nothing(work, own_cohort, tmp_path):
    assert work(dry_run=False) == (0, 0)
    moved = own_cohort.rename(tmp_path / "moved")
    for file in moved.rglob("*"):
        os.utime(file, (1, 1))
    assert work(moved, dry_run=False) == (0, 0)


def test_deleted_and_damaged_results_are_recomputed_to_the_same(work, out, finished):
    files = fold_files(out)
    for file in files[:3]:
        file.unlink()
    assert work() == (0, 3)
    files[-1].write_bytes(files[-1].read_bytes().replace(b'"scores": [[0', b'"scores": [[1'))
    files[-2].write_bytes(files[-2].read_bytes()[:50])
    shutil.copy(files[-4], files[-3])
    chunks = sorted(out.glob("features/*.zarr/pearson/[0-9]*"))
    chunks[0].unlink()
    chunks[1].write_bytes(chunks[2].read_bytes())
    next(out.glob("features/*.zarr/.zmetadata")).write_text("{")
    assert work(dry_run=False) == (2, 6)
    assert (out / "small" / "predictions.csv").read_bytes() == finished.predictions
    xr.testing.assert_equal(eegdem.open_features(out), eegdem.open_features(finished.out))


@pytest.mark.parametrize(
    "overrides, expected",
    [
        ({"models.svm.C": 1}, (0, 8)),
        ({"models.svm.kernel": "rbf", "title": "The same"}, (0, 0)),
        ({"models.cnn.epochs_per_subject": 2}, (0, 8)),
        ({"protocols.honest.repeats": 2}, (0, 16)),
        ({"seed": 1}, (0, 16)),
        ({"preprocessing.epoch_seconds": 5}, (8, 16)),
        ({"features.measures": ["pearson", "coherence", "psd"]}, (8, 0)),
        ({"data.exclude": "sub-001"}, (0, 14)),
        ({"data.bids_task": "rest"}, (0, 0)),
    ],
)
def test_a_setting_recomputes_only_what_it_affects(work, overrides, expected):
    assert work(overrides=overrides) == expected


def test_a_misspelt_axis_stops_the_run_before_any_fold(work):
    with pytest.raises(eegdem.InputError, match=r"inputs\.theta: .*Did you mean 'band'"):
        work(dry_run=False, overrides={"inputs.theta.select": {"bands": "theta"}})


def test_a_dry_run_says_what_why_and_how_long_and_writes_nothing(small_job, cohort, out):
    before = {file: file.stat().st_mtime_ns for file in out.rglob("*")}
    arguments = ("--data", cohort, "--out", out, "--set", "models.svm.C=1", "--dry-run")
    said = cli("run", small_job, *arguments).stdout
    assert "8 × changed: model (ad-ftd / theta / svm / honest)" in said
    assert "Fits to do: 8 of svm" in said
    assert {file: file.stat().st_mtime_ns for file in out.rglob("*")} == before


def test_a_changed_label_recomputes_folds_and_no_features(work, own_cohort):
    table = own_cohort / "participants.tsv"
    table.write_text(table.read_text().replace("\tAD\t", "\tFTD\t", 1))
    assert work() == (0, 16)


def test_a_changed_recording_is_noticed_behind_its_old_time(work, own_cohort):
    work(dry_run=False)
    file = next(own_cohort.glob("sub-002/eeg/*.set"))
    content, status = bytearray(file.read_bytes()), file.stat()
    content[len(content) // 16 * 8] ^= 1
    file.write_bytes(content)
    os.utime(file, ns=(status.st_atime_ns, status.st_mtime_ns))
    assert work() == (1, 16)


def test_another_cohort_with_the_same_ids_overwrites_nothing(work, out, finished, tmp_path):
    other = simulate_cohort(tmp_path / "other", {"AD": 2, "FTD": 2}, seconds=21, seed=3)
    second = {"only": {"model": "svm"}, "overrides": {"name": "second"}}
    assert work(other, dry_run=False, **second) == (4, 4)
    assert work() == work(other, **second) == (0, 0)
    xr.testing.assert_equal(eegdem.open_features(out, "small"), eegdem.open_features(finished.out))
    assert eegdem.open_features(out, "second").sizes["subject"] == 4


def test_an_input_that_never_varies_is_named_now_and_on_a_rerun(work, out, capsys):
    empty = {"only": {"model": "svm"}, "overrides": {"inputs.theta.threshold": 2}}
    assert work(dry_run=False, **empty) == (0, 8)
    assert "Input theta is the same in every sample" in capsys.readouterr().err
    work(dry_run=False, **empty)
    assert "Input theta is the same" in (out / "small" / "notes.txt").read_text()
    work(dry_run=False)
    assert not any("is the same" in file.read_text() for file in out.glob("small/notes.txt"))


def test_a_longer_subject_rewrites_no_other(work, own_cohort, out, tmp_path):
    (store,) = out.glob("features/*.zarr")
    before = xr.open_zarr(store).load()
    assert before.pearson.dims == ("subject", "epoch", "band", "channel", "channel_to")
    assert before.band.values.tolist() == ["theta", "alpha"]
    chunks = {file: file.stat() for file in store.glob("*/[0-9]*.*")}
    longer = simulate_cohort(tmp_path / "more", {"AD": 9}, seconds=151)
    shutil.copytree(longer / "sub-009", own_cohort / "sub-009")
    with open(own_cohort / "participants.tsv", "a") as table:
        table.write("sub-009\tF\t60\tAD\t20\n")
    assert work(dry_run=False, only={"model": "svm"}) == (1, 9)
    assert all(file.stat().st_mtime_ns == before.st_mtime_ns for file, before in chunks.items())
    after = xr.open_zarr(store)
    assert after.n_epochs.values.tolist() == [5] * 8 + [14]
    assert after.onset.sel(subject="sub-009").max() == 140
    xr.testing.assert_equal(after.isel(subject=slice(8), epoch=slice(5)), before)
    assert after.pearson.isel(subject=0, epoch=slice(5, None)).isnull().all()
    # The CNN's results no longer describe this cohort, so they leave the summary.
    assert eegdem.load_results(out).model.tolist() == ["svm"]


def test_more_permutations_compute_only_the_new_ones(work, out):
    options = {"only": {"model": "svm"}}
    assert work(dry_run=False, overrides={"permutations.count": 19}, **options) == (0, 19 * 8)
    assert eegdem.load_results(out).set_index("model").permutation_p["svm"] <= 0.1
    cells = json.loads((out / "small" / "provenance.json").read_text())["cells"]
    named = {key for cell in cells for key in (cell["key"], *cell["permutation_keys"])}
    assert named >= {folder.name for folder in out.glob("folds/*")}
    assert work(overrides={"permutations.count": 21}, **options) == (0, 2 * 8)


def test_status_and_provenance(finished, cohort):
    (job,) = json.loads(cli("status", finished.out, "--json").stdout)["jobs"]
    assert job["folds"] == {"total": 16, "done": 16, "failed": 0, "missing": 0}
    assert (job["features"], job["driver"]) == ({"total": 8, "done": 8}, None)
    provenance = json.loads((finished.out / "small" / "provenance.json").read_text())
    assert provenance["settings"]["models"]["svm"]["C"] == 0.1
    assert provenance["simulated"] is True
    assert [versions["xarray"] for versions in provenance["cells"][0]["computed_with"]] == [
        xr.__version__
    ]
    content = next(cohort.glob("sub-001/eeg/*.set")).read_bytes()
    assert hashlib.sha256(content).hexdigest() in provenance["inputs"]["sub-001"]["sha256"]


def test_a_change_in_how_files_are_read_is_named_as_the_users(small_job, cohort, out):
    changed = ("--set", "data.rename={Fz: Cz, Cz: Fz}", "--dry-run")
    done = cli("run", small_job, "--data", cohort, "--out", out, *changed)
    assert "changed: how the files are read" in done.stdout + done.stderr
