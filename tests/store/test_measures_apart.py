"""Each measure is keyed and stored on its own."""

import json
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import eegdem
from eegdem.features import extract
from eegdem.features.measures import MEASURES
from eegdem.store import keys
from eegdem.store.features.descriptions import describe
from tests.guards.harness import run

BOTH = {"pearson": {}, "coherence": {}}
SHORTER = {"options": {"segment_seconds": 1}}


@pytest.fixture
def work(lab, monkeypatch):
    """Run with these measures, and return those that were computed, and how many folds were."""
    computed, real = [], extract.features_of_files

    def spy(files, channels, preprocessing, settings, **more):
        computed.extend(settings.measures)
        return real(files, channels, preprocessing, settings, **more)

    def count(measures=BOTH, out="out", **overrides):
        computed.clear()
        result = run("job.yaml", "data", out, overrides={"features.measures": measures} | overrides)
        return sorted(set(computed)), result.folds["computed"]

    monkeypatch.setattr(extract, "features_of_files", spy)
    return count


def named_store(job="job", out="out"):
    return Path(out, json.loads(Path(out, job, "provenance.json").read_text())["feature_store"])


def chunks(out="out"):
    return {file: file.stat() for file in Path(out).glob("features/*/[!.]*/[0-9]*.*")}


def assert_as_if_fresh(work, measures, job="job", **overrides):
    shutil.rmtree("fresh", ignore_errors=True)
    work(measures, "fresh", **overrides)
    fresh = eegdem.open_features("fresh")
    xr.testing.assert_allclose(eegdem.open_features("out", job), fresh, atol=1e-5)
    plain = xr.open_zarr(named_store(job))
    for name in measures:
        np.testing.assert_allclose(plain[name], fresh[name], atol=1e-5)


def test_a_new_measure_adds_only_its_own_chunks(work):
    assert work() == (["coherence", "pearson"], 6)
    before = chunks()
    assert work(BOTH | {"katz": {}}) == (["katz"], 0)
    after = chunks()
    assert all(after[file].st_mtime_ns == before[file].st_mtime_ns for file in before)
    assert [file.parent.name for file in after.keys() - before.keys()] == ["katz"] * 6
    assert_as_if_fresh(work, BOTH | {"katz": {}})
    assert work({"pearson": {}}) == ([], 0)
    assert set(eegdem.open_features("out").data_vars) == {"pearson", "amplitude"}


@pytest.mark.parametrize("has_links", [True, pytest.param(False, marks=pytest.mark.slow)])
def test_a_changed_measure_shares_the_others_and_spares_another_job(work, monkeypatch, has_links):
    def refuse(*_):
        raise OSError("no hard links here")

    if not has_links:
        monkeypatch.setattr(os, "link", refuse)
    work()
    changed = BOTH | {"coherence": SHORTER}
    assert work(changed, name="other") == (["coherence"], 0)
    inodes = {status.st_ino for status in chunks().values()}
    assert len(inodes) == 6 * (6 if has_links else 10)
    assert work() == work(changed, name="other") == ([], 0)
    assert_as_if_fresh(work, BOTH)
    assert_as_if_fresh(work, changed, "other")


@pytest.mark.slow
def test_variants_add_different_measures_of_one_name(work):
    work({"pearson": {}})
    work(vary={"features.measures.coherence.options.segment_seconds": [1, 2]})
    variants = json.loads(Path("out/job/provenance.json").read_text())["variants"]
    first, second = (xr.open_zarr(Path("out", one["feature_store"])) for one in variants)
    assert first.pearson.equals(second.pearson)
    assert (first.coherence != second.coherence).any() and second.coherence.notnull().all()


@pytest.mark.slow
def test_a_renamed_measure_is_not_computed_again(work):
    work(BOTH | {"psd": {}})
    renamed = BOTH | {"spectrum": {"function": "psd"}}
    assert work(renamed) == ([], 0)
    assert_as_if_fresh(work, renamed)


