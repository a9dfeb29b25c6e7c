"""Read a header's fields, and refuse a file by its size and header before reading its samples."""

import math
import re
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from eegdem import limits
from eegdem.errors import InputError
from eegdem.recordings.settings import DataSettings

_RATES = (1.0, 1e6)
_FILTER_NAMES = {
    "high_pass": r"HPF?|LFF?|TC|high[ -]?pass",
    "low_pass": r"LPF?|HFF?|low[ -]?pass",
    "notch": r"NF?|notch",
}
_FILTER_VALUE = r"\s*[:=]?\s*(\d{0,6}[.,]?\d{1,9})\s*(khz|hz|s)?"


def check_present(path: Path, may_be_empty: bool = False) -> None:
    """Refuse a file that is absent, empty, oversized, or a pointer to content elsewhere."""
    annex = InputError(
        "a git-annex pointer, not its content.", "Fetch it with `datalad get`.", path
    )
    if path.is_symlink() and not path.exists() and "annex" in str(path.readlink()):
        raise annex
    if not path.is_file():
        raise InputError("no such file.", "Restore it, or correct its name.", path)
    size = path.stat().st_size
    if size > limits.RECORDING_BYTES:
        raise InputError(
            f"{size / 2**30:.0f} GiB, over the limit of {limits.RECORDING_BYTES // 2**30} GiB.",
            "Export the resting part alone.",
            path,
        )
    try:
        with path.open("rb") as file:
            start = file.read(256)
    except OSError as error:
        raise InputError(f"{error.strerror}.", "Check its permissions.", path) from error
    if not (start or may_be_empty):
        raise InputError("the file is empty.", "Copy or download it again.", path)
    if start.startswith(b"version https://git-lfs"):
        raise InputError("a Git LFS pointer, not its content.", "Run `git lfs pull`.", path)
    if start.startswith((b"/annex/objects/", b"../", b".git/")) and b"annex/objects/" in start:
        raise annex


def check_size(path: Path, claimed_bytes: int) -> None:
    if (size := path.stat().st_size) < claimed_bytes:
        raise InputError(
            f"truncated: its header describes {claimed_bytes:,} bytes, and it holds {size:,}.",
            "Copy or download it again.",
            path,
        )


def check_channel_count(path: Path, count: int) -> None:
    if count > limits.CHANNELS:
        raise InputError(
            f"{count:,} channels, over the limit of {limits.CHANNELS:,}.",
            "Export the scalp channels alone.",
            path,
        )


def check_rate(path: Path, sfreq: float) -> None:
    if not _RATES[0] <= sfreq <= _RATES[1]:
        raise InputError(f"its header gives a rate of {sfreq:g} Hz.", "Export it again.", path)


def whole_frames(
    path: Path, offset: int, frame_bytes: int, claimed: int, settings: DataSettings
) -> tuple[int, tuple[str, ...]]:
    """How many of its equal frames a file holds, with a note if its header claims more."""
    size = path.stat().st_size
    held = max(0, size - offset) // frame_bytes
    if held >= claimed:
        return held, ()
    if held and settings.allow_truncated:
        return held, (f"truncated: reading the {held / claimed:.1%} of it that are there.",)
    remedy = "Copy or download it again"
    if held:
        remedy += f", or read what is there with {settings.override('allow_truncated', True)}"
    raise InputError(
        f"truncated: its header describes {offset + claimed * frame_bytes:,} bytes, and it holds "
        f"{size:,}.",
        f"{remedy}.",
        path,
    )


def number(path: Path, field: str, value: Any) -> float:
    """A header's number, with a decimal point or comma."""
    try:
        found = float(value.replace(",", ".") if isinstance(value, str) else value)
    except (TypeError, ValueError):
        found = math.nan
    if not math.isfinite(found):
        raise bad_field(path, field, value)
    return found


def count(path: Path, field: str, value: Any, least: int = 1) -> int:
    found = number(path, field, value)
    if found < least or not found.is_integer():
        raise bad_field(path, field, value)
    return int(found)


def bad_field(path: Path, field: str, value: Any) -> InputError:
    said = "is missing" if value is None else f"reads {str(value)[:40]!r}"
    return InputError(
        f"the header's field for {field} {said}.", "Correct it, or export again.", path
    )


def stated_filters(texts: Iterable[str]) -> dict[str, float]:
    """The filters in Hz that most channels state. `texts` has one entry for each channel.

    >>> stated_filters(["HP:0.5Hz LP:70Hz", "HP:0.5Hz LP:70Hz", "HP:DC"])
    {'high_pass': 0.5, 'low_pass': 70.0}
    """
    usual = Counter(texts).most_common(1)[0][0]
    filters = {}
    for name, spellings in _FILTER_NAMES.items():
        found = re.search(rf"(?i)(?<![a-z])({spellings}){_FILTER_VALUE}", usual)
        if found and (value := float(found[2].replace(",", "."))):
            unit = (found[3] or "").lower()
            is_time_constant = unit == "s" or (found[1].upper() == "TC" and not unit)
            hertz = 1000 * value if unit == "khz" else value
            filters[name] = 1 / (2 * math.pi * value) if is_time_constant else hertz
    return filters
