"""Whole studies as a clinic has them: their opening, their tables and their file for the paper."""

import docx
import numpy as np
import pandas as pd
import pytest

import eegdem
from tests.guards.harness import in_process, run
from tests.resting import resting_eeg
from tests.support import write

QUICK = {
    "protocols.honest.repeats": 2,
    "permutations.count": 99,
    "preprocessing.remove_lines": False,
}


def study(folder, visits, **overrides):
    """`standard` on simulated visits, each a row of the table with its `peak` and `seconds`."""
    table = pd.DataFrame(visits)
    table["file"] = [f"r{number}.set" for number in range(len(table))]
    for number, row in table.iterrows():
        write(
            folder / "data" / row.file,
            resting_eeg(row.get("seconds", 17), peak=row.peak, seed=number),
        )
    table.to_csv(folder / "data/participants.csv", index=False)
    return run("standard", folder / "data", folder / "out", overrides=QUICK | overrides).outputs


def table_of(outputs, name):
    return pd.read_csv(outputs / "tables" / f"{name}.csv")


def older_patients():
    """The rhythm slows with age and with nothing else."""
    ages = np.random.default_rng(0).normal(64 + 12 * (np.arange(40) % 2 == 0), 6).round()
    return [
        {"subject": f"p{n}", "group": ("AD", "CN")[n % 2], "age": age, "peak": 16 - age / 10}
        for n, age in enumerate(ages)
    ]


@pytest.mark.slow
def test_age_explains_a_result_and_matching_removes_it(tmp_path):
    outputs = study(tmp_path, older_patients(), analyses={"markers": {}})
    (answer,) = table_of(outputs, "answer").itertuples()
    assert answer.permutation_p <= 0.05 and answer.verdict == "confounded with age"
    assert "The main limit: the groups differ in age" in (outputs / "report.html").read_text()
    assert table_of(outputs, "added_value").auc_gain_low[0] < 0
    assert table_of(outputs, "marker_tests").q.min() > 0.05
    with in_process():
        places = (tmp_path / name for name in ("data", "out", "m"))
        card = eegdem.train("standard", *places, only={"task": "ad-cn"}, overrides=QUICK).card
    assert not card.performance["beats_chance"]

    matched = QUICK | {"data.match": "age", "analyses": {}}
    outputs = run("standard", tmp_path / "data", tmp_path / "out", overrides=matched).outputs
    before, after = table_of(outputs, "balance").standardised_difference
    assert before > 1 and after <= 0.1
    flow = table_of(outputs, "flow").set_index("which").people
    assert flow["AD"] == flow["CN"] == (40 - flow["no match on age"]) / 2
    assert table_of(outputs, "answer").verdict[0] == "not shown"


def test_a_treatment_study_reaches_its_paper(tmp_path):
    """The patients' rhythm slows by 1 Hz. Their recordings are twice as long as the controls'."""
    visits = [
        {
            "subject": f"p{n:02}",
            "visit": visit,
            "group": group,
            "age": 70 + n % 5,
            "mmse": 20 + n % 7,
        }
        | {
            "peak": 10 - (group == "AD") * (1.5 + (visit == "after")),
            "seconds": 21 + 20 * (n % 2 == 0),
        }
        for n, group in enumerate(["AD", "CN"] * 6)
        for visit in ("after", "before")
    ]
    outputs = study(tmp_path, visits, prevalence=0.2, title="A <b> & “c”", covariates=["mmse"])
    assert "first_seconds: 21.0" in (outputs / "job.yaml").read_text()
    assert table_of(outputs, "answer").verdict[0] == "better than chance"
    changes = table_of(outputs, "marker_changes").set_index(["marker", "group"]).mean_change
    assert changes["peak_frequency_hz"].tolist() == pytest.approx([-1, 0], abs=0.2)
    assert (
        table_of(outputs, "marker_change_tests").set_index("marker").q["peak_frequency_hz"] < 0.05
    )
    assert table_of(outputs, "clinical").prevalence[0] == 0.2
    page = (outputs / "report.html").read_text()
    assert "before → after" in page and "kernel-ridge /" not in page
    for file in outputs.rglob("*.csv"):
        assert f"{file.relative_to(outputs)}</th>" in page

    paper = docx.Document(outputs / "paper.docx")
    people, results, checklist = (
        [[c.text for c in row.cells] for row in t.rows] for t in paper.tables
    )
    assert people[:3] == [
        ["", "AD", "CN"],
        ["People", "6", "6"],
        ["Age, years", "71.7 (1.6)", "71.8 (1.5)"],
    ]
    assert (results[1][0], results[1][-1]) == ("AD against CN", "better than chance")
    assert len(checklist) > 20
    text = "\n".join(paragraph.text for paragraph in paper.paragraphs)
    assert text.startswith("A <b> & “c”") and "Figure 1 (figures/answer.png)" in text


def test_a_model_reads_columns_beside_the_eeg_or_alone(tmp_path):
    visits = [
        {
            "subject": f"p{n}",
            "group": ("AD", "CN")[n % 2],
            "peak": 10,
            "MMSE": 18 + 10 * (n % 2) if n else None,
        }
        for n in range(12)
    ]
    inputs = {
        "score": {"columns": "mmse"},
        "both": {"measures": "topography", "pool": {}, "columns": "mmse"},
    }
    outputs = study(tmp_path, visits, inputs=inputs, report=False, analyses={})
    assert eegdem.load_results(tmp_path / "out").subject_auc.min() > 0.9
    with pytest.raises(eegdem.InputError, match="reads columns of the table"):
        options = {"only": {"task": "ad-cn", "input": "both"}, "overrides": {"inputs": inputs}}
        eegdem.train("standard", tmp_path / "data", outputs.parent, tmp_path / "m", **options)
