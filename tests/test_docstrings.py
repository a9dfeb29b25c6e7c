"""Docstrings' examples run, and every setting has a docstring for the reference."""

import doctest
import runpy
import shutil
from importlib import import_module

import mne
import pytest

import eegdem
from eegdem.features.measures import MEASURES
from eegdem.recordings.simulate import simulate_cohort
from tests.guards import harness
from tests.support import ROOT, noise_recording, write

WITH_EXAMPLES = [name for name, text in harness.sources().items() if "    >>> " in text]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """What the examples name: a simulated cohort, its finished workspace and one recording."""
    folder = tmp_path_factory.mktemp("examples")
    simulate_cohort(folder / "my-cohort", {"AD": 5, "CN": 5}, seconds=41)
    write(folder / "visit.edf", noise_recording(seconds=41))
    harness.run("standard", folder / "my-cohort", folder / "out", overrides={"report": False})
    return folder


@pytest.mark.slow
@pytest.mark.parametrize("module", WITH_EXAMPLES)
def test_the_examples_run(module, folder, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(folder, tmp_path / "copy"))
    with mne.use_log_level("error"):
        failed, tried = doctest.testmod(import_module(module), extraglobs={"eegdem": eegdem})
    assert not failed
    assert tried or module == "eegdem.api.sources"  # the download needs the internet


@pytest.mark.parametrize("section", ["settings", "commands"])
def test_the_reference_gives_every_row_a_meaning(section):
    page = runpy.run_path(str(ROOT / "docs" / "site" / "reference.py"))[section]()
    meanings, column = {}, 1
    for line in page.splitlines():
        cells = [cell.strip() for cell in line.split(" |")]
        if line.startswith("| `"):
            meanings[line] = cells[column]
        elif line.startswith("| ") and "---" not in line:
            column = 2 if "Meaning" in cells else 1
    bare = [
        row for row, text in meanings.items() if text.split(":")[0] in ("", "Choices", "Numbers")
    ]
    assert len(meanings) > 30 and bare == []


@pytest.mark.parametrize("page", ["commands.md", "settings.md", "functions.md"])
def test_the_reference_is_current(page):
    current = runpy.run_path(str(ROOT / "docs" / "site" / "reference.py"))["current"](page)
    assert (ROOT / "docs" / page).read_text() == current, "Run `make reference`."


def test_the_manual_defines_every_measure():
    page = (ROOT / "docs" / "methods.md").read_text()
    assert [name for name in MEASURES if f"`{name}`" not in page] == []
