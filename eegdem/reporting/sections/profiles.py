"""Group differences in the statistics of connectivity over time."""

import itertools
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from eegdem.analyses.profiles import profile_tests, regional_balances, signed_column, significance
from eegdem.reporting import drawing
from eegdem.reporting.drawing import name_axis
from eegdem.reporting.page import Page, p_value
from eegdem.reporting.results import VariantResults
from eegdem.reporting.sections.confounding import groups_by_task, warn_of_group_tests

_SHOWN_EDGES = 10
_CELLS: dict[str, Any] = {"aspect": "auto", "interpolation": "nearest"}


def add_profiles(page: Page, results: VariantResults, summaries: xr.DataArray) -> None:
    """A task whose pairs of groups a wider one compares too gets its table alone."""
    by_task = groups_by_task(results)
    pairs = {task: list(itertools.combinations(one.names, 2)) for task, one in by_task.items()}
    for task, groups in by_task.items():
        warn_of_group_tests(page, task, groups)
        tests = profile_tests(groups.select(summaries), groups)
        is_repeated = any(set(pairs[task]) < set(other) for other in pairs.values())
        if not is_repeated:
            _add_maps(page, task, tests, pairs[task])
            _add_regions(page, task, regional_balances(tests, groups, summaries.attrs["channels"]))
        _add_tests(page, task, tests, pairs[task], 0 if is_repeated else _SHOWN_EDGES)


def _height(planes: list[str]) -> float:
    return 1.5 + 0.115 * len(planes)


def _add_maps(page: Page, task: str, tests: pd.DataFrame, pairs: list[tuple[str, str]]) -> None:
    planes = list(tests.profile.unique())
    plot, grid = drawing.panels(
        1 + len(pairs), 4, (2.7 if len(pairs) > 1 else 4.5, _height(planes))
    )
    image = grid[0].imshow(tests.eta_squared.to_numpy().reshape(len(planes), -1), **_CELLS)
    plot.colorbar(image, label="Kruskal–Wallis η²", location="top")
    for axes, (first, second) in zip(grid[1:], pairs, strict=True):
        signed = significance(tests, first, second)
        image = axes.imshow(signed, cmap=drawing.DIVERGING, vmin=-5, vmax=5, **_CELLS)
        plot.colorbar(image, label=f"{first} vs {second}: ± log10 p", location="top")
        axes.set_yticks([])
    name_axis(grid[0], "y", planes, 6.5)
    for axes in grid:
        axes.set_xlabel("Connection")
    caption = (
        f"{task}: effect sizes, and Dunn–Šidák significance of each connection, with one value "
        "for each subject. Red: the first group is higher. White: not significant. The "
        "correction covers the pairs of groups, not the connections."
    )
    page.figure(f"profiles_{task}", plot, caption)


def _add_regions(page: Page, task: str, balances: pd.DataFrame) -> None:
    planes, groups = list(balances.profile.unique()), list(balances.group.unique())
    regions = balances.groupby("region", sort=False).balance
    plot, grid = drawing.panels(len(regions), 4, (2.3, _height(planes) - 0.6))
    for axes, (name, values) in zip(grid, regions, strict=True):
        balance = values.to_numpy().reshape(len(planes), len(groups))
        image = axes.imshow(100 * balance, cmap=drawing.DIVERGING, vmin=-100, vmax=100, **_CELLS)
        axes.set(title=name.capitalize(), yticks=[])
        axes.set_xticks(range(len(groups)), groups)
    name_axis(grid[0], "y", planes, 6.5)
    plot.colorbar(image, ax=grid, label="Higher, less lower (% of comparisons)", aspect=40)
    caption = (
        f"{task}: the same tests, by the lobes that a connection joins. At 100%, a group is "
        "significantly higher than every other in every connection, and at −100% lower."
    )
    page.figure(f"profile_regions_{task}", plot, caption)
    rows = balances.to_dict("records")
    page.table(f"profile_regions_{task}", rows, "The values of this figure:", shown=[])


def _add_tests(
    page: Page, task: str, tests: pd.DataFrame, pairs: list[tuple[str, str]], count: int
) -> None:
    rows, shown = tests.to_dict("records"), []
    for test in sorted(rows, key=lambda row: row["p"])[:count]:
        row = {name: test[name] for name in ("profile", "connection")}
        row |= {"p": p_value(test["p"]), "η²": f"{test['eta_squared']:.2f}"}
        for first, second in pairs:
            p = test[signed_column(first, second)]
            side = "lower" if np.signbit(p) else "higher"
            row[f"{first} against {second} (p)"] = f"{side} ({p_value(abs(p))})"
        shown.append(row)
    what = "the strongest differences." if count else "the tests of these groups alone."
    page.table(f"profile_tests_{task}", rows, f"{task}: {what}", shown)
