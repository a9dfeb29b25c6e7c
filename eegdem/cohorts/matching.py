"""Choose people who are alike across the groups, and measure how alike the groups are.

Each person of the smallest group gets one partner from every other group. Partners agree in every
column of text or of two values, and lie within half an SD in every other. No EEG is looked at.
"""

import numpy as np
import pandas as pd
import scipy

from eegdem.cohorts.visits import numbers

BALANCED = 0.1  # the usual limit of a standardised mean difference
_CALIPERS = (0.5, 0.35, 0.25, 0.15)  # SDs. A wide one finds more sets, and balance costs more
_FORBIDDEN = 1e9


def terms_of(columns: pd.DataFrame) -> pd.DataFrame:
    """A number as it is, and a text as a column of 0 and 1 for each value. NaN where unknown."""
    terms = {}
    for name, values in columns.items():
        if numbers(values).count() == values.count():
            terms[name] = numbers(values)
            continue
        levels = sorted(set(values.dropna().map(str)))
        for level in levels[:1] if len(levels) == 2 else levels:
            terms[f"{name}: {level}"] = (values.map(str) == level).where(values.notna())
    return pd.DataFrame(terms, columns.index).astype(float)


def imbalance(terms: pd.DataFrame, groups: pd.Series) -> pd.Series:
    """Each term's standardised mean difference between the two groups that are furthest apart."""
    by_group = terms.groupby(groups)
    gap = by_group.mean().max() - by_group.mean().min()
    return (gap / np.sqrt(by_group.var().mean())).where(gap > 0, 0.0)


def matched(columns: pd.DataFrame, groups: pd.Series) -> pd.Index:
    """The people who stay, from a row for each. Matching them once more would keep them all."""
    terms = terms_of(columns).dropna()
    members = {name: terms[groups[terms.index] == name] for name in groups.unique()}
    if len(set(map(len, members.values()))) == 1 and _worst(terms, groups) <= BALANCED:
        return terms.index
    anchors, *others = sorted(members.values(), key=len)
    if anchors.empty:
        return anchors.index
    attempts = (_sets(anchors, others, terms, groups, caliper) for caliper in _CALIPERS)
    return terms.index[terms.index.isin(max(attempts, key=len).to_numpy().ravel())]


def _sets(
    anchors: pd.DataFrame,
    others: list[pd.DataFrame],
    terms: pd.DataFrame,
    groups: pd.Series,
    caliper: float,
) -> pd.DataFrame:
    """A row for each anchor who stays, with them and their partners."""
    reach = (caliper * terms.std()).where(terms.nunique() > 2, 0)
    sets = pd.DataFrame({0: anchors.index})
    for number, other in enumerate(others, 1):
        sets[number] = _partners(anchors, other, reach)
    sets = sets.dropna()
    # Where one group is older, so is its member of most sets. Those that add most to the gap go.
    while len(sets) and _worst(kept := terms.loc[sets.to_numpy().ravel()], groups) > BALANCED:
        values = (
            kept[imbalance(kept, groups).fillna(np.inf).idxmax()].to_numpy().reshape(sets.shape)
        )
        means = values.mean(axis=0)
        gaps = values[:, means.argmax()] - values[:, means.argmin()]
        sets = sets.drop(sets.index[gaps.argmax()])
    return sets


def _worst(terms: pd.DataFrame, groups: pd.Series) -> float:
    return float(imbalance(terms, groups).fillna(np.inf).max())


def _partners(anchors: pd.DataFrame, others: pd.DataFrame, reach: pd.Series) -> pd.Series:
    """By an anchor's place, its partner: as many as possible, and then as near as possible."""
    costs = np.zeros((len(anchors), len(others)))
    for name, limit in reach.items():
        gaps = np.abs(anchors[name].to_numpy()[:, None] - others[name].to_numpy())
        costs += np.where(gaps <= limit, (gaps / (limit or 1)) ** 2, _FORBIDDEN)
    rows, partners = scipy.optimize.linear_sum_assignment(costs)
    is_allowed = costs[rows, partners] < _FORBIDDEN
    return pd.Series(others.index[partners[is_allowed]], rows[is_allowed], object)
