"""The figures' shared look, and the plots that several sections use."""

import textwrap
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache
from typing import Any, Literal

import matplotlib
import numpy as np
import scipy
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.patches import Circle
from matplotlib.rcsetup import cycler
from matplotlib.textpath import text_to_path
from matplotlib.ticker import LogLocator, MaxNLocator
from matplotlib.transforms import Bbox

from eegdem.evaluation.metrics import Interval
from eegdem.reporting.page import COLOURS, Page

HONEST, LEAKY, NEUTRAL = COLOURS[0], COLOURS[1], "#666666"
SEQUENTIAL, DIVERGING = "viridis", "RdBu_r"
STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # a $ in a label is a dollar sign
    "figure.constrained_layout.h_pad": 0.08,
    "figure.constrained_layout.w_pad": 0.08,
    "figure.autolayout": False,  # a user's own style must not lay figures out again
    "figure.constrained_layout.use": False,
    "image.composite_image": False,
    "savefig.bbox": "standard",
    "font.size": 9,
    "axes.titley": 1.0,  # or every draw measures the ticks to place the title
    "axes.titlesize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.prop_cycle": cycler(color=COLOURS),
    "legend.frameon": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "eegdem",
}
_MOST_TICKS = 32
_Z_COLOURS, _MOST_Z = "RdBu_r", 3
Point = tuple[float, float]


@contextmanager
def style() -> Iterator[None]:
    """Draw every figure within this."""
    with matplotlib.rc_context(STYLE), warnings.catch_warnings():
        # Labels are the user's: they may be long, or in a script that the font lacks.
        warnings.filterwarnings("ignore", "Glyph|constrained_layout")
        yield


def colour(index: int) -> str:
    """For series that are no groups. A group's colour is `Page.colour`."""
    return COLOURS[index % len(COLOURS)]


