"""What the EEG adds to the covariates, and what a reviewer will ask of each two-class task."""

from typing import Any

import numpy as np

from eegdem.evaluation.metrics import HeldOut, Interval
from eegdem.evaluation.targets import FEWEST_IN_A_CLASS
from eegdem.inference import clinical
from eegdem.inference.confounders import COVARIATES
from eegdem.inference.results import CellResult
from eegdem.reporting import drawing
from eegdem.reporting.page import Page
from eegdem.reporting.results import VariantResults
from eegdem.reporting.tables import ADDED_VALUE, Row, row_of
from eegdem.reporting.words import comparison, in_percent, with_ends

_OF_A_SUBGROUP = ("balanced_accuracy", "sensitivity", "specificity", "auc")


def add_added_value(page: Page, results: VariantResults) -> None:
    page.section("What the EEG adds")
    leads = [contest[0] for task in results.tasks for contest in results.contests(task)]
    shown, rows = [], []
    for lead in leads:
        if not lead.with_eeg:
            continue
        covariates = lead.confounders.covariates_in_words
        without, with_eeg = map(lead.across_sites, (lead.alone(COVARIATES), lead.with_eeg))
        rows.append(row_of(lead, ADDED_VALUE))
        shown.append(
            {
                "comparison": comparison(lead),
                f"AUC of {covariates}": with_ends(without.figure("auc")),
                "AUC with the EEG as well": with_ends(with_eeg.figure("auc")),
                "gain": with_ends(Interval(*lead.added_value[:3])),
            }
        )
    caption = (
        "The same linear model on the same splits, with and without the EEG, and with 95% "
        "intervals. The AUC is the chance that a patient scores higher than a control: 0.5 is "
        "guessing, and 1 is perfect. The EEG adds something if the gain's interval lies above 0. "
        "No gain is given if too few people of a group have one of the columns."
    )
    page.table("added_value", rows, caption, shown, fixed=True)


def add_clinical(page: Page, results: VariantResults) -> None:
    page.section("As a clinical test")
    answers = [
        answer
        for answer in results.answers
        if not answer.is_partial
        and answer.test.smallest_group >= FEWEST_IN_A_CLASS
        and answer.across_sites(answer.test)
    ]
    if pairs := [answer for answer in answers if len(answer.classes) == 2]:
        _add_ratios(page, pairs, results.job.prevalence)
        _add_calibration(page, pairs)
    _add_subgroups(page, answers)


def _add_ratios(page: Page, answers: list[CellResult], stated: float | None) -> None:
    rows, shown = [], []
    for answer in answers:
        test = answer.across_sites(answer.test)
        ratios = clinical.likelihood_ratios(test)
        prevalence = stated or np.average(answer.test.labels == 0, weights=answer.test.weights)
        positive, negative = ratios.predictive_values(prevalence)
        figures = {
            "sensitivity": test.figure("sensitivity"),
            "specificity": test.figure("specificity"),
            "positive_likelihood_ratio": ratios.positive,
            "negative_likelihood_ratio": ratios.negative,
            "positive_predictive_value": positive,
            "negative_predictive_value": negative,
        }
        needed = clinical.people_needed(test)
        rows.append(
            answer.names
            | _columns(figures)
            | {"prevalence": prevalence, "people_for_5_points": needed}
        )
        texts = {
            name if "ratio" in name else f"{name} (%)": (
                with_ends if "ratio" in name else in_percent
            )(figure)
            for name, figure in figures.items()
        }
        shown.append(
            {"comparison": comparison(answer)}
            | texts
            | {"prevalence (%)": f"{100 * prevalence:.3g}", "people for ±5 points": needed}
        )
    whose = "the job states" if stated else "this study has. For a clinic's own, set prevalence"
    caption = (
        "The first group is the positive one, and the brackets hold 95% intervals. A likelihood "
        "ratio multiplies the odds of that group after a call. A predictive value is the chance "
        f"that a call is right, at the prevalence that {whose}. The last column says how many "
        "people would narrow the balanced accuracy's interval to ±5 points."
    )
    page.table("clinical", rows, caption, shown, fixed=True)


def _add_calibration(page: Page, answers: list[CellResult]) -> None:
    plot, grid = drawing.panels(len(answers), 4, (2.7, 2.9))
    rows, shown = [], []
    for axes, answer in zip(grid, answers, strict=True):
        probabilities = clinical.calibrated(answer.test, answer.cell.seed)
        figures = {"slope": probabilities.slope(), "brier_score": probabilities.brier_score()}
        rows.append(answer.names | _columns(figures))
        shown.append(
            {"comparison": comparison(answer), "calibration slope": with_ends(figures["slope"])}
            | {"Brier score": with_ends(figures["brier_score"])}
        )
        bins = probabilities.bins()
        axes.plot([0, 100], [0, 100], color="0.8", lw=1)
        axes.vlines(100 * bins.predicted, 100 * bins.low, 100 * bins.high, color=drawing.HONEST)
        axes.plot(100 * bins.predicted, 100 * bins.observed, "o-", color=drawing.HONEST)
        axes.set(title=drawing.wrapped(comparison(answer), 28), xlim=(-3, 103), ylim=(-3, 103))
        axes.set_xlabel(f"Predicted chance of {answer.classes[0]} (%)")
        axes.set_ylabel(f"Share with {answer.classes[0]} (%)")
    caption = (
        "Calibration. Each dot is a fifth of the people, with its 95% interval. On the grey line, "
        "a predicted chance comes true as often as it says. Each person's score was turned into a "
        "chance by a curve that was fitted to other people."
    )
    page.figure("calibration", plot, caption)
    caption = (
        "A slope of 1 is ideal, and a smaller one means overconfidence. The Brier score is the "
        "mean squared error of the predicted chance: 0 is perfect, and saying 50% gives 0.25."
    )
    page.table("calibration", rows, caption, shown, fixed=True)


def _add_subgroups(page: Page, answers: list[CellResult]) -> None:
    rows, shown = [], []
    for answer in answers:
        found = clinical.subgroups(answer.predictions, answer.confounders.visits)
        for (by, subgroup), scores in found.items():
            counted = scores if by == "site" else answer.across_sites(scores)
            figures = {metric: counted.figure(metric) for metric in _OF_A_SUBGROUP}
            who = {"by": by, "subgroup": subgroup, "people": _sizes(answer, scores)}
            rows.append(answer.names | who | _columns(figures))
            if answer.name.task == answers[0].name.task:
                texts = {f"{name} (%)": in_percent(figure) for name, figure in figures.items()}
                texts["AUC (%)"] = texts.pop("auc (%)")
                shown.append({"comparison": comparison(answer)} | who | texts)
    caption = (
        "The same held-out results by sex, age and site, with 95% intervals. Small subgroups "
        "differ by chance alone, so compare their intervals."
    )
    page.table("subgroups", rows, caption, shown, fixed=True)


def _sizes(answer: CellResult, scores: HeldOut) -> str:
    labels = range(len(answer.classes))
    counts = (scores.of_visits(scores.labels == label).people_count for label in labels)
    return ", ".join(f"{count} {name}" for count, name in zip(counts, answer.classes, strict=True))


def _columns(figures: dict[str, Interval]) -> Row:
    columns: dict[str, Any] = {}
    for name, figure in figures.items():
        columns |= zip((name, f"{name}_low", f"{name}_high"), figure, strict=True)
    return columns
