"""Group differences in the statistics of connectivity over time."""

from typing import Any

import numpy as np

from eegdem.inference.analyses.results import Profiles
from eegdem.inference.analyses.summaries import regional_balances, significance
from eegdem.report.drawn import drawing
from eegdem.report.drawn.names import name_axis
from eegdem.report.drawn.page import Page, p_value

_SHOWN_EDGES = 10
_CELLS: dict[str, Any] = {"aspect": "auto", "interpolation": "nearest"}


def add_profiles(page: Page, results: dict[str, Profiles]) -> None:
    """A task whose pairs of groups a wider one compares too gets its table alone."""
    pairs = {
        task: {(pair.first, pair.second) for pair in result.comparisons}
        for task, result in results.items()
    }
    for task, result in results.items():
        is_repeated = any(pairs[task] < other for other in pairs.values())
        if not is_repeated:
            _add_maps(page, task, result)
            _add_regions(page, task, result)
        _add_tests(page, task, result, 0 if is_repeated else _SHOWN_EDGES)


def _height(result: Profiles) -> float:
    return 1.5 + 0.115 * len(result.planes)


def _add_maps(page: Page, task: str, result: Profiles) -> None:
    count = len(result.comparisons)
    plot, grid = drawing.panels(1 + count, 4, (2.7 if count > 1 else 4.5, _height(result)))
    image = grid[0].imshow(result.eta_squared, **_CELLS)
    plot.colorbar(image, label="Kruskal–Wallis η²", location="top")
    for axes, pair, signed in zip(grid[1:], result.comparisons, significance(result), strict=True):
        image = axes.imshow(signed, cmap=drawing.DIVERGING, vmin=-5, vmax=5, **_CELLS)
        plot.colorbar(image, label=f"{pair.first} vs {pair.second}: ± log10 p", location="top")
        axes.set_yticks([])
    name_axis(grid[0], "y", result.planes, 6.5)
    for axes in grid:
        axes.set_xlabel("Connection")
    caption = (
        f"{task}: effect sizes, and Dunn–Šidák significance of each connection, with one value "
        "for each subject. Red: the first group is higher. White: not significant. The "
        "correction covers the pairs of groups, not the connections."
    )
    page.figure(f"profiles_{task}", plot, caption)


def _add_regions(page: Page, task: str, result: Profiles) -> None:
    groups, regions = regional_balances(result)
    plot, grid = drawing.panels(len(regions), 4, (2.3, _height(result) - 0.6))
    for axes, (name, balance) in zip(grid, regions.items(), strict=True):
        image = axes.imshow(100 * balance, cmap=drawing.DIVERGING, vmin=-100, vmax=100, **_CELLS)
        axes.set(title=name.capitalize(), yticks=[])
        axes.set_xticks(range(len(groups)), groups)
    name_axis(grid[0], "y", result.planes, 6.5)
    plot.colorbar(image, ax=grid, label="Higher, less lower (% of comparisons)", aspect=40)
    caption = (
        f"{task}: the same tests, by the lobes that a connection joins. At 100%, a group is "
        "significantly higher than every other in every connection, and at −100% lower."
    )
    page.figure(f"profile_regions_{task}", plot, caption)
    rows = [
        {"profile": plane, "region": region, "group": groups[j], "balance": balance[i, j]}
        for i, plane in enumerate(result.planes)
        for region, balance in regions.items()
        for j in range(len(groups))
    ]
    page.table(f"profile_regions_{task}", rows, "The values of this figure:", shown=[])


def _add_tests(page: Page, task: str, result: Profiles, count: int) -> None:
    edges = result.edges
    signed = {
        f"signed p, {pair.first} vs {pair.second}": pair.signed_p for pair in result.comparisons
    }
    columns = {"p": result.p, "eta_squared": result.eta_squared} | signed
    rows = [
        {"profile": plane, "connection": edge}
        | {name: column[i, j] for name, column in columns.items()}
        for i, plane in enumerate(result.planes)
        for j, edge in enumerate(edges)
    ]
    shown = []
    for index in np.argsort(result.p, axis=None, kind="stable")[:count]:
        i, j = divmod(index, len(edges))
        row = {"profile": result.planes[i], "connection": edges[j], "p": p_value(result.p[i, j])}
        row["η²"] = f"{result.eta_squared[i, j]:.2f}"
        for pair in result.comparisons:
            p = pair.signed_p[i, j]
            side = "lower" if np.signbit(p) else "higher"
            row[f"{pair.first} against {pair.second} (p)"] = f"{side} ({p_value(abs(p))})"
        shown.append(row)
    what = "the strongest differences." if count else "the tests of these groups alone."
    page.table(f"profile_tests_{task}", rows, f"{task}: {what}", shown)
