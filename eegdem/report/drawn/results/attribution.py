"""What the networks attend to: saliency, Grad-CAM and t-SNE."""

from collections import defaultdict
from typing import Any

import numpy as np

from eegdem.recordings.positions import flat_positions
from eegdem.report.computed.attributions import (
    TOP,
    class_means,
    has_salient_channels,
    has_salient_connections,
    salient_channels,
    salient_connections,
)
from eegdem.report.computed.job_results import JobResults
from eegdem.report.computed.outcomes import Outcome
from eegdem.report.drawn import drawing
from eegdem.report.drawn.names import name_axis
from eegdem.report.drawn.page import Page, some_of

_MOST_CELLS = 12


def add_attributions(page: Page, results: JobResults) -> None:
    page.section("What the networks attend to")
    salient = [outcome for outcome in results.scored if has_salient_connections(outcome)]
    of_series = [outcome for outcome in results.scored if has_salient_channels(outcome)]
    if salient or of_series:
        page.text(
            "Saliency is the gradient times the standardised input, on held-out subjects. It "
            "shows what a network uses. If the network is at chance, that is no biomarker."
        )
    if of_series:
        _add_channels(page, of_series)
    if salient:
        first = next(outcome for outcome in results.ranked if outcome in salient)
        _add_saliency_maps(page, first)
        rankings = {
            outcome.label(salient): (outcome, salient_connections(outcome)) for outcome in salient
        }
        _add_heads(page, dict(list(rankings.items())[:9]))
        rows = [outcome.names | row for outcome, ranked in rankings.values() for row in ranked]
        caption = f"The {TOP} most salient connections, and the share of folds that agree on each."
        top = [first.names | row for row in rankings[first.label(salient)][1]]
        page.table("saliency_ranking", rows, caption, top, ("share_of_saliency", "stability"))
    for name, add in (("gradcam", _add_grad_cam), ("embedding", _add_embedding)):
        by_task: dict[str, list[Outcome]] = defaultdict(list)
        for outcome in results.featured:
            by_task[outcome.cell.task] += [outcome] * bool(outcome.extras(name))
        each = max(1, _MOST_CELLS // max(1, len(by_task)))
        if shown := [outcome for cells in by_task.values() for outcome in cells[:each]]:
            every = [outcome for outcome in results.scored if outcome.extras(name)]
            add(page, shown, some_of(shown, every, "cells"))


def _add_channels(page: Page, outcomes: list[Outcome]) -> None:
    channels, shown = {outcome: salient_channels(outcome) for outcome in outcomes}, outcomes[:6]
    plot, grid = drawing.panels(len(shown), size=(3.4, 4))
    for axes, outcome in zip(grid, shown, strict=True):
        names, *shares = zip(*(row.values() for row in channels[outcome]), strict=True)
        mean, lowest, highest = 100 * np.array(shares)
        colour = drawing.LEAKY if outcome.record.leaks else drawing.HONEST
        axes.hlines(range(len(names)), lowest, highest, color=colour, lw=1)
        axes.plot(mean, range(len(names)), "o", color=colour, ms=4)
        name_axis(axes, "y", list(names))
        axes.set(title=drawing.wrapped(outcome.label(outcomes)), xlabel="Share of saliency (%)")
        axes.set(xlim=(0, None), ylim=(len(names) - 0.5, -0.5))
    caption = "Each channel's share of the saliency: the mean over folds, and their range."
    page.figure("saliency_channels", plot, caption + some_of(shown, outcomes, "cells"))
    rows = [outcome.names | row for outcome, found in channels.items() for row in found]
    page.file("saliency_channels", rows)


def _add_saliency_maps(page: Page, outcome: Outcome) -> None:
    first, classes = outcome.extras("saliency")[0], outcome.record.classes
    means, planes = class_means(outcome, "saliency", "signed"), first["planes"][:4]
    plot, grid = drawing.panels(len(means) * len(planes), max(2, len(planes)), (3.3, 3.1))
    colours, remaining = drawing.symmetric_range(list(means.values())), iter(grid)
    for name, maps in means.items():
        for index, plane in enumerate(planes):
            axes = next(remaining)
            image = drawing.draw_matrix(axes, maps[..., index], first["axes"]["channel"], **colours)
            axes.set_title(f"{name} subjects: {plane}")
    toward = f"− {classes[0]}, + {classes[1]}" if len(classes) == 2 else "+ predicted class"
    plot.colorbar(image, ax=grid, label=f"Gradient × input ({toward})", shrink=0.8)
    page.figure("saliency_maps", plot, f"{outcome.label()}: signed saliency, averaged over folds.")


def _add_heads(page: Page, rankings: dict[str, tuple[Outcome, list[dict[str, Any]]]]) -> None:
    plot, grid = drawing.panels(len(rankings), size=(3.2, 3.3))
    for axes, (label, (outcome, ranked)) in zip(grid, rankings.items(), strict=True):
        channels = outcome.extras("saliency")[0]["axes"]["channel"]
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


def _add_grad_cam(page: Page, outcomes: list[Outcome], omitted: str) -> None:
    maps = [
        (outcome, name, heat)
        for outcome in outcomes
        for name, heat in class_means(outcome, "gradcam", "maps").items()
    ]
    plot, grid = drawing.panels(len(maps), columns=4, size=(2.6, 2.6))
    for axes, (outcome, name, heat) in zip(grid, maps, strict=True):
        labels = outcome.extras("gradcam")[0]["axes"]
        extent = None
        axes.set(xlabel="Column", ylabel="Row")
        if "time" in labels:
            times, frequencies = labels["time"], labels["frequency"]
            extent = (times[0], times[-1], frequencies[0], frequencies[-1])
            axes.set(xlabel="Time (s)", ylabel="Frequency (Hz)")
        image = axes.imshow(
            heat / (heat.max() or 1), origin="lower", aspect="auto", extent=extent, vmin=0, vmax=1
        )
        axes.set_title(drawing.wrapped(f"{name}: {outcome.label(outcomes)}", 26))
    plot.colorbar(image, ax=grid, label="Relative weight")
    caption = "Grad-CAM for the predicted class, averaged over held-out samples."
    page.figure("grad_cam", plot, caption + omitted)


def _add_embedding(page: Page, outcomes: list[Outcome], omitted: str) -> None:
    plot, grid = drawing.panels(len(outcomes), size=(4, 3.6))
    for axes, outcome in zip(grid, outcomes, strict=True):
        first = outcome.extras("embedding")[0]
        points, labels = first["points"], np.array(first["labels"])
        is_held_out = np.arange(len(labels)) < first["held_out"]
        for label, name in enumerate(outcome.record.classes):
            colour = page.colour(name)
            x, y = points[(labels == label) & ~is_held_out].T
            axes.scatter(x, y, s=8, color=colour, alpha=0.3, linewidths=0)
            x, y = points[(labels == label) & is_held_out].T
            axes.scatter(x, y, s=22, color=colour, marker="x", label=name)
        axes.set(title=drawing.wrapped(outcome.label(outcomes)), xlabel="t-SNE 1", ylabel="t-SNE 2")
        axes.legend(fontsize=8)
    caption = (
        "Learned features in the first fold. Dots are training samples; crosses were held out."
    )
    page.figure("embedding", plot, caption + omitted)