def test_a_measure_with_its_own_bands_outlives_a_change_of_the_jobs(work):
    measures = BOTH | {"pearson": {"bands": {"beta": [13, 30]}}}
    work(measures)
    other = {"features.bands": {"low": [2, 6]}}
    assert work(measures, **other) == (["coherence"], 0)
    assert_as_if_fresh(work, measures, **other)
    assert eegdem.open_features("out").pearson_band_high.values.tolist() == [30]


def test_a_correction_refits_only_where_the_features_come_out_differently(work, monkeypatch):
    work()
    monkeypatch.setattr(keys, "FEATURES_VERSION", keys.FEATURES_VERSION + 1)
    assert work() == (["coherence", "pearson"], 0)
    monkeypatch.setattr(keys, "FEATURES_VERSION", keys.FEATURES_VERSION + 1)
    monkeypatch.setitem(MEASURES, "pearson", MEASURES["aec"])
    assert work() == (["coherence", "pearson"], 6)


def test_measures_of_other_epochs_never_share_a_subject(work, monkeypatch):
    work()
    preprocess = extract.preprocess  # as if a newer library rejected the first epoch
    monkeypatch.setattr(extract, "preprocess", lambda *a: preprocess(*a).part(slice(1, None)))
    assert work(BOTH | {"katz": {}})[0] == ["coherence", "katz", "pearson"]
    assert_as_if_fresh(work, BOTH | {"katz": {}})


def test_a_changed_recording_leaves_nothing_of_the_old_one(work, lab):
    work(BOTH | {"katz": {}})
    content = (lab / "data/s0.edf").read_bytes()
    (lab / "data/s0.edf").write_bytes(content[:-2] + b"\1\1")
    work()
    stored = xr.open_zarr(named_store())
    assert "katz" not in stored or stored.katz.sel(subject="s0").isnull().all()


@pytest.mark.slow
def test_a_job_that_would_join_a_store_replaces_no_recording_in_it(work, lab):
    work()
    before, content = eegdem.open_features("out").load(), (lab / "data/s0.edf").read_bytes()
    (lab / "data/s0.edf").write_bytes(content[:-2] + b"\1\1")
    work(BOTH | {"katz": {}}, name="other")
    xr.testing.assert_equal(eegdem.open_features("out", "job"), before)


@pytest.mark.parametrize("measures", [BOTH | {"katz": {}}, BOTH | {"coherence": SHORTER}])
def test_another_job_leaves_a_released_store_as_it_was(work, lab, measures):
    shutil.unpack_archive(Path(__file__).with_name("release-4cfe198.zip"), "released")
    shutil.move("released/out", "out")
    before = eegdem.open_features("out").load()
    work(measures, name="other")
    xr.testing.assert_equal(eegdem.open_features("out", "job"), before)
    assert_as_if_fresh(work, measures, "other")


def test_the_features_describe_themselves(work):
    work(BOTH | {"psd": {}})
    work(BOTH | {"psd": {}}, **{"data.exclude": "s1"})
    features = eegdem.open_features("out")
    assert features.pearson.chunks
    assert features.subject[~features.used].values.tolist() == ["s1"]
    used = features.sel(subject=features.used)
    assert used.age.values.tolist() == [60, 62, 63, 64, 65]
    assert used.sex.values.tolist() == list("FFMMM")
    means = used.pearson.mean("epoch").groupby("group").mean()
    assert means.group.values.tolist() == ["AD", "FTD"]
    assert [*features.band_low.values, *features.band_high.values] == [4, 8, 8, 12]
    for dataset in (features, xr.open_zarr(named_store())):
        assert all({"units", "long_name"} <= v.attrs.keys() for v in dataset.variables.values())
        assert (dataset.psd_frequency.units, dataset.onset.units) == ("Hz", "s")


@pytest.mark.parametrize("function", MEASURES)
def test_every_built_in_measure_has_a_unit(function):
    features = {"measures": {"x": {"function": function, "options": {}}}}
    assert describe("x", features)["units"] != "unknown"
