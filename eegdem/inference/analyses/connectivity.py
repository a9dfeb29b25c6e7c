"""The groups' connectivity matrices, edge by edge and as graphs."""

from collections.abc import Callable

import numpy as np

from eegdem.errors import InputError
from eegdem.evaluation import statistics
from eegdem.features.graphs import graph_metrics
from eegdem.inference import group_tests
from eegdem.inference.analyses.results import (
    Connectivity,
    EdgeTests,
    Graphs,
    Individuals,
    Links,
    Profiles,
    RankTests,
)
from eegdem.inference.analyses.study import Study


def connectivity(study: Study) -> Connectivity:
    """Group means, edge-wise Mann–Whitney tests, and subjects' similarity."""
    edges, channels, planes = _mean_edges(study)
    groups = study.groups(edges)
    comparisons = [
        EdgeTests(first=a, second=b, p=group_tests.mann_whitney(*pair)[0])
        for a, b, pair in study.pairs(edges)
    ]
    return Connectivity(
        channels=channels,
        planes=planes,
        subjects=list(study.roster.subjects),
        means={name: group.mean(axis=0) for name, group in groups.items()},
        comparisons=comparisons,
        similarity=np.array([np.corrcoef(plane).round(4) for plane in edges.swapaxes(0, 1)]),
    )


def individuals(study: Study) -> Individuals:
    """Each subject's mean matrices."""
    edges, channels, planes = _mean_edges(study)
    return Individuals(
        channels=channels,
        planes=planes,
        subjects=list(study.roster.subjects),
        groups=[study.roster.classes[label] for label in study.labels],
        means=edges.round(4),
    )


def profiles(study: Study) -> Profiles:
    """Kruskal–Wallis with eta-squared for each connection, and Dunn–Šidák between the groups."""
    edges, channels, planes = _mean_edges(study)
    flat = study.for_tests(edges.reshape(len(edges), -1))
    classes, shape = study.roster.classes, edges.shape[1:]
    p, eta_squared = statistics.kruskal_wallis(flat, study.labels)
    return Profiles(
        channels=channels,
        planes=planes,
        p=p.reshape(shape),
        eta_squared=eta_squared.reshape(shape).round(4),
        comparisons=[
            RankTests(first=classes[a], second=classes[b], signed_p=signed.reshape(shape))
            for (a, b), signed in group_tests.dunn_sidak(flat, study.labels).items()
        ],
    )


def graphs(study: Study) -> Graphs:
    """Graph metrics of each epoch's thresholded matrices, averaged within each subject."""

    def metrics(images: np.ndarray) -> np.ndarray:
        return np.stack(list(graph_metrics(np.moveaxis(images, -1, 1)).values()), axis=1)

    means, arranged = study.subject_means("image", metrics)
    means = means.round(9)  # a proportional threshold fixes the degree; rounding must not rank it
    p, _ = statistics.kruskal_wallis(study.for_tests(means.reshape(len(means), -1)), study.labels)
    return Graphs(
        metrics=list(graph_metrics(np.ones((3, 3)))),
        planes=arranged.names,
        groups=study.groups(means),
        p=p.reshape(means.shape[1:]),
    )


def links(study: Study) -> Links:
    """How often each connection passes the threshold. A group's subjects weigh the same."""
    shares, channels, planes = _mean_edges(study, lambda edges: edges != 0)
    groups = {name: group.mean(axis=0).round(4) for name, group in study.groups(shares).items()}
    return Links(channels=channels, planes=planes, shares=groups)


def _mean_edges(
    study: Study, derive: Callable[[np.ndarray], np.ndarray] = np.asarray
) -> tuple[np.ndarray, list[str], list[str]]:
    """(subject, plane, edge), with the names of the channels and of the planes."""

    def edges(images: np.ndarray) -> np.ndarray:
        if images.shape[1] != images.shape[2]:
            raise InputError(
                f"this analysis reads connectivity, and {study.input.measures[0]} has no matrix "
                "of channel by channel. Give it a measure such as coherence."
            )
        rows, columns = np.triu_indices(images.shape[1], 1)
        return derive(images[:, rows, columns].swapaxes(1, 2))

    means, arranged = study.subject_means("image", edges)
    return means, arranged.axes["channel"], arranged.names
