"""The figures' shared look, and the plots that several sections use."""

import textwrap
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib
import numpy as np
import scipy
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Circle
from matplotlib.rcsetup import cycler
from matplotlib.ticker import LogLocator, MaxNLocator

from eegdem.inference.metrics import Interval
from eegdem.report.drawn.names import name_axis
from eegdem.report.drawn.page import COLOURS, Page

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
