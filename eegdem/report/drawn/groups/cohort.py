"""Who is in the cohort."""

from eegdem.report.computed.cohort import group_rows, mmse_by_group, pairwise_tests
from eegdem.report.computed.job_results import JobResults
from eegdem.report.drawn import drawing
from eegdem.report.drawn.page import Page


def add_cohort(page: Page, results: JobResults) -> None:
    page.section("Cohort")
    subjects = results.manifest.subjects
    caption = "Age, MMSE and epochs for each subject are mean ± SD."
    page.table("cohort", group_rows(subjects), caption)
    mmse = mmse_by_group(subjects)
    if tests := pairwise_tests(mmse):
        plot, (axes,) = drawing.panels(1, size=(1.1 * len(mmse), 2.8))
        drawing.draw_groups(page, axes, mmse, "MMSE")
        page.figure("mmse", plot, "MMSE of each subject, with each group's median.")
        page.table(
            "mmse_tests", tests, "MMSE between groups. A positive effect: the first is higher."
        )
