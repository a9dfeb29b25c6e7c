"""Read a TSV, CSV or xlsx table as people save them."""

import csv
import io
import re
import unicodedata
import zipfile
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from pathlib import Path

from eegdem import limits
from eegdem.errors import InputError, listing
from eegdem.recordings.text import read_bytes, read_text

_BLANKS = {"", "n/a", "#n/a", "na", "n.a.", "nan", "null", "-", "–", "—", "?", "\\n"}
_HEADER_WITHIN = 20

Grid = list[list[str]]


@dataclass(frozen=True)
class Row:
    path: Path
    line: int
    cells: dict[str, str]  # by the column's name as it is written; a blank or "n/a" is ""

    @property
    def where(self) -> str:
        return f"{self.path}, line {self.line}"

    def folded(self) -> dict[str, str]:
        return {fold_name(name): cell for name, cell in self.cells.items()}


@dataclass(frozen=True)
class Table:
    path: Path
    header: list[str]
    rows: list[Row]

    def column(self, name: str) -> str | None:
        """The one column that `name` means, as the header spells it."""
        found = matching_columns(name, self.header)
        if len(found) > 1:
            raise InputError(f"two columns are named {name!r}.", "Rename one.", self.path)
        return found[0] if found else None

    def cells(self, column: str) -> list[str]:
        return [row.cells.get(column, "") for row in self.rows]


def fold_name(name: str) -> str:
    """Reduce "Participant ID" or "Âge (years)" to a form that ignores spelling."""
    return re.sub(r"\(.*\)|\[.*\]|[\W_]", "", unicodedata.normalize("NFKD", name)).casefold()


def matching_columns(name: str, header: Collection[str]) -> list[str]:
    """The columns of exactly this name, or else those that differ from it only in spelling."""
    exact = [column for column in header if column.casefold() == name.casefold()]
    folded = fold_name(name)
    return exact or [column for column in header if folded and fold_name(column) == folded]


def is_remark(text: str) -> bool:
    """Whether a line begins as a comment does. A spreadsheet's #REF! is a lost value."""
    return text.startswith("#") and not re.match(r"#([A-Z/0]+[!?]|N/A)", text)


def read_table(path: Path, *key_columns: Collection[str], encoding: str | None = None) -> Table:
    """Take as the header the first line that names one of the first `key_columns` that occur."""
    for names in key_columns:
        for grid in _readings(path, encoding):
            for index, cells in enumerate(grid[:_HEADER_WITHIN]):
                folded = [fold_name(cell) for cell in cells]
                if sum(map(bool, folded)) > 1 and any(name in names for name in folded):
                    header = [_tidy(cell) for cell in cells]
                    return Table(path, header, _rows_under(path, header, grid, index))
    raise InputError(
        "found no header row.",
        f"One of the first {_HEADER_WITHIN} lines must name the columns, among them one of: "
        f"{listing(key_columns[0], 7)}.",
        path,
        kind="no header",
    )


def _rows_under(path: Path, header: list[str], grid: Grid, header_index: int) -> list[Row]:
    rows = []
    for line, raw_cells in enumerate(grid[header_index + 1 :], start=header_index + 2):
        cells = [_tidy(cell) for cell in raw_cells]
        if any(cells[len(header) :]):
            raise InputError(
                "more values than columns.",
                "Put quotes around a value that holds the separator.",
                f"{path}, line {line}",
            )
        if any(cells) and not is_remark(cells[0]) and raw_cells != grid[header_index]:
            cells += [""] * len(header)
            rows.append(Row(path, line, dict(zip(header, cells, strict=False))))
    return rows


def _tidy(cell: str) -> str:
    text = unicodedata.normalize("NFC", cell).strip("\0").strip()
    if forced_text := re.fullmatch(r'="(.*)"', text):
        text = forced_text[1]
    return "" if text.casefold() in _BLANKS else text


def _readings(path: Path, encoding: str | None) -> Iterator[Grid]:
    """Yield each way to split the file into cells, since its suffix often misleads."""
    content = read_bytes(path, limits.TABLE_BYTES)
    if content.startswith(b"PK\x03\x04"):
        yield from _sheets(path, content)
        return
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("an old or encrypted Excel file.", "Save it as .xlsx or CSV.", path)
    text = read_text(path, limits.TABLE_BYTES, encoding)
    for delimiter in "\t;,| ":
        try:
            reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
            yield list(reader)
        except csv.Error as error:
            raise InputError(f"not a table ({error}).", "Save it as CSV or TSV.", path) from error


def _sheets(path: Path, content: bytes) -> list[Grid]:
    import openpyxl

    try:
        unpacked = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(content)).infolist())
        if unpacked > 8 * limits.TABLE_BYTES:
            raise ValueError(f"it unpacks to {unpacked // 2**20} MiB")
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        return [
            [["" if cell is None else str(cell) for cell in row] for row in sheet.values]
            for sheet in book.worksheets
        ]
    except Exception as error:
        raise InputError(f"unreadable workbook ({error}).", "Save it as CSV.", path) from error
