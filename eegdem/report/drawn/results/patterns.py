"""What a linear model relies on, by band and on the scalp."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from eegdem.recordings.positions import flat_positions, lobe_of
from eegdem.report.computed.job_results import JobResults
from eegdem.report.computed.patterns import NO_BAND, Map, Patterns, awaits_patterns, patterns_of
from eegdem.report.drawn import drawing
from eegdem.report.drawn.names import name_axis
from eegdem.report.drawn.page import Page, some_of

_MOST_HEADS = 8
_MOST_MEASURES = 10
_SHOWN_CONNECTIONS = 20


def add_patterns(page: Page, results: JobResults) -> None:
    """For the cells of one task."""
    page.section("What the linear models rely on")
    if not (found := patterns_of(results)):
        if awaits_patterns(results):
            page.text("Run the job again to add this section. Its folds are kept.", "once")
        return
    page.text(
        "An activation pattern is each feature's correlation, over the cohort, with the output of "
        "the model fitted to everyone. Raw weights also serve to cancel noise, so they would "
        "mislead; a pattern shows where the EEG varies with what the model reads. It is no test: "
        "a model at chance has a pattern too. On the left is the mean size of the correlations. "
        "On the right is the leading measure, nose up: red rises with the output for the class "
        f"named, and blue falls. Of connections, the {_SHOWN_CONNECTIONS} strongest are drawn.",
        "once",
    )
    first, task = found[0], found[0].outcome.cell.task
    page.file(f"patterns_{task}", [row for patterns in found for row in patterns.rows()])
    if not first.maps:
        return
    measures = first.measures()[:_MOST_MEASURES]
    omitted = some_of(measures, first.measures(), "measures")
    caption = f"{first.outcome.label()}{first.note}.{omitted}"
    page.figure(f"patterns_{task}", _plot(first, measures, results.manifest.channels), caption)


def _plot(patterns: Patterns, measures: list[str], channels: list[str]) -> Figure:
    plot = Figure((10, 3.3), layout="constrained")
    grid = plot.add_gridspec(1, 2, width_ratios=(1, 2.4))
    axes = plot.add_subplot(grid[0])
    bands, sizes = patterns.sizes(measures)
    image = axes.imshow(sizes, aspect="auto", cmap="Purples", vmin=0)
    name_axis(axes, "x", bands, 8)
    name_axis(axes, "y", measures, 8)
    plot.colorbar(image, ax=axes, label="Mean |correlation|", ticks=MaxNLocator(3))
    positions, maps = flat_positions(channels), patterns.on_the_scalp()[:_MOST_HEADS]
    if maps and positions is not None:
        _draw_heads(plot.add_subplot(grid[1]), maps, positions, channels)
    return plot


def _draw_heads(axes: Axes, maps: list[Map], positions: np.ndarray, channels: list[str]) -> None:
    """All in one axes, since a figure's time goes by their number."""
    largest = max(0.1, *(np.abs(map_.values).max() for map_ in maps))
    colours = ScalarMappable(Normalize(-largest, largest), drawing.DIVERGING)
    columns = len(maps) if len(maps) <= 5 else -(-len(maps) // 2)
    radius, is_by_band = drawing.head_radius(positions), maps[0].band != NO_BAND
    for index, map_ in enumerate(maps):
        x, y = 2.3 * radius * (index % columns), -2.9 * radius * (index // columns)
        _draw_map(axes, map_, positions, channels, colours, (x, y))
        name = map_.band if is_by_band else f"{map_.measure}: {map_.toward}"
        axes.text(x, y - 1.1 * radius, drawing.wrapped(name, 20), ha="center", va="top", size=8)
    axes.set_xlim(-1.1 * radius, (2.3 * columns - 1.2) * radius)
    axes.set_ylim(y - 1.6 * radius, 1.2 * radius)
    if is_by_band:
        axes.set_title(f"{maps[0].measure}, against the output for {maps[0].toward}")
    assert axes.figure
    axes.figure.colorbar(colours, ax=axes, label="Correlation", ticks=MaxNLocator(4))


def _draw_map(
    axes: Axes,
    map_: Map,
    positions: np.ndarray,
    channels: list[str],
    colours: ScalarMappable,
    at: tuple[float, float],
) -> None:
    moved = positions + at
    if map_.kind == "connection":
        drawing.draw_head(axes, positions, at=at)
        drawn = np.argsort(np.abs(map_.values))[-_SHOWN_CONNECTIONS:]
        ends = [moved[[channels.index(name) for name in map_.places[i]]] for i in drawn]
        axes.add_collection(
            LineCollection(ends, colors=colours.to_rgba(map_.values[drawn]), lw=1.5)
        )
        return
    known = {place[0]: value for place, value in zip(map_.places, map_.values, strict=True)}
    places = [(lobe_of(name) or "") if map_.kind == "lobe" else name for name in channels]
    values = np.array([known.get(place, np.nan) for place in places])
    if np.isnan(values).any():  # a map would invent the channels that the model never saw
        drawing.draw_head(axes, positions, at=at)
        axes.scatter(moved[:, 0], moved[:, 1], s=60, c=colours.to_rgba(values))
    else:
        drawing.draw_scalp(axes, positions, values, at, cmap=colours.cmap, norm=colours.norm)
