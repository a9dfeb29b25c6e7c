"""What the report opens with: each task's lead, judged against chance and its baselines."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from eegdem.errors import listing
from eegdem.inference.baselines import Sites, sites_of
from eegdem.inference.circumstances import COVARIATES, RECORDING
from eegdem.report.computed.job_results import JobResults
from eegdem.report.computed.outcomes import Outcome
from eegdem.settings.job import CHOSEN_INPUT


@dataclass(frozen=True)
class Answer:
    """`rivals` are the honest cells that could have stood in its place, itself among them."""

    outcome: Outcome
    rivals: list[Outcome]

    @cached_property
    def sites(self) -> Sites | None:
        return sites_of(self.outcome.test, self.outcome.circumstances)

    @property
    def rivals_range(self) -> tuple[float, float] | None:
        values = [rival.test.figure().value for rival in self.rivals]
        values = [value for value in values if not np.isnan(value)]
        return (min(values), max(values)) if len(values) > 1 else None

    def row(self) -> dict[str, Any]:
        outcome, known = self.outcome, self.outcome.circumstances
        value, low, high = outcome.test.figure()
        return outcome.cell._asdict() | {
            "subjects": outcome.test.people_count,
            "balanced_accuracy": value,
            "low": low,
            "high": high,
            "chance": outcome.chance,
            "verdict": outcome.verdict.value,
            "permutation_balanced_accuracy": outcome.observed,
            "permutation_p": outcome.permutation_p,
            "age_sex_balanced_accuracy": outcome.alone(COVARIATES).figure().value,
            "beyond_age_sex_r": outcome.beyond(COVARIATES).r,
            "beyond_age_sex_p": outcome.beyond(COVARIATES).p,
            "tells_more": outcome.tells_more,
            "site_balanced_accuracy": self.sites.alone.figure().value if self.sites else np.nan,
            "confounded_with_site": known.site_is_confounded if self.sites else None,
            "confounded_by": known.confounded_by,
            "recording_balanced_accuracy": outcome.alone(RECORDING).figure().value,
            "beyond_recording_r": outcome.beyond(RECORDING).r,
            "beyond_recording_p": outcome.beyond(RECORDING).p,
            "covariates": "; ".join(known.covariates),
            "pairs_not_shown": "; ".join(map(" and ".join, outcome.pairs_not_shown)),
            "likely_duplicates": "; ".join(map(" with ".join, outcome.duplicates)),
        }


def answers_of(results: JobResults) -> list[Answer]:
    """Each contest's lead, and its nested cell, which pays for the choice among the others."""
    answers = []
    for rivals in (contest for task in results.tasks for contest in results.contests(task)):
        nested = [rival for rival in rivals if rival.cell.input == CHOSEN_INPUT]
        for outcome in dict.fromkeys([rivals[0], *nested[:1]]):
            answers.append(Answer(outcome, rivals))
    return answers


def missing_cells(results: JobResults) -> list[dict[str, Any]]:
    done = {outcome.cell: outcome for outcome in (*results.outcomes, *results.targets)}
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
