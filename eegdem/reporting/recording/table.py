"""Write the predictions of many recordings as one CSV file."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from eegdem import phrasing
from eegdem.errors import InputError
from eegdem.prediction.scoring import Prediction
from eegdem.reporting.csv_files import write_csv

_FIRST = ("file", "call", "reasons")
_LAST = ("control_p", "seconds", "epochs", "warnings", "error", "model", "notice", "slowing_z")
_BY_CLASS = ("probability", "low", "high")


def check_destination(file: Path) -> None:
    """A CSV file can be a recording or a table of participants, so only our own is replaced."""
    start = ",".join(_FIRST).encode()
    if file.is_file():
        with file.open("rb") as stream:
            if stream.read(len(start)) in (start, b""):
                return
    if file.exists():
        remedy = f"Give {phrasing.option('csv')} the name of a new file."
        raise InputError("exists, and is not a table of predictions.", remedy, where=file)


def row_of(result: Prediction) -> dict[str, Any]:
    row = {name: getattr(result, name, None) for name in (*_FIRST, *_LAST)}
    row |= {"reasons": " ".join(result.reasons), "warnings": " ".join(result.warnings)}
    for name, share in result.probabilities.items():
        figures = zip(_BY_CLASS, (share, *result.intervals[name]), strict=True)
        row |= {f"{figure}_{name}": value for figure, value in figures}
    return row


def write_table(file: Path, rows: Sequence[dict[str, Any]], classes: Sequence[str]) -> None:
    """A recording that could not be scored has only its `file` and `error`."""
    columns = [*_FIRST, *(f"{figure}_{name}" for name in classes for figure in _BY_CLASS), *_LAST]
    write_csv(file, [dict.fromkeys(columns) | row for row in rows])
