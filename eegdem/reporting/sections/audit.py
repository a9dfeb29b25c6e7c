"""Published and leaky figures beside honest ones, and how models were chosen."""

import itertools
import math
from collections import Counter, defaultdict
from typing import Any, NamedTuple

import numpy as np

from eegdem.inference.results import CellResult
from eegdem.reporting import drawing
from eegdem.reporting.drawing import name_axis
from eegdem.reporting.page import Page, percent, some_of
from eegdem.reporting.results import VariantResults
from eegdem.reporting.tables import Row

_MOST_PLOTTED = 120
_MOST_CELLS = 24


def add_audit(page: Page, results: VariantResults) -> None:
    if not (found := audit_rows(results)):
        return
    job = results.job
    page.section("Published, honest and leaky")
    if job.published:
        page.text(
            f"Published figures are from {job.citation}, on ds004504. Where a leaky protocol "
            "comes near one, that is our finding of one way in which such a figure can arise. "
            "It does not establish what the authors did."
        )
    for protocol, leaks in {
        result.name.protocol: result.leaks for result in results.scored
    }.items():
        if leaks:
            page.text(f"Protocol {protocol} is leaky: {'; '.join(leaks)}.", "warning")
    shown = [
        key | {name: percent(value) for name, value in values.items()} for key, values in found
    ]
    rows = [key | values for key, values in found]
    page.table("leakage_audit", rows, "Mean accuracy over folds, in percent.", shown)
    labels = [
        f"{key['task']} / {key['input']} / {key['model']}"
        + (" (partial)" if key["partial"] else "")
        for key, _ in found
    ]
    if len(found) > 1 or len(found[0][1]) > 2:
        _plot_audit(page, labels, [values for _, values in found])


def _plot_audit(page: Page, every: list[str], values: list[dict[str, float]]) -> None:
    labels = every[:_MOST_PLOTTED]
    plot, (axes,) = drawing.panels(1, size=(8, 1.3 + 0.26 * len(labels)))
    honest_markers, leaky_markers = itertools.cycle("oPX*"), itertools.cycle("D^sv")
    for series in dict.fromkeys(name for figures in values for name in figures):
        style: dict[str, Any]
        if series == "published":
            style = {"marker": "|", "color": "black", "ms": 13, "mew": 2, "zorder": 3}
        elif series.endswith("(leaky)"):
            style = {"marker": next(leaky_markers), "color": drawing.LEAKY}
        else:
            style = {"marker": next(honest_markers), "color": drawing.HONEST}
        points = [100 * figures.get(series, math.nan) for figures in values[: len(labels)]]
        axes.plot(points, range(len(labels)), ls="", ms=style.pop("ms", 7), label=series, **style)
    name_axis(axes, "y", labels)
    axes.hlines(range(len(labels)), 0, 102, color="0.92", lw=0.8, zorder=0)
    axes.set(xlabel="Mean accuracy over folds (%)", xlim=(0, 102), ylim=(len(labels) - 0.4, -0.6))
    plot.legend(loc="outside upper right", ncols=4)
    caption = f"The same model and data under each protocol.{some_of(labels, every, 'rows')}"
    page.figure("leakage_audit", plot, caption)


def add_selection(page: Page, results: VariantResults) -> None:
    page.section("Model selection")
    rows = search_rows(results)
    overlaps = [row["validation_overlaps_test"] for row in rows]
    if any(overlaps):
        page.text(
            "Where validation overlaps test, one fold's validation subjects are test subjects in "
            "others. The row that validates best then tests well by the same luck, so such rows "
            "are not ranked, and choosing among them is a leak. To choose honestly, use a nested "
            "model, or one holdout split with reshuffle: false.",
            "warning",
        )
    caption = "Mean accuracy over folds."
    if not all(overlaps):
        caption += " Rows are ranked where the validation subjects are never tested."
    page.table("search", rows, caption, percents=("validation_accuracy", "test_accuracy"))
    choices = choice_rows(results)
    if choices:
        page.file("nested_choices", choices)
    caption = "Percent of the folds that kept each candidate."
    page.table("nested_choices_in_percent", _across(choices), caption)


