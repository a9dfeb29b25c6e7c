"""The usual markers by group, their differences, and their change over visits."""

from dataclasses import asdict
from typing import Any

import numpy as np

from eegdem.errors import listing
from eegdem.evaluation.statistics import ALPHA
from eegdem.inference.analyses.markers import marker_of
from eegdem.inference.circumstances import Circumstances
from eegdem.inference.marker_tests import FEWEST, MarkerEffect, mean_change
from eegdem.phrasing import joined
from eegdem.report.computed.job_results import JobResults
from eegdem.report.computed.markers import MarkerTable
from eegdem.report.drawn import drawing
from eegdem.report.drawn.names import name_axis
from eegdem.report.drawn.page import Page, p_value, some_of

_MOST_PAIRS = 6


def add_markers(page: Page, results: JobResults) -> None:
    page.section("Markers")
    table = MarkerTable.of(results)
    if not table.visits:
        return
    known = [name for name, values in table.columns.items() if np.isfinite(values).any()]
    main = [name for name in known if marker_of(name).region in ("", "global")]
    page.table("markers", table.rows(), "The markers of each visit:", shown=[])
    if not main:
        return
    if len(table.groups) > 1 and (
        cause := Circumstances.of_groups(table.visits).recording_warning()
    ):
        page.text(f"These differences may be confounded with recording. {cause}", "warning")
    _add_dots(page, table, main)
    _add_differences(page, table, main)
    _add_regions(page, table, [name for name in known if name not in main])
    _add_changes(page, table, main)


def _known(values: np.ndarray) -> np.ndarray:
    return values[np.isfinite(values)]


def _scaled(axes: Any, name: str) -> None:
    marker = marker_of(name)
    axes.set_title(drawing.wrapped(marker.title, 26))
    if marker.is_skewed:
        drawing.log_scale(axes)
    else:
        axes.locator_params("y", nbins=4)


def _add_dots(page: Page, table: MarkerTable, names: list[str]) -> None:
    columns = 5 if len(table.groups) < 4 else 3
    plot, grid = drawing.panels(len(names), columns, (10 / columns, 2.1))
    for axes, name in zip(grid, names, strict=True):
        groups = {group: _known(table.columns[name][rows]) for group, rows in table.groups.items()}
        drawing.draw_groups(page, axes, groups, "")
        axes.set_xlabel("")
        _scaled(axes, name)
    sizes = listing(f"{len(rows)} {group}" for group, rows in table.groups.items())
    caption = f"Each dot is one person at their first visit ({sizes}), and each bar a median."
    peaks = table.columns.get("peak_frequency_hz", np.zeros(len(table.visits)))
    if lacking := [
        f"{count} {group}"
        for group, rows in table.groups.items()
        if (count := np.isnan(peaks[rows]).sum())
    ]:
        caption += f" No peak was found in {listing(lacking)}."
    page.figure("markers", plot, f"{caption} Band power is the mean over all channels.")


def _add_differences(page: Page, table: MarkerTable, names: list[str]) -> None:
    differences, used = table.differences()
    if not differences:
        page.text(
            f"No markers are compared. That takes {FEWEST} people in each of two groups, which "
            "neither the site nor a covariate gives away."
        )
        return
    pairs: dict[str, dict[str, MarkerEffect]] = {}
    for one in differences:
        pairs.setdefault(f"{one.first} − {one.second}", {})[one.marker] = one
    drawn = list(pairs)[:_MOST_PAIRS]
    labels = [marker_of(name).label for name in names]
    size = (7.5 / min(3, len(drawn)) + 0.8 * (len(drawn) > 1), 0.9 + 0.18 * len(names))
    plot, grid = drawing.panels(len(drawn), 3, size)
    reach = 1.05 * max(
        abs(end) for one in differences if one.marker in names for end in (one.low, one.high)
    )
    for index, (axes, pair) in enumerate(zip(grid, drawn, strict=True)):
        axes.axvline(0, color=drawing.NEUTRAL, lw=0.8)
        for row, name in enumerate(names):
            if one_test := pairs[pair].get(name):
                fill = "black" if one_test.q < ALPHA else "white"
                axes.hlines(row, one_test.low, one_test.high, color="black", lw=1)
                axes.plot(one_test.effect, row, "o", color="black", mfc=fill, ms=5)
        axes.set(title=pair, xlabel="Difference (SD)", xlim=(-reach, reach), yticks=[])
        axes.set_ylim(len(names) - 0.4, -0.6)
        if not index % 3:
            name_axis(axes, "y", labels)
    adjusted = f"adjusted for {joined(used)}" if used else "with no covariate to adjust for"
    caption = (
        f"Differences between the groups in residual SDs with 95% intervals, {adjusted}. A filled "
        f"dot has q < {ALPHA}, with all {len(differences)} tests corrected as one family."
    )
    page.figure("marker_effects", plot, caption + some_of(drawn, pairs, "pairs"))
    shown = [
        {"marker": label} | {pair: _effect(tests.get(name)) for pair, tests in pairs.items()}
        for name, label in zip(names, labels, strict=True)
    ]
    in_lobes = [one.marker not in names for one in differences if one.q < ALPHA]
    caption = (
        f"The same differences in numbers. q is the false discovery rate, and is below {ALPHA} in "
        f"{len(in_lobes)} tests. Of these, {sum(in_lobes)} are of single lobes, which the file has."
    )
    page.table("marker_tests", list(map(asdict, differences)), caption, shown)


