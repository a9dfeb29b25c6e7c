"""Find what no job of a workspace uses, and delete it.

Only files that eegdem itself would name so are ever listed, and no link is followed.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from eegdem.store import atomic
from eegdem.store.features.metadata import publish, published_arrays
from eegdem.store.features.store import EPOCH_VARIABLES, FORMAT, FeatureStore
from eegdem.store.results import ResultFile
from eegdem.store.workspace import Workspace

_KEY = "[0-9a-f]{24}"
_UNFINISHED = r"\.[0-9a-f]{12}\.partial"  # what a killed writer leaves
_CHUNK = r"\d+\.\d+(\.0)*"


@dataclass
class StoreUse:
    """What jobs use of one feature store. `settings` describe it, as `publish` takes them."""

    settings: dict[str, Any]
    visits: set[str] = field(default_factory=set)
    measures: set[str] = field(default_factory=set)


@dataclass(frozen=True)
class Unused:
    """Some of the files in `folder`, in the order of deletion. `unlist` must be called first.

    Results say which job and cell computed them, if that is known, and how long that took.
    """

    folder: Path
    what: str
    files: list[Path]
    job: str = ""
    cell: str = ""
    seconds: float = 0.0
    unlist: Callable[[], None] = field(default=lambda: None, repr=False)

    def delete(self) -> None:
        with atomic.disk_errors(self.folder):
            self.unlist()
            for file in self.files:
                file.unlink(missing_ok=True)
        for folder in sorted({self.folder, *(file.parent for file in self.files)}, reverse=True):
            with suppress(OSError):  # it still holds something
                folder.rmdir()


def find_unused(
    workspace: Workspace, results: set[str], stores: Mapping[Path, StoreUse]
) -> list[Unused]:
    """`results` are the keys of the folds and analyses that are in use."""
    paths = _named(workspace.root / "features", r"[0-9a-f]{12}(-\d+)?\.zarr", folders=True)
    found = [_in_store(FeatureStore(path), stores.get(path)) for path in paths]
    return [unused for unused in (*found, *_results(workspace, results)) if unused.files]


def sizes(found: list[Unused]) -> list[int]:
    """The bytes that each frees. A file with several hard links goes with the last of them."""
    seen, freed = Counter[tuple[int, int]](), [0] * len(found)
    for index, unused in enumerate(found):
        for status in (file.lstat() for file in unused.files):
            seen[status.st_dev, status.st_ino] += 1
            if seen[status.st_dev, status.st_ino] == status.st_nlink:
                freed[index] += status.st_size
    return freed


def _results(workspace: Workspace, used: set[str]) -> Iterator[Unused]:
    cells = _named(workspace.root / "folds", _KEY, folders=True)
    for folder in (*cells, workspace.root / "analyses"):
        files = _named(folder, rf"{_KEY}\.(json|failed)|{_UNFINISHED}")
        files = [file for file in files if file.stem not in used]
        results = [ResultFile(file) for file in files if file.suffix == ".json"]
        for checkpoints in _named(folder, rf"{_KEY}\.checkpoint", folders=True):
            if checkpoints.stem not in used:
                files += _named(checkpoints, rf"[0-9a-f]{{16}}\.npz|{_UNFINISHED}")
        seconds = sum(result.standing().seconds for result in results)
        if folder not in cells:
            yield Unused(folder, "analyses", files, seconds=seconds)
            continue
        fold = next(filter(None, (result.read() for result in results)), {})
        yield Unused(folder, "folds", files, fold.get("job", ""), fold.get("cell", ""), seconds)


def _in_store(store: FeatureStore, use: StoreUse | None) -> Unused:
    if (store.path / ".receipts").is_symlink():
        return Unused(store.path, "features", [])
    receipts = store.receipts()
    visits, kept = (use.visits, {*EPOCH_VARIABLES, *use.measures}) if use else (set(), set())
    slots = {slot for slot, receipt in receipts.items() if receipt["subject"] in visits}
    stored = {name for receipt in receipts.values() for name in receipt["variables"]}
    axes = {axis for receipt in receipts.values() for axis in receipt["axes"]}
    ours = published_arrays(store) | stored | axes
    # A user may have added an array. One without a description is what a killed run left.
    arrays = _named(store.path, r"\w+", folders=True)
    arrays = [path for path in arrays if path.name in ours or not (path / ".zarray").exists()]
    folders = (store.path, store.path / ".receipts", *arrays)
    files = [file for folder in folders for file in _named(folder, _UNFINISHED)]
    files += [
        file
        for array in arrays
        for file in _named(array, _CHUNK)
        if array.name not in kept or int(file.name.partition(".")[0]) not in slots
    ]
    if use is None:  # first whatever would let a reader take it for whole
        described = _named(store.path, r"\.zmetadata") + _named(store.path, r"\.z(group|attrs)")
        for array in (path for path in arrays if path.name in ours):
            described += _named(array, r"0|\.zattrs") + _named(array, r"\.zarray")
        described += _named(store.path / ".receipts", r"(\d+|published)\.json")
        return Unused(store.path, "features", described + files)
    parts = [f"the measure {name}" for name in sorted(stored - kept)]
    if len(slots) < len(receipts):
        parts.append(f"{len(receipts) - len(slots)} subject(s)")
    what = f"features of {', '.join(parts)}" if parts else "leftovers of features"
    return Unused(
        store.path, what, files, unlist=partial(_unlist, store, slots, kept, use.settings)
    )


def _unlist(store: FeatureStore, slots: set[int], kept: set[str], settings: dict[str, Any]) -> None:
    """Take out of the receipts and the metadata what is about to go."""
    for slot, receipt in store.receipts().items():
        variables = {name: one for name, one in receipt["variables"].items() if name in kept}
        if slot not in slots:
            store.receipt_path(slot).unlink()
        elif variables != receipt["variables"] and receipt["format"] == FORMAT:
            dims = {dim for variable in variables.values() for dim in variable["dims"]}
            axes = {axis: labels for axis, labels in receipt["axes"].items() if axis in dims}
            store.save_receipt(slot, receipt | {"variables": variables, "axes": axes})
    publish(store, settings)


def _named(folder: Path, pattern: str, *, folders: bool = False) -> list[Path]:
    """What a linked folder holds may be another workspace's, so it counts as empty."""
    if folder.is_symlink() or not folder.is_dir():
        return []
    return sorted(
        entry
        for entry in folder.iterdir()
        if re.fullmatch(pattern, entry.name) and not entry.is_symlink()
        if entry.is_dir() == folders
    )
