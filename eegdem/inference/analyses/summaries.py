"""What follows from the stored analyses of the groups: which differences count as found."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from eegdem.evaluation.statistics import ALPHA
from eegdem.inference.analyses.results import (
    Connectivity,
    Contrast,
    Discriminative,
    Individuals,
    Profiles,
)
from eegdem.recordings.positions import lobe_of


def edge_tests(result: Connectivity) -> list[dict[str, str | float]]:
    """A row for each pair of groups, matrix and connection, with the smallest p first."""
    means, edges = result.means, result.edges
    rows: list[dict[str, str | float]] = [
        {"first": pair.first, "second": pair.second, "matrix": plane, "connection": edge}
        | {"difference": float(means[pair.first][i, j] - means[pair.second][i, j])}
        | {"p": float(pair.p[i, j]), "q": float(q[i, j])}
        for pair, q in zip(result.comparisons, result.q, strict=True)
        for i, plane in enumerate(result.planes)
        for j, edge in enumerate(edges)
    ]
    return sorted(rows, key=lambda row: row["p"])


def typicality(similarity: np.ndarray) -> np.ndarray:
    """From (..., subject, subject), each subject's mean similarity to the others."""
    return (similarity.sum(axis=-1) - 1) / (similarity.shape[-1] - 1)


class Extremes(NamedTuple):
    """Indices of subjects of one group."""

    group: str
    best: list[int]
    worst: list[int]


def extremes(result: Individuals, accuracy: np.ndarray, count: int = 2) -> Extremes | None:
    """The first group's subjects that were most and least often right. Ties go by id."""
    group = result.groups[0]
    members = np.flatnonzero((np.array(result.groups) == group) & np.isfinite(accuracy))
    if not (count := min(count, len(members) // 2)):
        return None
    best = members[np.argsort(-accuracy[members], kind="stable")][:count]
    rest = np.setdiff1d(members, best)
    worst = rest[np.argsort(accuracy[rest], kind="stable")][:count]
    return Extremes(group, best.tolist(), worst.tolist())


def significance(result: Profiles) -> np.ndarray:
    """(comparison, plane, edge): ± log10 p where both tests find a difference, and else 0."""
    signed = np.array([pair.signed_p for pair in result.comparisons])
    is_found = (np.abs(signed) < ALPHA) & (result.p < ALPHA)
    return np.copysign(np.where(is_found, -np.log10(np.abs(signed) + 1e-300), 0), signed)


class Balances(NamedTuple):
    """`regions` holds (plane, group), from -1 to 1."""

    groups: list[str]
    regions: dict[str, np.ndarray]


def regional_balances(result: Profiles) -> Balances:
    """The share of a group's comparisons in which it is higher, less that in which it is lower."""
    groups = list(
        dict.fromkeys(n for pair in result.comparisons for n in (pair.first, pair.second))
    )
    sides = [
        [(pair.first == n) - (pair.second == n) for pair in result.comparisons] for n in groups
    ]
    votes = np.einsum("gc,cpe->pge", sides, np.sign(significance(result))) / (len(groups) - 1)
    lobes = np.array([lobe_of(name) or "" for name in result.channels])
    ends = lobes[np.array(np.triu_indices(len(lobes), 1))]
    frontal, occipital = ((ends == lobe).sum(axis=0) for lobe in ("frontal", "occipital"))
    regions = {
        "all": np.ones(len(frontal), bool),
        "frontal–frontal": frontal == 2,
        "frontal–occipital": (frontal == 1) & (occipital == 1),
    }
    regions["the rest"] = ~(regions["frontal–frontal"] | regions["frontal–occipital"])
    return Balances(
        groups,
        {name: votes[..., is_in].mean(axis=-1) for name, is_in in regions.items() if is_in.any()},
    )


def counts_by_channel(result: Discriminative, channels: list[str]) -> list[int]:
    """Of the features that differ. A connection's name ends in two channels, so it has none."""
    found = [name for name, p in zip(result.features, result.p, strict=True) if p < ALPHA]
    return [sum(name.endswith(f" {channel}") for name in found) for channel in channels]


def strongest(p: np.ndarray, count: int) -> np.ndarray:
    return np.argsort(p, kind="stable")[:count]


class Couplings(NamedTuple):
    """Some edges of one plane, each with the group whose mean is highest."""

    plane: str
    edges: np.ndarray
    highest: np.ndarray
    found: int


def couplings(contrast: Contrast, edges: list[str], most: int) -> Iterator[Couplings]:
    """For each plane of a pairwise measure, the connections that differ most."""
    for start in range(0, len(contrast.p), len(edges)):
        p = contrast.p[start : start + len(edges)]
        found = int((p < ALPHA).sum())
        shown = strongest(p, min(most, found))
        plane = contrast.features[start].removesuffix(edges[0]).strip()
        yield Couplings(plane, shown, contrast.means[:, start + shown].argmax(axis=0), found)
