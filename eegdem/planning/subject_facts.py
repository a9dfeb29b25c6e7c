"""What a plan notes of each subject besides its EEG: chosen columns, site and descriptors."""

import re
from typing import Any

from eegdem.errors import Problem, unknown
from eegdem.evaluation.roster import Roster
from eegdem.inference.circumstances import Circumstances
from eegdem.planning.cohorts import Intake
from eegdem.planning.recording_checks import descriptors_of
from eegdem.recordings.tables import fold_name, matching_columns

_ALWAYS_THERE = ("age", "sex", "mmse")
_SITE_COLUMN = re.compile(
    "(recording|eeg|acquisition|study|clinical)?"
    "(site|cent(er|re)|hospital|clinic|institut(e|ion)|lab(oratory)?|location|room"
    "|device|amplifier|machine)(id|name|code|no|number)?"
)


class SubjectFacts(dict[str, dict[str, Any]]):
    """By id, and worked out on first use. A table's other columns may name people, and stay out."""

    def __init__(self, intake: Intake) -> None:
        self.intake = intake
        self._circumstances: dict[tuple[str, Roster], Circumstances] = {}

    def __missing__(self, name: str) -> dict[str, Any]:
        intake, job = self.intake, self.intake.job
        subject, cohort = intake.by_id[name], intake.site_of[name].name
        places = [
            f"{value:g}" if isinstance(value, float) else value or "unknown"
            for column, value in subject.columns.items()
            if _SITE_COLUMN.fullmatch(fold_name(column))
        ]
        recordings = [intake.survey.facts[file] for file in subject.files]
        descriptors = descriptors_of(recordings, intake.channels, job)
        if exported := intake.exported.get(name):
            places = [exported.visit.site]
            descriptors = {key: exported.visit.descriptors.get(key) for key in descriptors}
        self[name] = {
            "group": subject.group,
            "cohort": cohort,
            "site": " ".join(filter(None, [cohort, *places])),
            "columns": {column: subject.value(column) for column in job.columns},
            "descriptors": descriptors,
        }
        return self[name]

    def circumstances(self, task: str, roster: Roster) -> Circumstances:
        if (task, roster) not in self._circumstances:
            covariates = self.intake.job.covariates_of(task)
            self._circumstances[task, roster] = Circumstances.of(roster, self, covariates)
        return self._circumstances[task, roster]


def column_problems(intake: Intake) -> list[Problem]:
    """Covariates and targets that no table has, or whose cells cannot be used."""
    job, cohorts, problems = intake.job, [site.cohort for site in intake.sites], []
    header = list(dict.fromkeys(name for cohort in cohorts for name in cohort.columns))
    for name in job.columns if intake.subjects else ():
        setting = "targets" if name in job.targets else "covariates"
        if name.casefold() not in _ALWAYS_THERE and not matching_columns(name, header):
            cause = unknown("column", name, header)
            problems.append(Problem(cause, f"Correct the job's {setting}.", cohorts[0].table))
        values = {subject.id: subject.value(name) for subject in intake.subjects}
        texts = [id for id, value in values.items() if isinstance(value, str)]
        numbers = [id for id, value in values.items() if isinstance(value, float)]
        if texts and (name in job.targets or len(numbers) > len(texts)):
            cause = f"column {name} holds {values[texts[0]]!r} for {texts[0]}, which is no number."
            remedy = f"Correct or empty such cells, or take it out of the job's {setting}."
            problems.append(Problem(cause, remedy, intake.site_of[texts[0]].cohort.table))
    return problems
