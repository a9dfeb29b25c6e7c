"""Follow each tutorial's commands, and find the output that it shows."""

import re
import sys
from pathlib import Path

import pytest

import eegdem
from tests.support import ROOT, fold_files, wait_until

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Both begin with the demo, which the second then finds done."""
    return tmp_path_factory.mktemp("tutorials")


def shape_of(text):
    """Figures differ a little between processors, and with them the columns' widths."""
    return re.sub(r"[ \t]+", " ", re.sub(r"\d+(\.\d+)?", "0", text))


def follow(page, folder, slurm):
    text, printed = (ROOT / "docs" / "tutorials" / page).read_text(), ""
    path = f"{Path(sys.executable).parent}:{slurm.environment['PATH']}"
    for before, kind, block in re.findall(r"(?ms)([^\n]*)\n\n^```(\w+)\n(.*?)^```", text):
        if kind == "python":
            (folder / re.search(r"`(\S+\.py)`", before)[1]).write_text(block)
        elif kind == "sh":
            script = f"exec 2>&1; set -e; cd {folder}\n{block}"
            printed = slurm.start("bash", "-c", script, PATH=path)
            printed = slurm.finish(printed)
            print(block, printed)
        else:
            for shown in filter(None, map(str.strip, re.split("[…\n]", block))):
                assert shape_of(shown) in shape_of(printed), printed


def test_from_a_folder_to_a_report(folder, slurm):
    follow("first-study.md", folder, slurm)
    true, false, mended = (
        eegdem.load_results(folder / "out", job).subject_balanced_accuracy.item()
        for job in ("study", "rooms", "common-band")
    )
    assert min(true, false) > 0.9 and mended < 0.7
    (folder / "out").rename(folder / "first-out")


def test_from_a_login_to_the_finished_sweep(folder, slurm):
    follow("cluster.md", folder, slurm)
    resumed, undisturbed = (
        set((folder / outputs / "predictions.csv").read_text().splitlines())
        for outputs in ("out/sweep", "demo-out/demo")
    )
    assert len(resumed) > 300 and resumed < undisturbed


def test_variants_resume_after_their_driver_is_killed(slurm, small_job, cohort):
    out, vary = (
        slurm.folder / "out",
        "vary={preprocessing.epoch_seconds: [10, 5], models.svm.C: [0.1, 1]}",
    )
    job = (
        sys.executable,
        "-m",
        "eegdem",
        "run",
        small_job,
        "--data",
        cohort,
        "--only",
        "model=svm",
    )
    command = (*job, "--out", out, "--set", vary, "--cluster", slurm.profile(gpu=None))
    driver = slurm.start(*command)
    wait_until(lambda: fold_files(out), 300)
    driver.kill()
    driver.wait()
    assert not (out / "small" / "summary.csv").exists()
    slurm.finish(slurm.start(*command))
    (status,) = eegdem.status(out)
    assert (status.features.done, status.folds.done) == (16, 32)
    alone = {"preprocessing.epoch_seconds": 5, "models.svm.C": 1, "name": "alone"}
    found = eegdem.run(small_job, cohort, out, only={"model": "svm"}, overrides=alone)
    assert found.complete and found.features["computed"] == found.folds["computed"] == 0
