"""A cell's scores site by site, and what the site alone would reach."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from eegdem.evaluation.metrics import HeldOut, Interval
from eegdem.inference.confounders import Confounders
from eegdem.inference.predictions import by_visit, score_columns


@dataclass(frozen=True)
class Sites:
    """`counts` is the number of visits as (site, class), and `each` has a cell's scores by site.

    `alone` scores the test samples by the best rule that knows only their site. That rule is
    fitted to everyone, so no model could get more from the site.
    """

    counts: np.ndarray
    each: dict[str, HeldOut]
    alone: HeldOut

    @property
    def complete(self) -> list[str]:
        """The sites at which every class was tested."""
        return [name for name, scores in self.each.items() if scores and scores.has_every_class]

    def mean_figure(self, whole: HeldOut) -> Interval:
        """The mean balanced accuracy of the complete sites, which no mix of diagnoses can inflate.

        `whole` holds the scores of all sites. NaN if no site is complete.
        """
        sites = [replace(self.each[name], refitted=whole.refitted) for name in self.complete]
        found = [(site, site.estimate(whole.main_metric)) for site in sites]
        found = [(site, estimate) for site, estimate in found if np.isfinite(estimate.value)]
        if not found:
            return Interval(np.nan, np.nan, np.nan)
        people = np.array([site.effective_people(estimate) for site, estimate in found])
        mean = float(np.mean([estimate.value for _, estimate in found]))
        return whole.around(mean, len(found) ** 2 / (1 / people).sum(), whole.main_metric)


def sites_of(predictions: pd.DataFrame, known: Confounders) -> Sites | None:
    """None unless it tells classes apart, among visits of several sites."""
    numbers, names = pd.factorize(known.visits.site)
    if len(names) < 2 or known.target.is_number:
        return None
    counts = (np.eye(len(names))[numbers].T @ known.design.truth).astype(int)
    shares = counts / np.maximum(counts.sum(axis=0), 1)
    site_of_sample = numbers[known.visits.index.get_indexer(predictions.subject.tolist())]
    by_site_alone = predictions.copy()
    scores = shares / shares.sum(axis=1, keepdims=True)
    by_site_alone[score_columns(predictions)] = scores[site_of_sample]
    each = {name: by_visit(predictions[site_of_sample == n]) for n, name in enumerate(names)}
    return Sites(counts, each, by_visit(by_site_alone))
