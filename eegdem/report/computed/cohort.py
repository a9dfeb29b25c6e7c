"""Who is in the cohort, group by group."""

import itertools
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


def known(subjects: Subjects, column: str) -> np.ndarray:
    return np.array([subject[column] for subject in subjects if subject[column] is not None], float)


def group_rows(subjects: Subjects) -> list[dict[str, Any]]:
    return [
        {
            "group": name,
            "subjects": len(members),
            "female": sum(subject["sex"] == "F" for subject in members),
            "male": sum(subject["sex"] == "M" for subject in members),
            **{
                column: _mean_and_sd(known(members, column)) for column in ("age", "mmse", "epochs")
            },
            "epochs_in_all": int(sum(known(members, "epochs"))),
        }
        for name, members in by_group(subjects).items()
    ]


def mmse_by_group(subjects: Subjects) -> dict[str, np.ndarray]:
    groups = by_group(subjects).items()
    return {name: values for name, members in groups if len(values := known(members, "mmse")) > 1}


def pairwise_tests(groups: dict[str, np.ndarray]) -> list[dict[str, Any]]:
    return [
        {"first": first, "second": second} | compare_groups(groups[first], groups[second])
        for first, second in itertools.combinations(groups, 2)
    ]


def _mean_and_sd(values: np.ndarray) -> str:
    return f"{values.mean():.1f} ± {values.std(ddof=1):.1f}" if len(values) > 1 else ""
