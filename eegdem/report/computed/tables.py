"""The rows of the report's tables of cells. Figures are fractions."""

import itertools
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from eegdem.inference.baselines import sites_of
from eegdem.inference.comparisons import paired
from eegdem.report.computed.job_results import JobResults
from eegdem.report.computed.outcomes import Outcome
from eegdem.report.computed.summary import interval_columns

Row = dict[str, Any]


def metric_rows(outcomes: Sequence[Outcome], lead: Outcome) -> list[Row]:
    """Cells that share their subjects, and the baselines on those subjects."""
    named = {outcome.label(outcomes): outcome.test for outcome in outcomes}
    named |= {
        f"baseline: {lead.title_of(name)}": scores
        for name, scores in lead.baselines.items()
        if scores
    }
    rows: list[Row] = [
        {"cell": name} | interval_columns(scores) | {"auc_biased_low": scores.pools_models}
        for name, scores in named.items()
    ]
    majority = {"accuracy": lead.test.majority_accuracy, "balanced_accuracy": lead.chance}
    return [*rows, {"cell": "baseline: largest group", "auc": 0.5} | majority]


def cohort_rows(results: JobResults) -> list[Row]:
    """Each cohort's part in the cells that are tested on several. A lone class has no balance."""
    rows = []
    for outcome in results.ranked:
        if not (sites := sites_of(outcome.test, outcome.circumstances)):
            continue
        named = dict(zip(sites.names, sites.each, strict=True))
        named["all, by site alone"] = sites.alone
        for name, scores in named.items():
            sizes = np.bincount(scores.subject_labels, minlength=len(outcome.record.classes))
            groups = ", ".join(
                f"{n} {c}" for n, c in zip(sizes, outcome.record.classes, strict=True)
            )
            figures = interval_columns(scores) | {"auc_biased_low": scores.pools_models}
            rows.append(outcome.names | {"cohort": name, "subjects": groups} | figures)
    return rows


def audit_rows(results: JobResults) -> list[tuple[Row, dict[str, float]]]:
    """Each model that has a published or a leaky figure, with its accuracy under each protocol."""
    published = {figure.names: figure.accuracy for figure in results.manifest.job.published}
    groups: dict[tuple[str, ...], list[Outcome]] = {}
    for outcome in results.scored:
        groups.setdefault(outcome.cell[:3], []).append(outcome)
    rows = []
    for names, group in groups.items():
        if names in published or any(outcome.record.leaks for outcome in group):
            key: Row = dict(zip(("task", "input", "model"), names, strict=True))
            values = {"published": published[names]} if names in published else {}
            for outcome in sorted(group, key=lambda outcome: bool(outcome.record.leaks)):
                values[outcome.protocol_label] = outcome.test.mean_and_sd[0]
            rows.append((key | {"partial": any(outcome.is_partial for outcome in group)}, values))
    return rows


def search_rows(results: JobResults) -> list[Row]:
    """Ranked by validation where that is honest, and otherwise left in the grid's order."""
    searched = [outcome for outcome in results.ranked if outcome.validation]
    searched.sort(
        key=lambda outcome: (
            (outcome.cell.task, outcome.cell.protocol),
            -outcome.validation_accuracy if outcome.validation_is_apart else 0,
        )
    )
    return [
        outcome.names
        | {"validation_accuracy": outcome.validation_accuracy}
        | {"test_accuracy": outcome.test.mean_and_sd[0]}
        | {"validation_overlaps_test": not outcome.validation_is_apart}
        for outcome in searched
    ]


def choice_rows(results: JobResults) -> list[Row]:
    return [
        outcome.names | {"candidate": name, "share_of_folds": count / len(outcome.folds)}
        for outcome in results.ranked
        for name, count in Counter(itertools.chain(*outcome.extras("chosen"))).most_common()
    ]


def comparison_rows(results: JobResults) -> tuple[list[Row], list[Row]]:
    """All pairs of cells, and those among them that hold a task's lead."""
    leads = [results.lead(task) for task in results.tasks]
    tasks = [
        sorted((o for o in results.ranked if o.cell.task == task), key=lambda o: o not in leads)
        for task in results.tasks
    ]
    rows, with_lead = [], []
    for outcome, against, gap, p in paired(tasks):
        figures = gap._asdict() | {"p": p, "p_uncorrected": gap.p}
        rows.append(outcome.names | {"against": against.label()} | figures)
        with_lead += rows[-1:] * (against in leads)
    return rows, with_lead


def permutation_rows(tested: Sequence[Outcome]) -> list[Row]:
    return [
        outcome.names
        | {"repeats": outcome.shuffled_repeats}
        | {"observed": outcome.observed, "shuffled_mean": float(np.mean(outcome.null))}
        | {"permutations": len(outcome.null), "p": outcome.permutation_p}
        for outcome in tested
    ]
