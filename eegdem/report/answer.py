"""The report's opening: the result in plain words, and what is still missing."""

import math
from typing import Any

from eegdem.errors import listing
from eegdem.report.findings import Findings
from eegdem.report.outcomes import Outcome
from eegdem.report.page import Page, percent
from eegdem.report.summary import figure, majority_accuracy


def add_answer(page: Page, findings: Findings) -> None:
    page.section("The answer")
    for task in findings.tasks:
        if lead := findings.lead(task):
            page.text(_in_plain_words(lead), "answer")
            _warn_against_picking(page, findings, lead)
        else:
            page.text(f"Task {task} has no honest result yet.", "warning")
    if leaky := [outcome for outcome in findings.scored if outcome.record.leaks]:
        highest = max(outcome.test.fold_accuracies.mean() for outcome in leaky)
        page.text(
            f"Cells marked leaky reach up to {percent(highest)}% of epochs. They let held-out "
            "subjects into training or model selection, to show how such figures arise. They "
            "say nothing about new patients.",
            "warning",
        )
    _add_missing(page, findings)


def _in_plain_words(lead: Outcome) -> str:
    classes, test = lead.record.classes, lead.test
    value, low, high = figure(test, "balanced_accuracy")
    question = f"{', '.join(classes[:-1])} and {classes[-1]}"
    if math.isnan(value):
        return f"Too few folds have finished to say whether {question} can be told apart."
    chance = 1 / len(classes)
    verdict = (
        "better than chance"
        if low > chance
        else "no better than chance, as far as this cohort can show"
    )
    text = (
        f"{question} are told apart {verdict}{' so far' * lead.is_partial}. "
        f"On {len(test.subjects)} subjects that the model never saw, {lead.label([lead])} "
        f"reaches a balanced accuracy of {percent(value)}% (95% interval {percent(low)} to "
        f"{percent(high)}), where guessing gives {percent(chance)}%. "
        f"It gets {percent(figure(test, 'accuracy')[0])}% of subjects right; "
        f"always naming the largest group gets {percent(majority_accuracy(test))}%."
    )
    if lead.baseline:
        demographic = figure(lead.baseline, "balanced_accuracy")[0]
        text += f" Age and sex alone reach a balanced accuracy of {percent(demographic)}%."
    if not math.isnan(lead.permutation_p):
        text += (
            f" Against {len(lead.null)} shufflings of the diagnoses, p = {lead.permutation_p:.3g}."
        )
    return text


def _warn_against_picking(page: Page, findings: Findings, lead: Outcome) -> None:
    rivals = [own for own in findings.honest if own.cell.task == lead.cell.task]
    values = [
        value for own in rivals if not math.isnan(value := figure(own.test, "balanced_accuracy")[0])
    ]
    if len(values) > 1:
        page.text(
            f"Do not quote the best of the {len(values)} honest cells of {lead.cell.task} "
            f"({percent(min(values))} to {percent(max(values))}%): the highest of many is partly "
            "luck. The cell above was not chosen by its score. For a figure that pays for the "
            "choice, run the job with --only model=nested.",
            "warning",
        )


def _add_missing(page: Page, findings: Findings) -> None:
    manifest = findings.manifest
    done = {outcome.cell: outcome for outcome in findings.outcomes}
    rows: list[dict[str, Any]] = []
    for record in manifest.cells:
        outcome, planned = done.get(record.cell), len(record.folds())
        folds, permutations = (outcome.folds, len(outcome.null)) if outcome else (0, 0)
        if folds < planned or permutations < record.permutations:
            counts = {
                "leaky": bool(record.leaks),
                "folds_planned": planned,
                "folds_missing": planned - folds,
                "permutations_missing": record.permutations - permutations,
                "errors": listing(outcome.errors if outcome else (), 2),
            }
            rows.append(record.cell._asdict() | counts)
    absent = [
        f"{own['kind']} of {own['task']}"
        for own in manifest.analyses
        if findings.workspace.analysis(own["key"]).standing().state != "stored"
    ]
    if rows or absent:
        missing = sum(row["folds_missing"] for row in rows)
        analyses = f" Analyses missing: {listing(absent)}." if absent else ""
        page.text(
            f"This sweep is partial: {missing:,} folds are missing, in {len(rows)} of the job's "
            f"{len(manifest.cells)} cells.{analyses} Running the job computes only these.",
            "warning",
        )
        page.section("What is missing")
        page.table("missing", rows, "Cells that are not complete.")
