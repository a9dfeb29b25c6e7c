"""Published and leaky figures beside honest ones, and how models were chosen."""

import itertools
import math
from typing import Any

from eegdem.report.computed import tables
from eegdem.report.computed.job_results import JobResults
from eegdem.report.drawn import drawing
from eegdem.report.drawn.names import name_axis
from eegdem.report.drawn.page import Page, percent, some_of

_MOST_PLOTTED = 120


def add_audit(page: Page, results: JobResults) -> None:
    if not (found := tables.audit_rows(results)):
        return
    job = results.manifest.job
    page.section("Published, honest and leaky")
    if job.published:
        page.text(
            f"Published figures are from {job.citation}, on ds004504. Where a leaky protocol "
            "comes near one, that is our finding of one way in which such a figure can arise. "
            "It does not establish what the authors did."
        )
    for protocol, leaks in {
        outcome.cell.protocol: outcome.record.leaks for outcome in results.scored
    }.items():
        if leaks:
            page.text(f"Protocol {protocol} is leaky: {'; '.join(leaks)}.", "warning")
    shown = [
        key | {name: percent(value) for name, value in values.items()} for key, values in found
    ]
    rows = [key | values for key, values in found]
    page.table("leakage_audit", rows, "Mean accuracy over folds, in percent.", shown)
    labels = [
        f"{key['task']} / {key['input']} / {key['model']}" + " (partial)" * key["partial"]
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


def add_selection(page: Page, results: JobResults) -> None:
    page.section("Model selection")
    rows = tables.search_rows(results)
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
    choices = tables.choice_rows(results)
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
