"""Whatever is damaged, a reader gives sound data or says so, and one rerun mends it."""

import itertools
import json
import os
import random
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import eegdem
from eegdem.cli.main import execute
from eegdem.reporting import outputs
from eegdem.store import versions
from eegdem.store.results import CheckpointFile
from tests.guards.harness import run

SHUFFLED = {"models": {"kernel-ridge": {}}, "inputs.x.pool": {}, "permutations.count": 9}


def go(out="out", **overrides):
    return run("job.yaml", "data", out, overrides=overrides)


@pytest.fixture
def plain_page(monkeypatch):
    """Figures take seconds, so a page of the summary alone stands in."""

    def write(variants, caveats, beside):
        folder = variants[0].plan.outputs
        (folder / "report.html").write_text(" ".join(caveats))
        shutil.copy(folder / "summary.csv", folder / "tables/answer.csv")
        return [folder / "report.html", folder / "tables/answer.csv"]

    monkeypatch.setattr("eegdem.reporting.report.write_report", write)


def damaged(content, kind, rng):
    at = rng.randrange(len(content))
    digits = [index for index, byte in enumerate(content) if byte in b"0123456789"] or [at]
    at = rng.choice(digits) if kind == "digit" else at
    bit = 1 if kind == "digit" else 1 << rng.randrange(8)
    flipped = content[:at] + bytes([content[at] ^ bit]) + content[at + 1 :]
    return {"empty": b"", "cut": content[:at]}.get(kind, flipped)


def damage(file, kind, rng):
    status, content = file.stat(), file.read_bytes()
    if kind == "delete" or not content:
        file.unlink()
        return
    file.write_bytes(damaged(content, kind, rng))
    os.utime(file, ns=(status.st_atime_ns, status.st_mtime_ns))


def sound_or_named(read, compare, expected):
    try:
        found = read()
    except eegdem.StoreError as error:
        assert "Run the job again" in str(error)
        return False
    compare(found, expected)
    return True


def check_damage(seeds, choose):
    go("clean", **SHUFFLED)
    features = eegdem.open_features("clean").load()
    tables = {name: eegdem.load_results("clean", table=name) for name in ("summary", "predictions")}
    (status,) = eegdem.status("clean")
    for seed in seeds:
        rng = random.Random(seed)
        shutil.rmtree("out", ignore_errors=True)
        shutil.copytree("clean", "out")
        for file in choose(sorted(file for file in Path("out").rglob("*") if file.is_file()), rng):
            kind = rng.choice(["delete", "empty", "cut", "bit", "digit"])
            print(seed, file, kind)
            damage(file, kind, rng)
        is_whole = sound_or_named(
            lambda: eegdem.open_features("out").load(), xr.testing.assert_identical, features
        )
        for name, table in tables.items():
            read = lambda name=name: eegdem.load_results("out", table=name)  # noqa: E731
            sound_or_named(read, pd.testing.assert_frame_equal, table)
        found = []
        sound_or_named(lambda: eegdem.status("out"), lambda jobs, _: found.extend(jobs), None)  # noqa: B023
        result = go(**SHUFFLED)
        for before in found:
            assert before.features.done == 6 - result.features["computed"]
            assert is_whole == (before.features.done == 6)
            assert before.folds.missing == result.folds["computed"]
        assert eegdem.status("out") == [status]
        xr.testing.assert_identical(eegdem.open_features("out").load(), features)
        plain = xr.open_zarr(next(Path("out/features").iterdir()))
        np.testing.assert_array_equal(plain.pearson, features.pearson)
        for name in ("predictions.csv", "summary.csv", "provenance.json"):
            assert Path("out/job", name).read_bytes() == Path("clean/job", name).read_bytes()


def test_any_few_files_can_be_damaged(lab):
    check_damage(range(3), lambda files, rng: rng.sample(files, rng.choice([1, 3, 12])))


@pytest.mark.slow
def test_each_file_can_be_damaged(lab):
    place = itertools.count()
    check_damage(range(110), lambda files, _: [files[next(place) % len(files)]])
    assert sum(file.is_file() for file in Path("clean").rglob("*")) <= 110


def test_a_flipped_bit_in_a_chunk_is_found_when_it_is_read(lab):
    go()
    chunk = next(Path("out").glob("features/*/pearson/0.*"))
    chunk.write_bytes(damaged(chunk.read_bytes(), "bit", random.Random(0)))
    features = eegdem.open_features("out")
    assert features.pearson[1:].notnull().all()
    with pytest.raises(eegdem.StoreError, match="Run the job again"):
        features.pearson.load()
    assert eegdem.status("out")[0].features.done == 5


def test_status_and_report_name_lost_analyses_and_shufflings(lab, plain_page):
    go(**SHUFFLED)
    for file in Path("out/analyses").iterdir():
        file.unlink()
    (status,) = eegdem.status("out")
    assert status.analyses.missing == status.analyses.total > 0 < status.shufflings.missing
    with pytest.raises(eegdem.StoreError, match=r"shufflings / ad-ftd.*Run the job again"):
        eegdem.report("out")


