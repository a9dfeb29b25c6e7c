"""An export is a cohort whose features exist already, and may come from a stranger."""

import json
import os
import shutil
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr
import yaml

import eegdem
from eegdem.cli.main import execute
from eegdem.store import sealed
from eegdem.store.keys import file_sha256
from tests.guards.harness import in_process, run, write_cohort, write_job

NEW_SVM = {"models.svm.C": 7, "inputs.x.measures": "coherence"}


def run_and_export():
    table = pd.read_csv("data/participants.csv").assign(surname="Roe", moca=range(20, 26))
    table.to_csv("data/participants.csv", index=False)
    run("job.yaml", "data", "out", overrides={"covariates": ["age", "moca"]})
    eegdem.export("out/job", "shared")


@pytest.fixture
def shared(lab, prepared):
    prepared(run_and_export)
    return lab / "shared"


def predictions(out):
    return eegdem.load_results(out, table="predictions")


def assert_same_scores(first, second):
    """An export's people have new ids, in the same order."""
    tables = [predictions(out).drop(columns="subject") for out in (first, second)]
    pd.testing.assert_frame_equal(*tables)


def reseal(name, change):
    """Alter a JSON file as a stranger could, with all checksums in order."""

    def rewrite(file, change):
        values = json.loads(file.read_text())
        del values["checksum"]
        change(values)
        file.write_bytes(sealed.seal(values))

    rewrite(file := Path("shared", name), change)
    if name != "export.json":
        rewrite(Path("shared/export.json"), lambda i: i["files"].update({name: file_sha256(file)}))


@pytest.mark.parametrize("excludes", [False, True])
def test_a_new_model_gives_what_the_recordings_give(shared, excludes):
    more = {"data.exclude": "s1", "analyses.example.measures": "pearson"} if excludes else {}
    run("job.yaml", "data", "out", overrides=NEW_SVM | more)
    shutil.rmtree("data")
    if excludes:
        run("shared/job.yaml", "shared", "old-id", overrides=NEW_SVM | more)
        assert predictions("old-id").subject.nunique() == 6
        more["data.exclude"] = str(eegdem.open_features("shared").subject.values[1])
    result = run("shared/job.yaml", "shared", "there", overrides=NEW_SVM | more)
    assert result.features["computed"] == 0 < result.folds["computed"]
    assert_same_scores("there", "out")
    used = eegdem.open_features("there")
    xr.testing.assert_equal(used, eegdem.open_features("shared").sel(subject=used.subject))


def test_it_holds_no_path_and_no_unused_column_and_says_what_it_holds(shared, lab, capsys):
    content = b"".join(file.read_bytes() for file in shared.rglob("*") if file.is_file())
    assert [text for text in (lab.name, ".edf", "Roe", "surname") if text.encode() in content] == []
    assert execute(["export", "out", "--to", "again"]) == 0
    said = capsys.readouterr().out
    assert all(word in said for word in ("pseudonymous", "moca", "diagnosis", "age", "6 people"))
    assert "anonymous" not in said
    assert xr.open_zarr("again/features.zarr").pearson.shape == (6, 4, 2, 4, 4)
    with pytest.raises(eegdem.InputError, match="exists already"):
        eegdem.export("out/job", "data")


