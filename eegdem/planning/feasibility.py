"""Which cells the cohorts are large enough for."""

from collections import Counter
from collections.abc import Collection, Iterable

from eegdem import phrasing
from eegdem.errors import Problem, listing
from eegdem.evaluation.protocol import ProtocolSettings
from eegdem.evaluation.roster import EXTERNAL, Roster
from eegdem.planning.cohorts import Intake
from eegdem.settings.grid import Cell
from eegdem.settings.job import CHOSEN_INPUT

_FEWEST_WITH_A_VALUE = 6


def size_problems(intake: Intake, cells: Iterable[Cell]) -> list[Problem]:
    """Why a task's classes are too small for its protocol, where they are."""
    kinds = dict.fromkeys((cell.task, cell.protocol, cell.input == CHOSEN_INPUT) for cell in cells)
    return [
        problem
        for task, protocol, is_nested in kinds
        for problem in _problems(intake, task, intake.job.protocols[protocol], is_nested)
    ]


def allowed_cells(
    intake: Intake, cells: list[Cell], optional: Collection[Cell]
) -> tuple[list[Cell], list[str]]:
    """Leave out the optional cells that the cohorts cannot fill, with notes, unless that is all."""
    kept = [cell for cell in cells if cell not in optional or is_allowed(intake, cell)] or cells
    tasks, notes = {cell.task for cell in kept}, []
    if absent := dict.fromkeys(cell.task for cell in cells if cell.task not in tasks):
        notes.append(
            f"Left out, for lack of subjects: {listing(absent)}. Groups: {_groups(intake)}."
        )
    if unsplit := dict.fromkeys(c.task for c in cells if c.task in tasks and c not in kept):
        notes.append(
            f"No cohort is left out in {listing(unsplit)}, since the others would have too few "
            "subjects of a class to train on."
        )
    return kept, notes


def is_allowed(intake: Intake, cell: Cell) -> bool:
    """An optional task also needs each of its groups, or it would repeat a smaller one."""
    job, present = intake.job, {subject.group.casefold() for subject in intake.subjects}
    classes = job.tasks.get(cell.task, {})
    groups = {name.casefold() for names in classes.values() for name in names}
    return (groups <= present or not job.optional_tasks) and not size_problems(intake, [cell])


def _problems(
    intake: Intake, task: str, protocol: ProtocolSettings, is_nested: bool
) -> list[Problem]:
    roster = intake.roster(task, protocol)
    tables = listing(site.cohort.table for site in intake.sites if not site.is_external)
    if not roster.classes:
        return [problem.at(tables) for problem in _target_problems(task, roster, protocol)]
    # Inner folds split the training subjects again, so they need two of each class.
    fewest = 2 + is_nested + (is_nested and protocol.split == "kfold" and protocol.folds == 2)
    sizes = _class_sizes(roster, without=EXTERNAL)
    problems = [
        Problem(
            f"task {task} has {size} subject(s) in class {name}, and needs at least {fewest}. "
            f"Groups with recordings: {_groups(intake)}.",
            _remedy(intake, fewest),
            tables,
        )
        for name, size in sizes.items()
        if size < fewest
    ]
    subjects = sum(_class_sizes(roster.first_visits(), without=EXTERNAL).values())
    if (most := protocol.training_subjects) and most < fewest * len(sizes):
        cause = f"Task {task} has {len(sizes)} classes, so it cannot be trained on {most} people."
        remedy = f"Raise the protocol's training_subjects to {fewest * len(sizes)} or more."
        problems.append(Problem(cause, remedy))
    if protocol.split == "kfold" and protocol.unit == "subject" and 0 < subjects < protocol.folds:
        cause = f"task {task} has {subjects} subjects for {protocol.folds} folds."
        problems.append(Problem(cause, "Lower the protocol's folds.", tables))
    if protocol.split == "external":
        problems += _external_problems(intake, task, roster)
    if protocol.split == "cohort" and not problems:
        problems += _cohort_problems(task, roster, fewest)
    return problems


def _target_problems(target: str, roster: Roster, protocol: ProtocolSettings) -> list[Problem]:
    people = Counter(roster.first_visits().cohorts)
    external, needed = people.pop(EXTERNAL, 0), _FEWEST_WITH_A_VALUE
    sizes = {"train on": people.total()}
    if protocol.split == "kfold":
        needed = max(needed, protocol.folds)
    elif protocol.split == "external":
        sizes["test on"] = external
    elif protocol.split == "cohort":
        sizes["train on without the largest cohort"] = people.total() - max([0, *people.values()])
    causes = [
        f"target {target} has {size} people with a value to {use}, and needs at least {needed}."
        for use, size in sizes.items()
        if size < needed
    ]
    if len(set(roster.values)) == 1:
        causes.append(f"target {target} is {roster.values[0]:g} for everyone.")
    return [Problem(cause, "Add values, or take it out of targets.") for cause in causes[:1]]


def _external_problems(intake: Intake, task: str, roster: Roster) -> list[Problem]:
    if not roster.external:
        remedy = f"Name a second cohort with {phrasing.option('external')}."
        return [Problem(f"Task {task} has no subject to test on.", remedy)]
    training, every = _class_sizes(roster, without=EXTERNAL), _class_sizes(roster)
    if absent := [name for name in roster.classes if training[name] == every[name]]:
        cause = f"task {task} has no subject in class {listing(absent)} to test on."
        remedy = (
            f"Choose a task with {phrasing.option('only')}, or map the names in external.groups."
        )
        return [Problem(cause, remedy, intake.sites[-1].cohort.table)]
    return []


def _cohort_problems(task: str, roster: Roster, fewest: int) -> list[Problem]:
    if len(cohorts := dict.fromkeys(roster.cohorts)) < 2:
        remedy = f"Give another folder as {phrasing.option('data')}."
        return [Problem(f"Task {task} has one cohort, so none can be left out.", remedy)]
    return [
        Problem(
            f"Without the cohort {cohort}, task {task} has {size} subject(s) in class {name} to "
            f"train on, and needs at least {fewest}.",
            "Add a cohort that has some, or choose another task.",
        )
        for cohort in cohorts
        for name, size in _class_sizes(roster, without=cohort).items()
        if size < fewest
    ]


def _class_sizes(roster: Roster, without: str | None = None) -> dict[str, int]:
    """How many people have a visit in each class."""
    members = set(zip(roster.labels, roster.cohorts, roster.people, strict=True))
    counts = Counter(label for label, cohort, _ in members if cohort != without)
    return {name: counts[label] for label, name in enumerate(roster.classes)}


def _groups(intake: Intake) -> str:
    cohorts = (site.cohort.subjects for site in intake.sites if not site.is_external)
    counts = Counter(subject.group for subjects in cohorts for subject in subjects)
    return listing(f"{name} ({count})" for name, count in counts.items()) or "none"


def _remedy(intake: Intake, fewest: int) -> str:
    remedy = f"Add subjects, or map the table's names in {intake.sites[0].settings.section}.groups."
    for task in intake.job.tasks:
        if min(_class_sizes(intake.roster(task, ProtocolSettings())).values()) >= fewest:
            return f"{remedy} Or run another task, such as {phrasing.only('task', task)}."
    return remedy
