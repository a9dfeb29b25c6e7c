"""Thresholded connectivity as graphs."""

import itertools

import numpy as np

from eegdem.inference.analyses.results import Graphs, Links
from eegdem.recordings.positions import flat_positions
from eegdem.report.drawn import drawing
from eegdem.report.drawn.groups.matrices import MOST_PLANES, draw_edges, draw_links
from eegdem.report.drawn.page import Page, p_value, some_of

_USUAL = 0.5


def add_graphs(page: Page, task: str, result: Graphs) -> None:
    planes, metrics = result.planes, result.metrics
    drawn = planes[:MOST_PLANES]
    plot, grid = drawing.panels(len(drawn) * len(metrics), len(metrics), (2.5, 2.0))
    rows, shown, remaining = [], [], iter(grid)
    for (column, plane), (row, metric) in itertools.product(enumerate(planes), enumerate(metrics)):
        values, p = {n: group[:, row, column] for n, group in result.groups.items()}, result.p[row]
        means = {f"mean, {name}": group.mean() for name, group in values.items()}
        rows.append({"matrix": plane, "metric": metric} | means | {"p": p[column]})
        shown.append(rows[-1] | {"p": p_value(p[column])})
        if axes := next(remaining, None):
            drawing.draw_groups(page, axes, values, metric.capitalize())
            axes.set(title=f"{plane} (p: {p_value(p[column])})", xlabel="")
    caption = (
        f"{task}: graph metrics of each subject. A proportional threshold fixes the mean degree."
    )
    page.figure(f"graphs_{task}", plot, caption + some_of(drawn, planes, "matrices"))
    page.table(f"graph_metrics_{task}", rows, f"{task}: Kruskal–Wallis tests, uncorrected.", shown)


def add_links(page: Page, task: str, result: Links) -> None:
    """Over the head, or as matrices if some channel's position is unknown."""
    planes, channels, count = result.planes[:MOST_PLANES], result.channels, len(result.shares)
    positions = flat_positions(channels)
    plot, grid = drawing.panels(len(planes) * count, count, (2.9, 2.6))
    cells = itertools.product(enumerate(planes), result.shares.items())
    for axes, ((index, plane), (name, shares)) in zip(grid, cells, strict=True):
        is_usual = shares[index] >= _USUAL
        if positions is None:
            draw_edges(axes, is_usual, channels, cmap="Greys", vmin=0, vmax=1)
        else:
            style = {"color": page.colour(name), "linewidth": 0.6, "alpha": 0.7}
            named = channels if axes is grid[0] else ()
            draw_links(axes, positions, named, np.flatnonzero(is_usual), **style)
        axes.set_title(f"{name}, {plane}: {is_usual.sum()} of {len(is_usual)}")
    caption = (
        f"{task}: the connections that pass the threshold in at least {_USUAL:.0%} of the epochs, "
        "on average over a group's subjects."
    )
    page.figure(f"links_{task}", plot, caption + some_of(planes, result.planes, "matrices"))
