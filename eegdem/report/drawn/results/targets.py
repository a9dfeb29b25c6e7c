"""The numbers that the EEG predicts, beside their baselines."""

from typing import Any

import numpy as np

from eegdem.inference.circumstances import DIAGNOSIS
from eegdem.inference.metrics import Interval
from eegdem.inference.scores import Scores
from eegdem.inference.verdicts import Verdict
from eegdem.report.computed.job_results import JobResults
from eegdem.report.computed.outcomes import Outcome
from eegdem.report.drawn import drawing
from eegdem.report.drawn.page import Page, some_of
from eegdem.report.drawn.results.answer import relation, shown_association
from eegdem.report.drawn.results.confounding import warn_of_outcomes

_CLAIMS = {
    Verdict.PARTIAL: "has no verdict while folds are missing",
    Verdict.TOO_FEW: "is known for too few people for a verdict",
    Verdict.SITE: "is confounded with site, and not shown to be predicted by more than that",
    Verdict.RECORDING: "is confounded with recording, and not shown to be predicted by more",
    Verdict.DUPLICATES: "is not shown to be predicted without the people who may be there twice",
    Verdict.NOT_SHOWN: "is not shown to be predicted",
    Verdict.UNTESTED: "has a correlation whose interval lies above zero",
    Verdict.BETTER: "is predicted better than by chance",
}
_MOST_PLOTTED = 12


def add_targets(page: Page, results: JobResults) -> None:
    page.section("Predicted numbers")
    if not (outcomes := [outcome for outcome in results.targets if outcome.test]):
        return
    warn_of_outcomes(page, outcomes)
    for outcome in outcomes:
        page.text(_in_plain_words(outcome), "answer")
    caption = (
        "Held-out predictions by ridge regression, with 95% intervals. The error is the mean "
        "absolute error, in the column's own unit. The last column is the correlation of the "
        "EEG's prediction with the true value where that row's facts are equal. targets.csv "
        "holds these figures."
    )
    page.table("targets_in_brief", [row for one in outcomes for row in _rows(one)], caption)
    _add_plot(page, outcomes)


def _title(outcome: Outcome) -> str:
    protocol = outcome.cell.protocol
    return outcome.cell.task + f" ({protocol})" * (protocol != "honest")


def _in_plain_words(outcome: Outcome) -> str:
    text = f"{_title(outcome)} {_CLAIMS[outcome.verdict]}: r = {outcome.test.figure().value:z.2f}"
    text += f" in {outcome.test.people_count} people"
    if not np.isnan(outcome.permutation_p):
        text += f", p {relation(outcome.permutation_p)}"
    if outcome.verdict.is_positive:
        tells = "tells" if outcome.beyond(DIAGNOSIS).is_shown else "is not shown to tell"
        text += f". The EEG {tells} more about it than the diagnosis does"
    return f"{text}."


def _rows(outcome: Outcome) -> list[dict[str, Any]]:
    def shown(figure: Interval) -> str:
        return "{:z.2f} [{:z.2f},\N{NO-BREAK SPACE}{:z.2f}]".format(*figure)

    sources: list[tuple[str, Scores, str | None]] = [("EEG", outcome.test, None)]
    sources += [
        (f"{outcome.title_of(name)} alone", scores, shown_association(outcome.beyond(name)))
        for name, scores in outcome.baselines.items()
        if scores
    ]
    return [
        {
            "target": _title(outcome),
            "predicted from": source,
            "error": shown(scores.figure("mean_absolute_error")),
            "correlation": shown(scores.figure("correlation")),
            "EEG beyond it": beyond,
        }
        for source, scores, beyond in sources
    ]


def _add_plot(page: Page, every: list[Outcome]) -> None:
    outcomes, dots = every[:_MOST_PLOTTED], {}
    plot, grid = drawing.panels(len(outcomes), size=(3.6, 3.4))
    for axes, outcome in zip(grid, outcomes, strict=True):
        known, test = outcome.circumstances, outcome.test
        group_of = dict(zip(known.roster.subjects, known.groups, strict=True))
        groups = np.array([group_of[subject] for subject in test.subjects])
        true, predicted = test.subject_labels, test.mean_scores[:, 0]
        for group in np.unique(groups).tolist():
            rows = groups == group
            dots[group] = axes.scatter(true[rows], predicted[rows], s=16, color=page.colour(group))
        ends = [true.min(), true.max()]
        axes.plot(ends, ends, color="0.75", lw=1, zorder=0)
        axes.set(title=drawing.wrapped(_title(outcome)), xlabel="True", ylabel="Predicted")
    plot.legend(dots.values(), dots, loc="outside upper right", ncols=min(len(dots), 4))
    caption = (
        "Each visit's held-out prediction, averaged over the repeats. On the line it is exact."
    )
    page.figure("targets", plot, caption + some_of(outcomes, every, "targets"))
