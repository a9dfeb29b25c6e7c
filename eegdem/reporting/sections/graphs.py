"""Thresholded connectivity as graphs."""

import itertools

import numpy as np
import xarray as xr

from eegdem.analyses.graphs import graph_tests
from eegdem.analyses.groups import Groups
from eegdem.recordings.positions import flat_positions
from eegdem.reporting import drawing
from eegdem.reporting.page import Page, p_value, some_of
from eegdem.reporting.results import VariantResults
from eegdem.reporting.sections.confounding import groups_by_task, warn_of_group_tests
from eegdem.reporting.sections.matrices import MOST_PLANES, draw_edges, draw_links

_USUAL = 0.5


def add_graphs(page: Page, results: VariantResults, summaries: xr.DataArray) -> None:
    for task, groups in groups_by_task(results).items():
        warn_of_group_tests(page, task, groups)
        _add_metrics(page, task, groups.select(summaries), groups)


def add_links(page: Page, results: VariantResults, summaries: xr.DataArray) -> None:
    for task, groups in groups_by_task(results).items():
        _add_links(page, task, groups.select(summaries), groups)


def _add_metrics(page: Page, task: str, metrics: xr.DataArray, groups: Groups) -> None:
    planes, columns = metrics["matrix"].values.tolist(), metrics.sizes["metric"]
    drawn, tests = planes[:MOST_PLANES], graph_tests(metrics, groups)
    plot, grid = drawing.panels(len(drawn) * columns, columns, (2.5, 2.0))
    for axes, test in zip(grid, tests.itertuples(), strict=False):
        values = metrics.sel(matrix=test.matrix, metric=test.metric).values
        drawing.draw_groups(page, axes, groups.split(values), test.metric.capitalize())
        axes.set(title=f"{test.matrix} (p: {p_value(test.p)})", xlabel="")
    rows = tests.to_dict("records")
    shown = [row | {"p": p_value(row["p"])} for row in rows]
    caption = (
        f"{task}: graph metrics of each subject. A proportional threshold fixes the mean degree."
    )
    page.figure(f"graphs_{task}", plot, caption + some_of(drawn, planes, "matrices"))
    page.table(f"graph_metrics_{task}", rows, f"{task}: Kruskal–Wallis tests, uncorrected.", shown)


def _add_links(page: Page, task: str, links: xr.DataArray, groups: Groups) -> None:
    """Over the head, or as matrices if some channel's position is unknown."""
    every, channels = links["matrix"].values.tolist(), links.attrs["channels"]
    means = {name: one.mean(axis=0).round(4) for name, one in groups.split(links.values).items()}
    planes, count = every[:MOST_PLANES], len(means)
    positions = flat_positions(channels)
    plot, grid = drawing.panels(len(planes) * count, count, (2.9, 2.6))
    cells = itertools.product(enumerate(planes), means.items())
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
    page.figure(f"links_{task}", plot, caption + some_of(planes, every, "matrices"))
