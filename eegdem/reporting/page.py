"""Collect a page: its text, tables and figures, and their files."""

import base64
import io
import itertools
import math
import re
from collections.abc import Collection, Mapping, Sequence, Sized
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from eegdem.reporting.csv_files import csv_bytes
from eegdem.reporting.main_files import line_for
from eegdem.store import atomic

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Row = Mapping[str, Any]
Block = dict[str, Any]
Shape = tuple[str, dict[str, Any], str]  # an SVG element's tag, attributes and text
# Okabe and Ito's palette, which colour-blind readers can tell apart, and three of Tol's.
COLOURS = (
    *("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"),
    *("#882255", "#999933", "#332288"),
)
PRINT_DPI, _SCREEN_DPI, _CSS_DPI = 300, 150, 110
_UNITS = {"s": "s", "uv": "µV", "hz": "Hz"}
_SHOWN_ROWS = 200
_BLANKS = ("", "–")


class Page:
    """A list of blocks, each of which is plain data. `groups` get their colours in this order.

    With a `folder`, each table and figure is also saved there, and listed in `files`. Without
    `details`, only the main tables are.
    """

    def __init__(
        self,
        simulated: bool = False,
        groups: Sequence[str] = (),
        *,
        folder: Path | None = None,
        details: bool = True,
    ) -> None:
        self.simulated, self._groups, self._folder = simulated, list(groups), folder
        self.has_details = details
        self.blocks: list[Block] = []
        self.files: list[Path] = []

    def colour(self, group: str) -> str:
        """A group's or a class's colour, which is the same in every figure."""
        if group not in self._groups:
            self._groups.append(group)
        return COLOURS[self._groups.index(group) % len(COLOURS)]

    def section(self, title: str) -> None:
        """Begin a section, or go on with the last of that title. An empty one is left out."""
        self.blocks.append({"kind": "section", "title": title})

    def heading(self, title: str, anchor: str = "") -> None:
        """A title within a section. A table's `links` can lead to its `anchor`."""
        self.blocks.append({"kind": "heading", "title": title, "anchor": anchor})

    def text(self, text: str, style: str = "") -> None:
        """The styles are `answer`, `warning`, `notice` or none. A section says a text once."""
        self.blocks.append({"kind": "text", "text": text, "style": style})

    def warning(self, text: str, detail: str) -> None:
        """A warning in plain words, with its technical detail folded away."""
        self.blocks.append({"kind": "text", "text": text, "style": "warning", "detail": detail})

    def facts(self, rows: Sequence[tuple[str, str]]) -> None:
        """A table of names and values."""
        self.blocks.append({"kind": "facts", "rows": [list(row) for row in rows]})

    def table(
        self,
        name: str,
        rows: Sequence[Row],
        caption: str,
        shown: Sequence[Row] | None = None,
        percents: Collection[str] = (),
        *,
        fixed: bool = False,
    ) -> None:
        """Save `rows` as CSV, and show them, or their more readable form `shown`.

        The columns in `percents` hold fractions. A column of one value moves to the caption,
        unless the columns are `fixed`.
        """
        if not rows:
            return
        shown = rows if shown is None else shown
        columns = _columns(shown[:_SHOWN_ROWS], percents)
        caption += some_of(shown[:_SHOWN_ROWS], shown, "rows")
        if 0 < len(shown) < len(rows):
            caption += f" The file has {len(rows)} rows."
        if not fixed:
            caption += _drop_constant(columns)
        if self._saves(name):
            self._add(_table(columns, caption), f"tables/{_stem(name)}", {"csv": csv_bytes(rows)})
        elif shown:
            self.blocks.append(_table(columns, caption))

    def sortable_table(self, rows: Sequence[Row], caption: str, links: Sequence[str]) -> None:
        """Show every row, with its first cell as a link to the anchor that `links` gives it."""
        self.blocks.append(_table(_columns(rows, ()), caption) | {"links": list(links)})

    def file(self, name: str, rows: Sequence[Row]) -> None:
        """Save a table that the page shows in another form."""
        if self._saves(name):
            self._add({"kind": "file"}, f"tables/{_stem(name)}", {"csv": csv_bytes(rows)})

    def figure(self, name: str, figure: "Figure", caption: str) -> None:
        from matplotlib.backends.backend_agg import FigureCanvasAgg
        from PIL import Image

        if self.simulated and not figure.get_supxlabel():
            figure.supxlabel("Simulated data", x=0.995, ha="right", fontsize=8, color="0.35")
        dpi = PRINT_DPI if self._folder else _SCREEN_DPI
        figure.set_dpi(dpi)
        canvas = FigureCanvasAgg(figure)
        # While a figure has a layout engine, even an idle one, each save draws it twice.
        if engine := figure.get_layout_engine():
            engine.execute(figure)
            figure.set_layout_engine(None)
        canvas.draw()
        image = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
        preview, png, svg = io.BytesIO(), io.BytesIO(), io.BytesIO()
        image.reduce(dpi // _SCREEN_DPI).save(preview, "png", compress_level=3)
        if self._folder:
            image.save(png, "png", compress_level=1, dpi=(dpi, dpi))
            figure.savefig(svg, format="svg", dpi=_SCREEN_DPI, metadata={"Date": None})
        block = {"kind": "figure", "caption": caption, "width": image.width * _CSS_DPI // dpi}
        block["source"] = base64.b64encode(preview.getvalue()).decode()
        self._add(block, f"figures/{_stem(name)}", {"png": png.getvalue(), "svg": svg.getvalue()})

    def sketch(self, size: tuple[int, int], shapes: Sequence[Shape], description: str) -> None:
        """A small drawing of plain shapes, which is cheap enough to have a thousand of."""
        self.blocks.append({"kind": "sketch", "size": size, "shapes": shapes, "alt": description})

    def _saves(self, table: str) -> bool:
        return self.has_details or bool(line_for(f"tables/{_stem(table)}.csv"))

    def _add(self, block: Block, stem: str, files: dict[str, bytes]) -> None:
        """Save its files under a name that no other has."""
        if folder := self._folder:
            stems = itertools.chain([stem], (f"{stem}_{number}" for number in itertools.count(2)))
            free = next(one for one in stems if folder / f"{one}.{min(files)}" not in self.files)
            for suffix, content in files.items():
                self.files.append(folder / f"{free}.{suffix}")
                atomic.write_bytes(self.files[-1], content, durable=False)
            block = block | {"stem": free}
        self.blocks.append(block)


def _columns(rows: Sequence[Row], percents: Collection[str]) -> dict[str, list[str]]:
    return {
        f"{_title(column)} (%)" if column in percents else _title(column): [
            _readable(row.get(column), column in percents) for row in rows
        ]
        for column in dict.fromkeys(column for row in rows for column in row)
    }


def _title(column: str) -> str:
    name, _, unit = column.rpartition("_")
    return (f"{name} ({_UNITS[unit]})" if name and unit in _UNITS else column).replace("_", " ")


def _table(columns: dict[str, list[str]], caption: str) -> Block:
    cells = [list(row) for row in zip(*columns.values(), strict=True)]
    return {"kind": "table", "header": list(columns), "rows": cells, "caption": caption}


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
