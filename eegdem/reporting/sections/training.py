"""How the networks' training went: its problems, the learning curves and the passes kept."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection

from eegdem.evaluation.protocol import STOPS_ON_TEST
from eegdem.inference.results import CellResult
from eegdem.inference.training import JOINT, advice
from eegdem.reporting import drawing
from eegdem.reporting.page import Page
from eegdem.reporting.results import VariantResults
from eegdem.settings.public import public_varied

_MOST_CURVES = 6
_LOSSES = {"loss": "Training", "validation_loss": "Validation"}
_WIDE_RANGE = 100  # a loss beyond it gets a logarithmic axis


def add_training_problems(page: Page, every: Sequence[VariantResults]) -> None:
    """One warning for each kind of failure, which names its cells."""
    cells: dict[str, list[str]] = {}
    public = public_varied([results.variant.varied for results in every])
    for variant, values in zip(every, public, strict=True):
        varied = "".join(f", {name} {value}" for name, value in values.items())
        for result in variant.classified:
            if problem := result.training.problem:
                training = result.training
                share = f"{max(training.problems.values())} of {training.attempted} folds"
                cells.setdefault(problem, []).append(f"{result.name}{varied} ({share})")
    for problem, names in cells.items():
        page.text(f"Training failed in {'; '.join(names)}. {advice(problem)}", "warning")


def add_learning(page: Page, results: VariantResults) -> None:
    if shown := [result for result in results.featured if result.training.folds]:
        _add_curves(page, shown[:_MOST_CURVES], results.featured)
    rows = [
        result.names | fold._asdict() | {"problems": JOINT.join(fold.problems)}
        for result in results.classified
        for fold in result.training.folds
    ]
    caption = "The pass that each fold kept, with its loss and accuracy in that pass."
    page.table("kept_passes", rows, caption, percents=("training_accuracy", "validation_accuracy"))


def _add_curves(page: Page, cell_results: list[CellResult], among: list[CellResult]) -> None:
    plot, grid = drawing.panels(len(cell_results), size=(3.4, 2.8))
    for axes, result in zip(grid, cell_results, strict=True):
        histories = result.extras("history")
        kept = [fold.kept_pass for fold in result.training.folds]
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
        axes.set(title=drawing.wrapped(result.label(among)), xlabel="Pass", ylabel="Loss")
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
    if any(STOPS_ON_TEST in result.leaks for result in cell_results):
        caption += " Where early stopping leaks, the validation data are the held-out data."
    page.figure("learning_curves", plot, caption)
