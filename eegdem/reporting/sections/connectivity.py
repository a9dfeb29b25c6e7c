"""Group differences in connectivity."""

from collections.abc import Callable

import numpy as np
import pandas as pd
import xarray as xr

from eegdem.analyses.connectivity import connection_tests
from eegdem.analyses.groups import Groups
from eegdem.evaluation.statistics import ALPHA
from eegdem.reporting import drawing
from eegdem.reporting.page import Page, p_value, some_of
from eegdem.reporting.results import VariantResults
from eegdem.reporting.sections.confounding import (
    explain_coupling,
    groups_by_task,
    warn_of_group_tests,
)
from eegdem.reporting.sections.graphs import add_graphs, add_links
from eegdem.reporting.sections.matrices import MOST_PLANES, draw_edges
from eegdem.reporting.sections.profiles import add_profiles
from eegdem.reporting.sections.similarity import add_individuals, add_similarity
from eegdem.settings.job import Analysis

_SHOWN_EDGES = 10
_MOST_DIFFERENCES = 3


def add_connectivity(page: Page, results: VariantResults) -> None:
    page.section("Connectivity")
    summaries = results.summaries("connectivity")
    if summaries is not None and explain_coupling(page, results, "connectivity"):
        for task, groups in groups_by_task(results, each_group_once=True).items():
            warn_of_group_tests(page, task, groups)
            connections = groups.select(summaries)
            tests = connection_tests(connections, groups)
            _add_matrices(page, task, connections, groups, tests)
            _add_connection_tests(page, task, tests, groups)
            if page.has_details:
                add_similarity(page, task, connections, results.lead(task))
    others: dict[Analysis, Callable[[Page, VariantResults, xr.DataArray], None]] = {
        "individuals": add_individuals,
        "profiles": add_profiles,
        "graphs": add_graphs,
        "links": add_links,
    }
    for kind, add in others.items():
        summaries = results.summaries(kind)
        if summaries is not None and explain_coupling(page, results, kind):
            add(page, results, summaries)


def _add_matrices(
    page: Page, task: str, connections: xr.DataArray, groups: Groups, tests: pd.DataFrame
) -> None:
    channels, all_planes = connections.attrs["channels"], connections["matrix"].values.tolist()
    means = {name: one.mean(axis=0) for name, one in groups.split(connections.values).items()}
    all_pairs = [(pair.first, pair.second) for pair in groups.pairs]
    planes, pairs = all_planes[:MOST_PLANES], all_pairs[:_MOST_DIFFERENCES]
    q_values = tests.q.to_numpy().reshape(len(all_pairs), len(all_planes), -1)
    columns = len(means) + len(pairs)
    size = (3.2, 2.6) if columns < 5 else (2.3, 2.0)
    plot, grid = drawing.panels(len(planes) * columns, columns, size)
    for index, plane in enumerate(planes):
        row = grid[index * columns :][:columns]
        left, right = row[: len(means)], row[len(means) :]
        matrices = np.array([mean[index] for mean in means.values()])
        for axes, name, edges in zip(left, means, matrices, strict=True):
            image = draw_edges(axes, edges, channels, vmin=matrices.min(), vmax=matrices.max())
            axes.set_title(name)
        plot.colorbar(image, ax=left, label="Group mean", shrink=0.8)
        left[0].set_ylabel(drawing.wrapped(plane, 24))
        differences = [means[first][index] - means[second][index] for first, second in pairs]
        for axes, pair, edges, q in zip(right, pairs, differences, q_values, strict=False):
            image = draw_edges(axes, edges, channels, **drawing.symmetric_range(differences))
            axes.plot(*np.nonzero(drawing.square(q[index], len(channels)) < ALPHA), "k.", ms=2)
            axes.set_title(" − ".join(pair))
        plot.colorbar(image, ax=right, label="Difference", shrink=0.8)
    caption = (
        f"{task}: group means of each pair of channels, and their differences. "
        f"A dot marks q < {ALPHA} after FDR control."
    )
    caption += some_of(planes, all_planes, "matrices")
    page.figure(f"connectivity_{task}", plot, caption + some_of(pairs, all_pairs, "pairs"))


def _add_connection_tests(page: Page, task: str, tests: pd.DataFrame, groups: Groups) -> None:
    rows = tests.sort_values("p", kind="stable").to_dict("records")
    found = int((tests.q < ALPHA).sum())
    caption = (
        f"{task}: {'Wilcoxon' if groups.are_states else 'Mann–Whitney'} tests. q has "
        "Benjamini–Hochberg control over all of them, and allows for confounders. "
        f"{found} of {len(rows)} have q < {ALPHA}; the smallest p come first."
    )
    shown = [
        {"groups": f"{row['first']} − {row['second']}"}
        | {name: row[name] for name in ("matrix", "connection", "difference")}
        | {name: p_value(float(row[name])) for name in "pq"}
        | {"confounded_by": row["confounded_by"]}
        for row in rows[:_SHOWN_EDGES]
    ]
    page.table(f"edge_tests_{task}", rows, caption, shown)
