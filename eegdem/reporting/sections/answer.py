"""The report's opening: the answer in words, a plot and a table of all tasks, and the warnings."""

import math
from typing import Any

from eegdem.errors import listing
from eegdem.inference.confounders import COVARIATES, RECORDING
from eegdem.inference.results import Verdict
from eegdem.reporting import drawing, words
from eegdem.reporting.drawing import name_axis
from eegdem.reporting.page import Page, p_value, percent
from eegdem.reporting.provenance import absent_analyses
from eegdem.reporting.results import VariantResults
from eegdem.reporting.sections.confounding import warn_of_cells, warn_of_sites
from eegdem.reporting.sections.plain_answer import in_brief, in_full
from eegdem.reporting.tables import ANSWER, row_of
from eegdem.settings.job import CHOSEN_INPUT

RESULTS_CAPTION = (
    "Balanced accuracy is the share of people who are called rightly, averaged over the groups. "
    "With several sites, it is the mean of those that hold every group. The brackets hold 95% "
    "intervals. p is from a test against shuffled diagnoses, corrected for the number of "
    "comparisons."
)


def add_answer(page: Page, results: VariantResults) -> None:
    page.section("The answer")
    answers = results.answers
    if answers:
        headline = results.job.headline
        first = (results.lead(headline.task) if headline else None) or answers[0]
        for paragraph in in_full(first):
            page.text(paragraph, "lead")
        for answer in answers:
            if answer is not first:
                page.text(in_brief(answer), "answer")
        _add_plot(page, results)
        rows = [row_of(answer, ANSWER) for answer in answers]
        page.table("answer", rows, RESULTS_CAPTION, results_table(results), fixed=True)
    warn_of_sites(page, answers)
    warn_of_cells(page, answers)
    if any(answer.verdict == Verdict.UNTESTED for answer in answers):
        enough = max(99, 20 * len(results.tasks) - 1)
        page.warning(
            "An interval above chance is no verdict yet: it has not been tested against luck.",
            "No permutation test has checked it with enough shufflings. Run the job with "
            f"permutations.count set to {enough} or more.",
        )
    if waiting := [task for task in results.tasks if not results.lead(task)]:
        page.text(f"No honest result yet: {listing(waiting)}.", "warning")
    _warn_of_choices(page, results)
    if leaky := [result for result in results.scored if result.leaks]:
        highest = max(result.fold_accuracies.mean() for result in leaky)
        page.warning(
            "Figures marked leaky say nothing about new patients.",
            f"They reach up to {percent(highest)}% of epochs. They let held-out subjects into "
            "training or model selection, to show how such figures arise.",
        )
    _add_missing(page, results)


def results_table(results: VariantResults) -> list[dict[str, Any]]:
    """A row for each answer. It has the same columns in every report."""
    return [
        {
            "comparison": words.comparison(answer),
            "method": words.method(answer, has_rivals=len(results.rivals_of(answer)) > 1),
            "people": answer.test.people_count,
            "balanced accuracy (%)": words.in_percent(answer.headline),
            "guessing (%)": f"{100 * answer.chance:.0f}",
            "p": p_value(answer.corrected_p),
            "verdict": answer.verdict_in_words,
        }
        for answer in results.answers
    ]


