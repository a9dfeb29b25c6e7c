"""The numbers that the EEG predicts, beside their baselines."""

from typing import Any

import numpy as np

from eegdem.evaluation.metrics import HeldOut, Interval
from eegdem.inference.confounders import DIAGNOSIS
from eegdem.inference.regression import Association
from eegdem.inference.results import CellResult, Verdict
from eegdem.reporting import drawing
from eegdem.reporting.page import Page, some_of
from eegdem.reporting.results import VariantResults
from eegdem.reporting.sections.confounding import warn_of_cells
from eegdem.reporting.words import relation

_CLAIMS = {
    Verdict.PARTIAL: "has no verdict while folds are missing",
    Verdict.TOO_FEW: "is known for too few people for a verdict",
    Verdict.SITE: "is confounded with site, and not shown to be predicted by more than that",
    Verdict.RECORDING: "is confounded with recording, and not shown to be predicted by more",
    Verdict.CONFOUNDED: "is {verdict}, and not shown to be predicted by more",
    Verdict.DUPLICATES: "is not shown to be predicted without the people who may be there twice",
    Verdict.NOT_SHOWN: "is not shown to be predicted",
    Verdict.UNTESTED: "has a correlation whose interval lies above zero",
    Verdict.BETTER: "is predicted better than by chance",
}
_MOST_PLOTTED = 12


def add_targets(page: Page, results: VariantResults) -> None:
    page.section("Predicted numbers")
    if not (cell_results := [result for result in results.targets if result.test]):
        return
    for result in cell_results:
        page.text(_in_plain_words(result), "answer")
    warn_of_cells(page, cell_results)
    caption = (
        "Held-out predictions by ridge regression, with 95% intervals. The error is the mean "
        "absolute error, in the column's own unit. With several sites, correlations are those "
        "within the sites. The last column is the correlation of the "
        "EEG's prediction with the true value where that row's facts are equal. targets.csv "
        "holds these figures."
    )
    page.table("targets_in_brief", [row for one in cell_results for row in _rows(one)], caption)
    _add_plot(page, cell_results)


def title_of_target(result: CellResult) -> str:
    protocol = result.name.protocol
    return result.name.task if protocol == "honest" else f"{result.name.task} ({protocol})"


def _in_plain_words(result: CellResult) -> str:
    claim = _CLAIMS[result.verdict].format(verdict=result.verdict_in_words)
    text = f"{title_of_target(result)} {claim}: r = {result.headline.value:z.2f}"
    if result.confounders.visits.site.nunique() > 1:
        text += " within the sites,"
    text += f" in {result.test.people_count} people"
    if not np.isnan(result.permutation_p):
        text += f", p {relation(result.corrected_p)}"
    if result.verdict.is_positive and DIAGNOSIS in result.baselines:
        tells = "tells" if result.beyond(DIAGNOSIS).is_shown else "is not shown to tell"
        text += f". The EEG {tells} more about it than the diagnosis does"
    return f"{text}."


def _rows(result: CellResult) -> list[dict[str, Any]]:
    def shown(figure: Interval) -> str:
        return "{:z.2f} [{:z.2f},\N{NO-BREAK SPACE}{:z.2f}]".format(*figure)

    sources: list[tuple[str, HeldOut, str | None]] = [("EEG", result.test, None)]
    sources += [
        (f"{result.title_of(name)} alone", scores, _shown(result.beyond(name)))
        for name, scores in result.baselines.items()
        if scores
    ]
    return [
        {
            "target": title_of_target(result),
            "predicted from": source,
            "error": shown(scores.figure("mean_absolute_error")),
            "correlation": shown(result.across_sites(scores).figure("correlation")),
            "EEG beyond it": beyond,
        }
        for source, scores, beyond in sources
    ]


def _shown(association: Association) -> str | None:
    r, p = association
    return None if np.isnan(r) else f"r = {r:z.2f}, p {relation(p)}"


def _add_plot(page: Page, every: list[CellResult]) -> None:
    cell_results, dots = every[:_MOST_PLOTTED], {}
    plot, grid = drawing.panels(len(cell_results), size=(3.6, 3.4))
    for axes, result in zip(grid, cell_results, strict=True):
        test = result.test
        groups = result.cell.visits.group[list(test.subjects)].to_numpy(str)
        true, predicted = test.labels, test.mean_scores[:, 0]
        for group in np.unique(groups).tolist():
            rows = groups == group
            dots[group] = axes.scatter(true[rows], predicted[rows], s=16, color=page.colour(group))
        ends = [true.min(), true.max()]
        axes.plot(ends, ends, color="0.75", lw=1, zorder=0)
        axes.set(title=drawing.wrapped(title_of_target(result)), xlabel="True", ylabel="Predicted")
    plot.legend(dots.values(), dots, loc="outside upper right", ncols=min(len(dots), 4))
    caption = (
        "Each visit's held-out prediction, averaged over the repeats. On the line it is exact."
    )
    page.figure("targets", plot, caption + some_of(cell_results, every, "targets"))
