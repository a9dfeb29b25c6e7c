"""A run that waits says for what, and one whose workers cannot start says why."""

import re
import subprocess
import sys

import pytest

from eegdem import progress
from tests.support import ROOT, wait_until

DRIVER = """\
import pathlib, resource, sys, psutil
import eegdem.clusters.local, eegdem.execution.dispatch
from eegdem.settings.profile import Profile
from tests.clusters.planted import drive
{}
profile = Profile(kind="local", workers=1, attempts=2)
print(drive(profile, pathlib.Path(sys.argv[1]), [dict(count=1)]))
"""


def drive_after(line, folder):
    command = [sys.executable, "-c", DRIVER.format(line), folder]
    return subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=200)


def test_a_wait_repeats_itself_with_its_start_until_it_ends(monkeypatch):
    monkeypatch.setattr(progress, "_SECONDS_BETWEEN_REMINDERS", 0.01)
    teller, said = progress.Progress(), []
    teller.note = said.append
    with teller.waiting("gpu") as say:
        say("queued")
        since = re.search(r"\(since [-\d]+ [:\d]+\)", teller.waits["gpu"])[0]
        wait_until(lambda: len(said) > 2)
    assert all(line.startswith(f"gpu pool: queued {since}") for line in said) and not teller.waits


@pytest.mark.skipif(sys.platform != "linux", reason="macOS ignores the limit")
def test_a_limit_on_address_space_is_named(tmp_path):
    most = "psutil.Process().memory_info().vms + 6 * 10**7"
    limit = f"resource.setrlimit(resource.RLIMIT_AS, [{most}] * 2)"
    last_line = drive_after(limit, tmp_path).stderr.splitlines()[-1]
    assert "ClusterError" in last_line and "`ulimit -v` limits each process" in last_line


@pytest.mark.slow
def test_workers_that_die_as_they_start_end_the_run_with_that_cause(tmp_path):
    (tmp_path / "sitecustomize.py").write_text(
        "import os, sys\nif 'spawn_main' in str(sys.orig_argv): os._exit(1)"
    )
    done = drive_after(f"import os; os.environ['PYTHONPATH'] = '{tmp_path}'", tmp_path)
    assert "No local cpu worker started" in done.stdout and "Traceback" not in done.stderr
