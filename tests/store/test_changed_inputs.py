"""A task computes only from what was planned, and a plug-in's key covers the user's helpers."""

import hashlib
import importlib
import os
import sys

import pytest

import eegdem
from eegdem import plugins
from eegdem.planning.preview import look_ahead
from eegdem.planning.request import make_request
from eegdem.planning.task import attempt
from eegdem.progress import Progress
from tests.guards.harness import run

PLUGIN = """\
from sklearn.linear_model import LogisticRegression

def spread(data, sfreq):
    import lab_helper
    return lab_helper.POWER * data.std(axis=-1) ** lab_helper.POWER

def model():
    from lab_helper import POWER
    return LogisticRegression(C=POWER)
"""
WITH_PLUGINS = {
    "features.measures": {"spread": {"function": "lab_plugin:spread"}, "pearson": {}},
    "inputs.x.measures": "spread",
    "models": {"mine": {"kind": "custom", "estimator": "lab_plugin:model"}},
}


@pytest.fixture(autouse=True)
def modules(lab, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    (lab / "lab_plugin.py").write_text(PLUGIN)
    (lab / "lab_helper.py").write_text("POWER = 1\n")
    plugins.search_in([str(lab)])


def planned(**overrides):
    request = make_request("job.yaml", "data", "out", overrides=WITH_PLUGINS | overrides)
    return look_ahead(request, Progress(quiet=True)).plan


def edit_unseen(file, content):
    """Keep the size and the time of modification, as bytecode and naive checks go by."""
    status = os.stat(file)
    with open(file, "r+b") as stream:
        stream.write(content)
    os.utime(file, ns=(status.st_atime_ns, status.st_mtime_ns))


@pytest.mark.parametrize("name", ["data/s0.edf", "lab_plugin.py", "lab_helper.py"])
def test_a_changed_input_stores_nothing_until_it_is_back(lab, name):
    task, original = planned().features.tasks[0], (lab / name).read_bytes()
    other = {"lab_helper.py": b"POWER = 2\n", "lab_plugin.py": b"#"}.get(name)
    edit_unseen(name, other or (lab / "data/s5.edf").read_bytes())
    with pytest.raises(eegdem.InputError, match=name) as raised, plugins.pinned(task.plugin_hashes):
        task.run()
    assert raised.value.problems[0].kind == "changed-input"
    assert "Run the job again" in attempt(task, []).error
    assert not list(lab.glob("out/features/**/*.*"))
    edit_unseen(name, original)
    assert not attempt(task, []).error


def test_a_fold_and_an_analysis_check_what_they_use(lab):
    plan = planned(analyses={"example": {"measures": ["pearson"]}})
    assert not any(attempt(task, []).error for task in plan.features.tasks)
    (example,) = (task for task in plan.analyses.tasks if task.label.startswith("example"))
    edit_unseen("lab_helper.py", b"POWER = 2\n")
    assert "lab_helper.py: it changed" in attempt(plan.folds.tasks[0], []).error
    assert not attempt(example, []).error
    (lab / "data/s0.edf").unlink()
    assert "s0.edf: it changed" in attempt(example, []).error


def test_a_recording_that_is_swapped_and_put_back_while_it_is_read(lab, monkeypatch):
    from eegdem.features import extract

    task, read, reads = planned().features.tasks[0], extract.read_recording, []

    def read_another_first(file, settings):
        original = file.read_bytes()
        if not reads:
            edit_unseen(file, (lab / "data/s5.edf").read_bytes())
        reads.append(read(file, settings))
        if len(reads) == 1:
            edit_unseen(file, original)
        return reads[-1]

    monkeypatch.setattr(extract, "read_recording", read_another_first)
    assert not attempt(task, []).error
    stored = task.store.read(task.entry, ["spread"])
    monkeypatch.setattr(extract, "read_recording", read)
    clean = extract.features_of_files(
        ["data/s0.edf"], task.channels, task.preprocessing, task.settings
    )
    assert (stored.spread.values == clean.spread.values).all()


@pytest.mark.slow
def test_a_run_goes_on_past_changed_inputs_and_the_rerun_equals_a_clean_one(lab, capsys):
    """With a real worker. The plug-in makes each change itself, when the first subject is done."""
    trigger = "    if os.path.exists('swap'):\n        os.replace('swap', open('target').read())\n"
    code = "import os\n" + PLUGIN.replace(
        "    return lab_helper", trigger + "    return lab_helper"
    )
    (lab / "lab_plugin.py").write_text(code.replace("('", f"('{lab}/"))
    run("job.yaml", "data", "clean", overrides=WITH_PLUGINS)
    others = {"lab_plugin.py": code.replace("std", "var"), "lab_helper.py": "POWER = 9"}
    for number, name in enumerate(["data/s4.edf", *others]):
        original, out = (lab / name).read_bytes(), f"out{number}"
        other = others[name].encode() if name in others else (lab / "data/s5.edf").read_bytes()
        (lab / "swap").write_bytes(other)
        (lab / "target").write_text(str(lab / name))
        result = eegdem.run("job.yaml", "data", out, overrides=WITH_PLUGINS, workers=1)
        assert result.features["failed"] == (5 if name in others else 1)
        assert result.errors and all(f"{name}: it changed" in error for error in result.errors)
        assert "retire" not in capsys.readouterr().err.lower()
        (lab / name).write_bytes(original)
        run("job.yaml", "data", out, overrides=WITH_PLUGINS)
        found, expected = (lab / one / "job/predictions.csv" for one in (out, "clean"))
        assert found.read_bytes() == expected.read_bytes()


def test_a_new_sidecar_is_a_change(lab):
    (lab / "data/s0.edf").rename(lab / "data/s0_eeg.edf")
    task = planned().features.tasks[0]
    (lab / "data/s0_channels.tsv").write_text("name\tstatus\nFz\tbad\n")
    assert "s0_channels.tsv: it changed" in attempt(task, []).error


def test_a_worker_runs_the_planned_code_and_not_what_it_has_imported(lab):
    sys.modules.pop("lab_helper", None)
    importlib.import_module("lab_helper")
    edit_unseen("lab_helper.py", b"POWER = 3\n")
    for power in (3, 4):
        with plugins.pinned({}):
            plugins.source_digest("lab_plugin:model")
            assert power == plugins.load("lab_plugin:model")().C
        edit_unseen("lab_helper.py", b"POWER = 4\n")


@pytest.mark.parametrize(
    "code, helper",
    [
        ("import first", "first.py"),
        ("import first", "second.py"),
        ("from kit import tools", "kit/tools.py"),
        ("from kit.tools import *", "kit/__init__.py"),
        ("import kit.tools as t", "kit/deep/leaf.py"),
        ("import importlib\nimportlib.import_module('first')", "first.py"),
        ("import sys\nsys.path.append('lib')\nimport far", "lib/far.py"),
    ],
)
def test_a_key_covers_each_helper(lab, code, helper):
    files = {"first.py": "import second", "second.py": "import first", "lib/far.py": ""}
    files |= {"kit/__init__.py": "", "kit/tools.py": "from .deep import leaf"}
    for name, text in (files | {"kit/deep/leaf.py": "", "root.py": code, "idle.py": ""}).items():
        (lab / name).parent.mkdir(exist_ok=True, parents=True)
        (lab / name).write_text(text)
    plugins.search_in([str(lab)])
    before = plugins.source_digest("root:f")
    (lab / "idle.py").write_text("X = 1")
    assert plugins.source_digest("root:f") == before
    (lab / helper).write_text((lab / helper).read_text() + "\nX = 1")
    assert plugins.source_digest("root:f") != before


def test_installed_packages_are_no_helpers(lab):
    code = b"import json, numpy, eegdem.errors\nfrom scipy import signal\nimport not_there"
    (lab / "alone.py").write_bytes(code)
    plugins.search_in([str(lab)])
    assert plugins.source_digest("alone:f") == hashlib.sha256(code).hexdigest()
