"""How the networks' training went: its problems, the learning curves and the passes kept."""

from typing import Any

import numpy as np
from matplotlib.collections import LineCollection

from eegdem.evaluation.protocol import STOPS_ON_TEST
from eegdem.inference.training import JOINT, advice
from eegdem.report.computed.job_results import JobResults
from eegdem.report.computed.outcomes import Outcome
from eegdem.report.drawn import drawing
from eegdem.report.drawn.page import Page

_MOST_CURVES = 6
_LOSSES = {"loss": "Training", "validation_loss": "Validation"}
_WIDE_RANGE = 100  # a loss beyond it gets a logarithmic axis


def add_training_problems(page: Page, results: JobResults) -> None:
    """One warning for each kind of failure, which names its cells."""
    cells: dict[str, list[str]] = {}
    for variant in results.every:
        varied = "".join(f", {name} {value}" for name, value in variant.manifest.varied.items())
        for outcome in variant.outcomes:
            if problem := outcome.training.problem:
                training = outcome.training
                share = f"{max(training.problems.values())} of {training.attempted} folds"
                cells.setdefault(problem, []).append(f"{outcome.cell}{varied} ({share})")
    for problem, names in cells.items():
        page.text(f"Training failed in {'; '.join(names)}. {advice(problem)}", "warning")


def add_learning(page: Page, results: JobResults) -> None:
    if shown := [outcome for outcome in results.featured if outcome.training.folds]:
        _add_curves(page, shown[:_MOST_CURVES], results.featured)
    rows = [
        outcome.names | fold._asdict() | {"problems": JOINT.join(fold.problems)}
        for outcome in results.outcomes
        for fold in outcome.training.folds
    ]
    caption = "The pass that each fold kept, with its loss and accuracy in that pass."
    page.table("kept_passes", rows, caption, percents=("training_accuracy", "validation_accuracy"))


def _add_curves(page: Page, outcomes: list[Outcome], among: list[Outcome]) -> None:
    plot, grid = drawing.panels(len(outcomes), size=(3.4, 2.8))
    for axes, outcome in zip(grid, outcomes, strict=True):
        histories = outcome.extras("history")
        kept = [fold.kept_pass for fold in outcome.training.folds]
        for index, (name, label) in enumerate(_LOSSES.items()):
            curves = [
                (history[name], number)
                for history, number in zip(histories, kept, strict=True)
                if name in history
            ]
            if curves:
                style: dict[str, Any] = {"color": drawing.colour(index)}
                style["alpha"] = max(0.2, len(curves) ** -0.5)
                lines = [list(enumerate(curve, start=1)) for curve, _ in curves]
                axes.add_collection(LineCollection(lines, lw=1, label=label, **style))
                marks = [(number, curve[number - 1]) for curve, number in curves]
                passes, kept_losses = np.transpose(marks)
                axes.scatter(passes, kept_losses, s=22, lw=0, **style)
        axes.set(title=drawing.wrapped(outcome.label(among)), xlabel="Pass", ylabel="Loss")
        losses = np.concatenate([fold.get(name, []) for fold in histories for name in _LOSSES])
        top = 1.2 * np.percentile(losses[np.isfinite(losses)], 95)
        if top > _WIDE_RANGE:
            axes.set_yscale("symlog")
            ticks = [0, *10 ** np.unique(np.floor(np.linspace(1, np.log10(top), 4)))]
            axes.set_yticks(ticks, [f"{tick:g}" for tick in ticks])
            axes.minorticks_off()
        axes.set_ylim(0, top or 1)
        axes.locator_params(axis="x", integer=True)
    plot.legend(*grid[0].get_legend_handles_labels(), loc="outside upper right", ncols=2)
    caption = "Cross-entropy after each pass. Each line is a fold, and a dot the pass that it kept."
    if any(STOPS_ON_TEST in outcome.record.leaks for outcome in outcomes):
        caption += " Where early stopping leaks, the validation data are the held-out data."
    page.figure("learning_curves", plot, caption)
