"""Rank tests of each connection among all groups, after Junggrungrueang et al. 2025."""

import itertools

import numpy as np
import pandas as pd
import xarray as xr

from eegdem.analyses.connectivity import each_connection
from eegdem.analyses.groups import Groups
from eegdem.evaluation.statistics import ALPHA, kruskal_wallis
from eegdem.inference.group_tests import dunn_sidak
from eegdem.recordings.positions import lobe_of


def signed_column(first: str, second: str) -> str:
    return f"signed p, {first} vs {second}"


def profile_tests(connections: xr.DataArray, groups: Groups) -> pd.DataFrame:
    """Kruskal–Wallis with eta-squared, and Dunn–Šidák between each two groups.

    A signed p is negative where the first group ranks lower.
    """
    values, labels = groups.independent(connections.values.reshape(len(connections), -1))
    p, eta_squared = kruskal_wallis(values, labels)
    tests = each_connection(connections, "profile").assign(p=p, eta_squared=eta_squared.round(4))
    for (first, second), signed in dunn_sidak(values, labels).items():
        tests[signed_column(groups.names[first], groups.names[second])] = signed
    return tests


def significance(tests: pd.DataFrame, first: str, second: str) -> np.ndarray:
    """As (profile, connection): ± log10 p where both tests find a difference, and else 0."""
    signed = tests[signed_column(first, second)].to_numpy()
    is_found = (np.abs(signed) < ALPHA) & (tests.p < ALPHA)
    strength = np.where(is_found, -np.log10(np.abs(signed) + 1e-300), 0)
    return np.copysign(strength, signed).reshape(tests.profile.nunique(), -1)


def regional_balances(tests: pd.DataFrame, groups: Groups, channels: list[str]) -> pd.DataFrame:
    """The share of a group's comparisons in which it is higher, less that in which it is lower.

    There is a row for each profile, region and group.
    """
    votes = dict.fromkeys(groups.names, np.zeros(1))
    for first, second in itertools.combinations(groups.names, 2):
        vote = np.sign(significance(tests, first, second)) / (len(groups.names) - 1)
        votes[first], votes[second] = votes[first] + vote, votes[second] - vote
    lobes = np.array([lobe_of(name) or "" for name in channels])
    ends = lobes[np.array(np.triu_indices(len(lobes), 1))]
    frontal, occipital = ((ends == lobe).sum(axis=0) for lobe in ("frontal", "occipital"))
    regions = {
        "all": np.ones(len(frontal), bool),
        "frontal–frontal": frontal == 2,
        "frontal–occipital": (frontal == 1) & (occipital == 1),
    }
    regions["the rest"] = ~(regions["frontal–frontal"] | regions["frontal–occipital"])
    return pd.DataFrame(
        {"profile": profile, "region": region, "group": group, "balance": vote[row, is_in].mean()}
        for row, profile in enumerate(tests.profile.unique())
        for region, is_in in regions.items()
        if is_in.any()
        for group, vote in votes.items()
    )
