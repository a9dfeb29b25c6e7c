"""Who is in the cohort."""

from typing import Any

from eegdem.report.computed.cohort import flow_rows, group_rows, mmse_by_group, pairwise_tests
from eegdem.report.computed.job_results import JobResults
from eegdem.report.drawn import drawing
from eegdem.report.drawn.page import Page


def add_cohort(page: Page, results: JobResults) -> None:
    page.section("Cohort")
    subjects = results.manifest.subjects
    if (left_out := results.manifest.left_out) is not None:
        _add_flow(page, flow_rows(subjects, left_out))
    if left_out:
        rows = [{"subject": name, "reason": why} for name, why in left_out.items()]
        page.table("left_out", rows, "Who was left out:", shown=[])
    caption = "Figures with ± are the mean and the SD over people, each at their first visit."
    page.table("cohort", group_rows(subjects), caption)
    mmse = mmse_by_group(subjects)
    if tests := pairwise_tests(mmse):
        plot, (axes,) = drawing.panels(1, size=(1.1 * len(mmse), 2.8))
        drawing.draw_groups(page, axes, mmse, "MMSE")
        page.figure("mmse", plot, "MMSE of each subject, with each group's median.")
        page.table(
            "mmse_tests", tests, "MMSE between groups. A positive effect: the first is higher."
        )


def _add_flow(page: Page, rows: list[dict[str, Any]]) -> None:
    boxes = {}
    for stage in ("found", "left out", "analysed"):
        members = [row for row in rows if row["stage"] == stage]
        total = sum(row["people"] for row in members)
        lines = [f"{total} {'person' if total == 1 else 'people'} {stage}"]
        lines += [f"{row['which']}: {row['people']}" for row in members if row["which"]]
        boxes[stage] = "\n".join(drawing.wrapped(line, 44) for line in lines)
    middle, last = (boxes[stage].count("\n") + 1 for stage in ("left out", "analysed"))
    plot, (axes,) = drawing.panels(1, size=(5.5, 0.17 * (middle + last + 4)))
    frame = {"boxstyle": "round,pad=0.4", "fc": "white", "ec": drawing.NEUTRAL}
    arrow = {"arrowstyle": "<-", "color": drawing.NEUTRAL, "shrinkA": 5, "shrinkB": 0}
    fork, end = 2.2 + middle / 2, 3.4 + middle
    axes.text(1, 0.5, boxes["found"], ha="center", va="center", bbox=frame, zorder=5)
    axes.annotate("", (1, 0.5), (1, end), arrowprops=arrow)
    axes.text(1, end, boxes["analysed"], ha="center", va="top", bbox=frame)
    axes.annotate("", (1, fork), (2.2, fork), arrowprops=arrow)
    axes.text(2.2, fork, boxes["left out"], va="center", bbox=frame)
    axes.set(xlim=(0, 5.5), ylim=(end + last + 0.6, -0.6))
    axes.set_axis_off()
    page.figure("flow", plot, "The flow of people, from those who were found to those analysed.")
    page.file("flow", rows)
