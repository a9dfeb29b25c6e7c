"""Hold a task to the recordings that its plan was made from."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple, TypeVar

from eegdem.errors import InputError, changed_input
from eegdem.recordings.formats import files_of
from eegdem.store.keys import file_sha256

Result = TypeVar("Result")
_TRIES = 3


class PlannedRecording(NamedTuple):
    """`parts` gives the stamp and the SHA-256 of each file that reading it depends on."""

    file: Path
    parts: dict[Path, tuple[list[int], str]]


def file_stamp(file: Path) -> list[int]:
    """Changes with the content, even if that is put back with its old time."""
    status = file.stat()
    return [status.st_size, status.st_ino, status.st_mtime_ns, status.st_ctime_ns]


def from_planned(recordings: Sequence[PlannedRecording], compute: Callable[[], Result]) -> Result:
    """Call `compute`, which reads the recordings, and raise unless it saw what was planned.

    A file that was only touched meanwhile, or changed and put back, is read again.
    """
    for _ in range(_TRIES):
        before = _verified_stamps(recordings)
        try:
            result = compute()
        except Exception:  # a file that is being replaced can fail in any way
            if (after := _verified_stamps(recordings)) == before:
                raise
        else:
            if (after := _verified_stamps(recordings)) == before:
                return result
    raise changed_input(next(file for file in before if before[file] != after[file]))


def _verified_stamps(recordings: Sequence[PlannedRecording]) -> dict[Path, list[int]]:
    """A file whose stamp is still the plan's need not be hashed again."""
    stamps = {}
    for recording in recordings:
        for part, (planned_stamp, sha256) in recording.parts.items():
            try:
                with part.open("rb"):  # NFS asks its server only on opening
                    stamp = file_stamp(part)
                stamps[part] = [*stamp, part.lstat().st_ctime_ns]  # a link may be redirected
            except FileNotFoundError as error:
                if not recording.file.parent.is_dir():  # perhaps only on this worker's host
                    remedy = "Put the recordings where every worker sees them."
                    raise InputError("no such folder.", remedy, recording.file.parent) from error
                raise changed_input(part) from error
            if stamp != planned_stamp and file_sha256(part) != sha256:
                raise changed_input(part)
        if added := set(files_of(recording.file)).difference(recording.parts):
            raise changed_input(min(added))
    return stamps
