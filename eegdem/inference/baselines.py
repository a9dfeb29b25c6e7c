"""What a task reaches without the EEG: on chosen columns, or by the site alone."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from eegdem.evaluation.protocol import ProtocolSettings
from eegdem.evaluation.recipes import Single
from eegdem.evaluation.roster import Roster, Samples, numbered
from eegdem.evaluation.splits import Fold
from eegdem.features.inputs import InputSettings
from eegdem.inference.circumstances import Circumstances
from eegdem.inference.scores import Scores
from eegdem.models.settings import LogisticSettings, RegressionSettings


def baseline_folds(
    roster: Roster, terms: np.ndarray, protocol: ProtocolSettings, seed: int
) -> list[dict[str, Any]]:
    """Cross-validate on (subject, term): a balanced logistic regression, or ridge for a number."""
    from eegdem.evaluation.fitting import Context
    from eegdem.evaluation.fold import run_fold

    samples = Samples(terms.astype(np.float32), np.arange(len(terms)), np.zeros(len(terms), int))
    model = RegressionSettings() if roster.values else LogisticSettings(kind="logistic")
    recipe = Single("baseline", InputSettings(measures=("columns",)), model)
    context = Context({recipe.name: samples}, np.array(roster.labels), protocol, seed)
    return [
        run_fold(recipe, roster, context, Fold(repeat, number), seed).to_json()
        for repeat in range(protocol.repeats)
        for number in range(roster.folds_per_repeat(protocol))
    ]


@dataclass(frozen=True)
class Sites:
    """`counts` is (site, class), and `each` holds a cell's scores site by site.

    `alone` scores its test samples by the best rule that knows only their site. That rule is
    fitted to everyone, so no model could get more from the site.
    """

    names: list[str]
    counts: np.ndarray
    alone: Scores
    each: list[Scores]


def sites_of(test: Scores, known: Circumstances) -> Sites | None:
    """None unless the scores are of several sites."""
    if len(names := list(dict.fromkeys(known.sites))) < 2:
        return None
    sites = numbered(known.sites)
    counts = (np.eye(len(names))[sites].T @ known.roster.truth).astype(int)
    shares = counts / np.maximum(counts.sum(axis=0), 1)
    site_of = dict(zip(known.roster.subjects, sites, strict=True))
    rows = np.array([site_of[subject] for subject in test.subjects])[test.owners]
    alone = replace(test, values=(shares / shares.sum(axis=1, keepdims=True))[rows])
    return Sites(names, counts, alone, [test.where(rows == site) for site in range(len(names))])
