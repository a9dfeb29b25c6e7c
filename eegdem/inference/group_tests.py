"""Tests between groups of subjects. Rows are subjects; columns, where present, are features."""

import itertools
import warnings
from typing import Any

import numpy as np
import scipy

from eegdem.evaluation.statistics import ALPHA


def compare_groups(
    first: np.ndarray, second: np.ndarray, sites: np.ndarray | None = None
) -> dict[str, Any]:
    """Student's t-test if Shapiro–Wilk and Levene allow it at one site, else Mann–Whitney."""
    stats, by_site = scipy.stats, sites is not None and bool(np.ptp(sites))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a constant or tiny group gives NaN, which fails the check
        normality = [
            stats.shapiro(group).pvalue if len(group) > 2 and np.ptp(group) else 0.0
            for group in (first, second)
        ]
        levene = stats.levene(first, second).pvalue
    if min(normality) > ALPHA and levene > ALPHA and not by_site:
        (t, p), test, measure = stats.ttest_ind(first, second), "t-test", "Cohen's d"
        effect = t * np.sqrt(1 / len(first) + 1 / len(second))
    else:
        p, effect = mann_whitney(first, second, sites)
        test = "Mann–Whitney within sites" if by_site else "Mann–Whitney"
        measure = "rank-biserial r"
    return {
        "test": test,
        "p": float(p),
        "effect_size": float(effect),
        "effect_measure": measure,
        "shapiro_p": float(min(normality)),
        "levene_p": float(levene),
    }


def mann_whitney(
    first: np.ndarray, second: np.ndarray, sites: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Each column's p and rank-biserial r. `sites` numbers the first group's, then the second's.

    Across sites it is van Elteren's test, which compares only people of the same site.
    """
    if sites is None or not np.ptp(sites):
        wins, p = scipy.stats.mannwhitneyu(first, second)
        return np.nan_to_num(p, nan=1), 2 * wins / (len(first) * len(second)) - 1
    ranks = within_sites(np.concatenate([first, second]), sites) - 0.5
    is_first, sizes = np.arange(len(sites)) < len(first), np.bincount(sites)[sites]
    shares = np.bincount(sites, is_first)[sites] / sizes
    spread = shares * (1 - shares) * sizes
    excess = np.tensordot(is_first - shares, ranks, 1)
    variance = np.tensordot(spread / (sizes - 1).clip(1), ranks**2, 1)
    z = excess / np.sqrt(np.where(variance > 0, variance, np.inf))
    return 2 * scipy.special.ndtr(-np.abs(z)), 2 * excess / ((spread / (sizes + 1)).sum() or 1)


def wilcoxon(first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each column's p and rank-biserial r, where the same row of both is the same person."""
    differences = first - second
    signed = np.sign(differences) * scipy.stats.rankdata(np.abs(differences), axis=0)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a column that nobody differs in gives NaN
        p = scipy.stats.wilcoxon(differences, method="asymptotic", correction=True).pvalue
    return np.nan_to_num(p, nan=1), signed.sum(axis=0) / np.abs(signed).sum(axis=0).clip(1)


def compare_states(first: np.ndarray, second: np.ndarray) -> dict[str, Any]:
    """What `compare_groups` gives, for people who are compared with themselves."""
    p, effect = wilcoxon(first, second)
    figures = {"p": float(p), "effect_size": float(effect), "effect_measure": "rank-biserial r"}
    return {"test": "Wilcoxon signed-rank"} | figures


def within_sites(values: np.ndarray, sites: np.ndarray) -> np.ndarray:
    """With several sites, each subject's rank within its site, from 0 to 1."""
    if len(set(sites.tolist())) < 2:
        return values
    ranks = np.empty(values.shape)
    for rows in (sites == site for site in np.unique(sites)):
        ranks[rows] = scipy.stats.rankdata(values[rows], axis=0) / (rows.sum() + 1)
    return ranks


def dunn_sidak(values: np.ndarray, labels: np.ndarray) -> dict[tuple[int, int], np.ndarray]:
    """Each pair's corrected p-values, negative where the first group ranks lower."""
    ranks = scipy.stats.rankdata(values, axis=0)
    groups, counts = np.unique(labels, return_counts=True)
    mean_ranks = [ranks[labels == group].mean(axis=0) for group in groups]
    variance = ranks.var(axis=0, ddof=1)  # which allows for ties
    variance = np.where(variance > 0, variance, np.inf)
    pairs = list(itertools.combinations(range(len(counts)), 2))
    signed = {}
    for first, second in pairs:
        error = np.sqrt(variance * (1 / counts[first] + 1 / counts[second]))
        z = (mean_ranks[first] - mean_ranks[second]) / error
        uncorrected = np.minimum(2 * scipy.special.ndtr(-np.abs(z)), 1 - 1e-16)
        signed[first, second] = np.copysign(np.expm1(len(pairs) * np.log1p(-uncorrected)), z)
    return signed


def rank_correlation(first: np.ndarray, second: np.ndarray) -> tuple[float, float]:
    """Spearman's ρ and its p-value over the finite pairs, or NaN if they have no order."""
    is_known = np.isfinite(first) & np.isfinite(second)
    first, second = first[is_known], second[is_known]
    if len(first) < 3 or not (np.ptp(first) and np.ptp(second)):
        return np.nan, np.nan
    rho, p = scipy.stats.spearmanr(first, second)
    return float(rho), float(p)
