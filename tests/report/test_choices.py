"""A cohort with no group effect, searched with `score_validation`, through to the report."""

import html
import re

import pandas as pd
import pytest
from sklearn import metrics as reference

import eegdem
from eegdem.evaluation.protocol import ProtocolSettings
from eegdem.planning.plan import Plan
from eegdem.recordings.simulate import simulate_cohort
from eegdem.reporting import outputs
from eegdem.reporting.results import load_results
from eegdem.store.workspace import Workspace

pytestmark = pytest.mark.slow
JOB = """\
preprocessing: {epoch_seconds: 4}
features: {measures: [band_power]}
inputs:
  power: {measures: [band_power], pool: {}}
models:
  svm: {vary: {C: [0.3, 3], gamma: [0.001, 0.01, 0.1]}}
  knn: {vary: {neighbours: [1, 3, 5, 7]}}
  logistic: {vary: {C: [0.01, 1]}}
protocols:
  honest: {split: kfold, folds: 4, score_validation: true, validation_fraction: 0.3}
"""


@pytest.fixture(scope="module")
def searched(tmp_path_factory):
    folder = tmp_path_factory.mktemp("null")
    data = simulate_cohort(folder / "data", {"AD": 10, "FTD": 10}, seconds=13, effect=0)
    (folder / "search.yaml").write_text(JOB)
    assert eegdem.run(folder / "search.yaml", data, folder / "out", workers=1).complete
    return Workspace(folder / "out")


def results_of(workspace):
    return load_results(Plan.load(workspace, "search"))[0]


def test_the_report_does_not_lead_with_the_cell_that_validates_best(searched):
    folder = searched.outputs("search")
    summary = eegdem.load_results(searched.root).set_index("model")
    (answer,) = pd.read_csv(folder / "tables" / "answer.csv").itertuples()
    assert answer.model == "svm C=0.3 gamma=0.001" != summary.validation_accuracy.idxmax()
    assert answer.verdict == "not shown"
    assert summary.validation_overlaps_test.all() and summary.auc_biased_low.all()
    assert not pd.read_csv(
        folder / "tables" / "search.csv"
    ).validation_accuracy.is_monotonic_decreasing
    text = html.unescape(re.sub("<[^>]*>", "", (folder / "report.html").read_text()))
    assert "Choosing by validation accuracy would be a leak" in text
    assert "better than chance" not in text and "biases it downward" in text


@pytest.mark.parametrize(
    "protocol, is_ranked",
    [
        ({"split": "loso"}, False),
        ({"split": "kfold", "reshuffle": False}, False),
        ({"split": "cohort"}, False),
        ({"split": "holdout", "repeats": 5}, False),
        ({"split": "holdout", "repeats": 5, "reshuffle": False}, True),
        ({"split": "holdout"}, True),
        ({"split": "external"}, True),
    ],
)
def test_validation_ranks_cells_only_if_no_fold_learns_from_a_test_subject(
    searched, protocol, is_ranked
):
    results = results_of(searched)
    for result in results.classified:
        result.cell.protocol = ProtocolSettings(**protocol)
        result.cell.folds_per_repeat = len(result.folds) / result.cell.protocol.repeats
    best = max(result.validation_accuracy for result in results.classified)
    assert (results.lead("ad-ftd").validation_accuracy == best) == is_ranked
    grid = [cell.name for cell in results.variant.cells]
    assert ([result.name for result in results.featured] == grid) != is_ranked


def test_the_page_follows_from_the_store_alone(searched):
    folder = searched.outputs("search")
    page, figure = ((folder / name).read_bytes() for name in ("report.html", "figures/mmse.svg"))
    (folder / "figures" / "mmse.svg").write_text("damaged")
    outputs.write_outputs(results_of(searched).plan, page=True)
    assert (folder / "report.html").read_bytes() == page
    assert (folder / "figures" / "mmse.svg").read_bytes() == figure


def test_the_tables_by_class_fold_and_sample_follow_from_the_predictions(searched):
    def table(name):
        return pd.read_csv(searched.outputs("search") / f"{name}.csv").query(
            "model == 'logistic C=1'"
        )

    rows, classes, folds = map(
        table, ("predictions", "tables/class_metrics", "tables/fold_metrics")
    )
    expected = reference.precision_recall_fscore_support(rows.label, rows.predicted)[:3]
    for name, values in zip(("precision", "sensitivity", "f1"), expected, strict=True):
        assert classes[f"epoch_{name}"].tolist() == pytest.approx(values)
    areas = [
        reference.roc_auc_score(fold.label == "AD", fold.score_AD)
        for _, fold in rows.groupby("fold")
    ]
    assert folds.subject_auc.tolist() == pytest.approx(areas)
    assert table("summary").subject_auc_within_folds.item() == pytest.approx(sum(areas) / 4)
    counts = reference.confusion_matrix(rows.label, rows.predicted).ravel().tolist()
    assert table("tables/sample_confusion").samples.tolist() == counts
    curve = table("tables/sample_roc")
    area = reference.auc(curve.false_positive_rate, curve.true_positive_rate)
    assert area == pytest.approx(table("summary").epoch_auc.item())
