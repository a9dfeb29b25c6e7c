"""Let one process at a time hold something, on any file system and from any host.

A file lock alone will not do: GPFS keeps it on one node, and Lustre and NFS may have none. So a
holder also creates the next numbered file in a folder, which only one process can, and touches it
every few seconds. The highest number is the claim. It ends when it is released, when its process
is seen to be gone, or when nobody has touched it for `LAPSE_SECONDS`.
"""

import errno
import json
import os
import secrets
import socket
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import psutil

from eegdem.store import atomic

FORMAT = 1
LAPSE_SECONDS = 30.0
_TOUCH_SECONDS = 2.0
_LOOK_SECONDS = 0.25
_RELEASED = ".released"


class Holder(NamedTuple):
    """`is_silent`: it has shown no sign of life yet, so its claim may be about to lapse."""

    host: str = "?"
    pid: int | str = "?"
    slurm_job: str | None = None
    is_silent: bool = False


class _Sighting(NamedTuple):
    number: int
    holder: Holder
    touched: float
    is_alive: bool | None  # None if only its touches can tell


class Claim:
    def __init__(self, file: Path) -> None:
        self._file = file
        self._is_held, self._checked_at = True, time.monotonic()

    def is_held(self) -> bool:
        """False once another has taken over, as may happen to a process that was suspended."""
        if self._is_held and time.monotonic() - self._checked_at > _TOUCH_SECONDS:
            self._checked_at = time.monotonic()
            with suppress(OSError):
                self._is_held = max(_numbers(self._file.parent), default=0) <= int(self._file.name)
        return self._is_held


@contextmanager
def claimed(lock: Path, when_busy: Callable[[Holder], None]) -> Iterator[Claim]:
    """Hold `lock`. While another does, tell `when_busy` who, and wait unless that raises."""
    folder, told = _folder(lock), None

    def wait_for(holder: Holder) -> None:
        nonlocal told
        if holder != told:
            when_busy(told := holder)
        time.sleep(_LOOK_SECONDS)

    with atomic.disk_errors(lock):
        folder.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(lock, os.O_RDWR | os.O_CREAT, 0o666)
    try:
        # `holder_of` takes the lock for an instant, so one refusal proves nothing.
        while not (is_locked := any(_try_lock(descriptor, pause=pause) for pause in (0, 0.1, 0.4))):
            if _latest(folder).number:  # NFS may keep a crashed node's lock, so the claims decide
                break
            wait_for(Holder())
        with atomic.disk_errors(lock):
            file = _take(folder, wait_for)
            if not (is_locked or _try_lock(descriptor)):
                lock.unlink(missing_ok=True)  # the dead lock goes with its file
                stale, descriptor = descriptor, os.open(lock, os.O_RDWR | os.O_CREAT, 0o666)
                os.close(stale)
                _try_lock(descriptor)
        with _kept_fresh(file):
            yield Claim(file)
    finally:
        os.close(descriptor)


def holder_of(lock: Path) -> Holder | None:
    """Who holds `lock` now. It needs no right to write."""
    try:
        with lock.open("rb") as file:
            is_locked = not _try_lock(file.fileno(), shared=True)
    except OSError:
        is_locked = False
    try:
        seen = _latest(_folder(lock))
    except OSError:
        return Holder() if is_locked else None
    is_fresh = seen.is_alive is None and _age(seen, _folder(lock)) < LAPSE_SECONDS
    return seen.holder if seen.is_alive or is_fresh or (is_locked and not seen.number) else None


def _folder(lock: Path) -> Path:
    return lock.with_name(f"{lock.name}-claims")


def _try_lock(descriptor: int, *, shared: bool = False, pause: float = 0) -> bool:
    """False only if another process has the lock. Where there are no locks, nobody has."""
    if sys.platform == "win32":
        return True
    import fcntl

    time.sleep(pause)
    try:
        fcntl.flock(descriptor, (fcntl.LOCK_SH if shared else fcntl.LOCK_EX) | fcntl.LOCK_NB)
    except OSError as error:
        return error.errno not in (errno.EWOULDBLOCK, errno.EAGAIN)
    return True


