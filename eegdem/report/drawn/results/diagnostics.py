"""Confusion matrices, ROC curves, per-subject accuracy and scores by MMSE."""

import numpy as np

from eegdem.inference.sensitivity import mistakes_of
from eegdem.report.computed.details import TABLES
from eegdem.report.computed.job_results import JobResults
from eegdem.report.computed.outcomes import Outcome
from eegdem.report.drawn import drawing
from eegdem.report.drawn.names import name_axis
from eegdem.report.drawn.page import Page, percent, some_of
from eegdem.report.drawn.results.accuracy import AUC_BIAS
from eegdem.report.drawn.results.training import add_learning

_TITLE = "Where the models err"
_MOST_NAMED_SUBJECTS = 100


def add_diagnostics(page: Page, results: JobResults) -> None:
    """For the cells of one task, or for tasks of one cell each."""
    page.section(_TITLE)
    featured = results.featured
    name = results.tasks[0] if len(results.tasks) == 1 else "tasks"
    _add_confusion(page, name, featured, some_of(featured, results.scored, "cells"))
    if with_auc := [
        outcome for outcome in featured if not np.isnan(outcome.test.figure("auc").value)
    ]:
        _add_roc(page, name, with_auc)
    groups = {subject["id"]: subject["group"] for subject in results.manifest.subjects}
    _add_subjects(page, name, featured, groups)


def add_training(page: Page, results: JobResults) -> None:
    page.section(_TITLE)
    if not (featured := results.featured):
        return
    add_learning(page, results)
    headline = results.manifest.job.headline
    lead = results.lead(headline.task) if headline else None
    _add_mmse(page, results, lead or featured[0])
    page.text(
        f"For every cell, tables/ also holds {', '.join(f'{table}.csv' for table in TABLES)}."
    )


def _add_confusion(page: Page, name: str, outcomes: list[Outcome], omitted: str) -> None:
    plot, grid = drawing.panels(len(outcomes), 6 if len(outcomes) > 10 else 5, (1.9, 1.9))
    for axes, outcome in zip(grid, outcomes, strict=True):
        counts, classes = outcome.test.subject_confusion(), outcome.record.classes
        shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1e-9)
        edges = np.arange(len(classes) + 1) - 0.5
        axes.pcolormesh(edges, edges, shares, cmap="Blues", vmin=0, vmax=1)
        for (row, column), count in np.ndenumerate(counts):
            ink = "white" if shares[row, column] > 0.55 else "black"
            text = f"{round(count, 1):g}"
            axes.text(column, row, text, ha="center", va="center", color=ink, in_layout=False)
        name_axis(axes, "x", classes)
        name_axis(axes, "y", classes)
        axes.set(title=drawing.wrapped(outcome.label(outcomes), 20), ylim=edges[[-1, 0]])
        axes.set_axis_off()
    caption = (
        f"{_about(name)}: subjects by true class (rows) and "
        "predicted class (columns), averaged over repeats."
    )
    page.figure(f"confusion_{name}", plot, caption + omitted)


def _add_roc(page: Page, name: str, outcomes: list[Outcome]) -> None:
    """Cells of one task with three or more classes get a panel for each class."""
    classes = outcomes[0].record.classes
    is_split = len(classes) > 2 and len(outcomes) > 1 and name != "tasks"
    plot, grid = (
        drawing.panels(len(classes), size=(3.4, 4.4))
        if is_split
        else drawing.panels(1, size=(8, 3.6))
    )
    for outcome in outcomes:
        classes = outcome.record.classes
        for label in range(len(classes) if len(classes) > 2 else 1):
            axes = grid[label * is_split]
            auc = outcome.test.by_subject.estimate("auc", None if is_split else label).value
            which = f", {classes[label]}" * (len(classes) > 2 and not is_split)
            mark = "*" * outcome.test.pools_models
            text = f"{outcome.label(outcomes)}{which}: AUC {percent(auc)}%{mark}"
            index = len(axes.lines)
            style = "-" if index < len(drawing.COLOURS) else "--"
            rates = 100 * outcome.test.subject_roc(label)[:, 1:].T
            axes.plot(*rates, style, color=drawing.colour(index), lw=1.3, label=text)
            axes.set_ylabel(f"Sensitivity{f' for {classes[label]}' * is_split} (%)")
    for axes in grid:
        axes.plot([0, 100], [0, 100], color="0.8", lw=1, zorder=0)
        axes.set_xlabel("100 − specificity (%)")
    is_biased = any(outcome.test.pools_models for outcome in outcomes)
    plot.legend(
        *grid[0].get_legend_handles_labels(),
        loc="outside upper center" if is_split else "outside right center",
        ncols=2 if is_split else 1,
        fontsize=8,
        title="* pooled over folds, so biased downward" if is_biased else None,
        title_fontsize=8,
    )
    caption = f"{_about(name)}: ROC curves over the subjects of all folds.{AUC_BIAS * is_biased}"
    page.figure(f"roc_{name}", plot, caption)


def _add_subjects(page: Page, name: str, outcomes: list[Outcome], groups: dict[str, str]) -> None:
    honest = [outcome for outcome in outcomes if not outcome.record.leaks]
    ranked = (mistakes_of(outcome.test for outcome in cells) for cells in (honest, outcomes))
    order = dict.fromkeys(one.subject for mistakes in ranked for one in mistakes)
    subjects = [(groups[subject], subject) for subject in order]
    column = {subject: index for index, (_, subject) in enumerate(subjects)}
    values = np.full((len(outcomes), len(subjects)), np.nan)
    for row, outcome in zip(values, outcomes, strict=True):
        row[[column[subject] for subject in outcome.test.subjects]] = (
            outcome.test.accuracy_by_subject
        )
    plot, (axes,) = drawing.panels(1, size=(10, 1.6 + 0.24 * len(outcomes)))
    image = axes.imshow(100 * values, aspect="auto", cmap=drawing.SEQUENTIAL, vmin=0, vmax=100)
    names = [f"{subject} {group}" for group, subject in subjects]
    name_axis(axes, "x", names, 6, -(-len(subjects) // _MOST_NAMED_SUBJECTS))
    name_axis(axes, "y", [outcome.label(outcomes) for outcome in outcomes])
    axes.set_xlabel("Held-out subject")
    plot.colorbar(image, label="Correct (%)", ticks=[0, 50, 100], pad=0.015)
    caption = f"{_about(name)}: the share of each subject's samples that is right. "
    caption += "Those who are called wrongly, by the most cells, come first. The rest go by id."
    page.figure(f"subjects_{name}", plot, caption)


def _about(name: str) -> str:
    return "Each task" if name == "tasks" else name


def _add_mmse(page: Page, results: JobResults, outcome: Outcome) -> None:
    known = {subject["id"]: subject["mmse"] for subject in results.manifest.subjects}
    test, classes = outcome.test, outcome.record.classes
    mmse = np.array([known.get(subject) for subject in test.subjects], float)
    if np.isnan(mmse).all():
        return
    scores = 100 * test.mean_scores
    plot, grid = drawing.panels(len(classes) if len(classes) > 2 else 1)
    for label, axes in enumerate(grid):
        for group, name in enumerate(classes):
            is_member = test.subject_labels == group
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
        f"{outcome.label()}: held-out scores against MMSE, which no model sees.",
    )
