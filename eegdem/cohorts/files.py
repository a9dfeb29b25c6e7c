"""Tell which files of a folder are recordings."""

import enum
import os
import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from eegdem.errors import InputError
from eegdem.recordings.formats import brainvision, detection
from eegdem.recordings.formats.companions import names_in, sibling
from eegdem.recordings.formats.delimited import holds_samples

_COMMON = (".set", ".edf", ".bdf", ".vhdr", ".fif", ".eeg")
_ARRAYS = (".mat", ".npy", ".npz")
_OPENED_THROUGH = {
    ".eeg": (".vhdr", ".ahdr"),
    ".dat": (".vhdr", ".ahdr", ".set", ".lay", ".dap"),
}
_NEVER = re.compile(
    r"\.(fdt|[av]mrk|21e|pnt|log|rs3|ce[fo]|dp[ao]|head|evt|json|ya?ml|xml|md|rst|pdf|docx?|html?"
    r"|png|jpe?g|svg|tiff?|mp4|avi|py|m|r|sh|ipynb|ini|db|nii|bak|tmp|sfp|elc|locs?)"
)
_BIDS_OTHER = re.compile(
    r".*((channels|events|electrodes|scans|sessions|beh|participants)\.tsv|\.(nii|tsv)\.gz)"
)


class Rank(enum.IntEnum):
    """A subject's recordings are its files of the first rank that it has.

    So an original beside its EDF export, or a table of results, is not taken as a further one.
    """

    COMMON = 0
    VENDOR = 1
    ARRAY = 2
    UNSUPPORTED = 3


def recordings_under(folder: Path) -> dict[Path, Rank]:
    """Every file that may be a recording, at any depth, outside hidden folders."""
    found, visited = [], {folder.resolve()}
    for parent, folders, names in os.walk(folder, followlinks=True):
        bundles = [name for name in folders if name.lower().endswith(detection.BUNDLES)]
        plain = (
            name for name in sorted(folders) if not name.startswith(".") and name not in bundles
        )
        targets = {Path(parent, name).resolve(): name for name in plain}
        folders[:] = [name for target, name in targets.items() if target not in visited]
        visited |= targets.keys()
        found += [Path(parent, name) for name in (*names, *bundles)]
    return {file: rank for file in sorted(found) if (rank := rank_of(file)) is not None}


def best_of(files: Iterable[Path], ranks: dict[Path, Rank]) -> list[Path]:
    files = list(files)
    best = min((ranks[file] for file in files), default=None)
    return [file for file in files if ranks[file] == best]


def stem_of(file: Path) -> str:
    return file.name[: len(file.name) - len(detection.suffix_of(file))]


def rank_of(path: Path) -> Rank | None:
    suffix = detection.suffix_of(path)
    if path.name.startswith((".", "~$")) or _NEVER.fullmatch(suffix):
        return None
    if _BIDS_OTHER.fullmatch(path.name) or continues_a_file(path):
        return None
    if suffix in _OPENED_THROUGH and _is_companion(path, suffix):
        return None
    if suffix in _COMMON:
        return Rank.COMMON
    if suffix in _ARRAYS:
        return Rank.ARRAY
    if suffix in detection.SUFFIXES and suffix not in (".dat", ".data"):
        return Rank.VENDOR
    if suffix in detection.UNSUPPORTED_SUFFIXES:
        return Rank.UNSUPPORTED
    return _rank_by_content(path, suffix)


def continues_a_file(path: Path) -> bool:
    """Whether it is a later part of a split FIF file, whose first part leads to the others."""
    if not detection.suffix_of(path).startswith(".fif"):
        return False
    if re.search(r"_split-0*([2-9]|[1-9]\d+)_", path.name):
        return True
    if not (numbered := re.fullmatch(r"(.+)-[1-9]\d*(\.fif)", path.name)):
        return False
    with suppress(OSError), path.with_name(numbered[1] + numbered[2]).open("rb") as first:
        first.seek(max(0, first.seek(0, os.SEEK_END) - 2**16))
        return f"{numbered[1]}-1.fif".encode() in first.read()
    return False


def _rank_by_content(path: Path, suffix: str) -> Rank | None:
    try:
        start = detection.start_of(path) if path.is_file() else b""
    except OSError:
        return Rank.UNSUPPORTED  # reading it will say why not
    if (kind := detection.signed_format(start)) or (suffix == ".data" and sibling(path, ".head")):
        return Rank.UNSUPPORTED if kind and not kind.reader else Rank.VENDOR
    if holds_samples(start):
        return Rank.ARRAY
    is_prose = suffix in (".txt", ".csv", ".tsv", "") and not path.is_symlink()
    return None if is_prose and not start.startswith(b"version https") else Rank.UNSUPPORTED


def _is_companion(path: Path, suffix: str) -> bool:
    """BrainVision keeps its samples in .eeg, which is also Nihon Kohden's suffix."""
    if sibling(path, *_OPENED_THROUGH[suffix]):
        return True
    for name in names_in(path.parent, ".vhdr"):
        header = path.parent / name
        with suppress(InputError):
            if not sibling(header, suffix) and brainvision.companions(header)[0] == path:
                return True
    return False
