"""Group differences in connectivity."""

import numpy as np

from eegdem.evaluation.statistics import ALPHA
from eegdem.inference.analyses.results import Connectivity, Graphs, Individuals, Links, Profiles
from eegdem.inference.analyses.summaries import edge_tests
from eegdem.report.computed.analyses import stored
from eegdem.report.computed.job_results import JobResults
from eegdem.report.drawn import drawing
from eegdem.report.drawn.groups.graphs import add_graphs, add_links
from eegdem.report.drawn.groups.matrices import MOST_PLANES, draw_edges
from eegdem.report.drawn.groups.profiles import add_profiles
from eegdem.report.drawn.groups.similarity import add_individuals, add_similarity
from eegdem.report.drawn.page import Page, p_value, some_of
from eegdem.report.drawn.results.confounding import warn_of_group_tests

_SHOWN_EDGES = 10
_MOST_DIFFERENCES = 3


def add_connectivity(page: Page, results: JobResults) -> None:
    page.section("Connectivity")
    warn_of_group_tests(page, results, ("connectivity", "profiles", "graphs"))
    for task, result in stored(results, Connectivity):
        _add_matrices(page, task, result)
        _add_edge_tests(page, task, result)
        add_similarity(page, task, result, results.lead(task))
    for task, individuals in stored(results, Individuals):
        add_individuals(page, task, individuals, results.lead(task))
    add_profiles(page, dict(stored(results, Profiles)))
    for task, graphs in stored(results, Graphs):
        add_graphs(page, task, graphs)
    for task, links in stored(results, Links):
        add_links(page, task, links)


def _add_matrices(page: Page, task: str, result: Connectivity) -> None:
    channels, means, planes = result.channels, result.means, result.planes[:MOST_PLANES]
    pairs = result.comparisons[:_MOST_DIFFERENCES]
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
        differences = [means[pair.first][index] - means[pair.second][index] for pair in pairs]
        for axes, pair, edges, q in zip(right, pairs, differences, result.q, strict=False):
            image = draw_edges(axes, edges, channels, **drawing.symmetric_range(differences))
            axes.plot(*np.nonzero(drawing.square(q[index], len(channels)) < ALPHA), "k.", ms=2)
            axes.set_title(f"{pair.first} − {pair.second}")
        plot.colorbar(image, ax=right, label="Difference", shrink=0.8)
    caption = (
        f"{task}: group means of each pair of channels, and their differences. "
        f"A dot marks q < {ALPHA} after FDR control."
    )
    caption += some_of(planes, result.planes, "matrices")
    page.figure(f"connectivity_{task}", plot, caption + some_of(pairs, result.comparisons, "pairs"))


def _add_edge_tests(page: Page, task: str, result: Connectivity) -> None:
    rows = edge_tests(result)
    found = int((result.q < ALPHA).sum())
    caption = (
        f"{task}: Mann–Whitney tests, with Benjamini–Hochberg control over all of them. "
        f"{found} of {len(rows)} have q < {ALPHA}; the smallest p come first."
    )
    shown = [
        {"groups": f"{row['first']} − {row['second']}"}
        | {name: row[name] for name in ("matrix", "connection", "difference")}
        | {name: p_value(float(row[name])) for name in "pq"}
        for row in rows[:_SHOWN_EDGES]
    ]
    page.table(f"edge_tests_{task}", rows, caption, shown)
