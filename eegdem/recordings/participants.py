"""Turn a participants table into typed rows."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from eegdem.errors import InputError, listing, unknown
from eegdem.recordings.settings import DataSettings
from eegdem.recordings.tables import Row, fold_name, read_table
from eegdem.recordings.text import UNDECODED

_ID = ("participantid", "participant", "subjectid", "subject", "patientid", "patient", "id")
_GROUP = ("group", "diagnosis", "dx", "class", "label")
_FILE = ("file", "filename", "path", "recording")
_SEX = ("sex", "gender")
_SEXES = {"f": "F", "female": "F", "woman": "F", "w": "F", "m": "M", "male": "M", "man": "M"}
_TABLE_SUFFIXES = (".tsv", ".csv", ".xlsx", ".txt")


@dataclass(frozen=True)
class Participant:
    id: str
    group: str
    age: float | None
    sex: str | None
    mmse: float | None
    file: str
    line: int


def match_key(subject_id: str) -> str:
    """Make "sub-007", "SUB-007", "007" and a spreadsheet's "7" equal."""
    bare = re.sub(r"^sub[-_ ]", "", subject_id.casefold())
    number = re.fullmatch(r"0*(\d+)(\.0+)?", bare)
    return number[1] if number else bare


def find_table(folders: Sequence[Path], settings: DataSettings) -> Path:
    """Return the named table, else the participants table, else the folder's only table."""
    if settings.table:
        return folders[0] / settings.table
    for folder in folders:
        tables = [
            file
            for file in sorted(folder.iterdir())
            if file.suffix.lower() in _TABLE_SUFFIXES and not file.name.startswith((".", "~$"))
        ]
        named = [file for file in tables if file.stem.lower() == "participants"]
        candidates = named or [file for file in tables if file.suffix.lower() != ".txt"]
        if len(candidates) > 1:
            raise InputError(
                f"{folder}: several tables ({listing(file.name for file in candidates)}). "
                "Choose one with --set data.table=NAME."
            )
        if candidates:
            return candidates[0]
    raise InputError(
        f"{folders[0]}: no participants table. Add participants.tsv (or .csv, .xlsx) with the "
        "columns subject and group, and file if the folder is not BIDS."
    )


def read_participants(
    path: Path, settings: DataSettings, problems: list[str], notes: list[str]
) -> list[Participant]:
    """Read every row, adding what is wrong to `problems`. An excluded row keeps only its names."""
    group_columns = (fold_name(settings.group_column),) if settings.group_column else _GROUP
    used = (*group_columns, *_FILE, *_SEX, "age", "mmse")
    rows = read_table(path, _ID, settings.encoding, used)
    if not rows:
        raise InputError(f"{path}: a header but no rows. Add one row for each subject.")
    if not any(name in rows[0].cells for name in group_columns):
        raise InputError(
            f"{path}: {unknown('column', settings.group_column or 'group', rows[0].cells)} "
            "Name the column of diagnoses with --set data.group_column=NAME."
        )
    excluded = {match_key(name) for name in settings.exclude}
    participants = []
    for row in rows:
        subject, where = _cell(row, _ID), f"{path}, line {row.line}"
        group, file = _cell(row, group_columns), _cell(row, _FILE)
        if match_key(subject) in excluded:
            participants.append(Participant(subject, "", None, None, None, file, row.line))
        elif not subject:
            problems.append(f"{where}: no subject id. Fill it in, or delete the row.")
        elif UNDECODED in subject + group + file:
            raise InputError(
                f"{where}: not UTF-8, and the file does not say which code page it uses. "
                "Save it as UTF-8, or pass --set data.encoding=cp1252 (or your code page)."
            )
        else:
            age, mmse = (_number(row, name, where, notes) for name in ("age", "mmse"))
            sex = _sex(_cell(row, _SEX), where, notes)
            participants.append(Participant(subject, group, age, sex, mmse, file, row.line))
    return participants


def _cell(row: Row, names: Sequence[str]) -> str:
    return next((row.cells[name] for name in names if name in row.cells), "")


def _number(row: Row, name: str, where: str, notes: list[str]) -> float | None:
    text = unicodedata.normalize("NFKC", _cell(row, (name,)))
    # BIDS writes ages above 88 as "89+".
    if number := re.fullmatch(r"'?\+?(\d{1,3}([.,]\d*)?([eE][-+]?\d{1,2})?)\+?", text):
        return float(number[1].replace(",", "."))
    if text:
        notes.append(f"{where}: {name} {text!r} is not a number, so it counts as unknown.")
    return None


def _sex(text: str, where: str, notes: list[str]) -> str | None:
    if text and text.casefold() not in _SEXES:
        notes.append(f"{where}: sex {text!r} is neither F nor M, so it counts as unknown.")
    return _SEXES.get(text.casefold())
