"""Every variant of the job beside the first, and a curve for each numeric setting."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from eegdem.report.computed import sensitivity
from eegdem.report.computed.job_results import JobResults
from eegdem.report.computed.outcomes import Outcome
from eegdem.report.computed.sensitivity import VariantResult
from eegdem.report.drawn import drawing
from eegdem.report.drawn.names import name_axis
from eegdem.report.drawn.page import Page, p_value, some_of, with_interval
from eegdem.settings.vary import Varied, as_text, label_of

_MOST_CELLS = 5
_ROW_INCHES, _MOST_INCHES = 0.24, 40
_LONGEST_NAME = 90


def add_variants(page: Page, results: JobResults) -> None:
    if not results.variants or not (found := sensitivity.variant_results(results)):
        return
    page.section("Variants")
    first, compared = results.manifest.varied, [one for one in found if one.comparison]
    differing = [one for one in compared if one.comparison and one.comparison.differs]
    page.text(
        f"The answer above is that of the first variant: {label_of(first)}. No variant is chosen "
        f"by its score. Of {len(compared)} comparison(s) with the first, {len(differing)} show a "
        "difference once all are allowed for. A difference that is not shown may still be there: "
        "see its interval."
    )
    cells = _drawn_cells(results, found)
    _add_overview(page, results, found, cells)
    _add_curves(page, results, cells[:_MOST_CELLS])
    caption = (
        "Balanced accuracy, and its difference from the first variant on the people whom both "
        "scored, with 95% intervals. The p-values have Holm's correction for the whole table."
    )
    shown = [_shown(one, results) for one in found]
    page.table("variants", [one.row() for one in found], caption, shown)


def _drawn_cells(results: JobResults, found: Sequence[VariantResult]) -> list[Outcome]:
    """The cells that some variant changes, with each task's lead first."""
    changed = {one.outcome.cell for one in found if one.comparison}
    cells = {one.outcome.cell: one.outcome for one in reversed(found)}
    leads = [lead.cell for task in results.tasks if (lead := results.lead(task))]
    order = dict.fromkeys([*leads, *(one.outcome.cell for one in found)])
    return [cells[cell] for cell in order if cell in changed or not changed]


def _add_overview(
    page: Page, results: JobResults, found: Sequence[VariantResult], every: list[Outcome]
) -> None:
    variants, cells = [one.manifest.varied for one in results.every], every[:_MOST_CELLS]
    names = [_name(varied, variants[0]) for varied in variants]
    names = [name if len(name) <= _LONGEST_NAME else f"{name[:_LONGEST_NAME]}…" for name in names]
    inches = min(_ROW_INCHES, _MOST_INCHES / len(names))
    width = 2 + (1 + 0.065 * max(map(len, names))) / len(cells)
    plot, grid = drawing.panels(len(cells), len(cells), (width, 1.3 + inches * len(names)))
    for axes, cell in zip(grid, cells, strict=True):
        rows = {variants.index(one.varied): one for one in found if one.outcome.cell == cell.cell}
        for differs, colour, marker, label in (
            (False, drawing.HONEST, "o", "No difference from the first shown"),
            (True, drawing.COLOURS[3], "D", "Differs from the first"),
        ):
            figures = {
                row: one.outcome.test.figure()
                for row, one in rows.items()
                if bool(one.comparison and one.comparison.differs) == differs
            }
            drawing.draw_intervals(axes, figures, colour, marker, label)
        if 0 in rows:
            axes.axvline(100 * cell.test.figure().value, color=drawing.HONEST, lw=0.6)
        axes.axvline(100 * cell.chance, color=drawing.NEUTRAL, ls=":")
        axes.set(xlim=(0, 100), ylim=(len(names) - 0.4, -0.6), xlabel="Balanced accuracy (%)")
        axes.set(title=drawing.wrapped(cell.label(cells), 24), yticks=[])
    name_axis(grid[0], "y", names, min(9, 60 * inches))
    legend = {
        label: handle
        for axes in grid
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    plot.legend(legend.values(), legend, loc="outside upper right", ncols=2)
    caption = (
        "Each variant with its 95% interval, named by what sets it apart from the first. The "
        "solid line is the first variant, and the dotted one is chance."
    )
    page.figure("variants", plot, caption + some_of(cells, every, "cells"))


def _add_curves(page: Page, results: JobResults, cells: list[Outcome]) -> None:
    listed = {
        setting: [variant.manifest.varied[setting] for variant in results.every]
        for setting in results.manifest.varied.keys() - {"seed"}
    }
    values = {name: set(listed[name]) for name in sorted(listed) if _is_numeric(listed[name])}
    if not values:
        return
    plot, grid = drawing.panels(len(values), size=(3.3, 3))
    for axes, (setting, given) in zip(grid, values.items(), strict=True):
        places = _lay_out(axes, given)
        for index, cell in enumerate(cells):
            points = sensitivity.along(setting, results, cell.cell)
            rows = sorted((places[value], *one.test.figure()) for value, one in points)
            x, value, low, high = np.reshape(rows, (-1, 4)).T * np.array([[1], [100], [100], [100]])
            colour = drawing.colour(index)
            axes.plot(x, value, "o-", color=colour, ms=4, label=cell.label(cells))
            axes.fill_between(x, low, high, color=colour, alpha=0.25 / len(cells), lw=0)
        axes.set(xlabel=drawing.wrapped(setting, 44), ylabel="Balanced accuracy (%)", ylim=(0, 100))
    plot.legend(*grid[0].get_legend_handles_labels(), loc="outside upper right", ncols=len(cells))
    caption = (
        "Each numeric setting, with the others at their first values. A band is the 95% interval."
    )
    page.figure("variant_curves", plot, caption)


def _number(value: Any) -> float | None:
    try:
        return None if isinstance(value, bool) else float(value)
    except (TypeError, ValueError):
        return None


def _is_numeric(values: list[Any]) -> bool:
    """Several values, all of them numbers but for one word at most, such as `all`."""
    if any(isinstance(value, list | dict) for value in values):
        return False
    return len(set(values)) > 1 >= sum(_number(value) is None for value in set(values))


def _lay_out(axes: Axes, values: set[Any]) -> dict[Any, float]:
    """Place each number on the axis, and a word beyond the largest."""
    places = {value: number for value in values if (number := _number(value)) is not None}
    least, most = min(places.values()), max(places.values())
    is_log = least > 0 and most >= 8 * least
    beyond = 2.5 * most if is_log else most + ((most - least) / 2 or abs(most) or 1)
    places |= dict.fromkeys(values - places.keys(), beyond)
    axes.set_xscale("log" if is_log else "linear")
    if len(places) <= 8:
        axes.set_xticks(list(places.values()), list(map(as_text, places)))
        axes.minorticks_off()
    return places


def _name(varied: Varied, first: Varied) -> str:
    return label_of(varied, first) or "the first"


def _shown(one: VariantResult, results: JobResults) -> dict[str, Any]:
    row: dict[str, Any] = one.outcome.names | {"partial": one.outcome.is_partial}
    row |= {"variant": _name(one.varied, results.manifest.varied)}
    row |= {"people": as_text(people := one.outcome.test.people_count)}
    row |= {"balanced accuracy (%)": with_interval(*one.outcome.test.figure())}
    if comparison := one.comparison:
        first = next(o for o in results.scored if o.cell == one.outcome.cell).test.people_count
        if comparison.people < max(people, first):
            row["people"] += f" (compared on the {comparison.people} whom both have)"
        row["difference (points)"] = with_interval(*comparison.difference[:3])
        row["corrected p"] = p_value(comparison.p)
    return row
