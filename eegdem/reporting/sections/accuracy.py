"""Every cell's accuracy and other metrics, beside its baselines and for each cohort."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from eegdem.evaluation.metrics import METRICS
from eegdem.inference.confounders import COVARIATES, RECORDING
from eegdem.inference.results import CellResult
from eegdem.reporting import drawing
from eegdem.reporting.drawing import name_axis
from eegdem.reporting.page import Page, percent, some_of, with_interval
from eegdem.reporting.results import VariantResults
from eegdem.reporting.tables import Row
from eegdem.settings.job import CHOSEN_INPUT

AUC_BIAS = (
    " An AUC marked * pools the scores of several folds' models, which biases it downward: under "
    "LOSO, noise can average under 45% rather than 50%."
)
_MOST_PLOTTED = 120
_IN_PERCENT = "subject-level metrics in percent, with 95% intervals"


def add_accuracy(page: Page, results: VariantResults) -> None:
    """A task with several cells gets its own tables. Those with one cell share a table."""
    page.section("Accuracy")
    lone_rows = []
    for task, where in dict.fromkeys((one.name.task, one.tested_on) for one in results.ranked):
        cells = [o for o in results.scored if (o.name.task, o.tested_on) == (task, where)]
        lead = min((o for o in results.ranked if o in cells), key=lambda o: bool(o.leaks))
        name, rows = f"{task}_{where}" if where else task, metric_rows(cells, lead)
        if len(cells) == 1:
            page.file(f"accuracy_{name}", _pivoted(cells))
            page.file(f"metrics_{name}", rows)
            lone_rows.append(rows[0] | {"cell": lead.label(results.scored), "lead": lead})
            continue
        caption = f"{name}: percent of held-out samples that are right, mean ± SD over folds."
        page.table(f"accuracy_{name}", _pivoted(cells), caption)
        _plot_intervals(page, name, cells, lead)
        caption = f"{name}: {_IN_PERCENT}. {_positive(lead)}{_auc_note(rows)}"
        page.table(f"metrics_{name}", rows, caption, [_shown(row, ["cell"]) for row in rows])
    _add_lone_cells(page, lone_rows)


def _add_lone_cells(page: Page, rows: list[Row]) -> None:
    shown = []
    for row in rows:
        result = row.pop("lead")
        classes = result.classes
        row["positive"] = classes[0] if len(classes) == 2 else "each in turn"
        row["samples right"] = _mean_and_sd(result)
        shown.append(_shown(row, ["cell", "positive", "samples right"]))
    caption = f"Samples that are right, mean ± SD over folds, and {_IN_PERCENT}.{_auc_note(rows)}"
    page.table("metrics", rows, caption, shown)


def add_cohorts(page: Page, results: VariantResults) -> None:
    page.section("Each cohort")
    rows = cohort_rows(results)
    leads = {contest[0].name for task in results.tasks for contest in results.contests(task)}
    names = ["task", "input", "model", "protocol", "cohort", "subjects"]
    shown = [
        _shown(row, names, ("accuracy", "balanced_accuracy", "auc"))
        for row in rows
        if tuple(row.values())[:4] in leads
    ]
    caption = (
        f"Each task's lead, on one cohort's subjects at a time: {_IN_PERCENT}. Site alone is the "
        f"best rule that knows a subject's cohort and nothing else.{_auc_note(rows)}"
    )
    page.table("cohort_metrics", rows, caption, shown)


def _shown(row: Row, names: Sequence[str], metrics: Sequence[str] = METRICS) -> Row:
    shown = {name: row[name] for name in names}
    for name in filter(row.__contains__, metrics):
        ends = [row[f"{name}{end}"] for end in ("_low", "_high") if f"{name}{end}" in row]
        text = with_interval(row[name], *ends) if ends else percent(row[name])
        is_biased = name == "auc" and row.get("auc_biased_low") and math.isfinite(row[name])
        shown[{"auc": "AUC", "f1": "F1"}.get(name, name)] = f"{text}*" if is_biased else text
    return shown


def _auc_note(rows: Sequence[Row]) -> str:
    return AUC_BIAS if any(row.get("auc_biased_low", False) for row in rows) else ""


def _positive(result: CellResult) -> str:
    classes = result.classes
    return f"The positive class is {classes[0]}." if len(classes) == 2 else "Means over classes."


def _mean_and_sd(result: CellResult) -> str:
    mean, sd = result.fold_accuracies.mean(), result.fold_accuracies.std()
    text = f"{percent(mean)} ± {percent(sd)}" if math.isfinite(sd) else percent(mean)
    return f"{text} (partial)" if result.is_partial else text


def _pivoted(cell_results: list[CellResult]) -> list[dict[str, Any]]:
    """Inputs named MEASURE-BAND go measures down and bands across, as in the thesis."""
    parts = {result.name.input: result.name.input.rpartition("-")[::2] for result in cell_results}
    parts.pop(CHOSEN_INPUT, None)
    measures, bands = ({halves[side] for halves in parts.values()} for side in (0, 1))
    is_grid = all(measures) and len(parts) == len(measures) * len(bands)
    rows: dict[tuple[str, ...], dict[str, Any]] = {}
    for result in sorted(cell_results, key=lambda result: bool(result.leaks)):
        if result.name.input == CHOSEN_INPUT:
            measure, band = CHOSEN_INPUT, "a sample is a subject"
        else:
            measure, band = parts[result.name.input] if is_grid else (result.name.input, "accuracy")
        names = {"input": measure, "model": result.name.model, "protocol": result.protocol_label}
        column = "both bands" if band == "both" else band
        rows.setdefault(tuple(names.values()), names)[column] = _mean_and_sd(result)
    return list(rows.values())


def _plot_intervals(page: Page, task: str, every: list[CellResult], lead: CellResult) -> None:
    cell_results = every[:_MOST_PLOTTED]
    plot, (axes,) = drawing.panels(1, size=(8, 1.1 + 0.24 * len(cell_results)))
    for is_leaky, *style in (
        (False, drawing.HONEST, "o", "Honest"),
        (True, drawing.LEAKY, "D", "Leaky"),
    ):
        rows = {
            row: result.test.figure()
            for row, result in enumerate(cell_results)
            if bool(result.leaks) == is_leaky
        }
        drawing.draw_intervals(axes, rows, *style)
    axes.axvline(100 * lead.chance, color="black", lw=1, label="Chance")
    for name, dashes in {COVARIATES: "--", RECORDING: ":"}.items():
        if scores := lead.alone(name):
            value, label = 100 * scores.figure().value, f"{lead.title_of(name)} alone"
            axes.axvline(value, color=drawing.NEUTRAL, ls=dashes, lw=1, label=label)
    name_axis(axes, "y", [result.label(cell_results) for result in cell_results])
    axes.set(
        xlabel="Balanced accuracy over subjects (%)", xlim=(0, 101), ylim=(len(cell_results), -1)
    )
    plot.legend(loc="outside upper right", ncols=5)
    caption = f"{task}: each cell with its 95% interval.{some_of(cell_results, every, 'cells')}"
    page.figure(f"accuracy_{task}", plot, caption)


def metric_rows(cell_results: Sequence[CellResult], lead: CellResult) -> list[Row]:
    """Cells that share their subjects, and the baselines on those subjects."""
    named = {result.label(cell_results): result.test for result in cell_results}
    named |= {
        f"baseline: {lead.title_of(name)}": scores
        for name, scores in lead.baselines.items()
        if scores
    }
    rows: list[Row] = [
        {"cell": name} | scores.intervals() | {"auc_biased_low": scores.pools_models}
        for name, scores in named.items()
    ]
    majority = {"accuracy": lead.test.majority_accuracy, "balanced_accuracy": lead.chance}
    return [*rows, {"cell": "baseline: largest group", "auc": 0.5} | majority]


def cohort_rows(results: VariantResults) -> list[Row]:
    """Each cohort's part in the cells that are tested on several. A lone class has no balance."""
    rows = []
    for result in results.ranked:
        if not (sites := result.sites):
            continue
        for name, scores in (sites.each | {"all, by site alone": sites.alone}).items():
            sizes = np.bincount(scores.labels, minlength=len(result.classes))
            groups = ", ".join(f"{n} {c}" for n, c in zip(sizes, result.classes, strict=True))
            figures = scores.intervals() | {"auc_biased_low": scores.pools_models}
            rows.append(result.names | {"cohort": name, "subjects": groups} | figures)
    return rows