def _take(folder: Path, wait_for: Callable[[Holder], None]) -> Path:
    first, watched_since, has_stirred = None, 0.0, False
    while True:
        seen = _latest(folder)
        if first is None or (seen.number, seen.touched) != (first.number, first.touched):
            first, watched_since, has_stirred = seen, time.monotonic(), first is not None
        silence = time.monotonic() - watched_since
        if seen.is_alive is None and silence > 2 * _TOUCH_SECONDS:  # whatever the clocks say
            silence = max(silence, _age(seen, folder))
        if seen.is_alive or (seen.is_alive is None and silence < LAPSE_SECONDS):
            wait_for(seen.holder._replace(is_silent=not (seen.is_alive or has_stirred)))
        elif file := _create(folder, seen.number + 1):
            return file
        else:
            time.sleep(_LOOK_SECONDS)


def _create(folder: Path, number: int) -> Path | None:
    """None if another process was quicker."""
    file = folder / str(number)
    try:
        with file.open("xb") as opened:
            record = {
                "format": FORMAT,
                "host": socket.gethostname(),
                "pid": os.getpid(),
                "slurm_job": os.environ.get("SLURM_JOB_ID"),
                "user": _user(),
                "processes": _process_table(),
                "started": _start_of(psutil.Process()),
                "inode": os.fstat(opened.fileno()).st_ino,
            }
            opened.write(atomic.to_json(record))
    except FileExistsError:
        return None
    # The listing that gave the number may have been an old one.
    others = [other for other in folder.iterdir() if other != file and other.stem.isdecimal()]
    if any(int(other.stem) >= number for other in others):
        file.unlink(missing_ok=True)
        return None
    for other in others:
        other.unlink(missing_ok=True)
    return file


@contextmanager
def _kept_fresh(file: Path) -> Iterator[None]:
    ended = threading.Event()

    def touch() -> None:
        while not ended.wait(_TOUCH_SECONDS):
            with suppress(OSError):
                os.utime(file)

    threading.Thread(target=touch, name="eegdem-claim", daemon=True).start()
    try:
        yield
    finally:
        ended.set()
        with suppress(OSError):  # it stays, so that numbers only ever rise
            file.rename(file.with_suffix(_RELEASED))


def _numbers(folder: Path) -> list[int]:
    return [int(claim.stem) for claim in folder.iterdir() if claim.stem.isdecimal()]


def _latest(folder: Path) -> _Sighting:
    atomic.refresh(folder)
    number = max(_numbers(folder), default=0)
    ended = _Sighting(number, Holder(), 0, False)
    if not number or f"{number}{_RELEASED}" in os.listdir(folder):
        return ended
    try:
        with (folder / str(number)).open("rb") as file:  # NFS asks its server only on opening
            content, status = file.read(), os.fstat(file.fileno())
    except OSError:  # it is listed, so it counts until it goes or lapses
        return ended._replace(is_alive=None)
    try:
        record = json.loads(content)
        holder = Holder(record["host"], record["pid"], record["slurm_job"])
        return _Sighting(number, holder, status.st_mtime, _is_alive(record, status.st_ino))
    except (ValueError, KeyError, TypeError):  # still being written, or its writer died
        return _Sighting(number, Holder(), status.st_mtime, None)


def _is_alive(record: dict[str, Any], inode: int) -> bool | None:
    if (record["host"], record["processes"]) != (socket.gethostname(), _process_table()):
        return None
    if record["inode"] != inode:  # a copy of a workspace that was in use
        return False
    try:
        process = psutil.Process(record["pid"])
        is_same = abs(_start_of(process) - record["started"]) < 2
        return is_same and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:  # another user's may be hidden
        return False if record["user"] == _user() else None
    except psutil.Error:
        return None


def _user() -> int:
    return os.getuid() if hasattr(os, "getuid") else 0


def _start_of(process: psutil.Process) -> float:
    """Counted from the boot, so that setting the clock does not change it."""
    return process.create_time() - psutil.boot_time()


def _process_table() -> str:
    """Containers may share a host's name and not its process ids."""
    try:
        return os.readlink("/proc/self/ns/pid")
    except OSError:
        return ""


def _age(seen: _Sighting, folder: Path) -> float:
    """By the file server's clock, which stamped the claim, if this user may write there."""
    probe = folder / f".{secrets.token_hex(6)}"
    try:
        probe.touch()
        now = probe.stat().st_mtime
        probe.unlink()
    except OSError:
        now = time.time()
    return now - seen.touched if seen.touched else 0
