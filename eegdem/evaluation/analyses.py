"""Group-level analyses of a task's features. Each reduces a subject to one row before testing."""

import itertools
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy
import xarray as xr

from eegdem.evaluation import statistics
from eegdem.evaluation.roster import Roster
from eegdem.features.arrange import Arranged, arrange
from eegdem.features.feature import Bands
from eegdem.features.graphs import graph_metrics
from eegdem.features.inputs import InputSettings


@dataclass(frozen=True)
class Study:
    """`features` yields the roster's subjects one at a time."""

    roster: Roster
    features: Iterable[xr.Dataset]
    input: InputSettings
    bands: Bands

    @property
    def labels(self) -> np.ndarray:
        return np.array(self.roster.labels)

    def subject_means(
        self, layout: str, derive: Callable[[np.ndarray], np.ndarray] = np.asarray
    ) -> tuple[np.ndarray, Arranged]:
        """Stack each subject's mean sample. The last subject's samples carry the labels."""
        settings, means = self.input.model_copy(update={"layout": layout}), []
        for features in self.features:
            arranged = arrange(features, settings)
            means.append(derive(arranged.values).mean(axis=0, dtype=float))
        return np.array(means), arranged

    def groups(self, values: np.ndarray) -> dict[str, np.ndarray]:
        return {name: values[self.labels == i] for i, name in enumerate(self.roster.classes)}


def spectra(study: Study) -> dict[str, Any]:
    """Group spectra, and tests of the mean over channels in each band and in their whole span."""
    means, arranged = study.subject_means("image")
    means, frequencies = means[..., 0], np.array(arranged.axes["frequency"])
    bands, names = dict(study.bands), list(study.bands)
    if len(names) > 1:
        edges = np.ravel(list(bands.values()))
        bands[f"{names[0]}-{names[-1]}"] = (edges.min(), edges.max())
    power = {
        name: means[..., (frequencies >= low) & (frequencies <= high)].mean(axis=-1)
        for name, (low, high) in bands.items()
    }
    by_band = {band: study.groups(values.mean(axis=1)) for band, values in power.items()}
    return {
        "axes": arranged.axes,
        "groups": {
            name: {
                "mean": own.mean(axis=0),
                "sem": scipy.stats.sem(own.mean(axis=1)),
                "scalp": {band: study.groups(power[band])[name].mean(axis=0) for band in names},
            }
            for name, own in study.groups(means).items()
        },
        "band_power": by_band,
        "tests": [
            {"band": band, "first": a, "second": b} | statistics.compare_groups(own[a], own[b])
            for band, own in by_band.items()
            for a, b in itertools.combinations(own, 2)
        ],
    }


def connectivity(study: Study) -> dict[str, Any]:
    """Group means, edge-wise Mann–Whitney tests with FDR control, and subjects' similarity."""
    edges, arranged = study.subject_means("image", _edges)
    groups = study.groups(edges)
    comparisons = []
    for first, second in itertools.combinations(groups, 2):
        p = np.nan_to_num(scipy.stats.mannwhitneyu(groups[first], groups[second]).pvalue, nan=1)
        q = scipy.stats.false_discovery_control(p, axis=1)
        comparisons.append({"first": first, "second": second, "p": p, "q": q})
    return {
        "channels": arranged.axes["channel"],
        "planes": arranged.names,
        "subjects": study.roster.subjects,
        "means": {name: own.mean(axis=0) for name, own in groups.items()},
        "comparisons": comparisons,
        "similarity": [np.corrcoef(plane).round(4) for plane in edges.swapaxes(0, 1)],
    }


def profiles(study: Study) -> dict[str, Any]:
    """Kruskal–Wallis with eta-squared for each connection, and Dunn–Šidák between the groups."""
    edges, arranged = study.subject_means("image", _edges)
    flat, classes = edges.reshape(len(edges), -1), study.roster.classes
    p, eta_squared = statistics.kruskal_wallis(flat, study.labels)
    return {
        "channels": arranged.axes["channel"],
        "planes": arranged.names,
        "p": p.reshape(edges.shape[1:]),
        "eta_squared": eta_squared.reshape(edges.shape[1:]).round(4),
        "comparisons": [
            {"first": classes[a], "second": classes[b], "signed_p": own.reshape(edges.shape[1:])}
            for (a, b), own in statistics.dunn_sidak(flat, study.labels).items()
        ],
    }


def discriminative(study: Study) -> dict[str, Any]:
    """Each feature's p-value on the whole cohort. It describes the cohort and trains nothing."""
    means, arranged = study.subject_means("vector")
    return {"features": arranged.names, "p": statistics.feature_p_values(means, study.labels)}


def graphs(study: Study) -> dict[str, Any]:
    """Graph metrics of each epoch's thresholded matrices, averaged within each subject."""
    names = list(graph_metrics(np.ones((3, 3))))

    def metrics(images: np.ndarray) -> np.ndarray:
        return np.stack(list(graph_metrics(np.moveaxis(images, -1, 1)).values()), axis=1)

    means, arranged = study.subject_means("image", metrics)
    means = means.round(9)  # a proportional threshold fixes the degree; rounding must not rank it
    p, _ = statistics.kruskal_wallis(means.reshape(len(means), -1), study.labels)
    return {
        "metrics": names,
        "planes": arranged.names,
        "groups": study.groups(means),
        "p": p.reshape(means.shape[1:]),
    }


def _edges(images: np.ndarray) -> np.ndarray:
    """(sample, channel, channel, plane) to (sample, plane, edge)."""
    rows, columns = np.triu_indices(images.shape[1], 1)
    return images[:, rows, columns].swapaxes(1, 2)


ANALYSES: dict[str, Callable[[Study], dict[str, Any]]] = {
    analysis.__name__: analysis
    for analysis in (spectra, connectivity, profiles, discriminative, graphs)
}
