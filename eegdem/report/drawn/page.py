"""Collect one part of a report: its text, tables and figures, and the files that go with them."""

import io
import math
import re
from collections.abc import Collection, Mapping, Sequence, Sized
from typing import TYPE_CHECKING, Any

import numpy as np

from eegdem.report.csv_files import csv_bytes

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Row = Mapping[str, Any]
Block = dict[str, Any]
DPI = 110
_SHOWN_ROWS = 200
_BLANKS = ("", "–")


class Page:
    """A block is plain data. `files` maps the index of a block to its content by suffix."""

    def __init__(self, simulated: bool) -> None:
        self.simulated = simulated
        self.blocks: list[Block] = []
        self.files: dict[int, dict[str, bytes]] = {}

    def section(self, title: str) -> None:
        """Begin a section, or go on with the last of that title. An empty one is left out."""
        self.blocks.append({"kind": "section", "title": title})

    def text(self, text: str, style: str = "") -> None:
        """The styles are `answer`, `warning`, and `once` for a text that parts would repeat."""
        self.blocks.append({"kind": "text", "text": text, "style": style})

    def table(
        self,
        name: str,
        rows: Sequence[Row],
        caption: str,
        shown: Sequence[Row] | None = None,
        percents: Collection[str] = (),
    ) -> None:
        """Save `rows` as CSV, and show them, or their more readable form `shown`.

        The columns in `percents` hold fractions. A column of one value moves to the caption.
        """
        if not rows:
            return
        shown = rows if shown is None else shown
        columns = {
            column.replace("_", " ") + " (%)" * (column in percents): [
                _readable(row.get(column), column in percents) for row in shown[:_SHOWN_ROWS]
            ]
            for column in dict.fromkeys(column for row in shown for column in row)
        }
        caption += some_of(shown[:_SHOWN_ROWS], max(rows, shown, key=len), "rows")
        caption += _drop_constant(columns)
        cells = [list(row) for row in zip(*columns.values(), strict=True)]
        block = {"kind": "table", "header": list(columns), "rows": cells, "caption": caption}
        self._add(block, f"tables/{_stem(name)}", {"csv": csv_bytes(rows)})

    def file(self, name: str, rows: Sequence[Row]) -> None:
        """Save a table that the page shows in another form."""
        self._add({"kind": "file"}, f"tables/{_stem(name)}", {"csv": csv_bytes(rows)})

    def figure(self, name: str, figure: "Figure", caption: str) -> None:
        if self.simulated:
            figure.supxlabel("Simulated data", x=0.995, ha="right", fontsize=8, color="0.35")
        figure.set_dpi(DPI)
        # While a figure has a layout engine, even an idle one, each save draws it twice.
        if engine := figure.get_layout_engine():
            engine.execute(figure)
            figure.set_layout_engine(None)
        png, svg = io.BytesIO(), io.BytesIO()
        figure.savefig(png, format="png", dpi=DPI, pil_kwargs={"compress_level": 3})
        figure.savefig(svg, format="svg", dpi=DPI, metadata={"Date": None})
        images = {"png": png.getvalue(), "svg": svg.getvalue()}
        self._add({"kind": "figure", "caption": caption}, f"figures/{_stem(name)}", images)

    def _add(self, block: Block, stem: str, files: dict[str, bytes]) -> None:
        self.files[len(self.blocks)] = files
        self.blocks.append(block | {"stem": stem, "suffixes": list(files)})


def _stem(name: str) -> str:
    return re.sub(r"[^a-z0-9_-]+", "_", name.lower()).strip("_")[:120]


def _drop_constant(columns: dict[str, list[str]]) -> str:
    """Take out the columns that say one thing, and return it as a sentence for the caption."""
    constant = {name: cells[0] for name, cells in columns.items() if len(set(cells)) == 1}
    if len(columns) - len(constant) < 2:  # one row, or rows that differ in name alone
        kept = list(columns)[-1:] if any(len(cells) > 1 for cells in columns.values()) else columns
        constant = {
            name: value for name, value in constant.items() if name not in kept or value in _BLANKS
        }
    for name in constant:
        del columns[name]
    said = [f"{name}: {value}" for name, value in constant.items() if value not in _BLANKS]
    return f" In every row, {'; '.join(said)}." if said else ""


def some_of(shown: Sized, every: Sized, what: str) -> str:
    """A sentence for a caption, if anything is left out."""
    return f" Shown: {len(shown)} of {len(every)} {what}." if 0 < len(shown) < len(every) else ""


def percent(value: float) -> str:
    return f"{100 * value:z.1f}" if math.isfinite(value) else "–"


def with_interval(value: float, low: float, high: float) -> str:
    ends = f"[{percent(low)},\N{NO-BREAK SPACE}{percent(high)}]"
    return f"{percent(value)} {ends}" if math.isfinite(value) else "–"


def p_value(p: float) -> str:
    """Two digits, or as many as it takes to show on which side of 0.05 it lies."""
    if not math.isfinite(p):
        return "–"
    if p < 0.001:
        return "< 0.001"
    return f"{p:.4f}" if 0.05 < p < 0.051 else f"{p:.2g}"


def _readable(value: Any, is_share: bool) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if not isinstance(value, float | np.floating):
        return "–" if value is None else str(value)
    number = float(value)
    if is_share or not math.isfinite(number):
        return percent(number)
    return f"{number:.0f}" if abs(number) >= 100 else f"{number:.3g}"
