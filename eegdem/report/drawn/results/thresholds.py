"""Accuracy against the share of connections that an input keeps."""

from eegdem.report.computed.job_results import JobResults
from eegdem.report.computed.thresholds import threshold_curves
from eegdem.report.drawn import drawing
from eegdem.report.drawn.page import Page


def add_thresholds(page: Page, results: JobResults) -> None:
    page.section("Thresholds")
    if not (panels := threshold_curves(results)):
        return
    plot, grid = drawing.panels(len(panels), 4, (2.8, 2.7))
    colours: dict[str, str] = {}
    lines = {}
    for axes, (title, curves) in zip(grid, panels.items(), strict=True):
        for points in curves:
            first = points[0].outcome
            name = f"{first.cell.task} / {first.cell.model}"
            if known := [
                (point.proportion, point.published) for point in points if point.published
            ]:
                x, y = ([100 * value for value in shares] for shares in zip(*known, strict=True))
                (lines["published"],) = axes.plot(x, y, "x:", color=drawing.NEUTRAL, ms=4)
            label = f"{name} / {first.protocol_label}"
            (lines[label],) = axes.plot(
                [100 * point.proportion for point in points],
                [100 * point.outcome.test.mean_and_sd[0] for point in points],
                "s--" if first.record.leaks else "o-",
                color=colours.setdefault(label, drawing.colour(len(colours))),
                ms=3,
            )
        axes.set(title=drawing.wrapped(title), xlabel="Connections kept (%)", ylim=(0, 100))
    grid[0].set_ylabel("Accuracy over samples (%)")
    plot.legend(lines.values(), lines, loc="outside upper center", ncols=min(3, len(grid)))
    caption = (
        "Mean accuracy over the folds when only each matrix's strongest connections are kept. "
        "The best point of a curve is optimistic, since it is chosen on the test data."
    )
    page.figure("thresholds", plot, caption)
