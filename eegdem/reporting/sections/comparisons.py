"""Cells against each other, and against shuffled diagnoses."""

import math

from eegdem.inference.comparisons import compare_within_tasks
from eegdem.inference.results import CellResult
from eegdem.reporting import drawing
from eegdem.reporting.page import Page, p_value, some_of, with_interval
from eegdem.reporting.results import VariantResults
from eegdem.reporting.tables import PERMUTATIONS, Row, row_of

_MOST_HISTOGRAMS = 12


def add_comparisons(page: Page, results: VariantResults) -> None:
    page.section("Comparisons")
    rows, with_lead = _comparison_rows(results)
    shown = [
        {name: row[name] for name in ("task", "input", "model", "protocol", "leaky", "against")}
        | {"difference (points)": with_interval(row["difference"], row["low"], row["high"])}
        | {"corrected p": p_value(row["p"])}
        for row in with_lead or rows
    ]
    caption = (
        "Differences in balanced accuracy on the same subjects, each with its own 95% interval. "
        f"The p-values have Holm's correction for all {len(rows)} pair(s) in the file."
    )
    page.table("paired_comparisons", rows, caption, shown)
    if tested := [result for result in results.ranked if not math.isnan(result.permutation_p)]:
        rows = [result.names | row_of(result, PERMUTATIONS) for result in tested]
        if page.has_details:
            _add_permutations(page, tested, rows)
        else:
            page.file("permutations", rows)


def _add_permutations(page: Page, tested: list[CellResult], rows: list[Row]) -> None:
    drawn = tested[:_MOST_HISTOGRAMS]
    plot, grid = drawing.panels(len(drawn), 5, size=(2, 2.1))
    for axes, result in zip(grid, drawn, strict=True):
        shuffled = [100 * value for value in result.null]
        axes.hist(shuffled, bins=15, histtype="stepfilled", color="0.7", label="Shuffled")
        axes.axvline(100 * result.observed, color=drawing.HONEST, lw=2, label="True diagnoses")
        axes.set(title=drawing.wrapped(result.label(tested), 24), xlabel="Balanced accuracy (%)")
        axes.set_yticks([])
    grid[0].set_ylabel("Shufflings")
    plot.legend(*grid[0].get_legend_handles_labels(), loc="outside upper right", ncols=2)
    caption = "The cross-validation, repeated with shuffled diagnoses."
    page.figure("permutations", plot, caption + some_of(drawn, tested, "cells"))
    caption = (
        "Balanced accuracy over the first repeats, with true and with shuffled diagnoses. Each p "
        "tests its row's observed figure, and the corrected p allows for the number of tasks."
    )
    if any(result.own_statistic is not None for result in tested):
        caption += (
            " For kernel ridge, that figure is of the simplified ridge that the methods name."
        )
    page.table("permutations", rows, caption, percents=("observed", "shuffled_mean"))


def _comparison_rows(results: VariantResults) -> tuple[list[Row], list[Row]]:
    """All pairs of cells, and those among them that hold a task's lead."""
    leads = [results.lead(task) for task in results.tasks]
    tasks = [
        sorted(results.of_task(task), key=lambda one: one not in leads) for task in results.tasks
    ]
    rows, with_lead = [], []
    for comparison in compare_within_tasks(tasks):
        gap = comparison.difference
        figures = gap._asdict() | {"p": comparison.p, "p_uncorrected": gap.p}
        rows.append(comparison.result.names | {"against": comparison.against.label()} | figures)
        if comparison.against in leads:
            with_lead.append(rows[-1])
    return rows, with_lead
