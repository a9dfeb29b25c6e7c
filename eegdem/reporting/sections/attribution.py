"""What the networks attend to: saliency, Grad-CAM and t-SNE."""

from collections import defaultdict
from typing import Any

import numpy as np

from eegdem.inference.results import CellResult
from eegdem.recordings.positions import flat_positions
from eegdem.reporting import drawing
from eegdem.reporting.drawing import name_axis
from eegdem.reporting.page import Page, some_of
from eegdem.reporting.results import VariantResults

_MOST_CELLS = 12
TOP = 10


def add_attributions(page: Page, results: VariantResults) -> None:
    page.section("What the networks attend to")
    salient = [result for result in results.scored if has_salient_connections(result)]
    of_series = [result for result in results.scored if has_salient_channels(result)]
    if salient or of_series:
        page.text(
            "Saliency is the gradient times the standardised input, on held-out subjects. It "
            "shows what a network uses. If the network is at chance, that is no biomarker."
        )
    if of_series:
        _add_channels(page, of_series)
    if salient:
        first = next(result for result in results.ranked if result in salient)
        _add_saliency_maps(page, first)
        rankings = {
            result.label(salient): (result, salient_connections(result)) for result in salient
        }
        _add_heads(page, dict(list(rankings.items())[:9]))
        rows = [result.names | row for result, ranked in rankings.values() for row in ranked]
        caption = f"The {TOP} most salient connections, and the share of folds that agree on each."
        top = [first.names | row for row in rankings[first.label(salient)][1]]
        page.table("saliency_ranking", rows, caption, top, ("share_of_saliency", "stability"))
    for name, add in (("gradcam", _add_grad_cam), ("embedding", _add_embedding)):
        by_task: dict[str, list[CellResult]] = defaultdict(list)
        for result in results.featured:
            if result.extras(name):
                by_task[result.name.task].append(result)
        each = max(1, _MOST_CELLS // max(1, len(by_task)))
        if shown := [result for cells in by_task.values() for result in cells[:each]]:
            every = [result for result in results.scored if result.extras(name)]
            add(page, shown, some_of(shown, every, "cells"))


def _add_channels(page: Page, cell_results: list[CellResult]) -> None:
    channels, shown = (
        {result: salient_channels(result) for result in cell_results},
        cell_results[:6],
    )
    plot, grid = drawing.panels(len(shown), size=(3.4, 4))
    for axes, result in zip(grid, shown, strict=True):
        names, *shares = zip(*(row.values() for row in channels[result]), strict=True)
        mean, lowest, highest = 100 * np.array(shares)
        colour = drawing.LEAKY if result.leaks else drawing.HONEST
        axes.hlines(range(len(names)), lowest, highest, color=colour, lw=1)
        axes.plot(mean, range(len(names)), "o", color=colour, ms=4)
        name_axis(axes, "y", list(names))
        axes.set(title=drawing.wrapped(result.label(cell_results)), xlabel="Share of saliency (%)")
        axes.set(xlim=(0, None), ylim=(len(names) - 0.5, -0.5))
    caption = "Each channel's share of the saliency: the mean over folds, and their range."
    page.figure("saliency_channels", plot, caption + some_of(shown, cell_results, "cells"))
    rows = [result.names | row for result, found in channels.items() for row in found]
    page.file("saliency_channels", rows)


def _add_saliency_maps(page: Page, result: CellResult) -> None:
    first, classes = result.extras("saliency")[0], result.classes
    means, planes = class_means(result, "saliency", "signed"), first["planes"][:4]
    plot, grid = drawing.panels(len(means) * len(planes), max(2, len(planes)), (3.3, 3.1))
    colours, remaining = drawing.symmetric_range(list(means.values())), iter(grid)
    for name, maps in means.items():
        for index, plane in enumerate(planes):
            axes = next(remaining)
            image = drawing.draw_matrix(axes, maps[..., index], first["axes"]["channel"], **colours)
            axes.set_title(f"{name} subjects: {plane}")
    toward = f"− {classes[0]}, + {classes[1]}" if len(classes) == 2 else "+ predicted class"
    plot.colorbar(image, ax=grid, label=f"Gradient × input ({toward})", shrink=0.8)
    page.figure("saliency_maps", plot, f"{result.label()}: signed saliency, averaged over folds.")


def _add_heads(page: Page, rankings: dict[str, tuple[CellResult, list[dict[str, Any]]]]) -> None:
    plot, grid = drawing.panels(len(rankings), size=(3.2, 3.3))
    for axes, (label, (result, ranked)) in zip(grid, rankings.items(), strict=True):
        channels = result.extras("saliency")[0]["axes"]["channel"]
        if (positions := flat_positions(channels)) is None:
            return
        drawing.draw_head(axes, positions, channels)
        for row in ranked:
            ends = positions[[channels.index(row["channel"]), channels.index(row["channel_to"])]]
            width = 0.5 + 4 * (TOP + 1 - row["rank"]) / TOP
            axes.plot(*ends.T, color=drawing.HONEST, lw=width, alpha=0.2 + 0.8 * row["stability"])
        axes.set_title(drawing.wrapped(label))
    caption = "The most salient connections. Thicker ranks higher; darker recurs in more folds."
    page.figure("saliency_connections", plot, caption)


def _add_grad_cam(page: Page, cell_results: list[CellResult], omitted: str) -> None:
    maps = [
        (result, name, heat)
        for result in cell_results
        for name, heat in class_means(result, "gradcam", "maps").items()
    ]
    plot, grid = drawing.panels(len(maps), columns=4, size=(2.6, 2.6))
    for axes, (result, name, heat) in zip(grid, maps, strict=True):
        labels = result.extras("gradcam")[0]["axes"]
        extent = None
        axes.set(xlabel="Column", ylabel="Row")
        if "time" in labels and "frequency" in labels:  # a series has only time
            times, frequencies = labels["time"], labels["frequency"]
            extent = (times[0], times[-1], frequencies[0], frequencies[-1])
            axes.set(xlabel="Time (s)", ylabel="Frequency (Hz)")
        image = axes.imshow(
            heat / (heat.max() or 1), origin="lower", aspect="auto", extent=extent, vmin=0, vmax=1
        )
        axes.set_title(drawing.wrapped(f"{name}: {result.label(cell_results)}", 26))
    plot.colorbar(image, ax=grid, label="Relative weight")
    caption = "Grad-CAM for the predicted class, averaged over held-out samples."
    page.figure("grad_cam", plot, caption + omitted)


def _add_embedding(page: Page, cell_results: list[CellResult], omitted: str) -> None:
    plot, grid = drawing.panels(len(cell_results), size=(4, 3.6))
    for axes, result in zip(grid, cell_results, strict=True):
        first = result.extras("embedding")[0]
        points, labels = first["points"], np.array(first["labels"])
        is_held_out = np.arange(len(labels)) < first["held_out"]
        for label, name in enumerate(result.classes):
            colour = page.colour(name)
            x, y = points[(labels == label) & ~is_held_out].T
            axes.scatter(x, y, s=8, color=colour, alpha=0.3, linewidths=0)
            x, y = points[(labels == label) & is_held_out].T
            axes.scatter(x, y, s=22, color=colour, marker="x", label=name)
        axes.set(
            title=drawing.wrapped(result.label(cell_results)), xlabel="t-SNE 1", ylabel="t-SNE 2"
        )
        axes.legend(fontsize=8)
    caption = (
        "Learned features in the first fold. Dots are training samples; crosses were held out."
    )
    page.figure("embedding", plot, caption + omitted)


def class_means(result: CellResult, extra: str, part: str) -> dict[str, np.ndarray]:
    folds = [fold[part] for fold in result.extras(extra)]
    present = [name for name in result.classes if any(name in fold for fold in folds)]
    return {
        name: np.mean([fold[name] for fold in folds if name in fold], axis=0) for name in present
    }


def has_salient_connections(result: CellResult) -> bool:
    return any("channel_to" in fold["axes"] for fold in result.extras("saliency")[:1])


def salient_connections(result: CellResult) -> list[dict[str, Any]]:
    """The top connections, and as `stability` the share of folds that have each in their top."""
    folds = result.extras("saliency")
    channels = folds[0]["axes"]["channel"]
    rows, columns = np.triu_indices(len(channels), 1)
    maps = np.array([fold["magnitude"] for fold in folds]).sum(axis=-1)
    edges = maps[:, rows, columns] + maps[:, columns, rows]
    # Each fold has its own network and scale, and gets an equal say.
    shares = edges / np.maximum(edges.sum(axis=1, keepdims=True), 1e-30)
    fold_tops = np.argsort(-shares, axis=1)[:, :TOP]
    return [
        {
            "rank": rank,
            "channel": channels[rows[edge]],
            "channel_to": channels[columns[edge]],
            "share_of_saliency": shares[:, edge].mean(),
            "stability": (fold_tops == edge).any(axis=1).mean(),
        }
        for rank, edge in enumerate(np.argsort(-shares.mean(axis=0))[:TOP], start=1)
    ]


def has_salient_channels(result: CellResult) -> bool:
    return any(list(fold["axes"]) == ["time"] for fold in result.extras("saliency")[:1])


def salient_channels(result: CellResult) -> list[dict[str, Any]]:
    """Each channel's share of a series' saliency: its mean over the folds, and its range."""
    folds = result.extras("saliency")
    sums = np.array([fold["magnitude"] for fold in folds]).sum(axis=1)
    shares = sums / np.maximum(sums.sum(axis=1, keepdims=True), 1e-30)
    return [
        {
            "channel": name,
            "share_of_saliency": by_fold.mean(),
            "lowest": by_fold.min(),
            "highest": by_fold.max(),
        }
        for name, by_fold in zip(folds[0]["planes"], shares.T, strict=True)
    ]
