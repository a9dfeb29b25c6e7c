"""The report's opening: one table and one plot of all tasks, and a sentence for each."""

import math
from typing import Any

from eegdem.errors import listing
from eegdem.inference.circumstances import COVARIATES, RECORDING
from eegdem.inference.confounders import Association
from eegdem.inference.verdicts import Verdict
from eegdem.report.computed.answers import Answer, answers_of, missing_analyses, missing_cells
from eegdem.report.computed.job_results import JobResults
from eegdem.report.computed.outcomes import Outcome
from eegdem.report.drawn import drawing
from eegdem.report.drawn.names import name_axis
from eegdem.report.drawn.page import Page, p_value, percent, with_interval
from eegdem.report.drawn.results.confounding import warn_of_outcomes, warn_of_sites
from eegdem.settings.job import CHOSEN_INPUT

_CLAIMS = {
    Verdict.PARTIAL: "have no verdict while folds are missing",
    Verdict.TOO_FEW: "have too few scored subjects for a verdict",
    Verdict.SITE: "are not shown to differ in more than their site",
    Verdict.RECORDING: "are not shown to differ in more than how they were recorded",
    Verdict.DUPLICATES: "are not shown to be told apart without the people who may be there twice",
    Verdict.NOT_SHOWN: "are not shown to be told apart",
    Verdict.UNTESTED: "have an interval above chance",
    Verdict.BETTER: "are told apart better than chance",
}
_WHERE = {"": "", "cohort": "in a cohort left out", "external": "in the second cohort"}


def add_answer(page: Page, results: JobResults) -> None:
    page.section("The answer")
    answers = answers_of(results)
    warn_of_sites(page, answers)
    warn_of_outcomes(page, [answer.outcome for answer in answers])
    if answers:
        _add_table(page, answers)
        _add_plot(page, answers)
    for answer in answers:
        page.text(in_plain_words(answer), "answer")
    if any(answer.outcome.verdict == Verdict.UNTESTED for answer in answers):
        page.text(
            "An interval above chance is no verdict yet, since no permutation test has checked "
            "it with enough shufflings. Run the job with permutations.count set to 99.",
            "warning",
        )
    if waiting := [task for task in results.tasks if not results.lead(task)]:
        page.text(f"No honest result yet: {listing(waiting)}.", "warning")
    _warn_of_choices(page, answers)
    if leaky := [outcome for outcome in results.scored if outcome.record.leaks]:
        highest = max(outcome.test.mean_and_sd[0] for outcome in leaky)
        page.text(
            f"Cells marked leaky reach up to {percent(highest)}% of epochs. They let held-out "
            "subjects into training or model selection, to show how such figures arise. They "
            "say nothing about new patients.",
            "warning",
        )
    _add_missing(page, results)


def in_plain_words(answer: Answer) -> str:
    outcome, known = answer.outcome, answer.outcome.circumstances
    classes, (value, low, high) = outcome.record.classes, outcome.test.figure()
    where = f", {_WHERE[outcome.tested_on]}," * bool(outcome.tested_on)
    claim = _CLAIMS[outcome.verdict]
    if outcome.pairs_not_shown and outcome.verdict == Verdict.BETTER:
        claim = "are classified better than chance as a whole"
    text = f"{', '.join(classes[:-1])} and {classes[-1]}{where} {claim}"
    if math.isnan(value):
        return f"{text}."
    cell = f"{outcome.label([outcome])} reaches " * (len(answer.rivals) > 1)
    text += f": {cell}{percent(value)}% ({percent(low)} to {percent(high)}"
    if not math.isnan(outcome.permutation_p):
        tested = f"{_first_repeats(outcome)}, with {percent(outcome.observed)}%, has "
        text += f"; {tested * _is_in_part(outcome)}p {relation(outcome.permutation_p)}"
    text += ")"
    if outcome.verdict.is_positive and outcome.tells_more is not None:
        tells = "tells" if outcome.verdict == Verdict.BETTER else "seems to tell"
        claim = f"and the EEG {tells}" if outcome.tells_more else "but the EEG is not shown to tell"
        text += f", {claim} more than {known.covariates_in_words}"
        if unknown := known.lacking_covariates:
            text += f", leaving out the {unknown} who lack a value"
    elif outcome.verdict.is_positive and outcome.alone(COVARIATES):
        text += f". For lack of values, the EEG is not set against {known.covariates_in_words}"
    if pairs := listing(f"{first} from {second}" for first, second in outcome.pairs_not_shown):
        text += f". The model is not shown to tell {pairs}"
    if outcome.verdict.is_positive and known.differences:
        text += ". The groups were recorded differently, and the result holds at equal recording"
    return f"{text}."


def _is_in_part(outcome: Outcome) -> bool:
    """Whether the permutation test saw fewer repeats than the figure did."""
    return outcome.shuffled_repeats < outcome.record.repeats


def _first_repeats(outcome: Outcome) -> str:
    count = outcome.shuffled_repeats
    return "the first repeat alone" if count == 1 else f"the mean of the first {count} repeats"


def relation(p: float) -> str:
    return p_value(p) if p_value(p).startswith("<") else f"= {p_value(p)}"


