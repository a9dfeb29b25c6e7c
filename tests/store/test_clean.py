"""`clean` deletes what no job uses, and nothing else."""

import json
import shutil
from pathlib import Path

import pytest
import xarray as xr

import eegdem
from eegdem.cli.main import execute
from eegdem.store.claims import claimed
from eegdem.store.workspace import Workspace
from tests.guards.harness import run

LATEST = {"preprocessing.epoch_seconds": 2, "data.exclude": "s1"}


def go(out="out", **overrides):
    result = run("job.yaml", "data", out, overrides=overrides)
    return result.features["computed"], result.folds["computed"]


def stored(out="out"):
    files = (file for file in Path(out).rglob("*") if file.is_file())
    kinds = ("features", "folds", "analyses")
    return {file.relative_to(out): file.stat() for file in files if file.parts[1] in kinds}


def clutter():
    go()
    go(**{"preprocessing.epoch_seconds": 2, "features.measures": ["pearson", "coherence", "psd"]})
    go(**LATEST | {"protocols.honest.repeats": 2})
    go(**LATEST)


@pytest.fixture
def cluttered(lab, prepared):
    prepared(clutter)


def test_it_frees_what_it_lists_and_a_rerun_computes_nothing(cluttered, capsys):
    before, features = stored(), eegdem.open_features("out").load()
    assert execute(["clean", "out", "--json"]) == 0
    listed = json.loads(capsys.readouterr().out)
    assert stored() == before
    assert execute(["clean", "out", "--yes"]) == 0
    assert "the measure psd, 1 subject(s)" in capsys.readouterr().out
    freed = sum(before[name].st_size for name in before.keys() - stored().keys())
    assert 0.95 * freed < listed["bytes"] <= freed  # some small descriptions go with the chunks
    go("fresh", **LATEST)
    assert len(stored()) == len(stored("fresh"))
    assert eegdem.clean("out").unused == []
    assert go(**LATEST) == (0, 0)
    xr.testing.assert_equal(eegdem.open_features("out"), features.drop_sel(subject="s1"))


@pytest.mark.slow
def test_it_keeps_other_jobs_variants_unselected_cells_and_shufflings(lab):
    varied = {"vary": {"preprocessing.epoch_seconds": [4, 2]}, "name": "varied"}
    options = {"segment_seconds": 1}
    linked = {"features.measures": {"pearson": {}, "coherence": {"options": options}}}
    linked |= {"models": {"svm": {}, "lda": {}}, "permutations.count": 1}
    go(**varied), go(**linked)
    run("job.yaml", "data", "out", overrides=linked, only={"model": "svm"})
    assert eegdem.clean("out", yes=True).unused == []
    shutil.rmtree("out/varied")
    assert eegdem.clean("out", yes=True).bytes > 0
    assert go(**linked) == (0, 0)


def test_it_never_deletes_a_users_file(cluttered, lab):
    folders = [folder for folder in Path("out").rglob("*") if folder.is_dir()]
    mine = [folder / name for folder in folders for name in ("notes.txt", "mine.json")]
    for store in Path("out/features").glob("*.zarr"):
        (store / "added").mkdir()
        mine += [store / "added/.zarray", store / "added/0.0"]
    (lab / "elsewhere").mkdir()
    Path("out/folds", "a" * 24).symlink_to(lab / "elsewhere")
    mine.append(lab / "elsewhere" / f"{'b' * 24}.json")
    for file in mine:
        file.write_text("mine")
    assert eegdem.clean("out", yes=True).bytes > 0
    assert all(file.exists() for file in mine)


def test_nothing_goes_while_a_driver_runs_or_a_plan_is_damaged(cluttered):
    before, workspace = stored(), Workspace(Path("out"))
    with claimed(workspace.lock_file("new"), print), pytest.raises(eegdem.InputError, match="new"):
        eegdem.clean("out", yes=True)
    with claimed(workspace.cleaning_lock, print), pytest.raises(eegdem.InputError, match="cleaned"):
        go()
    Path("out/job/plan.json").unlink()
    with pytest.raises(eegdem.StoreError, match=r"plan\.json"):
        eegdem.clean("out", yes=True)
    assert stored() == before


@pytest.mark.slow
def test_a_killed_clean_leaves_a_sound_store_and_the_next_finishes(cluttered, monkeypatch):
    features = eegdem.open_features("out").drop_sel(subject="s1").load()
    shutil.copytree("out", "whole")
    eegdem.clean("whole", yes=True)
    unlink, budget = Path.unlink, [0]

    def dying(file, missing_ok=False):
        budget[0] -= file.exists()
        if budget[0] < 0:
            raise KeyboardInterrupt
        unlink(file, missing_ok)

    for _ in range(100):
        budget[0] = 12
        with monkeypatch.context() as patch:
            patch.setattr(Path, "unlink", dying)
            try:
                eegdem.clean("out", yes=True)
                break
            except KeyboardInterrupt:
                pass
        found = eegdem.open_features("out").sel(subject=features.subject)
        xr.testing.assert_equal(found, features)
    assert go(**LATEST) == (0, 0)
    assert stored().keys() == stored("whole").keys()
