"""A setting means what its writer means, in a file, on the command line and in Python."""

import re
from argparse import Namespace
from typing import get_origin

import numpy as np
import pytest
import yaml

import eegdem
from eegdem.cli.options import overrides_of
from eegdem.errors import InputError
from eegdem.settings.loading import load_job
from tests.guards.test_keys import FIELDS, SECTIONS, types_in
from tests.support import as_raw, noise_recording

BASE = """\
preprocessing: {notch: 60, asr_cutoff: 9, ica: wavelet, reject_uv: 90, middle_seconds: 99, drop: x}
features: {measures: [band_power, katz]}
inputs: {power: {measures: band_power, pool: {epochs: 3}}}
models: {svm: {C: 3, gamma: 2}, custom: {estimator: "a:b"}}
protocols: {honest: {split: kfold, folds: 4}}
permutations: {count: 9}
analyses: {discriminative: {measures: katz}}
"""


@pytest.fixture(scope="module")
def base(tmp_path_factory):
    (file := tmp_path_factory.mktemp("meaning") / "base.yaml").write_text(BASE)
    return file


def in_a_file(base, key, text):
    names = key.split(".")
    lines = "".join(f"\n{'  ' * depth}{name}:" for depth, name in enumerate(names))
    (file := base.with_name("job.yaml")).write_text(f"extends: base.yaml{lines} {text}")
    return load_job(file)[0]


def with_set(base, key, text):
    return load_job(base, overrides_of(Namespace(set=[(key, text)])).items())[0]


def value_of(job, key):
    for name in key.split("."):
        job = job[name] if isinstance(job, dict) else getattr(job, name)
    return job


@pytest.mark.parametrize("read", [in_a_file, with_set])
@pytest.mark.parametrize(
    "key, text, meant",
    [
        # A name keeps its spelling, and a number is a number however it is spelled.
        ("data.exclude", "[2.50, 2.5, 1e3, +7, TRUE]", ("2.50", "2.5", "1e3", "+7", "TRUE")),
        ("data.rename", "{3.10: Fz, 3.1: Cz}", {"3.10": "Fz", "3.1": "Cz"}),
        ("data.rows", "{dose: 0.50, ok: True}", {"dose": ("0.50",), "ok": ("true", "yes")}),
        ("data.groups.AD", "[True, 1.0]", None),
        ("tasks.ill", "{TRUE: TRUE, well: false}", {"TRUE": ("TRUE",), "well": ("false",)}),
        ("data.session", "off", "off"),
        ("preprocessing.keep", "none", ("none",)),
        ("models.svm.C", "2.50", 2.5),
        ("models.svm.balanced", "FALSE", False),
        (
            "models.custom.options",
            "{a: 1e-2, b: [False]}",
            {"a": 0.01, "b": [False]},
        ),
        # A step is switched off in any of the usual words.
        ("preprocessing.asr_cutoff", "Off", None),
        ("preprocessing.ica", "false", None),
        ("preprocessing.reject_uv", "None", None),
        ("preprocessing.notch", "no", ()),
        ("preprocessing.notch", "null", ()),
        ("preprocessing.drop", "false", ()),
        ("preprocessing.reference", "none", "recorded"),
        ("inputs.power.pool", "off", None),
        ("inputs.power.pool.overlap", "off", 0),
        ("analyses", "none", {}),
        ("analyses.discriminative", "off", None),
        ("permutations.count", "off", 0),
        # What the docs call the default can be written, and so can the short form.
        ("preprocessing.middle_seconds", "all", None),
        ("epochs_per_subject", "All", None),
        ("preprocessing.reference", "Average", "average"),
        ("preprocessing.reference", "Pz", ("Pz",)),
        ("data.channels", "O1, O2, Pz", ("O1", "O2", "Pz")),
    ],
)
def test_a_value_is_read_as_it_is_meant(base, read, key, text, meant):
    found = value_of(read(base, key, text), key)
    if key == "data.groups.AD":  # the built-in spellings follow
        found, meant = found[:2], ("True", "1.0")
    assert found == meant
    assert "Spelled" not in yaml.dump(found)


