"""Which single features differ between the groups, and over which channels."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from eegdem.evaluation.statistics import ALPHA
from eegdem.inference.analyses.results import Contrast, Contrasts, Discriminative, edge_names
from eegdem.inference.analyses.summaries import counts_by_channel, couplings, strongest
from eegdem.recordings.positions import flat_positions
from eegdem.report.computed.analyses import stored
from eegdem.report.computed.job_results import JobResults
from eegdem.report.drawn import drawing
from eegdem.report.drawn.groups.matrices import MOST_PLANES, draw_links
from eegdem.report.drawn.names import name_axis
from eegdem.report.drawn.page import Page, p_value, some_of
from eegdem.report.drawn.results.confounding import warn_of_group_tests

_SHOWN = 10
_OF_A_MEASURE = 4
_MOST_MEASURES = 12


def add_discriminative(page: Page, results: JobResults) -> None:
    page.section("Discriminative features")
    warn_of_group_tests(page, results, ("discriminative", "contrasts"))
    for task, result in stored(results, Discriminative):
        _add_channel_map(page, task, result, results.manifest.channels)
        _add_tests(page, task, result)
    contrasts = dict(stored(results, Contrasts))
    # A figure of two groups says which way they differ, so it serves better than one of three.
    fewest = min((len(result.groups) for result in contrasts.values()), default=0)
    for task, compared in contrasts.items():
        if len(compared.groups) == fewest:
            _add_means(page, task, compared)
            for name, contrast in compared.measures.items():
                if contrast.is_pairwise:
                    _add_couplings(page, task, compared, name, contrast)


def _add_channel_map(page: Page, task: str, result: Discriminative, channels: list[str]) -> None:
    if (positions := flat_positions(channels)) is None:
        return
    counts = counts_by_channel(result, channels)
    plot, (axes,) = drawing.panels(1, size=(5, 4))
    image = drawing.draw_scalp(axes, positions, counts, vmin=0, vmax=max(1, *counts))
    drawing.draw_head(axes, positions, [f"{n}\n{c}" for n, c in zip(channels, counts, strict=True)])
    plot.colorbar(image, label=f"Features with p < {ALPHA}")
    caption = f"{task}: single-channel features that differ between the groups."
    page.figure(f"channel_map_{task}", plot, caption)


def _add_tests(page: Page, task: str, result: Discriminative) -> None:
    pairs = sorted(zip(result.p.tolist(), result.features, strict=True))
    caption = (
        f"{task}: {(result.p < ALPHA).sum()} of {len(pairs)} features have an uncorrected "
        f"p < {ALPHA}, where chance gives {ALPHA * len(pairs):.0f}. These tests describe the whole "
        "cohort; honest folds select again from their own training subjects."
    )
    shown = [{"feature": name, "p": p_value(p)} for p, name in pairs[:_SHOWN]]
    page.table(f"features_{task}", [{"feature": n, "p": p} for p, n in pairs], caption, shown)


def _add_means(page: Page, task: str, result: Contrasts) -> None:
    names, groups = list(result.measures)[:_MOST_MEASURES], result.groups
    plot, grid = drawing.panels(len(names), 3, (3.6, 2.0))
    height, rows = 0.8 / len(groups), []
    for axes, name in zip(grid, names, strict=True):
        contrast = result.measures[name]
        best = strongest(contrast.p, _OF_A_MEASURE)
        for number, group in enumerate(groups):
            places = np.arange(len(best)) - 0.4 + (number + 0.5) * height
            means, sds = contrast.means[number, best], contrast.sds[number, best]
            axes.hlines(places, means - sds, means + sds, color=page.colour(group))
            axes.plot(means, places, "o", color=page.colour(group), ms=4)
        axes.set(title=name, ylim=(len(best) - 0.5, -0.5))
        axes.locator_params("x", nbins=4)
        name_axis(axes, "y", [contrast.features[index] for index in best], 7.5)
        rows += [
            {"measure": name, "feature": contrast.features[index], "p": contrast.p[index]}
            | {f"mean, {group}": contrast.means[n, index] for n, group in enumerate(groups)}
            | {f"SD, {group}": contrast.sds[n, index] for n, group in enumerate(groups)}
            for index in best
        ]
    _add_legend(page, plot, groups)
    caption = (
        f"{task}: mean ± SD over subjects of each measure's {_OF_A_MEASURE} features with the "
        "smallest p, in the measure's own unit. Being the best of many, they overstate the gap."
    )
    caption += some_of(names, result.measures, "measures")
    page.figure(f"contrasts_{task}", plot, caption)
    page.table(f"contrasts_{task}", rows, "The values of this figure, with p:", shown=[])


def _add_couplings(page: Page, task: str, result: Contrasts, name: str, contrast: Contrast) -> None:
    if (positions := flat_positions(result.channels)) is None:
        return
    edges = edge_names(result.channels)
    every = list(couplings(contrast, edges, _SHOWN))
    drawn = every[:MOST_PLANES]
    plot, grid = drawing.panels(len(drawn), 3, (3.0, 2.7))
    for axes, plane in zip(grid, drawn, strict=True):
        colours = [page.colour(result.groups[group]) for group in plane.highest]
        draw_links(axes, positions, result.channels, plane.edges, colors=colours, linewidth=1.4)
        axes.set_title(f"{plane.plane or name}: {plane.found} of {len(edges)} differ")
    _add_legend(page, plot, result.groups, " is highest")
    caption = (
        f"{task}, {name}: the connections with the smallest p, up to {_SHOWN} of those under "
        f"{ALPHA}. By chance, {ALPHA * len(edges):.0f} in each would differ."
    )
    page.figure(f"couplings_{name}_{task}", plot, caption + some_of(drawn, every, "matrices"))


def _add_legend(page: Page, plot: Figure, groups: list[str], suffix: str = "") -> None:
    patches, labels = (
        [Patch(color=page.colour(name)) for name in groups],
        [name + suffix for name in groups],
    )
    plot.legend(patches, labels, loc="outside upper center", ncols=min(4, len(labels)))
