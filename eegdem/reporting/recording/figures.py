"""Draw one recording against a model's training groups, and among local controls."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from eegdem.analyses.norms import BANDS as NORM_BANDS
from eegdem.analyses.norms import Comparison
from eegdem.features.feature import Band
from eegdem.features.spectra import NORM_HZ, posterior_rows
from eegdem.prediction.controls import Controls
from eegdem.prediction.scoring import Prediction
from eegdem.prediction.spectrum import BANDS, HERTZ, Summary
from eegdem.recordings.positions import flat_positions
from eegdem.reporting import drawing
from eegdem.reporting.page import Page
from eegdem.store.model_card import ModelCard

_Z = 1.645  # a range holds about 90% of its group


class Range(NamedTuple):
    low: np.ndarray
    mean: np.ndarray
    high: np.ndarray


def ranges_of(card: ModelCard, part: str) -> dict[str, Range]:
    """By class, for one part of a spectrum's summary. Empty if the card has none."""
    spreads = {name: parts[part] for name, parts in card.ranges.items() if part in parts}
    return {
        name: Range(*(np.array(spread.mean) + z * np.array(spread.sd) for z in (-_Z, 0, _Z)))
        for name, spread in spreads.items()
    }


def draw_score(page: Page, prediction: Prediction) -> Figure:
    count = len(prediction.probabilities)
    figure = Figure((9, 0.9 + 0.35 * count), layout="constrained")
    axes = figure.add_subplot()
    for row, (name, share) in enumerate(prediction.probabilities.items()):
        low, high = 100 * np.array(prediction.intervals[name])
        axes.barh(row, high - low, 0.5, low, color=page.colour(name), alpha=0.35)
        axes.plot(100 * share, row, "o", color=page.colour(name), clip_on=False)
    axes.axvline(100 / count, color=drawing.NEUTRAL, linestyle=":", linewidth=1)
    axes.set_yticks(range(count), list(prediction.probabilities))
    axes.set(xlim=(0, 100), ylim=(count - 0.5, -0.5), xlabel="Resemblance to the group (%)")
    return figure


def draw_controls(page: Page, prediction: Prediction, controls: Controls) -> Figure:
    *diseases, healthy = prediction.probabilities
    figure = Figure((9, 1.8), layout="constrained")
    axes = figure.add_subplot()
    illness = [100 * (1 - control.health) for control in controls.members]
    jitter = np.random.default_rng(0).uniform(-0.25, 0.25, len(illness))
    axes.scatter(illness, 1 + jitter, s=18, color=page.colour(healthy), alpha=0.7, clip_on=False)
    person = 100 * (1 - prediction.probabilities[healthy])
    axes.plot(person, 0, "kD", clip_on=False)
    axes.axvline(person, color="black", linestyle=":", linewidth=1)
    axes.set_yticks([0, 1], ["This recording", "Local controls"])
    label = f"Resemblance to {' or '.join(diseases)} (%)"
    axes.set(xlim=(0, 100), ylim=(1.5, -0.5), xlabel=label)
    return figure


def draw_spectrum(
    page: Page, summary: Summary, card: ModelCard, pushes: dict[Band, float], toward: str, away: str
) -> Figure:
    """Under the spectrum, `pushes` are each band's share in the log odds of the class `toward`."""
    figure = Figure((9, 5 if pushes else 3.4), layout="constrained")
    heights = (2, 1) if pushes else (2,)
    axes, *below = figure.subplots(
        len(heights), sharex=True, height_ratios=heights, squeeze=False
    ).flat
    for name, group in ranges_of(card, "spectrum").items():
        low, mean, high = _percent(group)
        axes.fill_between(HERTZ, low, high, color=page.colour(name), alpha=0.18, linewidth=0)
        axes.plot(HERTZ, mean, color=page.colour(name), linewidth=1, label=name)
    axes.semilogy(HERTZ, _percent(summary["spectrum"]), "k", label="This recording")
    if np.isfinite(peak := summary["peak"][0]):
        axes.axvline(peak, color="black", linestyle=":", linewidth=1, label="Its peak")
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.yaxis.set_minor_formatter("")
    axes.set(xlim=HERTZ[[0, -1]], ylabel="Power (% of 4–20 Hz, per Hz)")
    axes.legend()
    for bars in below:
        colours = (
            page.colour(toward),
            page.colour(away) if away in card.classes else drawing.NEUTRAL,
        )
        for (low, high), push in pushes.items():
            bars.bar((low + high) / 2, push, high - low - 0.1, color=colours[push < 0])
        reach = max(0.5, 1.2 * max(map(abs, pushes.values())))
        bars.axhline(0, color="black", linewidth=0.6)
        bars.set(ylim=(-reach, reach), ylabel="Effect (log odds)")
        for name, height, colour in zip((toward, away), (0.88, 0.05), colours, strict=True):
            bars.text(
                0.99, height, f"Towards {name}", color=colour, ha="right", transform=bars.transAxes
            )
    figure.axes[-1].set_xlabel("Frequency (Hz)")
    return figure


