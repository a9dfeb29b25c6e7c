"""Readers that print, or end their process."""

import json
import os
import subprocess
import sys

import pytest

from eegdem.api.inspection import inspect
from eegdem.errors import InputError
from eegdem.planning.planner import Planner
from eegdem.planning.request import make_request
from eegdem.progress import Progress
from eegdem.recordings.formats import read_in_child, reading
from eegdem.recordings.settings import DataSettings
from tests.recordings.writers import write_edf
from tests.support import noise_recording

NOISY_COMMAND = """
import atexit, ctypes, os, subprocess, sys
from eegdem.cli import commands, main, printing

def status(options):
    print("from Python")
    sys.__stdout__.write("from a held stream")
    ctypes.CDLL(None).printf(b"from C")
    subprocess.run(["echo", "from a child"])
    atexit.register(os.write, 1, b"at exit")
    printing.print_json({"jobs": []})
    return 0

commands.status = status
main.main()
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs a C library to call")
def test_json_stands_alone_whoever_prints(tmp_path):
    command = [sys.executable, "-c", NOISY_COMMAND, "status", tmp_path, "--json"]
    buffered = os.environ | {"PYTHONUNBUFFERED": ""}
    done = subprocess.run(command, capture_output=True, text=True, check=True, env=buffered)
    assert json.loads(done.stdout) == {"jobs": []}
    assert done.stderr.count("from ") == 4


@pytest.mark.skipif(sys.platform != "linux", reason="only a fork inherits the planted crash")
def test_a_crash_costs_one_recording(tmp_path, monkeypatch):
    read_edf = reading._READERS["edf"]

    def crashing(path, settings):
        return os._exit(139) if path.stem == "p2" else read_edf(path, settings)

    monkeypatch.setitem(reading._READERS, "edf", crashing)
    for number in range(7):
        recording = noise_recording(11, 100.0, seed=number)
        write_edf(tmp_path / ("AD" if number % 2 else "CN") / f"p{number}.edf", recording)
    found = inspect(tmp_path)
    assert len(found.recordings) == 6
    assert ["p2.edf: its reader crashed" in problem for problem in found.problems] == [True]
    (work,) = Planner(make_request("standard", tmp_path, tmp_path / "out"), Progress()).works
    assert (len(work.cohorts.visits), len(work.cohorts.failures)) == (6, 1)
    with pytest.raises(InputError, match="its reader crashed"):
        read_in_child(tmp_path / "CN/p2.edf", DataSettings())
