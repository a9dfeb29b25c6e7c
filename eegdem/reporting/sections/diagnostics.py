"""Confusion matrices, ROC curves, per-subject accuracy and scores by MMSE."""

import numpy as np
import pandas as pd

from eegdem.inference.comparisons import mistakes_of
from eegdem.inference.predictions import accuracy_by_visit
from eegdem.inference.results import CellResult
from eegdem.reporting import drawing
from eegdem.reporting.drawing import name_axis
from eegdem.reporting.page import Page, percent, some_of
from eegdem.reporting.results import VariantResults
from eegdem.reporting.sections.accuracy import AUC_BIAS
from eegdem.reporting.sections.training import add_learning
from eegdem.reporting.words import comparison

_MOST_NAMED_SUBJECTS = 100


def add_diagnostics(page: Page, results: VariantResults) -> None:
    """A task with several cells gets its own figures. Those with one cell share theirs."""
    page.section("Where the models err")
    if not results.featured:
        return
    by_task = {task: results.of_task(task) for task in results.tasks}
    panels = {task: cells for task, cells in by_task.items() if len(cells) > 1}
    if alone := [cells[0] for cells in by_task.values() if len(cells) == 1]:
        panels = {alone[0].name.task if len(alone) == 1 else "tasks": alone} | panels
    for name, cells in panels.items():
        featured = [one for one in cells if one in results.featured]
        _add_confusion(page, name, featured, some_of(featured, cells, "cells"))
        if with_auc := [one for one in featured if not np.isnan(one.summary["auc"])]:
            _add_roc(page, name, with_auc)
        if page.has_details:
            _add_subjects(page, name, featured, results.visits)
    add_learning(page, results)
    headline = results.job.headline
    lead = results.lead(headline.task) if headline else None
    _add_mmse(page, results, lead or results.featured[0])


def _add_confusion(page: Page, name: str, cell_results: list[CellResult], omitted: str) -> None:
    plot, grid = drawing.panels(len(cell_results), 6 if len(cell_results) > 10 else 5, (1.9, 1.9))
    for axes, result in zip(grid, cell_results, strict=True):
        counts, classes = result.test.confusion(), result.classes
        shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1e-9)
        edges = np.arange(len(classes) + 1) - 0.5
        axes.pcolormesh(edges, edges, shares, cmap="Blues", vmin=0, vmax=1)
        for (row, column), count in np.ndenumerate(counts):
            ink = "white" if shares[row, column] > 0.55 else "black"
            text = f"{round(count, 1):g}"
            axes.text(column, row, text, ha="center", va="center", color=ink, in_layout=False)
        name_axis(axes, "x", classes)
        name_axis(axes, "y", classes)
        axes.set(title=drawing.wrapped(result.label(cell_results), 20), ylim=edges[[-1, 0]])
        axes.set_axis_off()
    caption = (
        f"{_about(name)}: subjects by true class (rows) and "
        "predicted class (columns), averaged over repeats."
    )
    page.figure(f"confusion_{name}", plot, caption + omitted)


def _add_roc(page: Page, name: str, cell_results: list[CellResult]) -> None:
    """Cells of one task with three or more classes get a panel for each class."""
    classes = cell_results[0].classes
    is_split = len(classes) > 2 and len(cell_results) > 1 and name != "tasks"
    plot, grid = (
        drawing.panels(len(classes), size=(3.4, 4.4))
        if is_split
        else drawing.panels(1, size=(8, 3.6))
    )
    for result in cell_results:
        classes = result.classes
        for label in range(len(classes) if len(classes) > 2 else 1):
            axes = grid[label if is_split else 0]
            auc = result.test.estimate("auc", None if is_split else label).value
            which = f", {classes[label]}" if len(classes) > 2 and not is_split else ""
            mark = "*" if result.test.pools_models else ""
            text = f"{result.label(cell_results)}{which}: AUC {percent(auc)}%{mark}"
            index = len(axes.lines)
            style = "-" if index < len(drawing.COLOURS) else "--"
            rates = 100 * result.test.roc(label)[:, 1:].T
            axes.plot(*rates, style, color=drawing.colour(index), lw=1.3, label=text)
            whose = f" for {classes[label]}" if is_split else ""
            axes.set_ylabel(f"Sensitivity{whose} (%)")
    for axes in grid:
        axes.plot([0, 100], [0, 100], color="0.8", lw=1, zorder=0)
        axes.set_xlabel("100 − specificity (%)")
    is_biased = any(result.test.pools_models for result in cell_results)
    plot.legend(
        *grid[0].get_legend_handles_labels(),
        loc="outside upper center" if is_split else "outside right center",
        ncols=2 if is_split else 1,
        fontsize=8,
        title="* pooled over folds, so biased downward" if is_biased else None,
        title_fontsize=8,
    )
    caption = f"{_about(name)}: ROC curves over the subjects of all folds."
    if is_biased:
        caption += AUC_BIAS
    page.figure(f"roc_{name}", plot, caption)


def _add_subjects(
    page: Page, name: str, cell_results: list[CellResult], visits: pd.DataFrame
) -> None:
    honest = [result for result in cell_results if not result.leaks]
    ranked = (mistakes_of(result.test for result in cells) for cells in (honest, cell_results))
    subjects = list(dict.fromkeys(subject for mistakes in ranked for subject in mistakes.index))
    values = np.array(
        [accuracy_by_visit(one.predictions).reindex(subjects) for one in cell_results]
    )
    plot, (axes,) = drawing.panels(1, size=(10, 1.6 + 0.24 * len(cell_results)))
    image = axes.imshow(100 * values, aspect="auto", cmap=drawing.SEQUENTIAL, vmin=0, vmax=100)
    names = [f"{visits.public_id[subject]} {visits.group[subject]}" for subject in subjects]
    name_axis(axes, "x", names, 6, -(-len(subjects) // _MOST_NAMED_SUBJECTS))
    name_axis(axes, "y", [result.label(cell_results) for result in cell_results])
    axes.set_xlabel("Held-out subject")
    plot.colorbar(image, label="Correct (%)", ticks=[0, 50, 100], pad=0.015)
    caption = f"{_about(name)}: the share of each subject's samples that is right. "
    caption += "Those who are called wrongly, by the most cells, come first. The rest go by id."
    page.figure(f"subjects_{name}", plot, caption)


def _about(name: str) -> str:
    return "Each task" if name == "tasks" else name


def _add_mmse(page: Page, results: VariantResults, result: CellResult) -> None:
    test, classes = result.test, result.classes
    mmse = results.visits.mmse[list(test.subjects)].to_numpy()
    if np.isnan(mmse).all():
        return
    scores = 100 * test.mean_scores
    plot, grid = drawing.panels(len(classes) if len(classes) > 2 else 1)
    for label, axes in enumerate(grid):
        for group, name in enumerate(classes):
            is_member = test.labels == group
            axes.scatter(
                mmse[is_member],
                scores[is_member, label],
                s=14,
                color=page.colour(name),
                marker="os^Dv"[group % 5],
                label=name,
            )
        axes.set(xlabel="MMSE", ylabel=f"Score for {classes[label]} (%)", ylim=(-3, 103))
    plot.legend(*grid[0].get_legend_handles_labels(), loc="outside upper right", ncols=len(classes))
    page.figure(
        "scores_by_mmse",
        plot,
        f"{comparison(result)}: held-out scores against MMSE.",
    )
