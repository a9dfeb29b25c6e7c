"""Which single features differ between the groups, and over which channels."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from eegdem.analyses.connectivity import connection_names
from eegdem.analyses.features import feature_tests
from eegdem.analyses.groups import Groups
from eegdem.evaluation.statistics import ALPHA
from eegdem.recordings.positions import flat_positions
from eegdem.reporting import drawing
from eegdem.reporting.drawing import name_axis
from eegdem.reporting.page import Page, p_value, some_of
from eegdem.reporting.results import VariantResults
from eegdem.reporting.sections.confounding import (
    explain_coupling,
    groups_by_task,
    warn_of_group_tests,
)
from eegdem.reporting.sections.matrices import MOST_PLANES, draw_links

_SHOWN = 10
_OF_A_MEASURE = 4
_MOST_MEASURES = 12


def add_discriminative(page: Page, results: VariantResults) -> None:
    page.section("Discriminative features")
    by_task = groups_by_task(results)
    summaries = results.summaries("discriminative")
    if summaries is not None and explain_coupling(page, results, "discriminative"):
        for task, groups in by_task.items():
            warn_of_group_tests(page, task, groups)
            tests = feature_tests(groups.select(summaries), groups)
            _add_channel_map(page, task, tests, results.variant.channels)
            _add_tests(page, task, tests)
    summaries = results.summaries("contrasts")
    if summaries is not None and explain_coupling(page, results, "contrasts"):
        # A figure of two groups says which way they differ, so it serves better than one of three.
        fewest = min((len(groups.names) for groups in by_task.values()), default=0)
        for task, groups in by_task.items():
            if len(groups.names) == fewest:
                warn_of_group_tests(page, task, groups)
                _add_contrasts(page, task, groups.select(summaries), groups)


def _add_contrasts(page: Page, task: str, means: xr.DataArray, groups: Groups) -> None:
    tests = feature_tests(means, groups)
    measure, _, feature = (part for _, part in tests.feature.str.partition(" ").items())
    by_measure = dict(list(tests.assign(feature=feature).groupby(measure, sort=False)))
    _add_means(page, task, by_measure, list(groups.names))
    for name, channels in means.attrs["pairwise"].items():
        _add_couplings(page, task, name, by_measure[name], channels, list(groups.names))


def _add_channel_map(page: Page, task: str, tests: pd.DataFrame, channels: list[str]) -> None:
    if (positions := flat_positions(channels)) is None:
        return
    # A connection's name ends in two channels, so it counts for neither.
    differing = tests.feature[tests.p < ALPHA]
    counts = [int(differing.str.endswith(f" {channel}").sum()) for channel in channels]
    plot, (axes,) = drawing.panels(1, size=(5, 4))
    image = drawing.draw_scalp(axes, positions, counts, vmin=0, vmax=max(1, *counts))
    drawing.draw_head(axes, positions, [f"{n}\n{c}" for n, c in zip(channels, counts, strict=True)])
    plot.colorbar(image, label=f"Features with p < {ALPHA}")
    caption = f"{task}: single-channel features that differ between the groups."
    page.figure(f"channel_map_{task}", plot, caption)


def _add_tests(page: Page, task: str, tests: pd.DataFrame) -> None:
    pairs = sorted(zip(tests.p, tests.feature, strict=True))
    caption = (
        f"{task}: {(tests.p < ALPHA).sum()} of {len(pairs)} features have an uncorrected "
        f"p < {ALPHA}, where chance gives {ALPHA * len(pairs):.0f}. These tests describe the whole "
        "cohort; honest folds select again from their own training subjects."
    )
    shown = [{"feature": name, "p": p_value(p)} for p, name in pairs[:_SHOWN]]
    page.table(f"features_{task}", [{"feature": n, "p": p} for p, n in pairs], caption, shown)


def _add_means(
    page: Page, task: str, by_measure: dict[str, pd.DataFrame], groups: list[str]
) -> None:
    names = list(by_measure)[:_MOST_MEASURES]
    plot, grid = drawing.panels(len(names), 3, (3.6, 2.0))
    height, rows = 0.8 / len(groups), []
    for axes, name in zip(grid, names, strict=True):
        best = by_measure[name].sort_values("p", kind="stable")[:_OF_A_MEASURE]
        for number, group in enumerate(groups):
            places = np.arange(len(best)) - 0.4 + (number + 0.5) * height
            means, sds = best[f"mean, {group}"], best[f"SD, {group}"]
            axes.hlines(places, means - sds, means + sds, color=page.colour(group))
            axes.plot(means, places, "o", color=page.colour(group), ms=4)
        axes.set(title=name, ylim=(len(best) - 0.5, -0.5))
        axes.locator_params("x", nbins=4)
        name_axis(axes, "y", best.feature.tolist(), 7.5)
        rows += [{"measure": name} | row for row in best.to_dict("records")]
    _add_legend(page, plot, groups)
    caption = (
        f"{task}: mean ± SD over subjects of each measure's {_OF_A_MEASURE} features with the "
        "smallest p, in the measure's own unit. Being the best of many, they overstate the gap."
    )
    caption += some_of(names, by_measure, "measures")
    page.figure(f"contrasts_{task}", plot, caption)
    page.table(f"contrasts_{task}", rows, "The values of this figure, with p:", shown=[])


def _add_couplings(
    page: Page, task: str, name: str, tests: pd.DataFrame, channels: list[str], groups: list[str]
) -> None:
    """The rows of `tests` run through the connections of each matrix in turn."""
    if (positions := flat_positions(channels)) is None:
        return
    edges = connection_names(channels)
    every = [tests.iloc[start : start + len(edges)] for start in range(0, len(tests), len(edges))]
    drawn = every[:MOST_PLANES]
    plot, grid = drawing.panels(len(drawn), 3, (3.0, 2.7))
    for axes, matrix in zip(grid, drawn, strict=True):
        found = int((matrix.p < ALPHA).sum())
        shown = np.argsort(matrix.p.to_numpy(), kind="stable")[: min(_SHOWN, found)]
        highest = matrix[[f"mean, {group}" for group in groups]].to_numpy()[shown].argmax(axis=1)
        colours = [page.colour(groups[index]) for index in highest]
        draw_links(axes, positions, channels, shown, colors=colours, linewidth=1.4)
        title = matrix.feature.iloc[0].removesuffix(edges[0]).strip() or name
        axes.set_title(f"{title}: {found} of {len(edges)} differ")
    _add_legend(page, plot, groups, " is highest")
    caption = (
        f"{task}, {name}: the connections with the smallest p, up to {_SHOWN} of those under "
        f"{ALPHA}. By chance, {ALPHA * len(edges):.0f} in each would differ."
    )
    page.figure(f"couplings_{name}_{task}", plot, caption + some_of(drawn, every, "matrices"))


def _add_legend(page: Page, plot: Figure, groups: list[str], suffix: str = "") -> None:
    patches, labels = (
        [Patch(color=page.colour(name)) for name in groups],
        [name + suffix for name in groups],
    )
    plot.legend(patches, labels, loc="outside upper center", ncols=min(4, len(labels)))
