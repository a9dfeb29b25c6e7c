"""How far a subject's cohort alone gives its diagnosis away."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from eegdem.evaluation.roster import EXTERNAL
from eegdem.inference import metrics
from eegdem.inference.confounders import Association, beyond
from eegdem.inference.scores import Scores
from eegdem.report.computed.outcomes import Outcome
from eegdem.report.computed.verdicts import LEVEL
from eegdem.store.manifest import Manifest

_SHUFFLINGS = 1999


@dataclass(frozen=True)
class Sites:
    """`counts` is (cohort, class), and `p` tests whether diagnosis is independent of cohort.

    `alone` scores a cell's test samples by the best rule that knows only their cohort. That rule
    is fitted to everyone, so no model could get more from the site.
    """

    names: list[str]
    counts: np.ndarray
    p: float
    alone: Scores
    each: list[Scores]  # the cell's own scores, cohort by cohort
    within: Association  # of those scores with the diagnosis, within cohorts

    @property
    def are_confounded(self) -> bool:
        return self.p <= LEVEL or not self.counts.all()


def cohort_of(subject: dict[str, Any]) -> str:
    """Plans that name no cohorts mark the second one by its ids."""
    return subject.get("cohort", EXTERNAL if subject["id"].startswith(f"{EXTERNAL}:") else "")


def sites_of(outcome: Outcome, manifest: Manifest) -> Sites | None:
    """None unless the cell is tested on several cohorts."""
    test, classes = outcome.test, manifest.job.tasks[outcome.cell.task]
    label_of = {
        group.casefold(): label
        for label, name in enumerate(outcome.record.classes)
        for group in classes[name]
    }
    members = {
        subject["id"]: (cohort_of(subject), label_of[subject["group"].casefold()])
        for subject in manifest.subjects
        if subject["group"].casefold() in label_of
        and (outcome.record.external or cohort_of(subject) != EXTERNAL)
    }
    names = list(dict.fromkeys(cohort for cohort, _ in members.values()))
    if len(names) < 2 or outcome.tested_on == "external":
        return None
    sites, labels = np.array([(names.index(site), label) for site, label in members.values()]).T
    counts = _counts(sites, labels[None], len(classes))[0]
    shares = counts / np.maximum(counts.sum(axis=0), 1)
    tested = np.array([names.index(members[subject][0]) for subject in test.subjects])
    rows = tested[test.owners]
    alone = replace(test, values=(shares / shares.sum(axis=1, keepdims=True))[rows])
    each = [test.where(rows == site) for site in range(len(names))]
    within = beyond(test, np.eye(len(names))[tested])
    return Sites(names, counts, _independence_p(sites, labels, len(classes)), alone, each, within)


def _counts(sites: np.ndarray, labelings: np.ndarray, classes: int) -> np.ndarray:
    """(labeling, cohort, class)."""
    size = (sites.max() + 1) * classes
    counts = [np.bincount(sites * classes + labels, minlength=size) for labels in labelings]
    return np.reshape(counts, (len(labelings), -1, classes))


def _independence_p(sites: np.ndarray, labels: np.ndarray, classes: int) -> float:
    """Pearson's chi-squared, against its values with the diagnoses shuffled."""
    shuffled = np.random.default_rng(0).permuted(np.tile(labels, (_SHUFFLINGS, 1)), axis=1)
    counts = _counts(sites, np.vstack([labels, shuffled]), classes)
    expected = np.outer(counts[0].sum(axis=1), counts[0].sum(axis=0)) / len(labels)
    statistics = ((counts - expected) ** 2 / np.maximum(expected, 1e-9)).sum(axis=(1, 2))
    return metrics.permutation_p(statistics[0], statistics[1:])
