"""Find what no job of a workspace uses in its latest plan, and delete it.

Only files that eegdem itself would name so are ever listed, and links to folders are not followed.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from eegdem.store import atomic
from eegdem.store.features.metadata import publish, published_arrays
from eegdem.store.features.store import EPOCH_VARIABLES, FORMAT, FeatureStore
from eegdem.store.manifest import Manifest
from eegdem.store.workspace import Workspace

_KEY = "[0-9a-f]{24}"
_UNFINISHED = r"\.[0-9a-f]{12}\.partial"  # what a killed writer leaves
_CHUNK = r"\d+\.\d+(\.0)*"


@dataclass(frozen=True)
class Unused:
    """Some of the files in `folder`, in the order of deletion. `unlist` must be called first."""

    folder: Path
    what: str
    files: list[Path]
    unlist: Callable[[], None] = field(default=lambda: None, repr=False)

    def delete(self) -> None:
        with atomic.disk_errors(self.folder):
            self.unlist()
            for file in self.files:
                file.unlink(missing_ok=True)
        for folder in sorted({self.folder, *(file.parent for file in self.files)}, reverse=True):
            with suppress(OSError):  # it still holds something
                folder.rmdir()


def find_unused(workspace: Workspace, manifests: list[Manifest]) -> list[Unused]:
    by_store = defaultdict(list)
    for manifest in manifests:
        by_store[workspace.features(manifest.store).path].append(manifest)
    stores = _named(workspace.root / "features", r"[0-9a-f]{12}(-\d+)?\.zarr", folders=True)
    found = [_in_store(FeatureStore(path), by_store[path]) for path in stores]
    return [unused for unused in (*found, *_results(workspace, manifests)) if unused.files]


def sizes(found: list[Unused]) -> list[int]:
    """The bytes that each frees. A file with several hard links goes with the last of them."""
    seen, freed = Counter[tuple[int, int]](), [0] * len(found)
    for index, unused in enumerate(found):
        for status in (file.lstat() for file in unused.files):
            seen[status.st_dev, status.st_ino] += 1
            freed[index] += status.st_size * (seen[status.st_dev, status.st_ino] == status.st_nlink)
    return freed


def _results(workspace: Workspace, manifests: list[Manifest]) -> Iterator[Unused]:
    used = {
        workspace.fold(record.permutation_key(permutation), fold).path.stem
        for manifest in manifests
        for record in manifest.cells
        for permutation in range(record.permutations + 1)
        for fold in record.folds(permutation)
    }
    used |= {analysis["key"] for manifest in manifests for analysis in manifest.analyses}
    cells = _named(workspace.root / "folds", _KEY, folders=True)
    for folder in (*cells, workspace.root / "analyses"):
        files = _named(folder, rf"{_KEY}\.(json|failed)|{_UNFINISHED}")
        files = [file for file in files if file.stem not in used]
        for checkpoints in _named(folder, rf"{_KEY}\.checkpoint", folders=True):
            if checkpoints.stem not in used:
                files += _named(checkpoints, rf"[0-9a-f]{{16}}\.npz|{_UNFINISHED}")
        yield Unused(folder, "analyses" if folder.name == "analyses" else "folds", files)


def _in_store(store: FeatureStore, users: list[Manifest]) -> Unused:
    receipts = store.receipts()
    subjects = {subject["id"] for manifest in users for subject in manifest.subjects}
    slots = {slot for slot, receipt in receipts.items() if receipt["subject"] in subjects}
    kept = {*EPOCH_VARIABLES, *(name for one in users for name in one.job.features.measures)}
    stored = {name for receipt in receipts.values() for name in receipt["variables"]}
    ours = (
        published_arrays(store) | stored | {axis for r in receipts.values() for axis in r["axes"]}
    )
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
    if not users:  # first whatever would let a reader take it for whole
        described = _named(store.path, r"\.zmetadata") + _named(store.path, r"\.z(group|attrs)")
        for array in (path for path in arrays if path.name in ours):
            described += _named(array, r"0|\.zattrs") + _named(array, r"\.zarray")
        described += _named(store.path / ".receipts", r"(\d+|published)\.json")
        return Unused(store.path, "features", described + files)
    parts = [f"the measure {name}" for name in sorted(stored - kept)]
    parts += [f"{len(receipts) - len(slots)} subject(s)"] * (len(slots) < len(receipts))
    what = f"features of {', '.join(parts)}" if parts else "leftovers of features"
    return Unused(store.path, what, files, partial(_unlist, store, slots, kept, users[0]))


def _unlist(store: FeatureStore, slots: set[int], kept: set[str], user: Manifest) -> None:
    """Take out of the receipts and the metadata what is about to go."""
    for slot, receipt in store.receipts().items():
        variables = {name: one for name, one in receipt["variables"].items() if name in kept}
        if slot not in slots:
            store.receipt_path(slot).unlink()
        elif variables != receipt["variables"] and receipt["format"] == FORMAT:
            dims = {dim for variable in variables.values() for dim in variable["dims"]}
            axes = {axis: labels for axis, labels in receipt["axes"].items() if axis in dims}
            store.save_receipt(slot, receipt | {"variables": variables, "axes": axes})
    publish(store, {name: user.settings[name] for name in ("preprocessing", "features")})


def _named(folder: Path, pattern: str, *, folders: bool = False) -> list[Path]:
    entries: Iterable[Path] = folder.iterdir() if folder.is_dir() else ()
    return sorted(
        entry
        for entry in entries
        if re.fullmatch(pattern, entry.name) and not entry.is_symlink()
        if entry.is_dir() == folders
    )
