"""`inspect`, and its page, on a folder of mixed recordings with hostile names."""

import re
import shutil
from dataclasses import replace

import numpy as np
import pytest
import scipy.signal
from playwright.sync_api import sync_playwright

import eegdem
from eegdem.recordings.recording import Event
from eegdem.reporting.page_files import without_folders
from tests.resting import resting_eeg
from tests.support import cli, write

HOSTILE = "<img src=x onerror=alert(1)>"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("my recordings")
    fine, line, swings, opened = (resting_eeg(24, seed=seed) for seed in range(4))
    at_the_back = np.array([[25 if name[0] in "OP" else 5] for name in line.labels])  # so it stays
    line.data[:] += at_the_back * np.sin(2 * np.pi * 5.2 * np.arange(24 * 128) / 128)
    for second in range(1, 24, 2):
        swings.data[second % 19, 128 * second] += 1500
    events = (Event(0, 0, "eyes closed"), Event(16, 0, f"eyes open {HOSTILE}"))
    named = {"a": fine, "line": line, "swings": swings, HOSTILE: replace(opened, events=events)}
    for name, recording in named.items():
        write(folder / f"{name}.edf", recording)
    (folder / "broken.edf").write_text("no EDF")
    return folder


@pytest.fixture(scope="module")
def found(folder):
    return eegdem.inspect(folder, job="standard", report=folder / "quality.html")


def test_a_recording_that_loses_every_epoch_is_a_problem_and_a_line_is_a_note(found):
    broken, swings = found.problems  # and the missing table is none
    assert "broken.edf" in broken
    assert re.search("swings.edf.*reject_uv", swings)
    assert any(re.search(r"line\.edf: .* 5\.2 Hz", note) for note in found.notes)


def test_the_time_line_says_what_was_kept_and_why_the_rest_was_not(folder, found):
    periods = found.details[str(folder / f"{HOSTILE}.edf")].timeline
    assert [period[:3] for period in periods] == [(0, 16, "kept"), (16, 24, "annotated")]
    assert HOSTILE in periods[1].reason
    (rejected,) = found.details[str(folder / "swings.edf")].timeline
    assert "reject_uv" in rejected.reason


def test_the_page_puts_the_doubtful_first_and_holds_no_markup_or_path(folder, found):
    page = (folder / "quality.html").read_text()
    states = re.findall(r'">([^<]*)\.edf</a></td><td>(\w+)', page)
    assert sorted(states[:2]) == [("broken", "unusable"), ("swings", "unusable")]
    assert states[2] == ("line", "doubtful")
    assert "2 cannot be used as they are, 1 are doubtful" in page
    assert (
        page.count("The signal, as it was recorded")
        == sum(len(one.doubts) for one in found.details.values())
        > 0
    )
    assert re.search(r"Doubt: line \(1\)</th><td>line\.edf", page)
    assert len(states) == 5
    assert HOSTILE not in page
    assert folder.parent.name not in page


def test_a_copy_counts_as_unusable_since_it_stops_a_run(tmp_path):
    for name in ("a.edf", "b.edf"):
        write(tmp_path / name, resting_eeg(24))
    assert eegdem.inspect(tmp_path, report=tmp_path / "page.html").problems
    assert "1 cannot be used as they are, 0 are doubtful" in (tmp_path / "page.html").read_text()


def test_a_page_never_takes_the_place_of_a_recording(folder):
    with pytest.raises(eegdem.InputError, match="not named as a page"):
        eegdem.inspect(folder / "a.edf", report=folder / "line.edf")


def test_groups_that_were_filtered_differently_are_named(tmp_path):
    for seed in range(14):
        recording = resting_eeg(12, seed=seed)
        if seed % 2:
            sections = scipy.signal.butter(4, 25, fs=128, output="sos")
            recording.data[:] = scipy.signal.sosfilt(sections, recording.data)
        write(tmp_path / ["CN", "AD"][seed % 2] / f"p{seed}.set", recording)
    notes = eegdem.inspect(tmp_path).notes
    assert any(re.search("recorded differently.*low-pass", note) for note in notes)


def test_paths_are_cut_and_other_slashes_stay():
    cut = without_folders(["/home/A Name/eeg/x/1.edf", "/home/A Name/eeg/y/1.edf"])
    text = "/home/A Name/eeg/x/1.edf: see /home/A Name/t.csv (/opt/m.py), 2 µV/Hz, a / b, </b>"
    assert cut(text) == "x/1.edf: see t.csv (m.py), 2 µV/Hz, a / b, </b>"


@pytest.mark.slow
def test_the_table_sorts_in_a_browser(folder, tmp_path):
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("needs Chromium on the PATH")
    cli("inspect", folder, "--job", "standard", "--report", tmp_path / "page.html", status=2)
    complaints = []
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium).new_page()
        for event in ("dialog", "pageerror", "console"):
            page.on(event, lambda complaint: complaints.append(complaint))
        page.goto((tmp_path / "page.html").as_uri())
        page.get_by_role("button", name="kept (%)").click()
        kept = page.locator(".sortable td:nth-child(6)").all_inner_texts()
        assert [text for text in kept if text != "–"] == ["0", "67", "100", "100"]
        assert page.get_by_role("heading", name=HOSTILE).count() == 1
        assert min(one.bounding_box()["height"] for one in page.locator("svg").all()) > 30
    assert complaints == []
