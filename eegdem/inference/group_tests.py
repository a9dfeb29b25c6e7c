"""Tests between groups of subjects. Rows are subjects; columns, where present, are features."""

import itertools
import warnings
from typing import Any

import numpy as np
import scipy

from eegdem.evaluation.statistics import ALPHA, rank_summary


def compare_groups(first: np.ndarray, second: np.ndarray) -> dict[str, Any]:
    """Student's t-test if Shapiro–Wilk and Levene allow it, else Mann–Whitney."""
    stats = scipy.stats
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a constant or tiny group gives NaN, which fails the check
        normality = [
            stats.shapiro(group).pvalue if len(group) > 2 and np.ptp(group) else 0.0
            for group in (first, second)
        ]
        levene = stats.levene(first, second).pvalue
    if min(normality) > ALPHA and levene > ALPHA:
        result, test, measure = stats.ttest_ind(first, second), "t-test", "Cohen's d"
        effect = result.statistic * np.sqrt(1 / len(first) + 1 / len(second))
    else:
        result, test, measure = stats.mannwhitneyu(first, second), "Mann–Whitney", "rank-biserial r"
        effect = 2 * result.statistic / (len(first) * len(second)) - 1
    return {
        "test": test,
        "p": float(result.pvalue),
        "effect_size": float(effect),
        "effect_measure": measure,
        "shapiro_p": float(min(normality)),
        "levene_p": float(levene),
    }


def dunn_sidak(values: np.ndarray, labels: np.ndarray) -> dict[tuple[int, int], np.ndarray]:
    """Each pair's corrected p-values, negative where the first group ranks lower."""
    mean_ranks, counts, variance = rank_summary(values, labels)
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
