"""Two simulated sites, whose recordings differ while the diagnoses do not."""

import shutil

import pandas as pd
import pytest

import eegdem
from eegdem.recordings.simulate import simulate_cohort

pytestmark = pytest.mark.slow
JOB = """\
preprocessing: {epoch_seconds: 4}
features: {measures: [band_power]}
inputs:
  power: {measures: [band_power], pool: {}}
models: {kernel-ridge: {}}
protocols:
  honest: {split: kfold, folds: 4}
"""


def run_on_sites(folder, patients):
    """Each site has ten subjects, of whom `patients` are called AD. Its rhythm is its own."""
    data = {}
    for seed, (name, rhythm) in enumerate({"north": "AD", "south": "CN"}.items()):
        source = simulate_cohort(folder / f".{name}", {rhythm: 10}, seconds=13, seed=seed)
        data[name] = folder / name
        data[name].mkdir()
        shutil.copy(source / "dataset_description.json", data[name])
        files = sorted(source.rglob("*.set"))
        groups = ["AD"] * patients[seed] + ["FTD"] * (10 - patients[seed])
        rows = {"file": files, "subject": [f"s{n}" for n in range(10)], "group": groups}
        pd.DataFrame(rows).to_csv(data[name] / "table.csv", index=False)
    (folder / "sites.yaml").write_text(JOB)
    result = eegdem.run(folder / "sites.yaml", data, folder / "out", workers=1)
    assert result.complete
    opening = (result.outputs / "report.html").read_text().partition("<nav>")[0]
    tables = (
        pd.read_csv(result.outputs / "tables" / f"{n}.csv") for n in ("answer", "cohort_metrics")
    )
    return opening, *tables


@pytest.mark.parametrize("patients, alone", [((10, 0), 1.0), ((9, 1), 0.9)])
def test_a_diagnosis_that_follows_the_site_is_exposed(tmp_path, patients, alone):
    opening, answers, cohorts = run_on_sites(tmp_path, patients)
    assert "The result is confounded with site" in opening
    assert ("No site holds every group" in opening) == (alone == 1)
    assert "above chance" not in opening and "better than chance" not in opening
    assert not answers.low[0] > 0.5
    assert answers.site_balanced_accuracy[0] == pytest.approx(alone)
    assert eegdem.load_results(tmp_path / "out").subject_balanced_accuracy[0] >= 0.7
    assert set(answers.verdict) == {"confounded with site"}
    mixed = cohorts.query("protocol == 'honest'").set_index("cohort")
    assert mixed.subjects["north"] == f"{patients[0]} AD, {patients[1]} FTD"
    assert mixed.balanced_accuracy["all, by site alone"] == pytest.approx(alone)
    assert not (mixed.balanced_accuracy_low[["north", "south"]] > 0.5).any()


def test_sites_with_the_same_diagnoses_raise_no_alarm(tmp_path):
    opening, answers, _ = run_on_sites(tmp_path, (5, 5))
    assert "confounded" not in opening
    assert answers.protocol.tolist() == ["honest", "leave-cohort-out"]
    assert answers.site_balanced_accuracy.tolist() == [0.5, 0.5]
