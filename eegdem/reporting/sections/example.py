"""One epoch as recorded, as preprocessed and as a model reads it."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from eegdem.reporting import drawing
from eegdem.reporting.drawing import name_axis
from eegdem.reporting.page import Page, some_of
from eegdem.reporting.results import VariantResults
from eegdem.reporting.sections.matrices import MOST_PLANES

_LABELS = {"frequency": "Frequency (Hz)", "time": "Time (s)"}
_MOST_NAMES = 32


def add_example(page: Page, results: VariantResults) -> None:
    page.section("From recording to input")
    for example in results.stored(results.variant.analyses.get("example", [])):
        _add_traces(page, example, results.visits.public_id[example["subject"]])
        _add_image(page, example)


def _add_traces(page: Page, result: dict[str, Any], subject: str) -> None:
    plot, grid = drawing.panels(2, size=(5.2, 4.2))
    traces = {"As read": result["recorded"], "Preprocessed": result["preprocessed"]}
    for axes, (title, trace) in zip(grid, traces.items(), strict=True):
        spacing = _draw_trace(axes, trace)
        axes.set_title(f"{title}: {spacing:g} µV between channels")
    caption = (
        f"The middle epoch of {subject}, {result['onset']:.0f} s into the recording. Each "
        "channel is drawn about its own median, and each panel has its own scale."
    )
    page.figure("example_signal", plot, caption)


def _draw_trace(axes: Axes, trace: dict[str, Any]) -> float:
    data = np.ma.masked_invalid(np.array(trace["data"], float))
    centred = (data - np.ma.median(data, axis=1, keepdims=True)).filled(0)
    spacing = float(f"{3 * np.percentile(np.abs(centred), 95):.1g}") or 1.0
    times, count = np.arange(data.shape[1]) / trace["sfreq"], len(data)
    heights = np.where(data.mask, np.nan, np.arange(count)[:, None] - centred / spacing)
    lines = LineCollection([np.column_stack([times, row]) for row in heights], lw=0.5)
    lines.set_rasterized(True)  # or the SVG would hold every sample
    axes.add_collection(lines)
    axes.set(xlim=(0, times[-1]), ylim=(count, -1), xlabel=_LABELS["time"])
    name_axis(axes, "y", trace["channels"], 7, -(-count // _MOST_NAMES))
    return spacing


def _add_image(page: Page, result: dict[str, Any]) -> None:
    planes, (down, across) = result["planes"][:MOST_PLANES], result["axes"].items()
    plot, grid = drawing.panels(len(planes), 4 if len(planes) == 4 else 3, (3.0, 2.5))
    for index, (axes, plane) in enumerate(zip(grid, planes, strict=True)):
        values = np.array(result["image"])[..., index]
        if across[0] == "channel_to":
            off_diagonal = np.where(np.eye(len(values), dtype=bool), np.nan, values)
            image = drawing.draw_matrix(axes, off_diagonal, down[1])
        else:
            extent = (*_span(across[1]), *_span(down[1]))
            image = axes.imshow(values, origin="lower", aspect="auto", extent=extent)
            for side, (name, labels) in (("x", across), ("y", down)):
                if isinstance(labels[0], str):
                    name_axis(axes, "x" if side == "x" else "y", labels, 6)
                else:
                    axes.set(**{f"{side}label": _LABELS.get(name, name)})
        axes.set_title(drawing.wrapped(plane))
        plot.colorbar(image, shrink=0.8)
    caption = "That epoch's measures, before any standardising."
    page.figure("example_input", plot, caption + some_of(planes, result["planes"], "images"))


def _span(labels: list[str] | list[float]) -> tuple[float, float]:
    """From the first cell's outer edge to the last's. Names lie at 0, 1, 2 and so on."""
    at = np.arange(len(labels)) if isinstance(labels[0], str) else np.array(labels)
    half = (at[1] - at[0]) / 2 if len(at) > 1 else 0.5
    return at[0] - half, at[-1] + half
