"""Stored activation patterns, as maps over the head for each measure and band."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from eegdem.features.feature import Bands
from eegdem.report.computed.job_results import JobResults
from eegdem.report.computed.outcomes import Outcome
from eegdem.settings.grid import recipe_of
from eegdem.tasks.patterns import has_patterns, patterns_key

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
    outcome: Outcome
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
            names = self.outcome.names | {"class": map_.toward, "measure": map_.measure}
            for place, value in zip(map_.places, map_.values.tolist(), strict=True):
                yield names | {"band": map_.band, "place": "-".join(place), "correlation": value}


def patterns_of(results: JobResults) -> list[Patterns]:
    """Of the featured cells that have them, in their order."""
    found, bands = [], results.manifest.job.features.bands
    for outcome in results.featured:
        if stored := results.workspace.analysis(patterns_key(outcome.record.key)).read():
            maps = [
                each
                for measure in stored["measures"]
                for each in _maps(measure, stored["classes"], bands)
            ]
            unique = {each[:3]: each for each in reversed(maps)}
            found.append(Patterns(outcome, [m for m in maps if unique[m[:3]] is m], _note(stored)))
    return found


def awaits_patterns(results: JobResults) -> bool:
    honest = (outcome for outcome in results.featured if not outcome.record.leaks)
    return any(has_patterns(recipe_of(results.manifest.job, outcome.cell)) for outcome in honest)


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
        title = " ".join([measure["name"], *map(str, details)]) + _BY_LOBE * (kind == "lobe")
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
