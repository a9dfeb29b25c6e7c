"""Arrange one subject's measures as the samples that a model reads."""

import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from eegdem.errors import InputError, unknown
from eegdem.features import graphs
from eegdem.features.inputs import InputSettings
from eegdem.features.pooling import lobe_means, pool_epochs, window_starts
from eegdem.recordings.positions import LOBES, lobe_of

_PAIR = ("channel", "channel_to")


class Arranged(NamedTuple):
    """`values` is (sample, feature), (sample, time, channel) or (sample, row, column, plane).

    `epochs` is each sample's first epoch. `names` labels the last axis, and `axes` the rows and
    columns of an image, or the times of a series.
    """

    values: np.ndarray
    epochs: np.ndarray
    names: list[str]
    axes: dict[str, list[Any]]


def arrange(features: xr.Dataset, settings: InputSettings, cap: int | None = None) -> Arranged:
    """Build the samples, keeping at most `cap` of them, evenly spaced in time."""
    measures = prepare(features, settings)
    count = features.sizes["epoch"]
    epochs = np.array(window_starts(count, settings.pool) if settings.pool else range(count))
    moments = len(epochs)
    if axis := settings.samples_from:
        measures = {name: _spread(measure, axis) for name, measure in measures.items()}
        epochs = np.repeat(epochs, len(next(iter(measures.values()))) // len(epochs))
    build = {"vector": _vector, "mosaic": _mosaic, "series": _series}.get(settings.layout, _image)
    values, names, axes = build(measures)
    if settings.layout == "triangle":
        values = values * np.triu(np.ones(values.shape[1:3], np.float32), 1)[..., None]
    if cap is not None and cap < len(values):
        kept = _evenly_spread(cap, moments, len(values) // moments)
        values, epochs = values[kept], epochs[kept]
    return Arranged(np.ascontiguousarray(values, np.float32), epochs, names, axes)


def arrange_as(layout: str, features: xr.Dataset, settings: InputSettings) -> Arranged:
    """In this layout, whatever the input's own."""
    return arrange(features, settings.model_copy(update={"layout": layout}))


def _evenly_spread(count: int, moments: int, positions: int) -> np.ndarray:
    """Flat indices into (moment, position) that cover both: one stride could hit one position."""
    steps = np.arange(count) + 0.5
    position = (steps * max(1, positions / count)).astype(int) % positions
    return np.sort((steps * moments / count).astype(int) * positions + position)


def prepare(features: xr.Dataset, settings: InputSettings) -> dict[str, xr.DataArray]:
    """Select, threshold and pool each measure. Axes lose their measure's prefix."""
    measures = {}
    for name in settings.measures:
        measure = features[name].reset_coords(drop=True)
        own_axes = [str(dim) for dim in measure.dims if str(dim).startswith(f"{name}_")]
        measures[name] = measure.rename({dim: dim.removeprefix(f"{name}_") for dim in own_axes})
    known = {str(dim) for measure in measures.values() for dim in measure.dims[1:]}
    selectable = known | ({"lobe"} if "channel" in known else set())
    for axis in [*settings.select, *filter(None, [settings.samples_from])]:
        if axis not in (valid := known if axis == settings.samples_from else selectable):
            raise InputError(f"an input selects an {unknown('axis', axis, sorted(valid))}")
    return {name: _transform(measure, settings) for name, measure in measures.items()}


def _transform(measure: xr.DataArray, settings: InputSettings) -> xr.DataArray:
    for dim in measure.dims[1:]:
        if wanted := settings.select.get("channel" if dim in _PAIR else str(dim)):
            labels = [str(label) for label in measure[dim].values]
            if measure[dim].dtype.kind in "fi":  # 10 and 10.00 both name the bin at 10.0 Hz
                wanted = tuple(_number_among(labels, label) for label in wanted)
            if absent := [label for label in wanted if label not in labels]:
                raise InputError(f"an input selects an {unknown(str(dim), absent[0], labels)}")
            measure = measure.isel({dim: [labels.index(label) for label in wanted]})
        if dim in _PAIR and (lobes := settings.select.get("lobe")):
            measure = measure.isel({dim: _in_lobes(measure[dim].values, lobes)})
    if np.isnan(measure.values).any():
        raise InputError(
            f"measure {measure.name} has missing values, which an input cannot hold.",
            "Select the part of it that is always there, or have its function fill them in.",
        )
    if settings.absolute:
        measure = abs(measure)
    if settings.threshold and _is_pairwise(measure):
        measure = measure.copy(data=graphs.keep_above(measure.values, settings.threshold))
    if settings.proportion and _is_pairwise(measure):
        measure = measure.copy(data=graphs.keep_strongest(measure.values, settings.proportion))
    if settings.pool and "entropy" in settings.pool.statistics and not _is_pairwise(measure):
        raise InputError(f"pooled entropy is for connectivity, not {measure.name}. Use sd.")
    if settings.lobes:
        measure = lobe_means(measure)
    return pool_epochs(measure, settings.pool) if settings.pool else measure


def _number_among(labels: list[str], text: str) -> str:
    try:
        return next(label for label in labels if float(label) == float(text))
    except (ValueError, StopIteration):
        return text


def _in_lobes(channels: np.ndarray, wanted: Sequence[str]) -> np.ndarray:
    lobes = [lobe_of(str(name)) for name in channels]
    if absent := [lobe for lobe in wanted if lobe not in lobes]:
        present = [lobe for lobe in LOBES if lobe in lobes]
        raise InputError(
            f"an input selects the lobe {absent[0]!r}, in which none of its channels lies. "
            f"They lie in: {', '.join(present) or 'no known lobe'}."
        )
    return np.flatnonzero([lobe in wanted for lobe in lobes])


def _is_pairwise(measure: xr.DataArray) -> bool:
    return measure.dims[-2:] == _PAIR


def _spread(measure: xr.DataArray, axis: str) -> xr.DataArray:
    """Make each position along an axis a sample of its own."""
    moved = measure.transpose("epoch", axis, ...)
    rest = moved.dims[2:]
    values = moved.values.reshape(-1, *moved.shape[2:])
    return xr.DataArray(values, {dim: moved[dim] for dim in rest}, ("epoch", *rest))


Layout = tuple[np.ndarray, list[str], dict[str, list[Any]]]


def _labels(measure: xr.DataArray, dims: Any) -> list[list[str]]:
    return [[str(label) for label in measure[dim].values] for dim in dims]


def _vector(measures: dict[str, xr.DataArray]) -> Layout:
    columns, names = [], []
    for name, measure in measures.items():
        values, labels = measure.values, _labels(measure, measure.dims[1:])
        if _is_pairwise(measure):
            rows, partners = np.triu_indices(values.shape[-1], 1)
            values = values[..., rows, partners]
            labels[-2:] = [["-".join(pair) for pair in itertools.combinations(labels[-1], 2)]]
        columns.append(values.reshape(len(values), -1))
        names += [" ".join(parts) for parts in itertools.product([name], *labels)]
    return np.hstack(columns), names, {}


def _image(measures: dict[str, xr.DataArray]) -> Layout:
    """The last two axes are the image, and every other combination is a plane."""
    first = next(iter(measures.values()))
    planes, names = [], []
    for name, measure in measures.items():
        if measure.ndim < 3 or measure.shape[-2:] != first.shape[-2:]:
            raise InputError(f"{name} does not form images with its input: use layout: vector.")
        planes.append(measure.values.reshape(len(measure), -1, *measure.shape[-2:]))
        labels = _labels(measure, measure.dims[1:-2])
        names += [" ".join(parts) for parts in itertools.product([name], *labels)]
    axes = {str(dim): first[dim].values.tolist() for dim in first.dims[-2:]}
    return np.concatenate(planes, axis=1).transpose(0, 2, 3, 1), names, axes


def _series(measures: dict[str, xr.DataArray]) -> Layout:
    """Time comes first, and every combination of the other axes is a channel."""
    first = next(iter(measures.values()))
    channels, names = [], []
    for name, measure in measures.items():
        if "time" not in measure.dims or not measure["time"].equals(first["time"]):
            cause = f"{name} has no time axis, or another than the rest of its input."
            raise InputError(cause, "Use the measure signal, or layout: vector.")
        measure = measure.transpose("epoch", "time", ...)
        channels.append(measure.values.reshape(*measure.shape[:2], -1))
        labels = _labels(measure, measure.dims[2:])
        names += [" ".join(parts) for parts in itertools.product([name], *labels)]
    return np.concatenate(channels, axis=2), names, {"time": first["time"].values.tolist()}


def _mosaic(measures: dict[str, xr.DataArray]) -> Layout:
    """Tile matrices with measures down and bands across. Pooled statistics are the planes."""
    rows = []
    for name, measure in measures.items():
        if not _is_pairwise(measure) or "band" not in measure.dims:
            raise InputError(f"{name} is not band-wise connectivity: use layout: vector.")
        if "pooled" not in measure.dims:
            measure = measure.expand_dims(pooled=["value"])
        tiles = measure.transpose("epoch", "channel", "band", "channel_to", "pooled").values
        rows.append(tiles.reshape(*tiles.shape[:2], -1, tiles.shape[-1]))
    return np.concatenate(rows, axis=1), _labels(measure, ["pooled"])[0], {}
