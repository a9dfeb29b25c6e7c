"""Read the BIDS sidecars that apply to a recording."""

import json
import math
import os
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

from eegdem import limits
from eegdem.errors import InputError, listing
from eegdem.recordings.annotations import state_of
from eegdem.recordings.formats import headers
from eegdem.recordings.formats.companions import names_in
from eegdem.recordings.recording import Event, on_channels
from eegdem.recordings.tables import Row, fold_name, read_table
from eegdem.recordings.text import read_text

_BIDS_TEXTS = ("trialtype", "value")
_TIMES = ("onset", "duration", "sample", "responsetime")
_CODES = ("eventtype", "marker", "trigger", "code", "eventvalue")
_OTHER_TEXTS = (
    *("eventtype", "stimtype", "type", "event", "condition", "description", "label", "name"),
    *("annotation", "marker", "note", "comment", "text", "trigger", "code", "eventvalue"),
)


@dataclass(frozen=True)
class Sidecars:
    channels_file: Path | None = None
    events_file: Path | None = None
    json_files: Sequence[Path] = ()  # from the top of the dataset down
    events_json: Sequence[Path] = ()  # likewise

    @property
    def files(self) -> list[Path]:
        tables = filter(None, (self.channels_file, self.events_file))
        return [*tables, *self.json_files, *self.events_json]

    def channels(self) -> list[dict[str, str]]:
        """Each channel's cells, in the recording's order."""
        return [row.folded() for row in _rows(self.channels_file, "name")]

    def events(self, encoding: str | None) -> tuple[list[Event], list[str]]:
        """An event for each text of each row, in seconds, and notes on what could not be used."""
        rows = [row for row in _rows(self.events_file, "onset", encoding) if row.folded()["onset"]]
        described, notes = _merged(self.events_json)
        scales = [_seconds_in(name, rows, described) for name in ("onset", "duration")]
        events: list[Event] = []
        unused: dict[str, str] = {}
        for row in rows:
            cells = row.folded()
            onset, duration = (
                _number(row.where, cells.get(name, "")) * scale
                for name, scale in zip(("onset", "duration"), scales, strict=True)
            )
            labels = re.findall(r"[^,;|\[\]'\"]*[^\s,;|\[\]'\"]", _channel_cell(cells))
            texts = {cells.get(name, "") for name in _BIDS_TEXTS}
            more = _further_texts(row, described, is_named=any(texts)) - texts
            # Beside a boundary, the duration is signal that is gone, whatever else the row says.
            if "boundary" in texts:
                texts = {"boundary"}
            for text in sorted(texts | more):
                events += on_channels(Event(onset, duration, text), map(str.strip, labels))
            if not any(texts | more):
                unused |= {name: cell for name, cell in row.cells.items() if cell}
        if unused := {name: cell for name, cell in unused.items() if fold_name(name) not in _TIMES}:
            notes.append(
                f"no column of its events.tsv was used for some events ({listing(unused)}). Name "
                "the column that says what they are trial_type."
            )
        return events, notes

    def fields(self) -> tuple[dict[str, Any], list[str]]:
        return _merged(self.json_files)

    def description(self) -> str:
        """What eeg.json says, in prose, that the person did and was told."""
        fields, _ = self.fields()
        return ". ".join(str(fields.get(name, "")) for name in ("TaskDescription", "Instructions"))


def sidecars_of(path: Path) -> Sidecars:
    """Of tables, the nearest applies. JSON files add up from the top of the dataset."""
    channels, events, descriptions, events_json = (
        _applicable(path, kind)
        for kind in ("channels.tsv", "events.tsv", "eeg.json", "events.json")
    )
    found = Sidecars(
        next(iter(channels), None),
        next(iter(events), None),
        descriptions[::-1],
        [file for file in events_json[::-1] if events and file.is_file()],
    )
    for file in found.files:
        headers.check_present(file, may_be_empty=True)
    return found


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


def _rows(file: Path | None, key: str, encoding: str | None = None) -> list[Row]:
    if file is None:
        return []
    return read_table(file, [key], encoding=encoding).rows


def _merged(files: Sequence[Path]) -> tuple[dict[str, Any], list[str]]:
    """JSON files merged, the nearest last, and a note for each that is no JSON."""
    merged: dict[str, Any] = {}
    notes = []
    for file in files:
        try:
            merged |= dict(json.loads(read_text(file, limits.TABLE_BYTES)))
        except (ValueError, TypeError, RecursionError):
            notes.append(f"its sidecar {file.name} is not a JSON object, and is ignored.")
    return merged, notes


def _described(described: dict[str, Any], column: str, field: str) -> Any:
    entry = described.get(column)
    return entry.get(field) if isinstance(entry, dict) else None


def _further_texts(row: Row, described: dict[str, Any], is_named: bool) -> set[str]:
    """The states that a row's cells or their levels in events.json name, and its trigger code.

    A row that has neither these nor a name in BIDS's own columns goes by any other text it has.
    """
    texts = set()
    for column, cell in row.cells.items():
        if not cell or fold_name(column) in (*_TIMES, "stimfile", "hed"):
            continue
        readings = [_level_of(cell, _described(described, column, "Levels"))]
        if re.search(r"[^\W\d]", cell):
            readings.insert(0, cell)
            if not state_of(column):  # under "eyes", a cell says only "open"
                readings.append(f"{column} {cell}")
        texts |= set(islice(filter(state_of, readings), 1))
    cells = row.folded()
    columns = _CODES if texts or is_named else _OTHER_TEXTS
    return texts | set(islice(filter(None, map(cells.get, columns)), 1))


def _level_of(cell: str, levels: Any) -> str:
    """What events.json says of a value. Recorders pad their codes with spaces, as in "S  4"."""
    if not isinstance(levels, dict):
        return ""
    unpadded = {"".join(code.split()): meaning for code, meaning in levels.items()}
    return str(unpadded.get("".join(cell.split()), ""))


def _channel_cell(cells: dict[str, str]) -> str:
    cell = next((cells[name] for name in ("channel", "channels", "chnames") if name in cells), "")
    return "" if cell.lower() in ("all", "0") or cell.isdecimal() else cell


def _seconds_in(column: str, rows: list[Row], described: dict[str, Any]) -> float:
    """The unit of a column of times, by its heading or by events.json."""
    headings = (name for row in rows[:1] for name in row.cells if fold_name(name) == column)
    unit = f"{next(headings, '')} {_described(described, column, 'Units')}".lower()
    return 1e-3 if re.search(r"\b(ms|msec|millisec\w*)\b", unit) else 1


def _number(where: str, text: str) -> float:
    try:
        number = float(
            unicodedata.normalize("NFKC", text).replace(",", ".").replace("\u2212", "-") or 0
        )
    except ValueError:
        number = math.nan
    if not abs(number) < 1e12:
        raise InputError(f"{text!r} is not a time.", "Give it in seconds.", where)
    return number
