"""What the report derives from the stored analyses of the groups."""

from collections.abc import Iterator
from typing import TypeVar

import numpy as np

from eegdem.inference.analyses.results import (
    Analysis,
)
from eegdem.report.computed.job_results import JobResults
from eegdem.report.computed.outcomes import Outcome

Result = TypeVar("Result", bound=Analysis)


def stored(results: JobResults, kind: type[Result]) -> Iterator[tuple[str, Result]]:
    """Each task's result of a kind."""
    for task, result in results.analyses(kind.__name__.lower()):
        yield task, kind.from_json(result)


def accuracies(subjects: list[str], lead: Outcome | None) -> np.ndarray:
    """The share of each subject's samples that a cell got right, or NaN if it scored none."""
    right = (
        dict(zip(lead.test.subjects, lead.test.accuracy_by_subject, strict=True)) if lead else {}
    )
    return np.array([right.get(subject, np.nan) for subject in subjects])