def _add_table(page: Page, answers: list[Answer]) -> None:
    caption = (
        "Balanced accuracy is the mean of the classes' shares of held-out subjects who are right, "
        "with its 95% interval."
    )
    if any(answer.outcome.baselines for answer in answers):
        caption += " A baseline is the same task on other facts than the EEG."
    beyond = (
        answer.outcome.beyond(facts) for answer in answers for facts in (COVARIATES, RECORDING)
    )
    if any(map(shown_association, beyond)):
        caption += " r is the EEG score's correlation with the diagnosis, where those are equal."
    better = (answer.outcome for answer in answers if answer.outcome.verdict == Verdict.BETTER)
    if any(outcome.test.figure().low <= outcome.chance for outcome in better):
        caption += " The interval is two-sided and cautious, so the permutation test decides."
    page.table("answer", [answer.row() for answer in answers], caption, list(map(_shown, answers)))


def _shown(answer: Answer) -> dict[str, Any]:
    outcome, covariates = answer.outcome, answer.outcome.circumstances.covariates_in_words
    shuffled = p_value(outcome.permutation_p)
    if not math.isnan(outcome.permutation_p) and _is_in_part(outcome):
        shuffled += f", for {percent(outcome.observed)}% in {_first_repeats(outcome)}"
    return {
        "task": outcome.cell.task,
        "cell": outcome.label([outcome]),
        "protocol": outcome.cell.protocol,
        "subjects": outcome.test.people_count,
        "balanced accuracy (%)": with_interval(*outcome.test.figure()),
        "permutation p": shuffled,
        "chance (%)": percent(outcome.chance),
        "verdict": outcome.verdict.value,
        "site alone (%)": percent(answer.sites.alone.figure().value) if answer.sites else None,
        f"{covariates} alone (%)": percent(outcome.alone(COVARIATES).figure().value),
        f"EEG beyond {covariates}": shown_association(outcome.beyond(COVARIATES)),
        "recording alone (%)": percent(outcome.alone(RECORDING).figure().value),
        "EEG beyond recording": shown_association(outcome.beyond(RECORDING)),
    }


def shown_association(association: Association) -> str | None:
    r, p = association
    return None if math.isnan(r) else f"r = {r:z.2f}, p {relation(p)}"


def _add_plot(page: Page, answers: list[Answer]) -> None:
    outcomes = [answer.outcome for answer in answers]
    plot, (axes,) = drawing.panels(1, size=(8, 0.85 + 0.28 * len(answers)))
    figures = {row: outcome.test.figure() for row, outcome in enumerate(outcomes)}
    drawing.draw_intervals(axes, figures, drawing.HONEST, "o", "EEG, with its 95% interval")
    sites = [answer.sites.alone.figure().value if answer.sites else math.nan for answer in answers]
    covariates = outcomes[0].circumstances.covariates_in_words

    def alone(baseline: str) -> list[float]:
        return [outcome.alone(baseline).figure().value for outcome in outcomes]

    marks = {
        "chance": ([outcome.chance for outcome in outcomes], "|", "black", 13),
        f"{covariates} alone": (
            alone(COVARIATES),
            "x",
            drawing.NEUTRAL,
            6,
        ),
        "recording alone": (alone(RECORDING), "s", drawing.NEUTRAL, 4),
        "site alone": (sites, "^", drawing.LEAKY, 6),
    }
    for label, (values, marker, colour, size) in marks.items():
        if not all(map(math.isnan, values)):
            points = [100 * value for value in values]
            axes.plot(points, list(figures), marker, color=colour, ms=size, label=label)
    name_axis(axes, "y", [outcome.label(outcomes) for outcome in outcomes])
    axes.set(xlabel="Balanced accuracy (%)", xlim=(0, 102), ylim=(len(answers) - 0.4, -0.6))
    plot.legend(loc="outside upper right", ncols=5)
    page.figure("answer", plot, "The EEG against chance and its baselines.")


def _warn_of_choices(page: Page, answers: list[Answer]) -> None:
    leads = [answer for answer in answers if answer.outcome is answer.rivals[0]]
    ranges = [
        f"{len(answer.rivals)} honest cells of {answer.outcome.cell.task} "
        f"({percent(ends[0])} to {percent(ends[1])}%)"
        for answer in leads
        if (ends := answer.rivals_range)
    ]
    if not ranges:
        return
    rivals = [rival for answer in leads for rival in answer.rivals]
    how = "the finished cell nearest to the job's headline, or else the first in its grid"
    if any(rival.validation and rival.validation_is_apart for rival in rivals):
        how = "the job's headline, or else the best on validation subjects, whom no fold tests"
    text = (
        f"Do not quote the best of the {listing(ranges)}: the highest of many is partly luck. "
        f"A task's lead is {how}."
    )
    if any(rival.validation and not rival.validation_is_apart for rival in rivals):
        text += (
            " Choosing by validation accuracy would be a leak here, because one fold's validation "
            "subjects are test subjects in others."
        )
    has_nested = any(rival.cell.input == CHOSEN_INPUT for rival in rivals)
    remedy = "The nested cell" if has_nested else "The model named nested"
    page.text(f"{text} {remedy} gives a figure that pays for the choice.", "warning")


def _add_missing(page: Page, results: JobResults) -> None:
    rows, absent = missing_cells(results), missing_analyses(results)
    if not (rows or absent):
        return
    folds = (
        f"This sweep is partial: {sum(row['folds_missing'] for row in rows):,} folds are missing, "
        f"in {len(rows)} of the job's {len(results.manifest.cells)} cells. "
    )
    analyses = f"Analyses missing: {listing(absent)}. "
    text = folds * bool(rows) + analyses * bool(absent)
    page.text(f"{text}Running the job computes only these.", "warning")
    page.section("What is missing")
    page.table("missing", rows, "Cells that are not complete.")
