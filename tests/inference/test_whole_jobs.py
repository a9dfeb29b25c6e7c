"""Whole jobs on simulated noise whose groups differ in something other than the brain."""

import numpy as np
import pandas as pd
import pytest
from scipy import signal
from sklearn.linear_model import Ridge
from sklearn.preprocessing import StandardScaler

import eegdem
from eegdem.cli.printing import print_summary
from eegdem.errors import InputError
from eegdem.planning.plan import Plan
from eegdem.reporting.results import load_results
from eegdem.store.workspace import Workspace
from tests.guards.harness import CHANNELS, in_process, run, write_job
from tests.support import noise_recording, write

PEOPLE = 24
IS_PATIENT = np.arange(PEOPLE) % 2 == 0
SEVERITY = np.random.default_rng(0).uniform(0, 1, PEOPLE).round(2)
MEANS = {"measures": ["band_power"], "pool": {}}
JOB = {
    "inputs": {"power": MEANS},
    "models": {"kernel-ridge": {}},
    "protocols": {"honest": {"split": "kfold", "folds": 3}},
    "permutations": {"count": 39},
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Everyone's theta grows with their severity. Each patient also has a low-passed file."""
    folder = tmp_path_factory.mktemp("whole")
    for number, severity in enumerate(SEVERITY):
        recording = noise_recording(seconds=13, sfreq=128.0, labels=CHANNELS, seed=number)
        theta = signal.sosfilt(
            signal.butter(2, (4, 8), "band", fs=128, output="sos"), recording.data
        )
        recording.data[:] += 2 * severity * theta
        write(folder / f"plain{number:02}.set", recording)
        recording.data[:] = signal.lfilter(*signal.butter(2, 8, fs=128), recording.data)
        write(folder / f"filtered{number:02}.set", recording)
    return folder


def cohort(folder, name, filtered=False, **columns):
    kinds = np.where(IS_PATIENT & filtered, "filtered", "plain")
    rows = {
        "file": [folder / f"{kind}{number:02}.set" for number, kind in enumerate(kinds)],
        "subject": [f"p{number:02}" for number in range(PEOPLE)],
        "group": np.where(IS_PATIENT, "AD", "CN"),
    }
    (folder / name).mkdir()
    pd.DataFrame(rows | columns).to_csv(folder / name / "participants.csv", index=False)
    return folder / name


@pytest.mark.slow
def test_a_filter_in_one_group_is_no_finding(folder, tmp_path, capsys):
    data = cohort(folder, "filtered", filtered=True)
    measures = {"measures": {"band_power": {}, "psd": {}}}
    spectra = {"spectra": {"measures": ["psd"]}}
    job = write_job(tmp_path, **JOB, features=measures, analyses=spectra, report=True)
    outputs = run(job, data, tmp_path / "out").outputs
    answer = pd.read_csv(outputs / "tables" / "answer.csv").iloc[0]
    assert answer.permutation_p <= 0.05 and answer.recording_balanced_accuracy > 0.9
    assert answer.verdict == "confounded with recording" and "low-pass" in answer.confounded_by
    page = (outputs / "report.html").read_text()
    assert "better than chance" not in page and "narrow preprocessing.bandpass" in page
    assert "these differences may be confounded with recording" in page
    print_summary(outputs)
    assert "Verdict: confounded with recording" in capsys.readouterr().out
    with in_process():
        card = eegdem.train(job, data, tmp_path / "out", tmp_path / "model").card
    assert "low-pass" in card.performance["confounded_by"] and not card.performance["beats_chance"]


@pytest.mark.slow
def test_a_site_column_is_held_fixed_and_other_columns_stay_out_of_the_plan(folder, tmp_path):
    sites = np.where(IS_PATIENT, "north", "south")
    data = cohort(folder, "sites", **{"Recording site": sites, "surname": "Secret"})
    result = run(write_job(tmp_path, **JOB), data, tmp_path / "out")
    row = eegdem.load_results(tmp_path / "out").iloc[0]
    assert (row.verdict, row.confounded_by) == ("confounded with site", "site")
    assert not any(b"Secret" in file.read_bytes() for file in result.outputs.parent.rglob("*.json"))


def test_a_target_is_ridge_on_everyone_with_a_value(folder, tmp_path):
    moca = np.where(np.arange(PEOPLE) == 5, np.nan, 30 - 20 * SEVERITY)
    data = cohort(folder, "target", MoCA=moca, years=SEVERITY + 12)
    job = write_job(tmp_path, **JOB, targets="moca", covariates=["years", "moca"])
    outputs, out = run(job, data, tmp_path / "out").outputs, tmp_path / "out"
    (row,) = pd.read_csv(outputs / "tables" / "targets.csv").itertuples()
    assert (row.target, row.subjects, row.covariates) == ("moca", PEOPLE - 1, "years")
    assert row.verdict == "better than chance" and row.permutation_p == 1 / 40
    assert row.covariates_correlation > 0.99 and row.diagnosis_correlation < 0.3
    assert row.beyond_diagnosis_p < 0.05 < row.beyond_covariates_p
    assert eegdem.load_results(out).subjects.tolist() == [PEOPLE]

    rows = pd.read_csv(outputs / "tables" / "target_predictions.csv")
    assert row.correlation == pytest.approx(rows.true.corr(rows.predicted))
    assert row.mean_absolute_error == pytest.approx((rows.true - rows.predicted).abs().mean())
    power = eegdem.open_features(out).band_power.sel(subject=rows.subject.tolist()).mean("epoch")
    X, is_test = power.values.reshape(len(rows), -1), rows.fold.to_numpy() == 0
    X = StandardScaler().fit(X[~is_test]).transform(X)
    expected = Ridge(X.shape[1]).fit(X[~is_test], rows.true[~is_test]).predict(X[is_test])
    # Leaving training people out moves the intercept a little.
    shift = rows.predicted[is_test] - expected
    assert np.ptp(shift) < 1e-3 and abs(shift.mean()) < 0.2


@pytest.mark.parametrize(
    "settings, cause",
    [
        ({"targets": "moka"}, "Did you mean 'moca'"),
        ({"covariates": "schol"}, "Correct the job's covariates"),
        ({"targets": "school"}, "holds 'long' for p00, which is no number"),
        ({"targets": "moca"}, "has 3 people with a value"),
        ({"targets": "ad-cn"}, "a task is named ad-cn as well"),
    ],
)
def test_a_column_that_cannot_be_used_is_named(folder, tmp_path, settings, cause):
    data = cohort(folder, tmp_path.name, moca=[20, 25, 30] + [None] * 21, school="long")
    with pytest.raises(InputError, match=cause):
        run(write_job(tmp_path, **JOB | settings), data, folder / "refused")


def test_only_the_answering_cell_takes_a_second_id_out_of_the_group_tests(finished):
    (results,) = load_results(Plan.load(Workspace(finished.out), "small"))
    (answer,) = results.answers
    (other,) = [result for result in results.all_cells if result is not answer]
    first, second, third = results.visits.person[:3]
    answer.duplicates, other.duplicates = [(first, second)], [(first, third)]
    assert set(results.visits.person) - set(results.compared.person) == {second}
