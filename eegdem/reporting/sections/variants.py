"""How far a result moves with a setting, a seed or a repeat, and whom it gets wrong."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from eegdem.cohorts.visits import DESCRIPTOR, rows_of
from eegdem.evaluation.cell import CellName
from eegdem.inference.comparisons import Comparison, compare, figures_by_repeat, mistakes_of
from eegdem.inference.results import CellResult
from eegdem.reporting import drawing
from eegdem.reporting.drawing import name_axis
from eegdem.reporting.page import Page, p_value, some_of, with_interval
from eegdem.reporting.results import VariantResults
from eegdem.reporting.tables import ANSWER, Row, row_of
from eegdem.settings.public import public_varied
from eegdem.settings.vary import Varied, as_columns, as_text, label_of

_MOST_CELLS = 5
_ROW_INCHES, _MOST_INCHES = 0.24, 40
_LONGEST_NAME = 90


class VariantResult(NamedTuple):
    """One cell in one variant, whose values are as the page may show them.

    There is no comparison where it is the first variant's very result.
    """

    varied: Varied
    result: CellResult
    comparison: Comparison | None = None


def add_variants(page: Page, every: Sequence[VariantResults]) -> None:
    if len(every) == 1 or not (found := _variant_results(every)):
        return
    page.section("Variants")
    variants = public_varied([results.variant.varied for results in every])
    first, compared = variants[0], [one for one in found if one.comparison]
    differing = [one for one in compared if one.comparison and one.comparison.differs]
    page.text(
        f"The answer above is that of the first variant: {label_of(first)}. No variant is chosen "
        f"by its score. Of {len(compared)} comparison(s) with the first, {len(differing)} show a "
        "difference once all are allowed for. A difference that is not shown may still be there: "
        "see its interval."
    )
    cells = _drawn_cells(every[0], found)
    _add_overview(page, variants, found, cells)
    _add_curves(page, variants, found, cells[:_MOST_CELLS])
    caption = (
        "Balanced accuracy, and its difference from the first variant on the people whom both "
        "scored, with 95% intervals. The p-values have Holm's correction for the whole table."
    )
    shown = [_shown(one, first) for one in found]
    page.table("variants", [_row(one) for one in found], caption, shown)


def _drawn_cells(results: VariantResults, found: Sequence[VariantResult]) -> list[CellResult]:
    """The cells that some variant changes, with each task's lead first."""
    changed = {one.result.name for one in found if one.comparison}
    cells = {one.result.name: one.result for one in reversed(found)}
    leads = [lead.name for task in results.tasks if (lead := results.lead(task))]
    order = dict.fromkeys([*leads, *(one.result.name for one in found)])
    return [cells[cell] for cell in order if cell in changed or not changed]


