"""How alike the subjects' connectivity is, and whom the model gets right."""

import itertools

import numpy as np

from eegdem.inference import group_tests
from eegdem.inference.analyses import summaries
from eegdem.inference.analyses.results import Connectivity, Individuals
from eegdem.report.computed import analyses
from eegdem.report.computed.outcomes import Outcome
from eegdem.report.drawn import drawing
from eegdem.report.drawn.groups.matrices import MOST_PLANES, draw_edges
from eegdem.report.drawn.page import Page, p_value, some_of


def add_similarity(page: Page, task: str, result: Connectivity, lead: Outcome | None) -> None:
    subjects, similarity = result.subjects, result.similarity.mean(axis=0)
    typical, accuracy = summaries.typicality(similarity), analyses.accuracies(subjects, lead)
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
    if len(result.planes) > 1:
        _add_by_matrix(page, task, result, accuracy)


def _add_by_matrix(page: Page, task: str, result: Connectivity, accuracy: np.ndarray) -> None:
    rows, shown = [], []
    for plane, typical in zip(result.planes, summaries.typicality(result.similarity), strict=True):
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
        | {f"with {other}": value for other, value in zip(result.subjects, row, strict=True)}
        for plane, matrix in zip(result.planes, result.similarity.tolist(), strict=True)
        for subject, row in zip(result.subjects, matrix, strict=True)
    ]
    page.table(f"similarity_pairs_{task}", pairs, "Each pair of subjects in each matrix:", shown=[])


def add_individuals(page: Page, task: str, result: Individuals, lead: Outcome | None) -> None:
    accuracy = analyses.accuracies(result.subjects, lead)
    if not (lead and (chosen := summaries.extremes(result, accuracy))):
        return
    indices, planes = [*chosen.best, *chosen.worst], result.planes[:MOST_PLANES]
    plot, grid = drawing.panels(len(planes) * len(indices), len(indices), (2.6, 2.3))
    for number, plane in enumerate(planes):
        row, matrices = grid[number * len(indices) :][: len(indices)], result.means[indices, number]
        for axes, index, edges in zip(row, indices, matrices, strict=True):
            image = draw_edges(
                axes, edges, result.channels, vmin=matrices.min(), vmax=matrices.max()
            )
            name = drawing.wrapped(result.subjects[index], 24)
            axes.set_title(f"{name}: {accuracy[index]:.0%} correct")
        row[0].set_ylabel(drawing.wrapped(plane, 24))
        plot.colorbar(image, ax=row, label="Subject's mean", shrink=0.8)
    caption = (
        f"{task}: mean matrices of the {chosen.group} subjects whom {lead.label([lead])} gets "
        "right most often (left) and least often (right)."
    )
    page.figure(f"individuals_{task}", plot, caption + some_of(planes, result.planes, "matrices"))
    similarity = [np.corrcoef(result.means[indices, n]) for n in range(len(result.planes))]
    rows = [
        {"first": result.subjects[indices[a]], "second": result.subjects[indices[b]]}
        | {
            plane: round(matrix[a, b], 3)
            for plane, matrix in zip(result.planes, similarity, strict=True)
        }
        for a, b in itertools.combinations(range(len(indices)), 2)
    ]
    page.table(f"individuals_{task}", rows, f"{task}: correlations between these matrices.")
