"""Hash and describe recordings, reading only those that changed since the last time."""

import copy
import dataclasses
import os
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import Any

from eegdem import recordings
from eegdem.cohorts.finding import find_cohort
from eegdem.cohorts.visits import Cohort
from eegdem.errors import InputError, Problem
from eegdem.planning.planned_files import PlannedRecording, file_stamp, from_planned
from eegdem.progress import Progress
from eegdem.recordings.annotations import state_in_name
from eegdem.recordings.facts import Facts, describe
from eegdem.recordings.formats import crash_of, files_of, read_recording
from eegdem.recordings.settings import DataSettings
from eegdem.settings.job import Job
from eegdem.spawning import map_in_children
from eegdem.store import atomic
from eegdem.store.exports.reading import Export, read_export
from eegdem.store.keys import digest, file_sha256, source_digest

_MOST_READERS = 4
_LARGE_BYTES = 100 * 2**20


class RecordingCache:
    """Facts and content hashes by file, or the reason that a file cannot be read.

    The cache is only a shortcut. A file is hashed again whenever its size, inode, or time of
    modification or of status change differs, and keys depend on the hash alone.
    """

    def __init__(self, cache: Path | None = None) -> None:
        self.facts: dict[Path, Facts] = {}
        self.hashes: dict[Path, dict[Path, str]] = {}
        self.problems: dict[Path, Problem] = {}
        self.crashed: set[Path] = set()  # the files whose reader ended its process
        self._settings: dict[Path, DataSettings] = {}
        self._cohorts: dict[str, Cohort] = {}
        self._exports: dict[Path, Export] = {}
        self._cache = cache
        stored = (atomic.read_json(cache) if cache else None) or {}
        is_valid = stored.pop("checksum", None) == _checksum(stored)
        self._known: dict[str, Any] = stored if is_valid else {"files": {}, "facts": {}}
        self._has_changed = False

    def facts_of(self, files: Iterable[Path]) -> list[Facts]:
        """Of those among the files that could be read."""
        return [self.facts[file] for file in files if file in self.facts]

    def export_in(self, folder: Path) -> Export:
        """Verified once for all variants."""
        if folder not in self._exports:
            self._exports[folder] = read_export(folder)
        return self._exports[folder]

    def planned(self, file: Path) -> PlannedRecording:
        parts = self.hashes[file]
        return PlannedRecording(file, {part: self._known["files"][str(part)] for part in parts})

    def cohort_in(self, folder: Path, settings: DataSettings, job: Job) -> Cohort:
        """Found once for all the variants that choose the same recordings."""
        state, needs_groups = job.preprocessing.wanted_state, not job.targets
        chosen_by = settings.model_dump(exclude={"channels"})
        key = digest(folder, settings.section, chosen_by, state, needs_groups)
        if key not in self._cohorts:
            found = find_cohort(folder, settings, state=state, needs_groups=needs_groups)
            self._cohorts[key] = found
        return copy.deepcopy(self._cohorts[key])

    def add(self, files: Iterable[Path], settings: DataSettings, progress: Progress) -> None:
        given = {file: settings for file in files if file not in self._settings}
        self._settings |= given
        unknown = [file for file in given if not self._recall(file)]
        if not unknown:
            return
        self._has_changed = True
        progress.start("checking recordings", len(unknown))
        known_keys = set(self._known["facts"])
        examine = partial(_examine, settings=settings, known_keys=known_keys)
        calls = map_in_children(examine, unknown, _readers_for(unknown))
        for file, call in zip(unknown, calls, strict=True):
            if call is None or isinstance(call.exception(), MemoryError):
                self.crashed.add(file)
                self.problems[file] = crash_of(file)
            elif isinstance(error := call.exception(), InputError):
                self.problems[file] = error.problems[0].at(file)
            else:
                stamps, facts = call.result()
                self._known["files"] |= {str(part): stamp for part, stamp in stamps.items()}
                self.hashes[file] = {part: sha for part, (_, sha) in stamps.items()}
                key = _facts_key(file, self.hashes[file], settings)
                self.facts[file] = Facts(**self._known["facts"].setdefault(key, facts))
            progress.advance()
        progress.finish()

    def save(self) -> None:
        if self._cache and self._has_changed:
            checksum = _checksum(self._known)
            atomic.write_bytes(self._cache, atomic.to_json(self._known | {"checksum": checksum}))
            self._has_changed = False

    def _recall(self, file: Path) -> bool:
        if str(file) not in self._known["files"] and not file.is_dir():
            return False
        try:
            known = {part: self._known["files"][str(part)] for part in files_of(file)}
            self.hashes[file] = {part: sha for part, (_, sha) in known.items()}
            key = _facts_key(file, self.hashes[file], self._settings[file])
            facts = Facts(**self._known["facts"][key])
        except (InputError, KeyError):
            return False
        if any(file_stamp(part) != stamp for part, (stamp, _) in known.items()):
            return False
        self.facts[file] = facts
        return True


def _readers_for(files: list[Path]) -> int:
    """Several at once, unless a recording is so large that they might not fit into memory."""
    ends = (".fdt", ".eeg", ".dat")
    parts = (part for f in files for part in (f, f / "signal1.bin", *map(f.with_suffix, ends)))
    is_large = any(part.is_file() and part.stat().st_size > _LARGE_BYTES for part in parts)
    return 1 if is_large else min(_MOST_READERS, os.cpu_count() or 1)


def _checksum(known: dict[str, Any]) -> str:
    return digest(known, source_digest(recordings))


def _facts_key(file: Path, hashes: dict[Path, str], settings: DataSettings) -> str:
    parts = [(sha, part.suffix.lower()) for part, sha in hashes.items()]
    return digest(parts, settings.reading(), state_in_name(file))


def _examine(
    file: Path, settings: DataSettings, known_keys: set[str]
) -> tuple[dict[Path, Any], dict[str, Any] | None]:
    parts = files_of(file)
    try:
        stamps: dict[Path, Any] = {part: [file_stamp(part), file_sha256(part)] for part in parts}
    except OSError as error:
        where = error.filename or file
        raise InputError(f"{where}: {error.strerror}. Check its permissions.") from error
    if _facts_key(file, {part: sha for part, (_, sha) in stamps.items()}, settings) in known_keys:
        return stamps, None
    # The facts are cached under the hashes, so they must be of the same bytes.
    recording = from_planned(
        [PlannedRecording(file, stamps)], lambda: read_recording(file, settings)
    )
    return stamps, dataclasses.asdict(describe(recording))
