"""Find the files of recordings in BIDS and plain folders."""

import os
import re
from collections import defaultdict
from pathlib import Path

from eegdem.errors import InputError, listing, unknown
from eegdem.recordings.settings import DataSettings

SUFFIXES = (".set", ".edf", ".bdf", ".vhdr", ".fif", ".eeg")


def is_recording(path: Path) -> bool:
    suffix = path.suffix.lower()
    if path.name.startswith(".") or suffix not in SUFFIXES:
        return False
    # BrainVision keeps its samples in .eeg, which is also Nihon Kohden's suffix.
    return suffix != ".eeg" or sibling(path, ".vhdr") is None


def sibling(path: Path, suffix: str) -> Path | None:
    """The file of the same name with another suffix, in either letter case."""
    candidates = (path.with_suffix(suffix), path.with_suffix(suffix.upper()))
    return next((file for file in candidates if os.path.lexists(file)), None)


def recordings_under(folder: Path) -> list[Path]:
    """Every recording at any depth, outside hidden folders."""
    found, visited = [], {folder.resolve()}
    for parent, folders, names in os.walk(folder, followlinks=True):
        targets = {Path(parent, n).resolve(): n for n in sorted(folders) if not n.startswith(".")}
        folders[:] = [name for target, name in targets.items() if target not in visited]
        visited |= targets.keys()
        found += [Path(parent, name) for name in names]
    return sorted(filter(is_recording, found))


def bids_root(folder: Path, settings: DataSettings, notes: list[str]) -> Path | None:
    """Return the folder whose sub-* folders hold the wanted recordings; None if not BIDS."""
    derivatives = folder / "derivatives"
    pipelines = {
        root.name: root
        for root in (derivatives, *sorted(derivatives.glob("*/")))
        if _has_subjects(root)
    }
    has_raw = _has_subjects(folder)
    if settings.source == "raw" or (settings.source == "auto" and not pipelines):
        if pipelines and not has_raw:
            raise InputError(
                f"{folder}: no raw recordings, only derivatives/. Add them (for ds004504, "
                "`eegdem download DIR --raw`), or pass --set data.source=derivatives."
            )
        return folder if has_raw else None
    if not pipelines:
        raise InputError(
            f"{folder}: no recordings under derivatives/. Pass --set data.source=raw to use "
            "the recordings outside it."
        )
    if settings.pipeline is None and len(pipelines) > 1:
        raise InputError(
            f"{derivatives}: several pipelines ({listing(pipelines)}). "
            "Choose one with --set data.pipeline=NAME."
        )
    name = settings.pipeline or next(iter(pipelines))
    if name not in pipelines:
        raise InputError(f"{derivatives}: {unknown('pipeline', name, pipelines)}")
    if has_raw and settings.source == "auto":
        notes.append(f"Using {pipelines[name]}; --set data.source=raw takes the raw recordings.")
    return pipelines[name]


def bids_recordings(root: Path, settings: DataSettings, notes: list[str]) -> dict[str, list[Path]]:
    """Map each subject folder's name to its recordings, which may be none."""
    wanted = {"task": settings.bids_task, "ses": settings.session}
    found = {
        subject.name: [
            file
            for file in _eeg_files(subject)
            if all(value in (None, _entity(file, name)) for name, value in wanted.items())
            and _is_wanted(file, settings)
        ]
        for subject in sorted(root.glob("sub-*/"))
    }
    tasks = {_entity(file, "task") for files in found.values() for file in files} - {None}
    if len(tasks) > 1:
        notes.append(
            f"Pooling the BIDS tasks {listing(sorted(map(str, tasks)))}; "
            "--set data.bids_task=NAME keeps one."
        )
    versions = {_entity(file, "desc") for files in found.values() for file in files}
    if len(versions) > 1:
        notes.append(
            f"Pooling the versions {listing(sorted(f'desc-{own}' for own in versions if own))}; "
            "--set data.files=desc-NAME keeps one."
        )
    return found


def recordings_by_name(folder: Path, settings: DataSettings) -> dict[str, list[Path]]:
    """Map each file's stem to its recordings, for a table that has no file column."""
    found = defaultdict(list)
    for file in recordings_under(folder):
        if _is_wanted(file, settings):
            found[file.stem].append(file)
    return found


def _is_wanted(file: Path, settings: DataSettings) -> bool:
    return not settings.files or settings.files.casefold() in file.name.casefold()


def _has_subjects(root: Path) -> bool:
    return any(_eeg_files(subject) for subject in root.glob("sub-*/"))


def _eeg_files(subject: Path) -> list[Path]:
    other_kinds = ("meg", "ieeg", "emg")
    return [file for file in recordings_under(subject) if file.parent.name not in other_kinds]


def _entity(file: Path, name: str) -> str | None:
    match = re.search(rf"_{name}-([^_.]+)", file.name)
    return match[1] if match else None
