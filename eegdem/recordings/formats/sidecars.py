"""Read the BIDS sidecars that apply to a recording."""

import json
import math
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from eegdem import limits
from eegdem.errors import InputError
from eegdem.recordings.formats import headers
from eegdem.recordings.formats.companions import names_in
from eegdem.recordings.recording import Event
from eegdem.recordings.tables import Row, read_table
from eegdem.recordings.text import legacy_encoding, read_bytes, read_text


@dataclass(frozen=True)
class Sidecars:
    channels_file: Path | None
    events_file: Path | None
    json_files: list[Path]  # from the top of the dataset down

    @property
    def files(self) -> list[Path]:
        return [*filter(None, (self.channels_file, self.events_file)), *self.json_files]

    def channels(self) -> list[dict[str, str]]:
        """Each channel's cells, in the recording's order."""
        return [row.folded() for row in _rows(self.channels_file, "name")]

    def events(self) -> list[Event]:
        events = []
        for row in _rows(self.events_file, "onset"):
            if not (cells := row.folded())["onset"]:
                continue
            onset, duration = (_seconds(row.where, cells.get(n, "")) for n in ("onset", "duration"))
            texts = {cells.get(name, "") for name in ("trialtype", "value")}
            # Beside a boundary, the duration is signal that is gone, whatever else the row says.
            events += [
                Event(onset, duration, text) for text in sorted(texts & {"boundary"} or texts)
            ]
        return events

    def fields(self) -> tuple[dict[str, Any], list[str]]:
        """The JSON files merged, the nearest last, and a note for each that is no JSON."""
        merged: dict[str, Any] = {}
        notes = []
        for file in self.json_files:
            try:
                merged |= dict(json.loads(read_text(file, limits.TABLE_BYTES)))
            except (ValueError, TypeError, RecursionError):
                notes.append(f"its sidecar {file.name} is not a JSON object, and is ignored.")
        return merged, notes


def sidecars_of(path: Path) -> Sidecars:
    """Of tables, the nearest applies. JSON files add up from the top of the dataset."""
    channels, events, descriptions = (
        _applicable(path, kind) for kind in ("channels.tsv", "events.tsv", "eeg.json")
    )
    found = Sidecars(next(iter(channels), None), next(iter(events), None), descriptions[::-1])
    for file in found.files:
        headers.check_present(file, may_be_empty=True)
    return found


def is_inherited(part: Path, recording: Path) -> bool:
    """Whether a file is one that recordings share, and that counts only by what it changes."""
    is_beside = part.parent == recording.parent and "_" in part.name
    is_table = part.name.endswith(("channels.tsv", "events.tsv"))
    return part.name.endswith("eeg.json") or (is_table and not is_beside)


def _applicable(path: Path, kind: str) -> list[Path]:
    """The sidecars whose entities are all the recording's, the nearest and most specific first."""
    stem = path.stem.removesuffix(".fif").removesuffix("_eeg")
    if not stem.startswith("sub-"):
        return [beside] if os.path.lexists(beside := path.with_name(f"{stem}_{kind}")) else []
    entities, found = set(stem.split("_")), []
    for folder in _levels(path, stem.split("_")[0]):
        names = [name for name in names_in(folder, kind) if name.rpartition("_")[2] == kind]
        shared = [name for name in names if set(name.split("_")[:-1]) <= entities]
        found += [folder / n for n in sorted(shared, key=lambda n: (n.count("_"), n), reverse=True)]
    return found


def _levels(path: Path, subject: str) -> list[Path]:
    """The folders from the recording's up to the one that holds its subject's."""
    folders = [path.parent, *list(path.absolute().parents)[1:4]]
    at = [index for index, folder in enumerate(folders) if folder.absolute().name == subject]
    return folders[: at[0] + 2] if at else folders[:1]


def _rows(file: Path | None, key: str) -> list[Row]:
    if file is None:
        return []
    encoding = legacy_encoding(read_bytes(file, limits.TABLE_BYTES))
    return read_table(file, [key], encoding=encoding).rows


def _seconds(where: str, text: str) -> float:
    try:
        seconds = float(text.replace(",", ".") or 0)
    except ValueError:
        seconds = math.nan
    if not abs(seconds) < 1e12:
        raise InputError(f"{text!r} is not a time.", "Give it in seconds.", where)
    return seconds
