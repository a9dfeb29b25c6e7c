"""Who is in the cohort, group by group."""

import itertools
from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np

from eegdem.inference.group_tests import compare_groups
from eegdem.report.computed.circumstances import cohort_of

Subjects = list[dict[str, Any]]


def by_group(subjects: Subjects) -> dict[str, Subjects]:
    groups: dict[str, Subjects] = {}
    for subject in subjects:
        cohort = cohort_of(subject)
        groups.setdefault(subject["group"] + f" ({cohort})" * bool(cohort), []).append(subject)
    return groups


def by_person(subjects: Subjects) -> dict[str, Subjects]:
    """Each person's visits, in their order. An older plan has one subject for each person."""
    people: dict[str, Subjects] = {}
    for subject in subjects:
        people.setdefault(subject.get("person") or subject["id"], []).append(subject)
    for visits in people.values():
        visits.sort(key=lambda visit: visit.get("visit_order", 0))
    return people


def first_visits(subjects: Subjects) -> Subjects:
    return [visits[0] for visits in by_person(subjects).values()]


def known(subjects: Subjects, column: str) -> np.ndarray:
    """The numbers that a column has."""
    values = (subject.get("columns", {}).get(column, subject.get(column)) for subject in subjects)
    return np.array([value for value in values if isinstance(value, int | float)], float)


def group_rows(subjects: Subjects) -> list[dict[str, Any]]:
    """People count once, in the group and with the values of their first visit."""
    people, rows = by_person(subjects), []
    used = [name for subject in subjects for name in subject.get("columns", {})]
    columns = dict.fromkeys(["age", "mmse", *(name for name in used if name != "sex"), "epochs"])
    for name, members in by_group(first_visits(subjects)).items():
        visits = [visit for one in members for visit in people[one.get("person") or one["id"]]]
        sexes = Counter(subject["sex"] for subject in members)
        is_known = sexes["F"] or sexes["M"]
        rows.append(
            {"group": name, "subjects": len(members)}
            | ({"visits": len(visits)} if len(subjects) > len(people) else {})
            | {"female": sexes["F"] if is_known else None, "male": sexes["M"] if is_known else None}
            | {column: _mean_and_sd(known(members, column)) for column in columns}
            | {"epochs_in_all": int(sum(known(visits, "epochs")))}
        )
    return rows


def flow_rows(subjects: Subjects, left_out: Mapping[str, str]) -> list[dict[str, Any]]:
    """How many people were found, left out for each reason, and analysed in each group."""
    people, reasons = first_visits(subjects), Counter(left_out.values())
    failed = sum(not any(v["epochs"] for v in visits) for visits in by_person(subjects).values())
    if failed:
        reasons["no features were computed"] = failed
    done = first_visits([subject for subject in subjects if subject["epochs"]])
    stages = [("found", "", len(people) + len(left_out))]
    stages += [("left out", reason, count) for reason, count in reasons.items()]
    stages += [("analysed", name, len(members)) for name, members in by_group(done).items()]
    return [dict(zip(("stage", "which", "people"), stage, strict=True)) for stage in stages]


def mmse_by_group(subjects: Subjects) -> dict[str, np.ndarray]:
    groups = by_group(first_visits(subjects)).items()
    return {name: values for name, members in groups if len(values := known(members, "mmse")) > 1}


def pairwise_tests(groups: dict[str, np.ndarray]) -> list[dict[str, Any]]:
    return [
        {"first": first, "second": second} | compare_groups(groups[first], groups[second])
        for first, second in itertools.combinations(groups, 2)
    ]


def _mean_and_sd(values: np.ndarray) -> str:
    return f"{values.mean():.1f} ± {values.std(ddof=1):.1f}" if len(values) > 1 else ""
