"""A task's subjects and their circumstances, as a stored plan lists them."""

from functools import partial
from typing import Any

from eegdem.evaluation.roster import EXTERNAL, Roster
from eegdem.inference.circumstances import Circumstances, column_of
from eegdem.store.manifest import Manifest


def cohort_of(subject: dict[str, Any]) -> str:
    """Plans that name no cohorts mark the second one by its ids."""
    return subject.get("cohort", EXTERNAL if subject["id"].startswith(f"{EXTERNAL}:") else "")


def circumstances_of(manifest: Manifest, task: str, external: bool = False) -> Circumstances:
    """Of those who can be tested: the external cohort, or else all others."""
    job, subjects = manifest.job, {subject["id"]: subject for subject in manifest.subjects}
    members = [
        (name, target, cohort_of(subject), subject.get("person", name))
        for name, subject in subjects.items()
        if (cohort_of(subject) == EXTERNAL) == external
        and (target := job.target_of(task, subject["group"], partial(column_of, subject)))
        is not None
    ]
    roster = Roster.of(job.tasks.get(task, ()), members)
    return Circumstances.of(roster, subjects, job.covariates_of(task))
