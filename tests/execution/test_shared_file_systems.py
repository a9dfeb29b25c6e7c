"""Locks that are local or absent, and a memory of absent files. Stand-ins play each file system."""

import errno
import fcntl
import os
import socket
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from eegdem.execution.visibility import await_results
from eegdem.planning.tasks import ResultTask
from eegdem.progress import Progress
from eegdem.store import claims
from eegdem.store.results import ResultFile
from eegdem.store.workspace import Workspace

HOLDER = """\
import pathlib, socket, sys
from eegdem.store import claims
socket.gethostname, claims._TOUCH_SECONDS = lambda: sys.argv[2], 0.05
with claims.claimed(pathlib.Path(sys.argv[1]), print):
    print("held", flush=True)
    sys.stdin.read()
"""


class Busy(Exception):
    pass


def refuse(holder):
    if not holder.is_silent:
        raise Busy(holder)


@pytest.fixture(params=[None, errno.ENOLCK, errno.ENOSYS], ids=["local", "ENOLCK", "ENOSYS"])
def lock(request, monkeypatch, tmp_path):
    def flock(descriptor, operation):
        if request.param:
            raise OSError(request.param, os.strerror(request.param))

    monkeypatch.setattr(fcntl, "flock", flock)
    monkeypatch.setattr(claims, "_LOOK_SECONDS", 0.01)
    monkeypatch.setattr(claims, "_TOUCH_SECONDS", 0.05)
    return tmp_path / "job.lock"


@pytest.mark.parametrize("host", ["n7", socket.gethostname()], ids=["far", "near"])
def test_a_live_holder_is_seen_and_a_dead_ones_claim_lapses(lock, host, monkeypatch):
    command = [sys.executable, "-c", HOLDER, lock, host]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        assert holder.stdout.readline() == b"held\n"
        assert claims.holder_of(lock)[:2] == (host, holder.pid)
        with pytest.raises(Busy, match=str(holder.pid)), claims.claimed(lock, refuse):
            pass
        holder.kill()
    assert bool(claims.holder_of(lock)) == (host == "n7")
    monkeypatch.setattr(claims, "LAPSE_SECONDS", 0.2)
    with claims.claimed(lock, refuse):
        assert claims.holder_of(lock).pid == os.getpid()
    assert claims.holder_of(lock) is None


def test_contenders_hold_it_one_at_a_time(lock):
    inside = threading.Lock()

    def contend(_):
        with claims.claimed(lock, lambda holder: None):
            is_alone = inside.acquire(blocking=False)
            time.sleep(0.002)
            inside.release()
        return is_alone

    with ThreadPoolExecutor(8) as pool:
        assert all(pool.map(contend, range(48)))
    assert len(list(lock.parent.glob("*-claims/[0-9]*"))) == 1


def test_a_holder_that_fell_silent_learns_that_it_was_replaced(lock, monkeypatch):
    monkeypatch.setattr(claims, "LAPSE_SECONDS", 0.2)
    monkeypatch.setattr(os, "utime", lambda path, *times: os.stat(path))
    with claims.claimed(lock, refuse) as first:
        monkeypatch.setattr(socket, "gethostname", lambda: "elsewhere")
        with claims.claimed(lock, refuse) as second:
            time.sleep(0.1)
            assert (first.is_held(), second.is_held()) == (False, True)


@pytest.fixture
def absent(monkeypatch):
    """The files that this host remembers as absent."""
    remembered, read_bytes = set(), Path.read_bytes

    def remembering(path):
        if path in remembered or not path.exists():
            remembered.add(path)
            raise FileNotFoundError(path)
        return read_bytes(path)

    monkeypatch.setattr(Path, "read_bytes", remembering)
    return remembered


def test_a_result_is_found_though_it_was_remembered_as_absent(absent, monkeypatch, tmp_path):
    def revalidating(folder, scandir=os.scandir):
        absent.difference_update([path for path in absent if path.parent == folder])
        return scandir(folder)

    monkeypatch.setattr(os, "scandir", revalidating)
    task = ResultTask("fold", Workspace(tmp_path))
    probed, other = task.file, ResultFile(tmp_path / "b" / "k.json")
    assert probed.standing().state == "missing"
    absent.add(other.path)  # by an earlier process, such as `eegdem status`
    for file in (probed, other):
        file.write({"x": 1}, 0)
    assert await_results([task], Progress(), seconds=0) is None
    assert probed.read() == other.read() == {"x": 1}


def test_a_memory_that_nothing_clears_is_waited_out_or_reported(absent, tmp_path):
    task = ResultTask("my fold", Workspace(tmp_path))
    assert task.file.read() is None
    task.file.write({"x": 1}, 0)
    assert "cannot read (my fold)" in await_results([task], Progress(), seconds=0.1)
    threading.Timer(0.2, absent.clear).start()
    assert await_results([task], Progress(), seconds=30) is None


def test_a_lock_that_outlives_its_crashed_node_lapses_with_the_claim(tmp_path, monkeypatch):
    lock = tmp_path / "job.lock"
    command = [sys.executable, "-c", HOLDER, lock, "n7"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        assert holder.stdout.readline() == b"held\n"
        with pytest.raises(Busy), claims.claimed(lock, refuse):
            pass
        holder.kill()
    with lock.open() as kept_by_the_server:
        fcntl.flock(kept_by_the_server, fcntl.LOCK_EX)
        monkeypatch.setattr(claims, "LAPSE_SECONDS", 0.2)
        with claims.claimed(lock, refuse):
            assert claims.holder_of(lock).pid == os.getpid()
        assert claims.holder_of(lock) is None
        assert lock.stat().st_ino != os.fstat(kept_by_the_server.fileno()).st_ino
