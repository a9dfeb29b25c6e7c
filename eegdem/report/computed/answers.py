"""What the report opens with: each task's lead, judged against chance and its baselines."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from eegdem.errors import listing
from eegdem.report.computed import verdicts
from eegdem.report.computed.job_results import JobResults
from eegdem.report.computed.outcomes import Outcome
from eegdem.report.computed.sites import Sites, sites_of
from eegdem.report.computed.verdicts import Verdict
from eegdem.settings.job import CHOSEN_INPUT


@dataclass(frozen=True)
class Answer:
    """`rivals` are the honest cells that could have stood in its place, itself among them."""

    outcome: Outcome
    rivals: list[Outcome]
    sites: Sites | None = None

    @property
    def verdict(self) -> Verdict:
        verdict = verdicts.against_chance(self.outcome)
        # Shufflings stay within cohorts, so a model that reads only the site does not beat them.
        if self.sites and self.sites.are_confounded and verdict != Verdict.BETTER:
            is_more = verdicts.tells_more(self.outcome, self.sites.within)
            return verdict if is_more or verdict == Verdict.PARTIAL else Verdict.CONFOUNDED
        return verdict

    @property
    def tells_more_than_age_and_sex(self) -> bool:
        outcome = self.outcome
        return self.verdict.is_positive and verdicts.tells_more(outcome, outcome.beyond_age_and_sex)

    @property
    def rivals_range(self) -> tuple[float, float] | None:
        values = [rival.test.figure().value for rival in self.rivals]
        values = [value for value in values if not np.isnan(value)]
        return (min(values), max(values)) if len(values) > 1 else None

    def row(self) -> dict[str, Any]:
        outcome, adjusted = self.outcome, self.outcome.beyond_age_and_sex
        value, low, high = outcome.test.figure()
        return outcome.cell._asdict() | {
            "subjects": outcome.test.people_count,
            "balanced_accuracy": value,
            "low": low,
            "high": high,
            "chance": outcome.chance,
            "verdict": self.verdict.value,
            "permutation_balanced_accuracy": outcome.observed,
            "permutation_p": outcome.permutation_p,
            "age_sex_balanced_accuracy": outcome.baseline.figure().value,
            "beyond_age_sex_r": adjusted.r,
            "beyond_age_sex_p": adjusted.p,
            "tells_more": None if np.isnan(adjusted.p) else self.tells_more_than_age_and_sex,
            "site_balanced_accuracy": self.sites.alone.figure().value if self.sites else np.nan,
            "confounded_with_site": self.sites.are_confounded if self.sites else None,
        }


def answers_of(results: JobResults) -> list[Answer]:
    """Each contest's lead, and its nested cell, which pays for the choice among the others."""
    answers = []
    for rivals in (contest for task in results.tasks for contest in results.contests(task)):
        nested = [rival for rival in rivals if rival.cell.input == CHOSEN_INPUT]
        for outcome in dict.fromkeys([rivals[0], *nested[:1]]):
            answers.append(Answer(outcome, rivals, sites_of(outcome, results.manifest)))
    return answers


def missing_cells(results: JobResults) -> list[dict[str, Any]]:
    done = {outcome.cell: outcome for outcome in results.outcomes}
    rows = []
    for record in results.manifest.cells:
        outcome, planned = done.get(record.cell), len(record.folds())
        folds, permutations = (len(outcome.folds), len(outcome.null)) if outcome else (0, 0)
        if folds < planned or permutations < record.permutations:
            counts = {
                "leaky": bool(record.leaks),
                "folds_planned": planned,
                "folds_missing": planned - folds,
                "permutations_missing": max(0, record.permutations - permutations),
                "errors": listing(outcome.errors if outcome else (), 2),
            }
            rows.append(record.cell._asdict() | counts)
    return rows


def missing_analyses(results: JobResults) -> list[str]:
    absent = (
        f"{analysis['kind']} of {analysis['task']}"
        for analysis in results.manifest.analyses
        if results.workspace.analysis(analysis["key"]).standing().state != "stored"
    )
    return list(dict.fromkeys(absent))