def _add_plot(page: Page, results: VariantResults) -> None:
    answers = results.answers
    plot, (axes,) = drawing.panels(1, size=(8, 0.85 + 0.28 * len(answers)))
    figures = {row: answer.headline for row, answer in enumerate(answers)}
    drawing.draw_intervals(axes, figures, drawing.HONEST, "o", "EEG, with its 95% interval")
    sites = [answer.sites.alone.value if answer.sites else math.nan for answer in answers]
    covariates = answers[0].confounders.covariates_in_words

    def alone(baseline: str) -> list[float]:
        return [answer.alone(baseline).value for answer in answers]

    marks = {
        "guessing": ([answer.chance for answer in answers], "|", "black", 13),
        f"{covariates} alone": (alone(COVARIATES), "x", drawing.NEUTRAL, 6),
        "recording alone": (alone(RECORDING), "s", drawing.NEUTRAL, 4),
        "site alone": (sites, "^", drawing.LEAKY, 6),
    }
    for label, (values, marker, colour, size) in marks.items():
        if not all(map(math.isnan, values)):
            points = [100 * value for value in values]
            axes.plot(points, list(figures), marker, color=colour, ms=size, label=label)
    names = [
        words.comparison(answer) + (" (nested)" if answer.name.input == CHOSEN_INPUT else "")
        for answer in answers
    ]
    name_axis(axes, "y", names)
    axes.set(xlabel="Balanced accuracy (%)", xlim=(0, 102), ylim=(len(answers) - 0.4, -0.6))
    plot.legend(loc="outside upper right", ncols=5)
    caption = (
        "How often the model is right. The other marks show how far one gets without the brain's "
        "signal: by guessing, from the table, or from how and where people were recorded."
    )
    page.figure("answer", plot, caption)


def _warn_of_choices(page: Page, results: VariantResults) -> None:
    contests = [contest for task in results.tasks for contest in results.contests(task)]
    ranges = []
    for contest in contests:
        figures = [value for one in contest if not math.isnan(value := one.test.figure().value)]
        if len(figures) > 1:
            ranges.append(
                f"{len(contest)} honest cells of {contest[0].name.task} "
                f"({percent(min(figures))} to {percent(max(figures))}%)"
            )
    if not ranges:
        return
    rivals = [rival for contest in contests for rival in contest]
    how = "the finished cell nearest to the job's headline, or else the first in its grid"
    if any(len(rival.validation) and rival.validation_is_apart for rival in rivals):
        how = "the job's headline, or else the best on validation subjects, whom no fold tests"
    text = f"A cell is one combination of an input and a model. There are {listing(ranges)}. "
    text += f"A task's lead is {how}."
    if any(len(rival.validation) and not rival.validation_is_apart for rival in rivals):
        text += (
            " Choosing by validation accuracy would be a leak here, because one fold's validation "
            "subjects are test subjects in others."
        )
    has_nested = any(rival.name.input == CHOSEN_INPUT for rival in rivals)
    remedy = "The nested cell" if has_nested else "The model named nested"
    page.warning(
        "Several models were tried. Do not quote the best: the highest of many is partly luck.",
        f"{text} {remedy} gives a figure that pays for the choice.",
    )


def _add_missing(page: Page, results: VariantResults) -> None:
    rows, absent = _missing_cells(results), dict.fromkeys(absent_analyses(results.plan).values())
    if not (rows or absent):
        return
    details = []
    if rows:
        details.append(
            f"{sum(row['folds_missing'] for row in rows):,} folds are missing, in {len(rows)} of "
            f"the job's {len(results.variant.cells)} cells."
        )
    if absent:
        details.append(f"Analyses missing: {listing(absent)}.")
    page.warning("This sweep is partial. Running the job computes the rest.", " ".join(details))
    page.section("What is missing")
    hidden = {"errors"}
    if not any(row["permutations_missing"] for row in rows):
        hidden.add("permutations_missing")
    shown = [{name: value for name, value in row.items() if name not in hidden} for row in rows]
    page.table("missing", rows, "Cells that are not complete. The file has their errors.", shown)


def _missing_cells(results: VariantResults) -> list[dict[str, Any]]:
    done = {one.cell: one for one in results.all_cells}
    rows = []
    for cell in results.variant.cells:
        result, planned = done.get(cell), len(cell.folds())
        folds, shufflings = (len(result.folds), len(result.null)) if result else (0, 0)
        if folds < planned or shufflings < cell.refitted_shufflings:
            counts = {
                "leaky": bool(cell.protocol.leaks),
                "folds_planned": planned,
                "folds_missing": planned - folds,
                "permutations_missing": max(0, cell.refitted_shufflings - shufflings),
                "errors": listing(result.errors if result else (), 2),
            }
            rows.append(cell.name._asdict() | counts)
    return rows
