"""How alike the subjects' connectivity is, and whom the model gets right."""

import itertools
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from eegdem.analyses.connectivity import extremes, similarity_of, typicality
from eegdem.inference import group_tests
from eegdem.inference.predictions import accuracy_by_visit
from eegdem.inference.results import CellResult
from eegdem.reporting import drawing
from eegdem.reporting.page import Page, p_value, some_of
from eegdem.reporting.results import VariantResults
from eegdem.reporting.sections.confounding import groups_by_task
from eegdem.reporting.sections.matrices import MOST_PLANES, draw_edges


def _accuracies(subjects: list[str], lead: CellResult | None) -> np.ndarray:
    """The share of each visit's samples that a cell got right, or NaN if it scored none."""
    if lead is None:
        return np.full(len(subjects), np.nan)
    return accuracy_by_visit(lead.predictions).reindex(subjects).to_numpy()


def add_similarity(
    page: Page, task: str, connections: xr.DataArray, lead: CellResult | None
) -> None:
    subjects, by_matrix = connections["visit"].values.tolist(), similarity_of(connections)
    similarity = by_matrix.mean(axis=0)
    typical, accuracy = typicality(similarity), _accuracies(subjects, lead)
    is_scored = bool(np.isfinite(accuracy).any())
    plot, (matrix, *others) = drawing.panels(1 + is_scored, size=(4.5, 3.4))
    plot.colorbar(matrix.imshow(similarity), label="Correlation of mean connectivity")
    matrix.set(xlabel="Subject, in id order", ylabel="Subject, in id order")
    caption = f"{task}: similarity between subjects, averaged over the matrices"
    if lead and others:
        others[0].scatter(typical, 100 * accuracy, s=14)
        others[0].set(xlabel="Mean similarity to the others", ylabel="Samples correct (%)")
        others[0].set_ylim(-3, 103)
        caption += f", against their accuracy in {lead.label([lead])}"
        rho, p = group_tests.rank_correlation(typical, accuracy)
        if np.isfinite(rho):
            others[0].set_title(f"Spearman's ρ = {rho:.2f} (p: {p_value(p)})")
    page.figure(f"similarity_{task}", plot, f"{caption}.")
    rows = [
        {"subject": subject, "mean_similarity": typical[i], "epoch_accuracy": accuracy[i]}
        | {f"with {other}": value for other, value in zip(subjects, similarity[i], strict=True)}
        for i, subject in enumerate(subjects)
    ]
    page.table(f"similarity_{task}", rows, "The values of this figure:", shown=[])
    if len(by_matrix) > 1:
        matrices = dict(zip(connections["matrix"].values.tolist(), by_matrix, strict=True))
        _add_by_matrix(page, task, matrices, subjects, accuracy)


def _add_by_matrix(
    page: Page,
    task: str,
    matrices: dict[str, np.ndarray],
    subjects: list[str],
    accuracy: np.ndarray,
) -> None:
    rows, shown = [], []
    for plane, matrix in matrices.items():
        typical = typicality(matrix)
        rho, p = group_tests.rank_correlation(typical, accuracy)
        values = {"mean_similarity": typical.mean(), "rank_correlation_with_accuracy": rho}
        rows.append({"matrix": plane, **values, "p": p})
        rounded = {
            name: f"{value:.2f}" if np.isfinite(value) else "–" for name, value in values.items()
        }
        shown.append({"matrix": plane, **rounded, "p": p_value(p)})
    page.table(f"similarity_by_band_{task}", rows, f"{task}: the same for each matrix.", shown)
    pairs = [
        {"matrix": plane, "subject": subject}
        | {f"with {other}": value for other, value in zip(subjects, row, strict=True)}
        for plane, matrix in matrices.items()
        for subject, row in zip(subjects, matrix, strict=True)
    ]
    page.table(f"similarity_pairs_{task}", pairs, "Each pair of subjects in each matrix:", shown=[])


def add_individuals(page: Page, results: VariantResults, summaries: xr.DataArray) -> None:
    for task, groups in groups_by_task(results).items():
        lead = results.lead(task)
        accuracy = _accuracies(groups.visits.id.tolist(), lead)
        if lead and (chosen := extremes(groups, accuracy)):
            people = groups.visits.iloc[chosen].assign(accuracy=accuracy[chosen])
            connections = summaries.sel(visit=people.id.tolist()).round(4)
            who = f"the {groups.names[groups.labels[0]]} subjects whom {lead.label([lead])}"
            _add_extremes(page, task, connections, people, who)


def _add_extremes(
    page: Page, task: str, connections: xr.DataArray, people: pd.DataFrame, who: str
) -> None:
    every, count = connections["matrix"].values.tolist(), len(people)
    planes, channels = every[:MOST_PLANES], connections.attrs["channels"]
    plot, grid = drawing.panels(len(planes) * count, count, (2.6, 2.3))
    for number, plane in enumerate(planes):
        row, matrices = grid[number * count :][:count], connections.values[:, number]
        for axes, person, edges in zip(row, people.itertuples(), matrices, strict=True):
            image = draw_edges(axes, edges, channels, vmin=matrices.min(), vmax=matrices.max())
            axes.set_title(
                f"{drawing.wrapped(person.public_id, 24)}: {person.accuracy:.0%} correct"
            )
        row[0].set_ylabel(drawing.wrapped(plane, 24))
        plot.colorbar(image, ax=row, label="Subject's mean", shrink=0.8)
    caption = (
        f"{task}: mean matrices of {who} gets right most often (left) and least often (right)."
    )
    page.figure(f"individuals_{task}", plot, caption + some_of(planes, every, "matrices"))
    similarity = [np.corrcoef(matrices) for matrices in connections.values.swapaxes(0, 1)]

    def rows(names: pd.Series) -> list[dict[str, Any]]:
        return [
            {"first": names.iloc[a], "second": names.iloc[b]}
            | {plane: round(one[a, b], 3) for plane, one in zip(every, similarity, strict=True)}
            for a, b in itertools.combinations(range(count), 2)
        ]

    caption = f"{task}: correlations between these matrices."
    page.table(f"individuals_{task}", rows(people.id), caption, shown=rows(people.public_id))
