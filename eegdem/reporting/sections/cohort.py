"""Who is in the cohort."""

import itertools
import re
from collections import Counter
from collections.abc import Mapping
from typing import Any

import pandas as pd

from eegdem.cohorts import matching
from eegdem.cohorts.visit_order import is_date
from eegdem.cohorts.visits import COLUMN, column, columns, diagnoses, first_visits, numbers, section
from eegdem.inference.group_tests import compare_groups
from eegdem.reporting import drawing
from eegdem.reporting.page import Page
from eegdem.reporting.results import VariantResults

_FEWEST_WITH_A_LABEL = 3


def group_names(visits: pd.DataFrame) -> pd.Series:
    """Each visit's group, with its cohort if the run has several."""
    return visits.group.where(visits.cohort == "", visits.group + " (" + visits.cohort + ")")


def by_group(visits: pd.DataFrame) -> dict[str, pd.DataFrame]:
    return dict(list(visits.groupby(group_names(visits), sort=False)))


def people_by_diagnoses(visits: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """First visits. Someone whose diagnosis changes counts once, under all of theirs."""
    return by_group(first_visits(visits.assign(group=diagnoses(visits))))


def add_cohort(page: Page, results: VariantResults) -> None:
    page.section("Cohort")
    visits, left_out = results.visits, results.variant.left_out
    _add_flow(page, _flow_rows(visits, left_out))
    rows = [{"subject": name, "reason": why} for name, why in left_out.items()]
    page.table("left_out", rows, "Who was left out:", shown=[])
    if not visits.public_id.equals(visits.id):
        rows = [{"in_the_report": one.public_id, "subject": one.id} for one in visits.itertuples()]
        page.table("ids", rows, "This page numbers people or visits. Their ids:", shown=[])
    _add_order(page, visits)
    _add_balance(page, results)
    caption = "Figures with ± are the mean and the SD over people, each at their first visit."
    page.table("cohort", group_rows(visits), caption)
    scores = {
        name: one.mmse.dropna().to_numpy() for name, one in by_group(first_visits(visits)).items()
    }
    mmse = {name: values for name, values in scores.items() if len(values) > 1}
    tests = [
        {"first": first, "second": second} | compare_groups(mmse[first], mmse[second])
        for first, second in itertools.combinations(mmse, 2)
    ]
    if tests and page.has_details:
        plot, (axes,) = drawing.panels(1, size=(1.1 * len(mmse), 2.8))
        drawing.draw_groups(page, axes, mmse, "MMSE")
        page.figure("mmse", plot, "MMSE of each subject, with each group's median.")
        page.table(
            "mmse_tests", tests, "MMSE between groups. A positive effect: the first is higher."
        )


def _add_order(page: Page, visits: pd.DataFrame) -> None:
    """A date, or a label that few people have, could identify someone, and stays off the page."""
    visits = visits[visits.duplicated("person", keep=False)]
    if visits.empty:
        return
    people = visits.groupby("visit").person.nunique()

    def shown(label: str) -> str:
        if is_date(label) or re.search(r"(?<!\d)(19|20)\d\d(?!\d)", label):
            return "a date"
        return label if people[label] >= _FEWEST_WITH_A_LABEL else "another label"

    orders = visits.groupby("person").visit.agg(lambda labels: " → ".join(map(shown, labels)))
    counts = [{"order": order, "people": count} for order, count in orders.value_counts().items()]
    rows = [
        {"subject": visit.person, "visit": visit.visit, "order": visit.visit_order + 1}
        for visit in visits.itertuples()
    ]
    caption = (
        "The order of the visits, by their dates, ages or labels, and else by the table's rows."
    )
    page.table("visit_order", rows, caption, counts)


def _add_balance(page: Page, results: VariantResults) -> None:
    names = [name for data in results.variant.cohorts.values() for name in data.get("match", ())]
    if not names:
        return
    people = first_visits(results.variant.visits)
    people = people[people.unmatched | people.used.astype(bool)]
    terms, groups = matching.terms_of(columns(people, dict.fromkeys(names))), group_names(people)
    rows = []
    stages = {"before": people.id.notna(), "after": ~people.unmatched}
    if not (people.unmatched.any() or people.files.map(bool).any()):
        del stages["before"]  # an export holds only those whom its owner's matching kept
    for when, is_in in stages.items():
        means = terms[is_in].groupby(groups).mean()
        gaps = [matching.imbalance(one, groups) for _, one in terms[is_in].groupby(people.cohort)]
        rows += [
            {"column": name, "matching": when, "people": int(is_in.sum())}
            | {f"mean, {group}": mean for group, mean in means[name].items()}
            | {"standardised_difference": max(gap[name] for gap in gaps)}
            for name in terms
        ]
    caption = (
        "The groups before and after matching. The difference is between the groups that are "
        f"furthest apart, in SDs. Up to {matching.BALANCED} counts as balanced."
    )
    page.table("balance", sorted(rows, key=lambda row: row["column"]), caption)


def group_rows(visits: pd.DataFrame) -> list[dict[str, Any]]:
    """People count once, with the values of their first visit."""
    names = ["age", "mmse", *(name for name in section(visits, COLUMN) if name != "sex")]
    rows = []
    for group, people in people_by_diagnoses(visits).items():
        their_visits = visits[visits.person.isin(people.person)]
        row: dict[str, Any] = {"group": group, "subjects": len(people)}
        if visits.person.duplicated().any():
            row["visits"] = len(their_visits)
        for word, sex in (("female", "F"), ("male", "M")):
            row[word] = int((people.sex == sex).sum()) if people.sex.notna().any() else None
        row |= {name: _mean_and_sd(numbers(column(people, name))) for name in names}
        row["epochs"] = _mean_and_sd(people.epochs[people.epochs > 0])
        rows.append(row | {"epochs_in_all": int(their_visits.epochs.sum())})
    return rows


def _mean_and_sd(values: pd.Series) -> str:
    return f"{values.mean():.1f} ± {values.std():.1f}" if values.count() > 1 else ""


def _flow_rows(visits: pd.DataFrame, left_out: Mapping[str, str]) -> list[dict[str, Any]]:
    """How many people were found, left out for each reason, and analysed in each group."""
    people, analysed = visits.person.nunique(), visits[visits.epochs > 0]
    reasons = Counter(left_out.values())
    if without_features := people - analysed.person.nunique():
        reasons["no features were computed"] = without_features
    stages = [("found", "", people + len(left_out))]
    stages += [("left out", reason, count) for reason, count in reasons.items()]
    stages += [("analysed", name, len(one)) for name, one in people_by_diagnoses(analysed).items()]
    return [dict(zip(("stage", "which", "people"), stage, strict=True)) for stage in stages]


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
