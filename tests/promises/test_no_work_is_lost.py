"""Interruptions, failures and reruns leave finished work and a user's own edits alone."""

from pathlib import Path

import docx
import pytest

import eegdem
from eegdem.planning.plan import Plan
from eegdem.reporting import report
from eegdem.store.workspace import Workspace
from tests.guards.harness import in_process, run
from tests.promises.lab import write_lab


@pytest.fixture
def small_lab():
    write_lab(vary={}, targets=[], grid={"task": "ad-cn"}, details=False)


def go(**overrides):
    return run("job.yaml", "north", "out", overrides=overrides)


def press_ctrl_c(*arguments):
    raise KeyboardInterrupt


def start_by_mistake():
    with pytest.raises(KeyboardInterrupt), in_process(after_task=press_ctrl_c):
        eegdem.run("job.yaml", "north", "out", overrides={"preprocessing.epoch_seconds": 2})


def test_clean_keeps_a_run_that_ended_with_a_failure_and_the_one_before(small_lab):
    go(seed=1)
    failed_before = Plan.load(Workspace(Path("out")), "job")
    go(seed=2)
    failed_before.is_finished = False
    failed_before.save()
    start_by_mistake()
    eegdem.clean("out", yes=True)
    assert [go(seed=seed).folds["computed"] for seed in (1, 2)] == [0, 0]


def test_a_mistaken_start_leaves_the_finished_runs_job_file(small_lab):
    job_file = go(seed=7).outputs / "job.yaml"
    before = job_file.read_text()
    start_by_mistake()
    assert job_file.read_text() == before


def test_an_edited_paper_is_kept_and_no_old_page_outlives_its_tables(small_lab, monkeypatch):
    outputs = go(report=True).outputs
    paper = docx.Document(outputs / "paper.docx")
    paper.add_paragraph("Approved by the ethics committee.")
    paper.save(outputs / "paper.docx")
    monkeypatch.setattr(report, "add_answer", press_ctrl_c)
    with pytest.raises(KeyboardInterrupt):
        go(report=True, seed=3)
    assert "ethics" in docx.Document(outputs / "paper-edited-1.docx").paragraphs[-1].text
    assert not (outputs / "report.html").exists()
