"""One file for a paper, which Word opens: its tables, its methods and its figures' captions.

It may be handed on, as the report may.
"""

import io
from collections.abc import Mapping, Sequence
from typing import Any

import docx
import pandas as pd
from docx.document import Document
from docx.shared import Pt

from eegdem.cohorts.visits import column, numbers
from eegdem.errors import printable
from eegdem.evaluation.metrics import Interval
from eegdem.reporting import tripod, words
from eegdem.reporting.methods.text import methods_of
from eegdem.reporting.page import Page
from eegdem.reporting.results import VariantResults
from eegdem.reporting.sections.answer import RESULTS_CAPTION, results_table
from eegdem.reporting.sections.cohort import people_by_diagnoses
from eegdem.reporting.sections.targets import title_of_target

_MOST_LEVELS = 6  # of a column of text; one with more may hold names
_TITLES = {"age": "Age, years", "mmse": "MMSE", "sex": "Sex"}


def paper_bytes(results: VariantResults, page: Page) -> bytes:
    """`page` is the finished report, whose figures get their captions here."""
    job, document = results.job, docx.Document()
    document.core_properties.author = document.core_properties.comments = ""
    document.add_heading(printable(job.title or job.name), 0)
    if results.plan.simulated:
        document.add_paragraph("Simulated data. Nothing here says anything about real patients.")

    document.add_heading("Table 1. Participants", 1)
    _add_table(document, participants_table(results))
    document.add_paragraph(
        "Values are the mean (SD), or the count (%), at each person's first visit."
    )
    if results.answers:
        document.add_heading("Table 2. Results", 1)
        _add_table(document, _results_table(results))
        document.add_paragraph(
            f"{RESULTS_CAPTION} The first group is the positive one. The gain is what the EEG adds "
            "to the AUC of the covariates."
        )
    if any(result.test for result in results.targets):
        document.add_heading(f"Table {3 if results.answers else 2}. Predicted scores", 1)
        _add_table(document, _targets_table(results))

    document.add_heading("Methods", 1)
    for title, text in methods_of(results).items():
        document.add_heading(title, 2)
        document.add_paragraph(printable(text))

    document.add_heading("Figure captions", 1)
    figures = (block for block in page.blocks if block["kind"] == "figure")
    for number, figure in enumerate(figures, 1):
        paragraph = document.add_paragraph()
        paragraph.add_run(f"Figure {number} ({figure['stem']}.png). ").bold = True
        paragraph.add_run(printable(figure["caption"]))

    document.add_heading("Where the report answers TRIPOD+AI", 1)
    header = ("Item", "Topic", "Answered by")
    _add_table(document, [dict(zip(header, item, strict=True)) for item in tripod.ITEMS])
    document.save(file := io.BytesIO())
    return file.getvalue()


def participants_table(results: VariantResults) -> list[dict[str, Any]]:
    """A column for each group, and a row for each of the job's columns that has any value."""
    groups = people_by_diagnoses(results.visits)
    rows: list[dict[str, Any]] = [{"": "People"} | {name: len(one) for name, one in groups.items()}]
    names = {name.casefold(): name for name in ("age", "sex", "mmse", *results.job.columns)}
    for key, name in names.items():
        title, everyone = _TITLES.get(key, name), column(results.visits, name).dropna()
        values = {group: column(people, name) for group, people in groups.items()}
        if everyone.empty:
            continue
        if numbers(everyone).notna().all():
            rows.append({"": title} | {group: _mean(numbers(one)) for group, one in values.items()})
        elif everyone.nunique() <= _MOST_LEVELS:
            for level in sorted(set(everyone), key=str):
                shares = {group: _count(one.dropna() == level) for group, one in values.items()}
                rows.append({"": f"{title}: {level}"} | shares)
        if any(one.isna().any() for one in values.values()):
            rows.append(
                {"": f"{title}: unknown"} | {g: one.isna().sum() for g, one in values.items()}
            )
    return rows


def _mean(values: pd.Series) -> str:
    return f"{values.mean():.1f} ({values.std():.1f})" if values.count() > 1 else "–"


def _count(is_it: pd.Series) -> str:
    return f"{is_it.sum()} ({is_it.mean():.0%})" if len(is_it) else "–"


def _results_table(results: VariantResults) -> list[dict[str, Any]]:
    rows = []
    for row, answer in zip(results_table(results), results.answers, strict=True):
        test = answer.across_sites(answer.test)
        rows.append(
            {
                "Comparison": row["comparison"],
                "People": row["people"],
                "Balanced accuracy, %": row["balanced accuracy (%)"],
                "Sensitivity, %": words.in_percent(test.figure("sensitivity")),
                "Specificity, %": words.in_percent(test.figure("specificity")),
                "AUC": words.with_ends(test.figure("auc")),
                "Gain in AUC": words.with_ends(Interval(*answer.added_value[:3])),
                "p": row["p"],
                "Verdict": row["verdict"],
            }
        )
    return rows


def _targets_table(results: VariantResults) -> list[dict[str, Any]]:
    return [
        {
            "Score": title_of_target(result),
            "People": result.test.people_count,
            "Correlation": words.with_ends(result.headline),
            "Mean absolute error": words.with_ends(result.test.figure("mean_absolute_error")),
            "Verdict": result.verdict_in_words,
        }
        for result in results.targets
        if result.test
    ]


def _add_table(document: Document, rows: Sequence[Mapping[str, Any]]) -> None:
    table = document.add_table(0, len(rows[0]), style="Table Grid")
    for number, texts in enumerate([list(rows[0]), *(row.values() for row in rows)]):
        for cell, text in zip(table.add_row().cells, texts, strict=True):
            run = cell.paragraphs[0].add_run(printable(str(text)))
            run.font.size, run.bold = Pt(8.5), number == 0