def panels(
    count: int, columns: int = 3, size: tuple[float, float] = (3.2, 2.8)
) -> tuple[Figure, list[Axes]]:
    columns = min(columns, count)
    rows = -(-count // columns)
    figure = Figure((max(4.5, size[0] * columns), size[1] * rows + 0.3), layout="constrained")
    grid = figure.add_gridspec(rows, columns)
    return figure, [figure.add_subplot(grid[divmod(i, columns)]) for i in range(count)]


def wrapped(text: str, width: int = 34) -> str:
    return textwrap.fill(text, width, break_on_hyphens=False)


def log_scale(axes: Axes) -> None:
    """A logarithmic y axis with plain numbers."""
    axes.set_yscale("log")
    low, high = axes.get_ylim()
    steps = (1,) if high > 200 * low else (1, 3) if high > 12 * low else (1, 2, 5)
    axes.yaxis.set_major_locator(LogLocator(subs=steps) if high > 5 * low else MaxNLocator(3))
    axes.yaxis.set_major_formatter("{x:g}")
    axes.minorticks_off()


def square(edges: Any, channels: int) -> np.ndarray:
    """A symmetric matrix from its upper triangle, with NaN on the diagonal."""
    matrix, (rows, columns) = np.full((channels, channels), np.nan), np.triu_indices(channels, 1)
    matrix[rows, columns] = matrix[columns, rows] = edges
    return matrix


def symmetric_range(values: Any) -> dict[str, Any]:
    largest = float(np.nanmax(np.abs(values))) or 1.0
    return {"cmap": DIVERGING, "vmin": -largest, "vmax": largest}


def draw_matrix(axes: Axes, matrix: np.ndarray, channels: Sequence[str], **colours: Any) -> Any:
    image = axes.imshow(matrix, **colours)
    step = -(-len(channels) // _MOST_TICKS)
    name_axis(axes, "x", channels, 6, step)
    name_axis(axes, "y", channels, 6, step)
    axes.spines[:].set_visible(False)
    return image


def draw_head(
    axes: Axes, positions: np.ndarray, channels: Sequence[str] = (), at: Point = (0, 0)
) -> None:
    """An outline seen from above, nose up, with the electrodes as dots or named."""
    radius, positions = head_radius(positions), positions + at
    nose = radius * np.array([[-0.1, 1], [0, 1.1], [0.1, 1]]) + at
    axes.add_artist(Circle(at, radius, fill=False, color="0.2"))
    axes.add_artist(Line2D(nose[:, 0], nose[:, 1], color="0.2", lw=1))
    axes.add_artist(
        Line2D(positions[:, 0], positions[:, 1], ls="", marker="o", ms=2, color="0.2", zorder=3)
    )
    box = {"boxstyle": "round,pad=0.12", "fc": "white", "ec": "none", "alpha": 0.85}
    for name, (x, y) in zip(channels, positions, strict=False):
        axes.text(x, y, name, fontsize=7, ha="center", va="center", bbox=box, zorder=4)
    axes.set(
        aspect="equal", xlim=(-1.05 * radius, 1.05 * radius), ylim=(-1.05 * radius, 1.15 * radius)
    )
    axes.set_axis_off()


def head_radius(positions: np.ndarray) -> float:
    return 1.12 * max(1.0, float(np.linalg.norm(positions, axis=1).max()))


def draw_scalp(
    axes: Axes, positions: np.ndarray, values: Any, at: Point = (0, 0), **colours: Any
) -> Any:
    radius = head_radius(positions)
    grid = np.stack(np.meshgrid(*[np.linspace(-radius, radius, 96)] * 2), axis=-1)
    surface = scipy.interpolate.RBFInterpolator(positions, values, kernel="linear", smoothing=1e-9)
    field = surface(grid.reshape(-1, 2)).reshape(grid.shape[:2])
    extent = (at[0] - radius, at[0] + radius, at[1] - radius, at[1] + radius)
    image = axes.imshow(field, origin="lower", extent=extent, **colours)
    image.set_clip_path(Circle(at, radius, transform=axes.transData))
    draw_head(axes, positions, at=at)
    return image


def draw_z_scores(axes: Axes, positions: np.ndarray, values: np.ndarray, title: str) -> None:
    """The head is left blank if a value is missing."""
    if np.isnan(values).any():
        draw_head(axes, positions)
        title += "\n(not measured)"
    else:
        draw_scalp(axes, positions, values, cmap=_Z_COLOURS, vmin=-_MOST_Z, vmax=_MOST_Z)
    axes.set_title(title)


def add_z_scale(plot: Figure, grid: Sequence[Axes]) -> None:
    scale = ScalarMappable(Normalize(-_MOST_Z, _MOST_Z), _Z_COLOURS)
    plot.colorbar(scale, ax=list(grid), label="z-score", shrink=0.8, extend="both")


def draw_groups(page: Page, axes: Axes, groups: dict[str, Any], label: str) -> None:
    """Each subject as a dot, and each group's median as a bar."""
    rng = np.random.default_rng(0)
    for index, (name, values) in enumerate(groups.items()):
        jitter = rng.uniform(-0.18, 0.18, len(values))
        axes.scatter(index + jitter, values, s=12, color=page.colour(name), alpha=0.7, linewidths=0)
        if len(values):
            axes.hlines(np.median(values), index - 0.3, index + 0.3, color="black")
    axes.set_xticks(range(len(groups)), [wrapped(name, 10) for name in groups])
    axes.set(xlabel="Group", ylabel=label, xlim=(-0.6, len(groups) - 0.4))


def draw_intervals(
    axes: Axes, rows: dict[int, Interval], colour: str, marker: str, label: str
) -> None:
    """Figures with their intervals in percent, each in its row."""
    if rows:
        values, lows, highs = 100 * np.array(list(rows.values())).T
        axes.hlines(list(rows), lows, highs, color=colour)
        axes.plot(values, list(rows), marker, color=colour, label=label)


_GAP = 3.0  # points between the axes and the names
_HINTING = 1.04  # how much wider than its outline a text can come out in pixels


def name_axis(
    axes: Axes, side: Literal["x", "y"], names: Sequence[str], size: float = 9, step: int = 1
) -> None:
    """Write every `step`th name at 0, 1, 2 and so on: left of the axes, or upright below them."""
    artist = _Names(side, {at: names[at] for at in range(0, len(names), step)}, size)
    axes.add_artist(artist).set_clip_on(False)
    axis = axes.xaxis if side == "x" else axes.yaxis
    axis.set_ticks([])
    axis.labelpad += artist.depth


@lru_cache(maxsize=4096)
def _width(name: str, size: float) -> float:
    font = FontProperties(size=size)
    return _HINTING * float(text_to_path.get_text_width_height_descent(name, font, ismath=False)[0])


class _Names(Artist):
    def __init__(self, side: str, names: dict[int, str], size: float) -> None:
        super().__init__()
        self._side, self._size = side, size
        self._names = {at: " ".join(str(name).split()) for at, name in names.items()}
        self.depth = _GAP + max((_width(name, size) for name in self._names.values()), default=0)

    def get_window_extent(self, renderer: Any = None) -> Bbox:
        assert self.axes and self.figure
        (left, bottom, right, top), depth = (
            self.axes.bbox.extents,
            self.depth * self.figure.dpi / 72,
        )
        if self._side == "x":
            return Bbox.from_extents(left, bottom - depth, right, bottom)
        return Bbox.from_extents(left - depth, bottom, left, top)

    def draw(self, renderer: Any) -> None:
        assert self.axes
        point, font = renderer.points_to_pixels(1.0), FontProperties(size=self._size)
        places = self.axes.transData.transform(np.repeat(list(self._names), 2).reshape(-1, 2))
        pen, to_middle = renderer.new_gc(), 0.35 * self._size * point
        for (x, y), name in zip(places, self._names.values(), strict=True):
            start = (_GAP + _width(name, self._size)) * point
            if self._side == "x":
                x, y, angle = x + to_middle, self.axes.bbox.y0 - start, 90
            else:
                x, y, angle = self.axes.bbox.x0 - start, y - to_middle, 0
            if renderer.flipy():
                y = renderer.get_canvas_width_height()[1] - y
            renderer.draw_text(pen, x, y, name, font, angle)
        pen.restore()
