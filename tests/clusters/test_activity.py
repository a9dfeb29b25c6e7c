"""A task that waits for a core is busy, and one that waits for anything else is not."""

import subprocess
import sys
from pathlib import Path

import pytest

# Four threads on one core. Each either hashes, which frees the interpreter, or sleeps.
SCRIPT = """
import hashlib, os, sys, threading, time
from eegdem.clusters.activity import busy_seconds

def work():
    while True:
        hashlib.sha256(bytes(2**22)) if sys.argv[1] == "hash" else time.sleep(60)

os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
for _ in range(4):
    threading.Thread(target=work, daemon=True).start()
time.sleep(0.2)
before, started = busy_seconds(None), time.monotonic()
time.sleep(1)
print((busy_seconds(None) - before) / (time.monotonic() - started), flush=True)
os._exit(0)
"""


def busy_cores(work):
    return float(subprocess.check_output([sys.executable, "-c", SCRIPT, work]))


@pytest.mark.skipif(not Path("/proc/self/schedstat").exists(), reason="only Linux counts waiting")
def test_waiting_for_a_core_counts_and_sleeping_does_not():
    assert busy_cores("hash") > 1.5
    assert busy_cores("sleep") < 0.02
