"""How far repeats and seeds move a figure, and whom the cells get wrong."""

from eegdem.report.computed import sensitivity
from eegdem.report.computed.job_results import JobResults
from eegdem.report.drawn.page import Page

_MOST_LISTED, _MOST_PEOPLE = 12, 20
_SHOWN = (
    *("task", "subject", "group", "age", "sex", "cells_wrong", "cells"),
    *("epochs", "amplitude_uv", "usable_share", "repaired_channels"),
)


def add_stability(page: Page, results: JobResults) -> None:
    page.section("Repeats and seeds")
    rows, shown = [], []
    for outcome, over, figures in sensitivity.spreads(results):
        names, spread = outcome.names | {"over": over}, sensitivity.spread_columns(figures)
        rows += [
            names | {"number": number, "balanced_accuracy": figure} | spread
            for number, figure in figures.items()
        ]
        each = ", ".join(f"{100 * figure:.1f}" for figure in list(figures.values())[:_MOST_LISTED])
        shown.append(names | spread | {"each (%)": each + ", …" * (len(figures) > _MOST_LISTED)})
    caption = (
        "Balanced accuracy of each repeat or seed, with their mean and range. All use the same "
        "people, so the range shows the luck of the splits and of training, and is no interval."
    )
    page.table("spread", rows, caption, shown, percents=("mean", "lowest", "highest"))

    page.section("People who are often misclassified")
    rows = sensitivity.misclassified_rows(results)
    worst = sorted(rows, key=lambda row: -row["cells_wrong"] / row["cells"])[:_MOST_PEOPLE]
    caption = (
        "People whom more than half of a task's honest cells get wrong, in all variants. Look at "
        "their recordings and diagnoses, but leave nobody out for being here: that would inflate "
        "the accuracy. The file also says how each was recorded."
    )
    page.table(
        "misclassified",
        rows,
        caption,
        [{name: row.get(name) for name in _SHOWN} for row in worst],
        percents=["usable_share"],
    )
