"""Refuse a file by its size, first bytes and header, before its samples are read."""

from pathlib import Path

from eegdem import limits
from eegdem.errors import InputError


def check_present(path: Path) -> None:
    """Refuse a file that is absent, empty, oversized, or a pointer to content elsewhere."""
    annex = f"{path}: a git-annex pointer, not the recording. Fetch it with `datalad get`."
    if path.is_symlink() and not path.exists() and "annex" in str(path.readlink()):
        raise InputError(annex)
    if not path.is_file():
        raise InputError(f"{path}: no such file. Restore it, or correct its name.")
    size = path.stat().st_size
    if size > limits.RECORDING_BYTES:
        raise InputError(
            f"{path}: {size / 2**30:.0f} GiB, over the limit of {limits.RECORDING_BYTES // 2**30} "
            "GiB. Export the resting part alone."
        )
    try:
        with path.open("rb") as file:
            start = file.read(256)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check its permissions.") from error
    if not start:
        raise InputError(f"{path}: the file is empty. Copy or download it again.")
    if start.startswith(b"version https://git-lfs"):
        raise InputError(f"{path}: a Git LFS pointer, not the recording. Run `git lfs pull`.")
    if start.startswith((b"/annex/objects/", b"../", b".git/")) and b"annex/objects/" in start:
        raise InputError(annex)


def check_size(path: Path, claimed_bytes: int) -> None:
    if (size := path.stat().st_size) < claimed_bytes:
        raise InputError(
            f"{path}: truncated: its header describes {claimed_bytes:,} bytes, and it holds "
            f"{size:,}. Copy or download it again."
        )


def check_channel_count(path: Path, count: int) -> None:
    if count > limits.CHANNELS:
        raise InputError(
            f"{path}: {count:,} channels, over the limit of {limits.CHANNELS:,}. "
            "Export the scalp channels alone."
        )


def epoched_error(path: Path) -> InputError:
    return InputError(f"{path}: already cut into epochs. Export the continuous recording.")