def _across(choices: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """A row for each candidate, and a column for each nested cell."""
    axes = [axis for axis in ("model", "protocol") if len({row[axis] for row in choices}) > 1]
    columns = [" / ".join(row[axis] for axis in ("task", *axes)) for row in choices]
    rows: dict[str, dict[str, Any]] = {}
    for column, row in zip(columns, choices, strict=True):
        blank = {"candidate": row["candidate"]} | dict.fromkeys(columns, percent(0))
        rows.setdefault(row["candidate"], blank)[column] = percent(row["share_of_folds"])
    return list(rows.values())


def add_folds(page: Page, results: VariantResults) -> None:
    """A fold of one subject is left to the figure of the subjects."""
    page.section("Published, honest and leaky")
    published = {figure.names: figure.accuracy for figure in results.job.published}
    every = [
        result
        for result in results.ranked
        if result.name[:3] in published
        and result.cell.protocol.split != "loso"
        and len(result.folds) > 1
    ]
    if not (cells := every[:_MOST_CELLS]):
        return
    plot, (axes,) = drawing.panels(1, size=(8, 1.0 + 0.28 * len(cells)))
    for row, result in enumerate(cells):
        values = 100 * result.fold_accuracies.to_numpy()
        colour = drawing.LEAKY if result.leaks else drawing.HONEST
        axes.plot(values, row + np.linspace(-0.25, 0.25, len(values)), ".", color=colour, ms=5)
        axes.plot(values.mean(), row, "D", color=colour, mfc="none", ms=8)
    marks = [100 * published[result.name[:3]] for result in cells]
    axes.plot(marks, range(len(cells)), "|", color="black", ms=13, mew=2)
    axes.hlines(range(len(cells)), 0, 102, color="0.92", lw=0.8, zorder=0)
    axes.set(xlabel="Held-out samples correct (%)", xlim=(0, 102), ylim=(len(cells) - 0.4, -0.6))
    name_axis(axes, "y", [result.label(cells) for result in cells])
    caption = "A dot is a fold, a diamond their mean, and the black bar the published figure."
    page.figure("fold_accuracies", plot, caption + some_of(cells, every, "cells"))


def add_thresholds(page: Page, results: VariantResults) -> None:
    page.section("Thresholds")
    if not (panels := threshold_curves(results)):
        return
    plot, grid = drawing.panels(len(panels), 4, (2.8, 2.7))
    colours: dict[str, str] = {}
    lines = {}
    for axes, (title, curves) in zip(grid, panels.items(), strict=True):
        for points in curves:
            first = points[0].result
            name = f"{first.name.task} / {first.name.model}"
            if known := [
                (point.proportion, point.published) for point in points if point.published
            ]:
                x, y = ([100 * value for value in shares] for shares in zip(*known, strict=True))
                (lines["published"],) = axes.plot(x, y, "x:", color=drawing.NEUTRAL, ms=4)
            label = f"{name} / {first.protocol_label}"
            (lines[label],) = axes.plot(
                [100 * point.proportion for point in points],
                [100 * point.result.fold_accuracies.mean() for point in points],
                "s--" if first.leaks else "o-",
                color=colours.setdefault(label, drawing.colour(len(colours))),
                ms=3,
            )
        axes.set(title=drawing.wrapped(title), xlabel="Connections kept (%)", ylim=(0, 100))
    grid[0].set_ylabel("Accuracy over samples (%)")
    plot.legend(lines.values(), lines, loc="outside upper center", ncols=min(3, len(grid)))
    caption = (
        "Mean accuracy over the folds when only each matrix's strongest connections are kept. "
        "The best point of a curve is optimistic, since it is chosen on the test data."
    )
    page.figure("thresholds", plot, caption)


def audit_rows(results: VariantResults) -> list[tuple[Row, dict[str, float]]]:
    """Each model that has a published or a leaky figure, with its accuracy under each protocol."""
    published = {figure.names: figure.accuracy for figure in results.job.published}
    groups: dict[tuple[str, ...], list[CellResult]] = {}
    for result in results.scored:
        groups.setdefault(result.name[:3], []).append(result)
    rows = []
    for names, group in groups.items():
        if names in published or any(result.leaks for result in group):
            key: Row = dict(zip(("task", "input", "model"), names, strict=True))
            values = {"published": published[names]} if names in published else {}
            for result in sorted(group, key=lambda result: bool(result.leaks)):
                values[result.protocol_label] = result.fold_accuracies.mean()
            rows.append((key | {"partial": any(result.is_partial for result in group)}, values))
    return rows


def search_rows(results: VariantResults) -> list[Row]:
    """Ranked by validation where that is honest, and otherwise left in the grid's order."""
    searched = [result for result in results.ranked if len(result.validation)]
    searched.sort(
        key=lambda result: (
            (result.name.task, result.name.protocol),
            -result.validation_accuracy if result.validation_is_apart else 0,
        )
    )
    return [
        result.names
        | {"validation_accuracy": result.validation_accuracy}
        | {"test_accuracy": result.fold_accuracies.mean()}
        | {"validation_overlaps_test": not result.validation_is_apart}
        for result in searched
    ]


def choice_rows(results: VariantResults) -> list[Row]:
    return [
        result.names | {"candidate": name, "share_of_folds": count / len(result.folds)}
        for result in results.ranked
        for name, count in Counter(itertools.chain(*result.extras("chosen"))).most_common()
    ]


class Point(NamedTuple):
    proportion: float
    result: CellResult
    published: float | None


def threshold_curves(results: VariantResults) -> dict[str, list[list[Point]]]:
    """By the matrices that are thresholded, a curve for each task, model and protocol."""
    job = results.job
    published = {figure.names: figure.accuracy for figure in job.published}
    curves: dict[tuple[str, ...], list[Point]] = defaultdict(list)
    for result in results.scored:
        task, name, model, protocol = result.name
        if input := job.inputs.get(name):
            rest = input.model_copy(update={"proportion": None}).model_dump_json()
            bands = input.select.get("band", ())
            title = ", ".join([*input.measures, *bands])
            point = Point(input.proportion or 1, result, published.get((task, name, model)))
            curves[title, rest, task, model, protocol].append(point)
    panels = defaultdict(list)
    for (title, *_), points in curves.items():
        if len({point.proportion for point in points}) > 2:
            panels[title].append(sorted(points, key=lambda point: point.proportion))
    return dict(panels)
