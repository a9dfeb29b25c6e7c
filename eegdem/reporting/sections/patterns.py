"""What a linear model relies on, by band and on the scalp."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from eegdem.features.feature import Bands
from eegdem.inference.results import CellResult
from eegdem.recordings.positions import flat_positions, lobe_of
from eegdem.reporting import drawing
from eegdem.reporting.drawing import name_axis
from eegdem.reporting.page import Page, some_of
from eegdem.reporting.results import VariantResults
from eegdem.reporting.words import comparison, method

_MOST_HEADS = 8
_MOST_MEASURES = 10
_SHOWN_CONNECTIONS = 20
NO_BAND = "no band"
_BY_LOBE = " by lobe"
_PLACES = ("connection", "channel", "lobe")


class Map(NamedTuple):
    """Correlations with the output for the class `toward`. `kind` says what the places are."""

    measure: str
    band: str
    toward: str
    kind: str
    places: list[list[str]]
    values: np.ndarray

    @property
    def size(self) -> float:
        return float(np.abs(self.values).mean())


@dataclass(frozen=True)
class Patterns:
    result: CellResult
    maps: list[Map]
    note: str = ""  # for a nested cell: which candidates these are

    def measures(self) -> list[str]:
        """Those with bands first, then by strength. Lobes give way to the channels themselves."""
        ranked = sorted(self.maps, key=lambda map_: (map_.band == NO_BAND, -map_.size))
        by_channel = {map_.measure + _BY_LOBE for map_ in self.maps}
        return list(
            dict.fromkeys(map_.measure for map_ in ranked if map_.measure not in by_channel)
        )

    def sizes(self, measures: list[str]) -> tuple[list[str], np.ndarray]:
        """The bands, and (measure, band) of the class whose map is strongest."""
        shown = [map_ for map_ in self.maps if map_.measure in measures]
        bands = sorted(dict.fromkeys(map_.band for map_ in shown), key=lambda band: band == NO_BAND)
        sizes = np.full((len(measures), len(bands)), np.nan)
        for map_ in shown:
            at = measures.index(map_.measure), bands.index(map_.band)
            sizes[at] = np.fmax(sizes[at], map_.size)
        return bands, sizes

    def on_the_scalp(self) -> list[Map]:
        """The leading measure band by band or, if none has bands, the strongest of each."""
        placed = sorted((map_ for map_ in self.maps if map_.kind), key=lambda map_: -map_.size)
        best = {map_.measure: map_ for map_ in reversed(placed)}
        leaders = [best[name] for name in self.measures() if name in best]
        if not leaders or (first := leaders[0]).band == NO_BAND:
            return leaders
        return [
            map_
            for map_ in self.maps
            if (map_.measure, map_.toward) == (first.measure, first.toward)
        ]

    def rows(self) -> Iterator[dict[str, Any]]:
        for map_ in self.maps:
            names = self.result.names | {"class": map_.toward, "measure": map_.measure}
            for place, value in zip(map_.places, map_.values.tolist(), strict=True):
                yield names | {"band": map_.band, "place": "-".join(place), "correlation": value}


def add_patterns(page: Page, results: VariantResults) -> None:
    page.section("What the linear models rely on")
    for task in results.tasks:
        if found := _patterns_of(results, task):
            _add_task(page, found, results.variant.channels)


def _add_task(page: Page, found: list[Patterns], channels: list[str]) -> None:
    page.text(
        "An activation pattern is each feature's correlation, over the cohort, with the output of "
        "the model fitted to everyone. Raw weights also serve to cancel noise, so they would "
        "mislead; a pattern shows where the EEG varies with what the model reads. It is no test: "
        "a model at chance has a pattern too. On the left is the mean size of the correlations. "
        "On the right is the leading measure, nose up: red rises with the output for the class "
        f"named, and blue falls. Of connections, the {_SHOWN_CONNECTIONS} strongest are drawn."
    )
    first, task = found[0], found[0].result.name.task
    page.file(f"patterns_{task}", [row for patterns in found for row in patterns.rows()])
    if not first.maps:
        return
    measures = first.measures()[:_MOST_MEASURES]
    omitted = some_of(measures, first.measures(), "measures")
    model = method(first.result, has_rivals=len(found) > 1)
    caption = f"Activation pattern for {comparison(first.result)}: {model}{first.note}.{omitted}"
    page.figure(f"patterns_{task}", _plot(first, measures, channels), caption)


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


def _patterns_of(results: VariantResults, task: str) -> list[Patterns]:
    """Of the task's featured cells that have them, in their order."""
    found, bands = [], results.job.features.bands
    for result in (one for one in results.featured if one.name.task == task):
        for stored in results.stored(result.cell.analyses.get("patterns", [])):
            distinct: dict[tuple[str, str, str], Map] = {}
            for measure in stored["measures"]:
                for each in _maps(measure, stored["classes"], bands):
                    distinct.setdefault((each.measure, each.band, each.toward), each)
            found.append(Patterns(result, list(distinct.values()), _note(stored)))
    return found


def _note(stored: dict[str, Any]) -> str:
    if not (candidates := stored["candidates"]):
        return ""
    if stored["are_kept"]:
        return f", by the {len(candidates)} linear candidate(s) that it keeps on the whole cohort"
    return f", by its best linear candidate ({candidates[0]}), though it keeps only others"


def _maps(measure: dict[str, Any], classes: list[str], bands: Bands) -> Iterator[Map]:
    axes, values = dict(measure["axes"]), np.array(measure["correlations"], float)
    if "frequency" in axes and "band" not in axes:
        axes, values = _in_bands(axes, values, bands)
    kind = next((name for name in _PLACES if name in axes), "")
    places = [place if kind == "connection" else [place] for place in axes.get(kind, [""])]
    others = [name for name in axes if name not in (kind, "band")]
    order = [1 + list(axes).index(name) for name in (*others, "band", kind) if name in axes]
    labels = itertools.product(
        classes, *(axes[name] for name in others), axes.get("band", [NO_BAND])
    )
    rows = values.transpose(0, *order).reshape(-1, len(places))
    for (toward, *details, band), row in zip(labels, rows, strict=True):
        title = " ".join([measure["name"], *map(str, details)])
        if kind == "lobe":
            title += _BY_LOBE
        yield Map(title.replace("_", " "), band, toward, kind, places, row)


def _in_bands(
    axes: dict[str, list[Any]], values: np.ndarray, bands: Bands
) -> tuple[dict[str, list[Any]], np.ndarray]:
    hertz, axis = np.array(axes["frequency"], float), 1 + list(axes).index("frequency")
    masks = {name: (low <= hertz) & (hertz < high) for name, (low, high) in bands.items()}
    masks = {name: mask for name, mask in masks.items() if mask.any()} or {NO_BAND: hertz >= 0}
    means = [values.compress(mask, axis).mean(axis) for mask in masks.values()]
    named = [("band", list(masks)) if item[0] == "frequency" else item for item in axes.items()]
    return dict(named), np.stack(means, axis)
