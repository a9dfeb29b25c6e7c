"""The groups' connectivity, connection by connection, and how alike people are in it.

The axis `connection` runs row by row through a matrix's upper triangle. The axis `matrix` runs
through the measures and their bands.
"""

import itertools
from collections.abc import Callable

import numpy as np
import pandas as pd
import xarray as xr

from eegdem.analyses.groups import Groups, false_discovery_rates
from eegdem.errors import InputError
from eegdem.features.arrange import arrange_as
from eegdem.features.inputs import InputSettings
from eegdem.inference.group_tests import mann_whitney, wilcoxon


def connection_names(channels: list[str]) -> list[str]:
    return ["-".join(pair) for pair in itertools.combinations(channels, 2)]


def mean_connections(
    features: xr.Dataset,
    input: InputSettings,
    _: object,
    of_each_epoch: Callable[[np.ndarray], np.ndarray] = np.asarray,
) -> xr.DataArray:
    """As (matrix, connection), with the attribute `channels`."""
    arranged = arrange_as("image", features, input)
    images = arranged.values
    if images.shape[1] != images.shape[2]:
        raise InputError(
            f"this analysis reads connectivity, and {input.measures[0]} has no matrix of channel "
            "by channel. Give it a measure such as coherence."
        )
    rows, columns = np.triu_indices(images.shape[1], 1)
    means = of_each_epoch(images[:, rows, columns].swapaxes(1, 2)).mean(axis=0, dtype=float)
    channels = arranged.axes["channel"]
    axes = {"matrix": arranged.names, "connection": connection_names(channels)}
    return xr.DataArray(means, axes, attrs={"channels": channels})


def each_connection(connections: xr.DataArray, matrix: str = "matrix") -> pd.DataFrame:
    """A row for each matrix and connection, to which a test adds its flattened results."""
    labels = [connections[axis].values.tolist() for axis in ("matrix", "connection")]
    return pd.DataFrame(itertools.product(*labels), columns=[matrix, "connection"])


def connection_tests(connections: xr.DataArray, groups: Groups) -> pd.DataFrame:
    """Rank tests, with the false discovery rate `q` controlled over all of them.

    The rows run through the pairs of groups, the matrices and the connections. `q` allows for
    confounders, and `p` does not.
    """
    values, parts = connections.values.reshape(len(connections), -1), []
    for pair in groups.pairs:
        first, second = pair.split(values)
        p, _ = (
            wilcoxon(first, second) if pair.is_paired else mann_whitney(first, second, pair.sites)
        )
        tests = each_connection(connections).assign(
            first=pair.first, second=pair.second, difference=pair.difference(values), p=p
        )
        parts.append(tests.join(pair.guarded(values, p)))
    tests = pd.concat(parts, ignore_index=True)
    tests["q"] = false_discovery_rates(tests.p_guarded)
    return tests[
        ["first", "second", "matrix", "connection", "difference", "p", "q", "confounded_by"]
    ]


def similarity_of(connections: xr.DataArray) -> np.ndarray:
    """How each two people's connections correlate, as (matrix, person, person)."""
    return np.array([np.corrcoef(matrix).round(4) for matrix in connections.values.swapaxes(0, 1)])


def typicality(similarities: np.ndarray) -> np.ndarray:
    """From (..., person, person), each person's mean similarity to the others."""
    return (similarities.sum(axis=-1) - 1) / (similarities.shape[-1] - 1)


def extremes(groups: Groups, accuracy: np.ndarray, count: int = 2) -> list[int]:
    """In the first person's group: the people who are most often right, then those least often."""
    members = np.flatnonzero((groups.labels == groups.labels[0]) & np.isfinite(accuracy))
    count = min(count, len(members) // 2)
    best = members[np.argsort(-accuracy[members], kind="stable")][:count]
    rest = np.setdiff1d(members, best)
    worst = rest[np.argsort(accuracy[rest], kind="stable")][:count]
    return [*best.tolist(), *worst.tolist()]
