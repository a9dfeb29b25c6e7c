"""The report of a partial sweep with hostile labels, in a real browser."""

import csv
import re
import shutil

import pytest
from bs4 import BeautifulSoup
from hypothesis import given
from hypothesis import strategies as st
from playwright.sync_api import sync_playwright
from sklearn.metrics import balanced_accuracy_score, roc_auc_score

import eegdem
from eegdem.reporting.csv_files import original_text, write_csv
from tests.support import cli, fold_files

# No path holds these ids. If one did, the page would number the people and show none of them.
IDS = [
    "=9191+1",
    "<img src=x onerror=alert(1)>",
    "009191",
    "$qz^$",
    "../../upqz",
    "NA9191",
    "名前",
    "qz,b",
]
GROUP = "<b>AD</b>"


@pytest.fixture(scope="module")
def outputs(cohort, small_job, tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    shutil.copy(cohort / "dataset_description.json", folder)
    files = sorted(cohort.rglob("*.set"))
    rows = [
        {
            "file": file,
            "subject": name,
            "group": GROUP if i < 4 else "FTD",
            "age": 60 + i,
            "mmse": 9 + i,
        }
        for i, (file, name) in enumerate(zip(files, IDS, strict=True))
    ]
    with open(folder / "table.csv", "w", newline="", encoding="utf-8") as table:
        writer = csv.DictWriter(table, rows[0])
        writer.writeheader()
        writer.writerows(rows)
    overrides = {
        "title": "</title><script>alert(1)</script>",
        "tasks.ad-ftd": {GROUP: GROUP, "FTD": "FTD"},
        "models.cnn.explain": "saliency",
        "features.measures": ["psd", "pearson", "coherence"],
        "protocols.peek": {"stop_on": "test"},
        "grid": {"protocol": ["honest", "peek"]},
        "analyses": {"spectra": {"measures": "psd"}, "connectivity": {"measures": "pearson"}},
        "published": [{"task": "ad-ftd", "input": "theta", "model": "cnn", "accuracy": 0.856}],
        "headline": {"task": "ad-ftd", "input": "theta", "model": "svm"},
    }
    assert eegdem.run(small_job, folder, folder / "out", overrides=overrides, workers=1).complete
    next(
        file for file in fold_files(folder / "out") if b"cnn / honest" in file.read_bytes()
    ).unlink()
    (folder / "table.csv").unlink()  # the report needs the store alone
    cli("report", folder / "out")
    return folder / "out" / "small"


@pytest.mark.slow
def test_the_page_in_a_browser(outputs):
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("needs Chromium on the PATH")
    requests, complaints = [], []
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium).new_page()
        page.on("request", lambda request: requests.append(request.url))
        for event in ("dialog", "pageerror", "console"):
            page.on(event, lambda complaint: complaints.append(complaint))
        page.goto((outputs / "report.html").as_uri())
        assert page.inner_text("h1") == "</title><script>alert(1)</script>"
        assert page.locator("script, b").count() == 0
        assert page.locator("h2").first.inner_text() == "The answer"
        assert f"4 people in the group {GROUP}" in page.locator(".lead").first.inner_text()
        for media, width in (("screen", 1200), ("print", 680)):  # A4 within its margins
            page.emulate_media(media=media)
            page.set_viewport_size({"width": width, "height": 720})
            excess = "all => all.map(item => item.scrollWidth - item.clientWidth)"
            assert max(page.eval_on_selector_all(".scroll", excess)) == 0
        page.emulate_media(media="screen")
        widths = page.eval_on_selector_all("img", "all => all.map(item => item.naturalWidth)")
        assert len(widths) == len(list(outputs.glob("figures/*.png"))) >= 15
        assert min(widths) > 300
        assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
        text = page.inner_text("body")
        page.get_by_role("link", name="Methods").click()
        assert page.get_by_role("heading", name="Methods").bounding_box()["y"] < 720
    assert [url for url in requests if not url.startswith("data:")] == [page.url.split("#")[0]]
    assert complaints == []
    assert not re.search(r"\.\d*[1-9]\d{4}", text), "a number is not rounded"
    for phrase in (*IDS, "Simulated data", "This sweep is partial", "Do not quote the best"):
        assert phrase in text
    for phrase in ("peek (leaky)", "85.6", "does not establish what the authors did", "0.5–45 Hz"):
        assert phrase in text


@pytest.mark.slow
def test_the_table_of_what_is_missing_ends_with_what_is(outputs):
    page = BeautifulSoup((outputs / "report.html").read_text(encoding="utf-8"), "html.parser")
    table = page.find("h2", string="What is missing").find_next("table")
    assert table.find_all("th")[-1].get_text() == "folds missing"
    assert table.find_all("td")[-1].get_text() == "1"


@pytest.mark.slow
def test_every_figure_is_saved_twice_and_no_cell_is_a_formula(outputs):
    stems = [
        {file.stem for file in outputs.glob(f"figures/*.{suffix}")} for suffix in ("svg", "png")
    ]
    assert stems[0] == stems[1]
    for table in outputs.rglob("*.csv"):
        with open(table, newline="", encoding="utf-8") as file:
            cells = {cell for row in csv.reader(file) for cell in row}
        assert not {"=9191+1", "009191"} & cells, table
    assert set(eegdem.load_results(outputs.parent, table="predictions").subject) == set(IDS)


@pytest.mark.slow
def test_the_summary_can_be_recomputed_from_the_predictions(outputs):
    summary = eegdem.load_results(outputs.parent).set_index(["model", "protocol"])
    predictions = eegdem.load_results(outputs.parent, table="predictions")
    for cell, rows in predictions.groupby(["model", "protocol"]):
        by_fold = (rows.label == rows.predicted).groupby(rows.fold).mean()
        subjects = rows.groupby(["subject", "label"]).score_FTD.mean().reset_index()
        truth, row = subjects.label == "FTD", summary.loc[cell]
        assert (row.epoch_accuracy_mean, row.epoch_accuracy_sd) == pytest.approx(
            (by_fold.mean(), by_fold.std())
        )
        assert row.subject_auc == pytest.approx(roc_auc_score(truth, subjects.score_FTD))
        expected = balanced_accuracy_score(truth, subjects.score_FTD > 0.5)
        assert row.subject_balanced_accuracy == pytest.approx(expected)
        assert (row.partial, row.leaky) == (len(by_fold) < 8, cell[1] == "peek")


@given(st.text(st.characters(codec="utf-8", exclude_characters="\0"), min_size=1))
def test_any_text_survives_csv_and_starts_no_formula(tmp_path_factory, text):
    path = tmp_path_factory.getbasetemp() / "text.csv"
    write_csv(path, [{"id": text}, {"id": f"={text}"}])
    with open(path, newline="", encoding="utf-8") as file:
        cells = [row["id"] for row in csv.DictReader(file)]
    assert [original_text(cell) for cell in cells] == [text, f"={text}"]
    assert not any(cell.startswith(tuple("=+-@\t\r")) for cell in cells)
