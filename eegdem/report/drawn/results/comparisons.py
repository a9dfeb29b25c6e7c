"""Cells against each other, and against shuffled diagnoses."""

import math

from eegdem.report.computed import tables
from eegdem.report.computed.job_results import JobResults
from eegdem.report.computed.outcomes import Outcome
from eegdem.report.drawn import drawing
from eegdem.report.drawn.page import Page, p_value, some_of, with_interval

_MOST_HISTOGRAMS = 12


def add_comparisons(page: Page, results: JobResults) -> None:
    page.section("Comparisons")
    rows, with_lead = tables.comparison_rows(results)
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
    if tested := [outcome for outcome in results.ranked if not math.isnan(outcome.permutation_p)]:
        _add_permutations(page, tested)


def _add_permutations(page: Page, tested: list[Outcome]) -> None:
    drawn = tested[:_MOST_HISTOGRAMS]
    plot, grid = drawing.panels(len(drawn), 5, size=(2, 2.1))
    for axes, outcome in zip(grid, drawn, strict=True):
        shuffled = [100 * value for value in outcome.null]
        axes.hist(shuffled, bins=15, histtype="stepfilled", color="0.7", label="Shuffled")
        axes.axvline(100 * outcome.observed, color=drawing.HONEST, lw=2, label="True diagnoses")
        axes.set(title=drawing.wrapped(outcome.label(tested), 24), xlabel="Balanced accuracy (%)")
        axes.set_yticks([])
    grid[0].set_ylabel("Shufflings")
    plot.legend(*grid[0].get_legend_handles_labels(), loc="outside upper right", ncols=2)
    caption = "The whole pipeline, rerun with diagnoses shuffled between a cohort's subjects."
    page.figure("permutations", plot, caption + some_of(drawn, tested, "cells"))
    caption = (
        "Balanced accuracy over the first repeats, with true and with shuffled diagnoses. Each p "
        "tests its row's observed figure, and is not corrected for the other rows."
    )
    rows = tables.permutation_rows(tested)
    page.table("permutations", rows, caption, percents=("observed", "shuffled_mean"))