def test_the_shell_has_taken_the_quotes_off_a_pattern(base):
    assert with_set(base, "data.files", "*rest").data.files == "*rest"
    assert with_set(base, "data.exclude", "#3").data.exclude == ("#3",)


def test_python_may_give_numpy_values_and_paths(base, tmp_path):
    changes = {
        "seed": np.int64(3),
        "preprocessing.bandpass": np.array([1, 30]),
        "preprocessing.ica": False,
        "data.exclude": np.array(["a", "b"]),
        "data.table": tmp_path,
        "permutations": 99,
    }
    job = load_job(base, changes.items())[0]
    assert (job.seed, job.preprocessing.bandpass, job.preprocessing.ica) == (3, (1, 30), None)
    assert (job.data.exclude, job.data.table) == (("a", "b"), str(tmp_path))
    assert job.permutations.count == 99


def test_true_is_refused_wherever_a_number_is_wanted(tmp_path):
    (file := tmp_path / "job.yaml").write_text(yaml.safe_dump(SECTIONS | {"grid": {}}))
    numeric = [
        key
        for _, key, annotation, _ in FIELDS
        if {int, float} & set(types_in(annotation))
        and dict not in map(get_origin, types_in(annotation))
    ]
    assert len(numeric) > 30
    for key in [*numeric, "permutations.count", "protocols.honest.repeats"]:
        with pytest.raises(InputError, match=rf"{re.escape(key)}\b.*needs a number, not true"):
            load_job(file, [(key, True)])


@pytest.mark.parametrize(
    "call",
    [
        lambda raw: eegdem.preprocess(raw, bandpass=(True, 40)),
        lambda raw: eegdem.preprocess(raw, notch=[50, np.True_]),
        lambda raw: eegdem.extract(eegdem.preprocess(raw), {"psd": {"options": {"max_hz": True}}}),
        lambda raw: eegdem.fit(np.eye(4), [0, 0, 1, 1], "knn", neighbours=True),
    ],
)
def test_the_python_steps_refuse_it_too(call):
    with pytest.raises(InputError, match="needs a number, not true"):
        call(as_raw(noise_recording(seconds=11)))


def test_a_mapping_merges_into_a_section_of_fixed_settings(base):
    changes = {
        "protocols.honest": {"repeats": 2},
        "models.svm": {"C": 1},
        "inputs.power": {"pool": {"statistics": ["sd"]}},
        "preprocessing": {"reject_uv": 80},
    }
    job = load_job(base, changes.items())[0]
    honest, svm, pool = job.protocols["honest"], job.models["svm"], job.inputs["power"].pool
    assert (honest.split, honest.folds, honest.repeats) == ("kfold", 4, 2)
    assert (svm.C, svm.gamma, pool.epochs, pool.statistics) == (1, 2, 3, ("sd",))
    assert (job.preprocessing.reject_uv, job.preprocessing.notch) == (80, (60,))


def test_a_mapping_replaces_what_the_user_names_and_a_model_of_another_kind():
    bands = {"theta": [4, 8], "alpha": [8, 13]}
    wider = ("features.bands", bands | {"beta": [13, 30]})
    for change in (("features.bands", bands), ("features", {"bands": bands})):
        job = load_job("thesis", [wider, change])[0]
        assert list(job.features.bands) == ["theta", "alpha"]
    job = load_job("thesis", [("models.svm", {"kind": "lda"})])[0]
    assert job.models["svm"].kind == "lda"


def test_two_channels_point_to_select(base):
    with pytest.raises(InputError, match=r"data\.channels: needs at least three.*select"):
        with_set(base, "data.channels", "[Fz, Pz]")