@pytest.mark.parametrize("pattern", ["folds/*/*.json", "job/plan.json", "features/*/.receipts/0*"])
def test_an_altered_format_blocks_nothing(lab, pattern):
    go()
    file = next(Path("out").glob(pattern))
    stamp = json.loads(file.read_bytes())["format"]
    file.write_bytes(file.read_bytes().replace(b'"format": %d' % stamp, b'"format": 9', 1))
    go()
    assert json.loads(file.read_bytes())["format"] == stamp


def test_a_damaged_plan_spares_the_other_jobs(lab, plain_page, capsys):
    go(name="a"), go(name="b")
    plan = Path("out/a/plan.json")
    plan.write_text(plan.read_text().replace('"age": [60', '"age": [80'))
    assert [(job.is_damaged, job.folds.done) for job in eegdem.status("out")] == [(1, 0), (0, 6)]
    assert execute(["report", "out"]) == 1
    assert "a/plan.json: lost or damaged" in capsys.readouterr().err
    assert Path("out/b/report.html").exists()


def test_no_damage_to_a_checkpoint_is_read_as_another_state(tmp_path):
    checkpoint, rng = CheckpointFile(tmp_path / "a.npz"), random.Random(0)
    state = {"weights": np.arange(6.0), "history": np.eye(2)}
    checkpoint.save(state)
    content = checkpoint.path.read_bytes()
    np.testing.assert_equal(checkpoint.load(), state)
    for _ in range(400):
        checkpoint.path.write_bytes(damaged(content, "bit", rng))
        np.testing.assert_equal(checkpoint.load() or state, state)


def test_after_two_workspaces_are_merged_nobody_is_listed_twice(lab):
    go(), go("other", **{"data.exclude": ["s0", "s1"]})
    expected = eegdem.open_features("out").load()
    shutil.copytree("other", "out", dirs_exist_ok=True)
    assert eegdem.open_features("out").subject.values.tolist() == ["s2", "s3", "s4", "s5"]
    go(**{"data.exclude": "s0"})
    names = xr.open_zarr(next(Path("out/features").iterdir())).subject.values.tolist()
    assert len(set(names)) == len(names)
    go()
    xr.testing.assert_equal(eegdem.open_features("out").sortby("subject"), expected)


def test_after_a_purge_the_subjects_of_other_finished_cells_get_their_features_back(lab):
    table = lab / "data/participants.csv"
    table.write_text(table.read_text().replace("s4,FTD", "s4,CN").replace("s5,AD", "s5,CN"))
    options = {"overrides": {"grid.task": ["ad-ftd", "ad-cn"]}}
    run("job.yaml", "data", "out", **options)
    shutil.rmtree("out/features")
    run("job.yaml", "data", "out", only={"task": "ad-ftd"}, **options)
    (variant,) = json.loads(Path("out/job/plan.json").read_text())["variants"]
    assert variant["visits"]["epochs"] == [4] * 6


def test_a_copy_keeps_no_outdated_page(lab, plain_page):
    go("first", report=True)
    shutil.copytree("first", "out", copy_function=shutil.copy)
    Path("out/job/tables/mine.csv").write_text("kept")
    go(**{"models.svm.C": 5})
    left = {file.name for file in Path("out/job").rglob("*")}
    assert left & {"report.html", "answer.csv", "mine.csv"} == {"mine.csv"}


def test_a_slow_report_leaves_the_results_of_a_run_that_overtook_it(lab, plain_page, monkeypatch):
    go()
    load, runs = outputs.load_results, [{"protocols.honest.repeats": 2}]

    def slowly(plan):
        results = load(plan)
        while runs:
            go(**runs.pop())
        return results

    monkeypatch.setattr(outputs, "load_results", slowly)
    eegdem.report("out")
    assert eegdem.load_results("out").folds.tolist() == [12]
    assert pd.read_csv("out/job/tables/answer.csv").folds.tolist() == [12]


def test_a_copy_of_a_jobs_folder_writes_only_into_itself(lab, plain_page):
    go()
    shutil.copytree("out/job", "out/old")
    go(**{"protocols.honest.repeats": 2})
    eegdem.report("out")
    assert [eegdem.load_results("out", job).folds[0] for job in ("job", "old")] == [12, 6]


@pytest.mark.parametrize("what, pattern", [("folds", "folds/*/*"), ("features", "*/*/pearson/0.*")])
def test_mixed_versions_are_said(lab, plain_page, monkeypatch, capsys, what, pattern):
    go(report=True)
    assert "software versions" not in capsys.readouterr().err
    next(Path("out").glob(pattern)).unlink()
    for found in (versions.software_versions(), versions.feature_versions()):
        monkeypatch.setitem(found, "scipy", "0.1")
    for _ in range(2):  # also when there is nothing left to do
        go(report=True)
        for text in (capsys.readouterr().err, Path("out/job/report.html").read_text()):
            assert f"The {what} of ad-ftd / x / svm / honest were computed with" in text
            assert "scipy 0.1 and " in text


@pytest.mark.slow
def test_a_closed_pipe_loses_no_summary(lab):
    go()
    Path("out/job/summary.csv").unlink()
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "eegdem", "run", "job.yaml", "--data", "data", "--out", "out"]
    assert subprocess.run(command, stdout=writer, stderr=writer, check=False).returncode == 0
    os.close(writer)
    assert len(eegdem.load_results("out")) == 1
