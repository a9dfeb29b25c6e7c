"""Each fold's accuracy, in the cells that have a published figure."""

import numpy as np

from eegdem.report.computed.job_results import JobResults
from eegdem.report.drawn import drawing
from eegdem.report.drawn.names import name_axis
from eegdem.report.drawn.page import Page, some_of

_MOST_CELLS = 24


def add_folds(page: Page, results: JobResults) -> None:
    """A fold of one subject is left to the figure of the subjects."""
    page.section("Published, honest and leaky")
    published = {figure.names: figure.accuracy for figure in results.manifest.job.published}
    every = [
        outcome
        for outcome in results.ranked
        if outcome.cell[:3] in published
        and outcome.protocol.split != "loso"
        and len(outcome.folds) > 1
    ]
    if not (cells := every[:_MOST_CELLS]):
        return
    plot, (axes,) = drawing.panels(1, size=(8, 1.0 + 0.28 * len(cells)))
    for row, outcome in enumerate(cells):
        values = 100 * outcome.test.fold_accuracies
        colour = drawing.LEAKY if outcome.record.leaks else drawing.HONEST
        axes.plot(values, row + np.linspace(-0.25, 0.25, len(values)), ".", color=colour, ms=5)
        axes.plot(values.mean(), row, "D", color=colour, mfc="none", ms=8)
    marks = [100 * published[outcome.cell[:3]] for outcome in cells]
    axes.plot(marks, range(len(cells)), "|", color="black", ms=13, mew=2)
    axes.hlines(range(len(cells)), 0, 102, color="0.92", lw=0.8, zorder=0)
    axes.set(xlabel="Held-out samples correct (%)", xlim=(0, 102), ylim=(len(cells) - 0.4, -0.6))
    name_axis(axes, "y", [outcome.label(cells) for outcome in cells])
    caption = "A dot is a fold, a diamond their mean, and the black bar the published figure."
    page.figure("fold_accuracies", plot, caption + some_of(cells, every, "cells"))