def _add_overview(
    page: Page, variants: list[Varied], found: Sequence[VariantResult], every: list[CellResult]
) -> None:
    cells = every[:_MOST_CELLS]
    names = [_name(varied, variants[0]) for varied in variants]
    names = [name if len(name) <= _LONGEST_NAME else f"{name[:_LONGEST_NAME]}…" for name in names]
    inches = min(_ROW_INCHES, _MOST_INCHES / len(names))
    width = 2 + (1 + 0.065 * max(map(len, names))) / len(cells)
    plot, grid = drawing.panels(len(cells), len(cells), (width, 1.3 + inches * len(names)))
    for axes, cell in zip(grid, cells, strict=True):
        rows = {variants.index(one.varied): one for one in found if one.result.name == cell.name}
        for differs, colour, marker, label in (
            (False, drawing.HONEST, "o", "No difference from the first shown"),
            (True, drawing.COLOURS[3], "D", "Differs from the first"),
        ):
            figures = {
                row: one.result.test.figure()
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


def _add_curves(
    page: Page, variants: list[Varied], found: Sequence[VariantResult], cells: list[CellResult]
) -> None:
    listed = {
        setting: [varied[setting] for varied in variants]
        for setting in variants[0].keys() - {"seed"}
    }
    values = {name: set(listed[name]) for name in sorted(listed) if _is_numeric(listed[name])}
    if not values:
        return
    plot, grid = drawing.panels(len(values), size=(3.3, 3))
    for axes, (setting, given) in zip(grid, values.items(), strict=True):
        places = _lay_out(axes, given)
        for index, cell in enumerate(cells):
            points = _along(setting, variants[0], found, cell.name)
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


def _shown(one: VariantResult, first: Varied) -> dict[str, Any]:
    row: dict[str, Any] = one.result.names | {"partial": one.result.is_partial}
    row |= {"variant": _name(one.varied, first)}
    row |= {"people": as_text(people := one.result.test.people_count)}
    row |= {"balanced accuracy (%)": with_interval(*one.result.test.figure())}
    if comparison := one.comparison:
        if comparison.people < max(people, comparison.against.test.people_count):
            row["people"] += f" (compared on the {comparison.people} whom both have)"
        row["difference (points)"] = with_interval(*comparison.difference[:3])
        row["corrected p"] = p_value(comparison.p)
    return row


_MOST_LISTED, _MOST_PEOPLE = 12, 20
_SHOWN = (
    *("task", "subject", "group", "age", "sex", "cells_wrong", "cells"),
    *("epochs", "amplitude_uv", "usable_share", "repaired_channels"),
)


def add_stability(page: Page, every: Sequence[VariantResults]) -> None:
    page.section("Repeats and seeds")
    rows, shown = list[Row](), []
    for result, over, figures in _spreads(every):
        names, spread = (
            result.names | {"over": over},
            {
                "mean": np.mean(list(figures.values())),
                "lowest": min(figures.values()),
                "highest": max(figures.values()),
            },
        )
        rows += [
            names | {"number": number, "balanced_accuracy": figure} | spread
            for number, figure in figures.items()
        ]
        each = ", ".join(f"{100 * figure:.1f}" for figure in list(figures.values())[:_MOST_LISTED])
        if len(figures) > _MOST_LISTED:
            each += ", …"
        shown.append(names | spread | {"each (%)": each})
    caption = (
        "Balanced accuracy of each repeat or seed, with their mean and range. All use the same "
        "people, so the range shows the luck of the splits and of training, and is no interval."
    )
    page.table("spread", rows, caption, shown, percents=("mean", "lowest", "highest"))

    page.section("People who are often misclassified")
    rows = _misclassified(every)
    worst = sorted(rows, key=lambda row: -row["cells_wrong"] / row["cells"])[:_MOST_PEOPLE]
    caption = (
        "People whom more than half of a task's honest cells get wrong, in all variants. Look at "
        "their recordings and diagnoses, but leave nobody out for being here: that would inflate "
        "the accuracy. The file also says how each was recorded."
    )
    page.table(
        "misclassified",
        [{name: value for name, value in row.items() if name != "public_id"} for row in rows],
        caption,
        [{name: row.get(name) for name in _SHOWN} | {"subject": row["public_id"]} for row in worst],
        percents=["usable_share"],
    )


def _variant_results(every: Sequence[VariantResults]) -> list[VariantResult]:
    """In the order of `vary`, whatever their scores. Unfinished cells are not compared."""
    first = {one.name: one for one in every[0].scored if not one.is_partial}
    public = public_varied([results.variant.varied for results in every])
    found = [
        VariantResult(varied, result)
        for results, varied in zip(every, public, strict=True)
        for result in results.ranked
    ]
    pairs = [
        (result, first[result.name])
        for _, result, _ in found
        if result.name in first and not result.is_partial
        if _identity(result) != _identity(first[result.name])
    ]
    comparisons = {comparison.result: comparison for comparison in compare(pairs)}
    return [one._replace(comparison=comparisons.get(one.result)) for one in found]


def _identity(result: CellResult) -> tuple[str, int]:
    return result.cell.key, result.cell.protocol.repeats


def _row(one: VariantResult) -> Row:
    result, comparison = one.result, one.comparison
    row = result.names | as_columns(result.cell.varied) | {"partial": result.is_partial}
    shown = ("subjects", "balanced_accuracy", "low", "high")
    row |= row_of(result, {name: ANSWER[name] for name in shown})
    if not comparison:
        return row
    gap = comparison.difference
    return row | {
        "subjects_compared": comparison.people,
        "difference": gap.difference,
        "difference_low": gap.low,
        "difference_high": gap.high,
        "p": comparison.p,
        "p_uncorrected": gap.p,
        "differs": comparison.differs,
    }


def _along(
    setting: str, first: Varied, found: Sequence[VariantResult], name: CellName
) -> list[tuple[Any, CellResult]]:
    """A cell under each value of one setting, with all other settings at their first values."""
    return [
        (one.varied[setting], one.result)
        for one in found
        if one.result.name == name and one.varied | {setting: None} == first | {setting: None}
    ]


def _spreads(every: Sequence[VariantResults]) -> Iterator[tuple[CellResult, str, dict[int, float]]]:
    """Each finished cell's balanced accuracy by `repeat` and by `seed`, where it has several."""
    first = every[0].variant.varied
    finished = [
        VariantResult(results.variant.varied, result)
        for results in every
        for result in results.scored
        if not result.is_partial
    ]
    for result in (one for one in every[0].ranked if not one.is_partial):
        seeds = _along("seed", first, finished, result.name) if "seed" in first else ()
        by_seed = {seed: one.test.figure().value for seed, one in seeds}
        for over, figures in (("repeat", figures_by_repeat(result)), ("seed", by_seed)):
            if len(figures) > 1:
                yield result, over, figures


def _misclassified(every: Sequence[VariantResults]) -> list[Row]:
    """The people whom more than half of a task's honest cells get wrong, in all variants."""
    visits = {row["id"]: row for results in reversed(every) for row in rows_of(results.visits)}
    rows = []
    for task in every[0].tasks:
        cells = (one for results in every for one in results.of_task(task) if not one.leaks)
        mistakes = mistakes_of({_identity(one): one.test for one in cells}.values())
        for subject, wrong, scored, _ in mistakes[mistakes.share > 0.5].itertuples():
            visit = visits[subject]
            rows.append(
                {"task": task, "subject": subject}
                | {name: visit[name] for name in ("public_id", "group", "age", "sex")}
                | {"cells_wrong": wrong, "cells": scored}
                | {name: visit[name] for name in ("epochs", "amplitude_uv")}
                | {
                    k.removeprefix(DESCRIPTOR): v
                    for k, v in visit.items()
                    if k.startswith(DESCRIPTOR)
                }
            )
    return rows
