"""A cell's scores site by site, and what the site alone would reach."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from eegdem.evaluation.metrics import HeldOut, HeldOutNumbers
from eegdem.inference.confounders import Confounders
from eegdem.inference.marker_tests import FEWEST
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
        return _complete(self.each)


def across_sites(scores: HeldOut, visits: pd.DataFrame) -> HeldOut:
    """The scores in a form whose figures no difference between the sites can inflate.

    Of classes, only the sites that hold each one count, and with equal weights in each class. A
    share that is right is then the mean of the sites' own. Numbers are centred within each site.
    """
    if visits.site.nunique() < 2 or not scores:
        return scores
    sites = visits.site.loc[list(scores.subjects)].to_numpy()
    if isinstance(scores, HeldOutNumbers):
        table = pd.DataFrame(np.column_stack([scores.labels, *scores.scores[..., 0]]))
        labels, *repeats = (table - table.groupby(sites).transform("mean")).to_numpy().T
        return replace(scores, labels=labels, scores=np.array(repeats)[..., None])
    complete = _complete({name: scores.of_visits(sites == name) for name in set(sites)})
    is_kept = np.isin(sites, complete)
    kept = scores.of_visits(is_kept)
    if not kept:
        return kept
    weights = pd.Series(kept.weights)
    fair_share = weights.groupby(kept.labels).transform("sum") / len(complete)
    own_share = weights.groupby([kept.labels, sites[is_kept]]).transform("sum")
    return replace(kept, emphasis=(fair_share / own_share).to_numpy())


def _complete(sites: Mapping[str, HeldOut]) -> list[str]:
    """The sites that hold every class. One or two people of a class count only if none has more."""
    sizes = {name: scores.smallest_group for name, scores in sites.items() if scores}
    fewest = FEWEST if max(sizes.values(), default=0) >= FEWEST else 1
    return [name for name, size in sizes.items() if size >= fewest]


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