def _effect(test: MarkerEffect | None) -> str:
    if test is None:
        return "–"
    return f"{test.effect:z.2f} [{test.low:z.2f}, {test.high:z.2f}], q: {p_value(test.q)}"


def _add_regions(page: Page, table: MarkerTable, names: list[str]) -> None:
    by_band: dict[str, list[str]] = {}
    for name in sorted(names, key=lambda name: not marker_of(name).is_skewed):
        by_band.setdefault(marker_of(name).label, []).append(name)
    if not by_band:
        return
    plot, grid = drawing.panels(len(by_band), 4, (2.6, 2.5))
    rng, width = np.random.default_rng(0), 0.8 / len(table.groups)
    for axes, members in zip(grid, by_band.values(), strict=True):
        for index, (group, rows) in enumerate(table.groups.items()):
            values = np.array([table.columns[name][rows] for name in members])
            middles = np.arange(len(members)) - 0.4 + (index + 0.5) * width
            places = middles[:, None] + rng.uniform(-0.3, 0.3, values.shape) * width
            style: dict[str, Any] = {"color": page.colour(group), "ms": 2.2, "mew": 0, "alpha": 0.7}
            axes.plot(places.ravel(), values.ravel(), "o", label=group, **style)
            medians = np.median(values, axis=1)
            axes.hlines(medians, middles - width / 2, middles + width / 2, color="black", lw=1)
        name_axis(axes, "x", [marker_of(name).region for name in members], 8)
        _scaled(axes, members[0])
    handles, labels = grid[0].get_legend_handles_labels()
    plot.legend(handles, labels, loc="outside upper center", ncols=6, markerscale=3)
    page.figure("markers_by_region", plot, "Band power in each lobe, with a dot for each person.")


def _add_changes(page: Page, table: MarkerTable, names: list[str]) -> None:
    followed: dict[str, list[list[int]]] = {}
    for history in table.histories:
        if len(history) > 1:
            followed.setdefault(table.visits[history[0]]["group"], []).append(history)
    if not followed:
        return
    followed = dict(sorted(followed.items()))
    plot, grid = drawing.panels(len(names), 5, (2.0, 2.1))
    rows, shown = [], []
    for axes, name in zip(grid, names, strict=True):
        marker, values = marker_of(name), table.compared(name)
        shown.append({"marker": f"log10 of {marker.title}" if marker.is_skewed else marker.title})
        for group, histories in followed.items():
            # One line for the group, which a NaN breaks between people.
            visits = np.concatenate([[*range(1, len(one) + 1), np.nan] for one in histories])
            course = np.concatenate([[*table.columns[name][one], np.nan] for one in histories])
            style: dict[str, Any] = {
                "color": page.colour(group),
                "lw": 0.7,
                "ms": 2.5,
                "alpha": 0.7,
            }
            axes.plot(visits, course, "o-", label=group, **style)
            changes = _known(np.array([values[one[-1]] - values[one[0]] for one in histories]))
            if len(changes):
                mean, low, high = mean_change(changes)
                figures = {"people": len(changes), "mean_change": mean, "low": low, "high": high}
                rows.append({"marker": name, "group": group} | figures)
                interval = f" [{low:z.2g}, {high:z.2g}]" if np.isfinite(low) else ""
                shown[-1][group] = f"{mean:z.2g}{interval}, n = {len(changes)}"
        axes.set_xlabel("Visit")
        axes.locator_params("x", integer=True, nbins=5)
        _scaled(axes, name)
    plot.legend(*grid[0].get_legend_handles_labels(), loc="outside upper center", ncols=6)
    caption = "Each line is one person with several visits, coloured by their first diagnosis."
    page.figure("markers_over_visits", plot, caption)
    caption = "The mean change from a person's first visit to their last, with a 95% interval."
    page.table("marker_changes", rows, f"{caption} These are not corrected or adjusted.", shown)