@pytest.mark.slow
def test_two_hospitals_run_as_their_recordings_would(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    job = write_job(tmp_path, models={"svm": {}})
    for name, first in (("a", 0), ("b", 10)):
        write_cohort(tmp_path / name, ["AD", "CN"] * 2, first)
        run(job, name, f"out-{name}")
        eegdem.export(f"out-{name}", f"sent/{name}")
    run(job, ["a", "b"], "both")
    eegdem.export("both", "sent/both")
    for number, data in enumerate([["sent/a", "sent/b"], ["a", "sent/b"]]):
        run(job, data, f"try{number}")
        assert_same_scores(f"try{number}", "both")
    run(job, "sent/both", "whole")
    assert_same_scores("whole", "both")
    run(job, "a", "tested", external="b"), run(job, "sent/a", "afar", external="sent/b")
    assert_same_scores("afar", "tested")
    with pytest.raises(eegdem.InputError, match="identical recordings"):
        run(job, {"one": "a", "two": "sent/a"}, "twice")
    run(job, "b", "out-b", overrides={"preprocessing.notch": 50})
    eegdem.export("out-b", "sent/notched")
    with pytest.raises(eegdem.InputError, match=r"notched: .*preprocessing\.notch"):
        run(job, ["sent/a", "sent/notched"], "unlike")


@pytest.mark.slow
def test_the_standard_job_runs_across_hospitals_as_the_docs_show(tmp_path, monkeypatch):
    """Its portable recipe reads a measure that neither hospital's own run does."""
    monkeypatch.chdir(tmp_path)
    quick = {"report": False, "permutations.count": 0, "protocols.honest.repeats": 1}
    for name, first in (("north", 0), ("south", 10)):
        write_cohort(tmp_path / "recordings" / name, ["AD", "CN"] * 3, first)
        run("standard", f"recordings/{name}", f"out-{name}", overrides=quick)
        eegdem.export(f"out-{name}/standard", name)
    run("north/job.yaml", ["north", "south"], "pooled")
    run("standard", "north", "tested", external="south", overrides=quick)
    for out in ("pooled", "tested"):
        assert "portable" in eegdem.load_results(out).input.tolist()


@pytest.mark.slow
def test_a_model_is_trained_on_an_export(shared):
    with in_process():
        assert eegdem.train("job.yaml", "shared", "there", "model").complete
    assert len(eegdem.predict("model", ["data/s0.edf"])) == 1


@pytest.mark.parametrize(
    "overrides, named",
    [
        ({"preprocessing.epoch_seconds": 2}, "preprocessing.epoch_seconds"),
        ({"features.bands": {"alpha": [8, 12], "theta": [4, 8]}}, "features.bands"),
        ({"features.measures": ["katz"], "inputs.x.measures": "katz"}, "features.measures.katz"),
        ({"features.measures": {"pearson": {"function": "wpli"}}}, "measures.pearson.function"),
        ({"data.channels": ["Fp1", "O1", "O2"]}, "data.channels"),
        ({"data.channels": "all"}, "data.channels"),
        ({"data.session": "2"}, "data.session"),
    ],
)
def test_other_features_are_refused_with_the_setting_and_what_to_ask_for(shared, overrides, named):
    with pytest.raises(eegdem.InputError, match=rf"{named}.*owner"):
        eegdem.run("job.yaml", "shared", "there", overrides=overrides, dry_run=True)


def test_a_plugins_features_travel_without_its_code_and_the_signal_does_not(lab):
    code = "def size(x, rate): return x.std(axis=-1)\ndef samples(x, rate): return x\n"
    Path("owners.py").write_text(code)
    measures = {name: {"function": f"owners:{name}"} for name in ("size", "samples")}
    overrides = {"features.measures": measures, "inputs.x.measures": "size"}
    run("job.yaml", "data", "out", overrides=overrides)
    assert eegdem.export("out", "shared").measures == ["size"]
    Path("owners.py").unlink()
    run("job.yaml", "shared", "there", overrides=overrides)
    assert_same_scores("there", "out")


@pytest.mark.slow
def test_any_altered_cut_or_missing_file_is_refused(shared):
    for file in sorted(file for file in shared.rglob("*") if file.is_file()):
        content = file.read_bytes()
        flipped = content[:-3] + bytes([content[-3] ^ 1]) + content[-2:]
        for damaged in (flipped, content[: len(content) // 2], None):
            file.write_bytes(damaged) if damaged else file.unlink()
            with pytest.raises(eegdem.InputError, match=rf"{file.name}: it (was altered|is miss)"):
                eegdem.open_features("shared")
        file.write_bytes(content)
    reseal("export.json", lambda index: index.update(format=99))
    with pytest.raises(eegdem.InputError, match="newer eegdem"):
        eegdem.run("job.yaml", "shared", "there")


RECEIPT = "features.zarr/.receipts/0.json"


@pytest.mark.parametrize(
    "name, change",
    [
        ("export.json", lambda index: index["files"].update({"../job.yaml": "0" * 64})),
        ("export.json", lambda index: index["files"].pop("features.zarr/pearson/0.0.0.0.0")),
        ("export.json", lambda index: index["subjects"][0].update(age="old")),
        ("export.json", lambda index: index["subjects"].reverse()),
        (RECEIPT, lambda r: r["variables"].update({"../../x": r["variables"]["pearson"]})),
        (RECEIPT, lambda r: r["axes"].update({"../../x": ["a"]})),
        (RECEIPT, lambda r: r["variables"]["pearson"].update(dtype="|O")),
        (RECEIPT, lambda r: r.update(epochs=10**12)),
        (RECEIPT, lambda r: r.update(quality=[{}])),
    ],
)
def test_an_export_that_is_sealed_but_not_sound_is_refused(shared, name, change):
    reseal(name, change)
    with pytest.raises(eegdem.InputError, match="ask its owner for a new one"):
        eegdem.run("job.yaml", "shared", "there")
    assert not Path("there/features").exists()


@pytest.mark.parametrize("name", ["export.json", "features.zarr/pearson", RECEIPT])
def test_no_link_leads_out_of_an_export(shared, lab, name):
    os.rename(f"shared/{name}", "outside")
    os.symlink(lab / "outside", f"shared/{name}")
    with pytest.raises(eegdem.InputError, match="it is a link"):
        eegdem.run("job.yaml", "shared", "there")


def test_no_code_in_an_export_runs(shared, lab, monkeypatch):
    Path("shared/guest.py").write_text("open('ran', 'w').close()")
    model = {"models": {"m": {"kind": "custom", "estimator": "guest:Model"}}}
    job = yaml.safe_load(Path("job.yaml").read_text())
    for values in (job | model, {"extends": "../job.yaml"}):
        Path("shared/other.yaml").write_text(yaml.safe_dump(values))
        with pytest.raises(eegdem.InputError, match="lies in an export"):
            run("shared/other.yaml", "shared", "there")
    monkeypatch.chdir("shared")
    with pytest.raises(eegdem.InputError, match="no module 'guest'"):
        run("job.yaml", ".", lab / "there", overrides=model)
    assert not list(lab.rglob("ran"))
