"""Which cells the cohorts are large enough for."""

from collections.abc import Collection, Iterable

import pandas as pd

from eegdem import phrasing
from eegdem.cohorts.visits import EXTERNAL, first_visits
from eegdem.errors import Problem, listing
from eegdem.evaluation.cell import Cell, CellName
from eegdem.evaluation.recipes import Nested
from eegdem.evaluation.targets import Target
from eegdem.planning.cohorts import Cohorts

_FEWEST_WITH_A_VALUE = 6


def size_problems(cohorts: Cohorts, cells: Iterable[Cell]) -> list[Problem]:
    """Why a task's classes are too small for its protocol, where they are."""
    distinct = {(c.name.task, c.name.protocol, isinstance(c.recipe, Nested)): c for c in cells}
    tables = listing(one.table for name, one in cohorts.members.items() if name != EXTERNAL)
    problems = []
    for cell in distinct.values():
        if cell.target.is_number:
            problems += [problem.at(tables) for problem in _number_problems(cell)]
        else:
            problems += _class_problems(cohorts, cell, tables)
    return problems


def allowed_cells(
    cohorts: Cohorts, cells: list[Cell], optional: Collection[CellName]
) -> tuple[list[Cell], list[str]]:
    """Leave out the optional cells that the cohorts cannot fill, with notes.

    If none would be left, all are kept, so that their problems are raised.
    """
    kept = [cell for cell in cells if cell.name not in optional or is_allowed(cohorts, cell)]
    if not kept:
        return cells, []
    tasks, notes = {cell.name.task for cell in kept}, []
    dropped = dict.fromkeys(cell.name.task for cell in cells if cell not in kept)
    if absent := [task for task in dropped if task not in tasks]:
        notes.append(
            f"Left out, for lack of subjects: {listing(absent)}. Groups: {_groups(cohorts)}."
        )
    if unsplit := [task for task in dropped if task in tasks]:
        notes.append(
            f"No cohort is left out in {listing(unsplit)}, since the others would have too few "
            "subjects of a class to train on."
        )
    return kept, notes


def is_allowed(cohorts: Cohorts, cell: Cell) -> bool:
    """An optional task also needs each of its groups, or it would repeat a smaller one."""
    groups = {group.casefold() for members in cell.target.groups.values() for group in members}
    has_groups = groups <= {group.casefold() for group in cohorts.visits.group}
    return (has_groups or not cohorts.job.optional_tasks) and not size_problems(cohorts, [cell])


def _class_problems(cohorts: Cohorts, cell: Cell, tables: str) -> list[Problem]:
    task, protocol, fewest = cell.name.task, cell.protocol, _fewest_in_a_class(cell)
    sizes = _class_sizes(cell.target, cell.trained)
    problems = [
        Problem(
            f"task {task} has {size} subject(s) in class {name}, and needs at least {fewest}. "
            f"Groups with recordings: {_groups(cohorts)}.",
            _remedy(cohorts, fewest),
            tables,
        )
        for name, size in sizes.items()
        if size < fewest
    ]
    if (most := protocol.training_subjects) and most < fewest * len(sizes):
        cause = f"Task {task} has {len(sizes)} classes, so it cannot be trained on {most} people."
        remedy = f"Raise the protocol's training_subjects to {fewest * len(sizes)} or more."
        problems.append(Problem(cause, remedy))
    people = cell.trained.person.nunique()
    if protocol.split == "kfold" and protocol.unit == "subject" and 0 < people < protocol.folds:
        cause = f"task {task} has {people} subjects for {protocol.folds} folds."
        problems.append(Problem(cause, "Lower the protocol's folds.", tables))
    if protocol.split == "external":
        problems += _external_problems(cohorts, cell)
    if protocol.split == "cohort" and not problems:
        problems += _cohort_problems(cell, fewest)
    return problems


def _fewest_in_a_class(cell: Cell) -> int:
    """A fit needs two. Inner folds split the training people again, and so need more."""
    if not isinstance(cell.recipe, Nested):
        return 2
    return 4 if cell.protocol.split == "kfold" and cell.protocol.folds == 2 else 3


def _number_problems(cell: Cell) -> list[Problem]:
    name, protocol, needed = cell.name.task, cell.protocol, _FEWEST_WITH_A_VALUE
    people = first_visits(cell.trained).cohort.value_counts()
    sizes = {"train on": people.sum()}
    if protocol.split == "kfold":
        needed = max(needed, protocol.folds)
    elif protocol.split == "external":
        sizes["test on"] = cell.tested.person.nunique()
    elif protocol.split == "cohort":
        sizes["train on without the largest cohort"] = people.iloc[1:].sum()
    causes = [
        f"target {name} has {size} people with a value to {use}, and needs at least {needed}."
        for use, size in sizes.items()
        if size < needed
    ]
    if len(set(cell.design.values)) == 1:
        causes.append(f"target {name} is {cell.design.values[0]:g} for everyone.")
    return [Problem(cause, "Add values, or take it out of targets.") for cause in causes[:1]]


def _external_problems(cohorts: Cohorts, cell: Cell) -> list[Problem]:
    task = cell.name.task
    if cell.tested.empty:
        remedy = f"Name a second cohort with {phrasing.option('external')}."
        return [Problem(f"Task {task} has no subject to test on.", remedy)]
    if absent := [
        name for name, size in _class_sizes(cell.target, cell.tested).items() if not size
    ]:
        cause = f"task {task} has no subject in class {listing(absent)} to test on."
        remedy = (
            f"Choose a task with {phrasing.option('only')}, or map the names in external.groups."
        )
        return [Problem(cause, remedy, cohorts.members[EXTERNAL].table)]
    return []


def _cohort_problems(cell: Cell, fewest: int) -> list[Problem]:
    task, visits = cell.name.task, cell.visits
    if visits.cohort.nunique() < 2:
        remedy = f"Give another folder as {phrasing.option('data')}."
        return [Problem(f"Task {task} has one cohort, so none can be left out.", remedy)]
    return [
        Problem(
            f"Without the cohort {cohort}, task {task} has {size} subject(s) in class {name} to "
            f"train on, and needs at least {fewest}.",
            "Add a cohort that has some, or choose another task.",
        )
        for cohort in visits.cohort.unique()
        for name, size in _class_sizes(cell.target, visits[visits.cohort != cohort]).items()
        if size < fewest
    ]


def _class_sizes(target: Target, visits: pd.DataFrame) -> dict[str, int]:
    """How many people have a visit in each class."""
    people = visits.person.groupby(target.values(visits)).nunique()
    return {name: int(people.get(label, 0)) for label, name in enumerate(target.classes)}


def _training_visits(cohorts: Cohorts) -> pd.DataFrame:
    visits = cohorts.visits
    return visits[(visits.cohort != EXTERNAL) & ~visits.unmatched]


def _groups(cohorts: Cohorts) -> str:
    counts = _training_visits(cohorts).groupby("group", sort=False).person.nunique()
    return listing(f"{name} ({count})" for name, count in counts.items()) or "none"


def _remedy(cohorts: Cohorts, fewest: int) -> str:
    section = next(iter(cohorts.settings.values())).section
    remedy = f"Add subjects, or map the table's names in {section}.groups."
    if cohorts.visits.unmatched.any():
        remedy = f"Only these have a match. Take a column out of {section}.match, or add subjects."
    for task in cohorts.job.tasks:
        sizes = _class_sizes(cohorts.job.target(task), _training_visits(cohorts))
        if min(sizes.values()) >= fewest:
            return f"{remedy} Or run another task, such as {phrasing.only('task', task)}."
    return remedy