def draw_maps(summary: Summary, card: ModelCard, positions: np.ndarray) -> Figure:
    """A row for the recording and one for each group, on one scale for each band."""
    maps = summary["maps"]
    groups = {
        name: Range(*(part.reshape(maps.shape) for part in group))
        for name, group in ranges_of(card, "maps").items()
    }
    rows = {"This recording": Range(maps, maps, maps)} | {f"{n} mean": r for n, r in groups.items()}
    figure = Figure((9, 1.9 * len(rows) + 0.9), layout="constrained")
    grid = figure.subplots(len(rows), len(BANDS), squeeze=False)
    for band, (name, (low, high)) in enumerate(BANDS.items()):
        every = _percent([group.mean[band] for group in rows.values()])
        scale = {"cmap": drawing.SEQUENTIAL, "vmin": 0, "vmax": every.max()}
        for axes, values, group in zip(grid[:, band], every, rows.values(), strict=True):
            image = drawing.draw_scalp(axes, positions, values, **scale)
            for marker, is_out in (("^", maps > group.high), ("v", maps < group.low)):
                axes.plot(
                    *positions[is_out[band]].T, marker, mfc="white", mec="black", ms=7, zorder=4
                )
        grid[0, band].set_title(f"{name.capitalize()}, {low}–{high} Hz")
        figure.colorbar(
            image, ax=grid[:, band], location="bottom", shrink=0.8, label="% of 1–30 Hz", pad=0.02
        )
    for axes, title in zip(grid[:, 0], rows, strict=True):
        place = {"rotation": 90, "va": "center", "ha": "right", "transform": axes.transAxes}
        axes.text(-0.05, 0.5, drawing.wrapped(title, 22), **place)
    return figure


def _percent(logs: np.ndarray | Sequence[np.ndarray]) -> np.ndarray:
    return 100 * 10 ** np.asarray(logs)


def draw_z_maps(comparison: Comparison) -> Figure:
    positions = flat_positions(comparison.channels)
    assert positions is not None
    figure, grid = drawing.panels(len(NORM_BANDS), len(NORM_BANDS), (2.2, 2.4))
    for axes, (band, (low, high)) in zip(grid, NORM_BANDS.items(), strict=True):
        title = f"{band.capitalize()}, {round(2 * low) / 2:g}–{round(2 * high) / 2:g} Hz"
        drawing.draw_z_scores(axes, positions, comparison.by_channel(band), title)
    drawing.add_z_scale(figure, grid)
    return figure


def draw_norm_spectrum(comparison: Comparison) -> Figure:
    figure, grid = drawing.panels(2, 2, (4.4, 3.0))
    regions = {
        "All channels": list(range(len(comparison.channels))),
        "Back of the head": posterior_rows(comparison.channels),
    }
    is_shown, to_decibels = NORM_BANDS["delta"][0] <= NORM_HZ, 10 / np.log(10)
    for axes, (title, rows) in zip(grid, regions.items(), strict=True):
        own, mean, sd = (
            to_decibels * values[rows].mean(axis=0)[is_shown]
            for values in (comparison.spectrum, comparison.mean, comparison.sd)
        )
        hertz = NORM_HZ[is_shown]
        for reach in (sd, 2 * sd):
            axes.fill_between(hertz, mean - reach, mean + reach, color="0.5", alpha=0.18, lw=0)
        axes.plot(hertz, mean, color="0.45", lw=1, label="Norm")
        axes.plot(hertz, own, color="black", lw=1.8, label="This recording")
        axes.set(title=title, xlabel="Frequency (Hz)", xticks=range(2, 20, 2))
    grid[0].set_ylabel("Relative power (dB)")
    grid[0].legend()
    return figure
