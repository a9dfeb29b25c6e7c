"""Write a first job for a cohort, and say what was guessed."""

import itertools
import re
import shlex
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from eegdem.cohorts.codebook import group_name
from eegdem.cohorts.diagnoses import MOST_GROUPS, Standing, standings_of
from eegdem.cohorts.guessing import guess_cohort, targets_of
from eegdem.cohorts.visits import UNGROUPED, Cohort, missing_file_messages, numbers
from eegdem.errors import InputError, listing, printable, raise_all
from eegdem.phrasing import as_yaml, joined
from eegdem.recordings.channels import TEN_TWENTY
from eegdem.recordings.channels.caps import likely_cap
from eegdem.recordings.formats import read_in_child
from eegdem.recordings.settings import DataSettings
from eegdem.settings.files import validate

_ROLES = {
    "file": "file",
    "id": "person",
    "visit": "visit",
    "group": "group",
    "age": "age",
    "sex": "sex",
}
_WITHOUT = {
    "visit": "each person has one visit",
    "age": "nothing is adjusted for age",
    "sex": "nothing is adjusted for sex",
}
_LONGEST_NAME = 40


@dataclass(frozen=True)
class JobDraft:
    """The job at `path`. `groups` counts people, and `targets` are the table's numeric columns.

    `questions` are those of the `undecided` points that must be settled before the job can run.
    """

    path: Path
    columns: dict[str, str]
    groups: dict[str, int]
    tasks: list[str]
    targets: list[str]
    guesses: list[str]
    undecided: list[str]
    notes: list[str]
    questions: list[str]


def draft_job(
    folder: Path, path: Path, given: Mapping[str, Any], question: str | None = None
) -> tuple[JobDraft, str]:
    """The draft and its text. `given` are settings under `data`, which no guess replaces.

    `question` is what the caller could not decide, if it drafted the cohort's table.
    """
    validate(DataSettings, dict(given), "data")
    cohort, guessed = guess_cohort(folder, dict(given))
    if question:
        cohort.ask(question)
    data = guessed | dict(given)
    settings = DataSettings(**data)
    if cohort.visits.empty:
        raise_all(
            cohort.problems or missing_file_messages(cohort, cohort.without_file, settings)[0]
        )
        raise InputError("it has no recording of anyone in its table.", "Add them.", folder)
    listed = list(given.get("groups", ()))
    groups = _people_by_group(cohort, listed)
    if len(groups) > 2 * MOST_GROUPS:
        raise InputError(
            f"{len(groups)} groups ({listing(groups, 5)}) are too many to compare in pairs.",
            f"Name another column with {settings.override('group_column', 'NAME')}.",
            cohort.table,
        )
    tasks = _tasks(list(groups))
    only = next(iter(groups))
    if not tasks and only != UNGROUPED and not group_name(only, settings.groups):
        # A run refuses a group that neither a task nor `data.groups` names.
        data["groups"] = {**data.get("groups", {}), only: only}
    questions = [
        *_questions(cohort, groups),
        *_unknown_patients(cohort, list(groups), listed),
        *_unreadable(cohort, settings),
    ]
    draft = JobDraft(
        path=path,
        columns={name: cohort.roles[role] for role, name in _ROLES.items() if role in cohort.roles},
        groups=groups,
        tasks=list(tasks),
        targets=[name for name, values in cohort.columns.items() if numbers(values).nunique() > 1],
        guesses=_guesses(cohort, guessed),
        undecided=[*questions, *_gaps(cohort, groups)],
        notes=[note for note in cohort.notes if note not in questions],
        questions=questions,
    )
    return draft, _text(draft, folder, data, tasks, targets_of(cohort))


def _people_by_group(cohort: Cohort, listed: Sequence[str]) -> dict[str, int]:
    """The size of each group, from the most impaired to the controls.

    Where names do not give the order, those that the user `listed` in `data.groups` keep theirs.
    """
    spelling = {group.casefold(): group for group in reversed(cohort.visits.group.tolist())}
    members = {
        (spelling[visit.group.casefold()], visit.person) for visit in cohort.visits.itertuples()
    }
    sizes = Counter(group for group, _ in members)
    standings = standings_of({group: cohort.meaning(group) for group in sizes})

    def place(group: str) -> tuple[Standing, int, bool, str]:
        in_list = listed.index(group) if group in listed else len(listed)
        is_mild = "mild" in f"{group} {cohort.meaning(group)}".casefold()
        return standings[group], in_list, is_mild, group.casefold()

    return {group: sizes[group] for group in sorted(sizes, key=place)}


def _unknown_patients(cohort: Cohort, groups: Sequence[str], listed: Sequence[str]) -> list[str]:
    """Ask who the patients are, if only the alphabet would decide it."""
    standings = standings_of({group: cohort.meaning(group) for group in groups})
    unknown = [group for group in groups if standings[group] == Standing.UNKNOWN]
    if len(groups) < 2 or set(unknown) <= set(listed):
        return []
    # Beside people with subjective complaints, an unknown group may be either.
    if len(unknown) < len(groups) and max(standings.values()) != Standing.SUBJECTIVE:
        return []
    return [
        f"Nothing says whether {joined(unknown)} are patients or controls. Put the patients first "
        "in each task, or name the groups in data.groups with the patients first. If they are not "
        "your groups, give the diagnoses in a table and name its column in data.group_column."
    ]


def _tasks(groups: list[str]) -> dict[str, dict[str, str]]:
    """One for each pair of groups, and one for all of them."""
    words = {group: re.sub(r"\W+", "_", group.casefold()).strip("_") for group in groups}
    if len(set(words.values()) - {""}) < len(groups):
        words = {group: f"{words[group]}{number}" for number, group in enumerate(groups, 1)}
    tasks = {}
    compared = list(itertools.combinations(groups, 2))
    for members in [*compared, groups] if len(groups) > 2 else compared:
        name = "-".join(words[group] for group in members)
        is_long = len(members) > 2 and len(name) > _LONGEST_NAME
        tasks["all" if is_long else name] = {group: group for group in members}
    return tasks


def _guesses(cohort: Cohort, guessed: Mapping[str, Any]) -> list[str]:
    lines = [] if cohort.table == cohort.folder else [f"table: {cohort.table.name}"]
    lines += [
        f"{name}: the column {cohort.roles[role]}"
        for role, name in _ROLES.items()
        if role in cohort.roles
    ]
    if spelled := [f"{code} is {group}" for code, group in cohort.groups.items() if code != group]:
        lines.append(f"spellings of groups: {listing(spelled)}")
    if "groups" in guessed:
        lines.append(f"these name groups as they stand: {listing(guessed['groups'])}")
    if "exclude" in guessed:
        lines.append(f"left out, for lack of a row, group or file: {listing(guessed['exclude'])}")
    if len(cohort.without_file):
        lines.append(f"left out, for lack of a file: {listing(cohort.without_file.id)}")
    return lines


def _questions(cohort: Cohort, groups: Mapping[str, int]) -> list[str]:
    lines = [*map(str, cohort.problems), *cohort.questions]
    if len(groups) < 2 and not targets_of(cohort):
        lines.append("There is one group, so there is no task. Add people of another group.")
    return lines


def _gaps(cohort: Cohort, groups: Mapping[str, int]) -> list[str]:
    """What the job can run without."""
    lines = []
    has_visits = any(cohort.visits.visit)
    for role, consequence in _WITHOUT.items() if cohort.roles else ():
        if role not in cohort.roles and not (role == "visit" and has_visits):
            lines.append(
                f"No column gives the {role}, so {consequence}. If one does, name it in "
                f"data.{role}_column."
            )
    predicts_age = len(groups) < 2 and targets_of(cohort) == [cohort.roles.get("age")]
    if predicts_age:
        lines.append(
            "The job predicts age, since there are no patients and no scores. To compare these "
            "people with the age norms too, run `eegdem download norms --norms`, and add "
            "`norms: norms` to the job."
        )
    if UNGROUPED in groups:
        target = "age" if predicts_age else "the table's scores"
        lines.append(
            f"No column gives the diagnosis, so the job predicts {target}. If one does, name it "
            "in data.group_column."
        )
    elif small := [group for group, size in groups.items() if size < 3]:
        lines.append(
            f"{listing(small)} may have too few people for a task. To join groups, or spellings "
            "of one, list them under one name in data.groups."
        )
    return lines


def _unreadable(cohort: Cohort, settings: DataSettings) -> list[str]:
    """What the first recording needs from the job, such as a rate or a cap."""
    file = cohort.visits.files.iloc[0][0]
    try:
        recording = read_in_child(file, settings)
    except InputError as error:
        return [str(error)]
    if len(set(recording.names) & set(TEN_TWENTY)) >= 3 or settings.channels != "10-20":
        return []
    cap = likely_cap(recording.labels)
    return [
        f"{file}: its channels ({listing(recording.labels, 3)}) have no 10-20 names. Name the cap "
        f"in data.cap{f' (perhaps {cap})' if cap else ''}, or the channels in data.rename."
    ]


def _text(
    draft: JobDraft,
    folder: Path,
    data: Mapping[str, Any],
    tasks: Mapping[str, Any],
    scores: Sequence[str],
) -> str:
    command = shlex.join(["eegdem", "run", str(draft.path), "--data", str(folder), "--out", "out"])
    sizes = listing((f"{group} {size}" for group, size in draft.groups.items()), 2 * MOST_GROUPS)
    targets = list(scores or draft.targets)[:3]
    subject = joined(draft.groups if tasks else targets) or "A cohort"
    lines = [f"# Run it with: {command}", "extends: standard"]
    lines.append(f"title: {as_yaml(f'{subject} in resting EEG')}")
    if not re.fullmatch(r"(?!(features|folds|analyses)$)\w[\w .+()-]{0,99}", draft.path.stem, re.I):
        lines.append("name: study")
    lines += [
        "",
        "# What was guessed. Settings such as data.group_column or data.age_column change it.",
        *(f"#   {guess}" for guess in draft.guesses),
        *(f"# To decide: {line}" for line in draft.undecided),
    ]
    if data:
        lines += ["data:", *(f"  {name}: {as_yaml(value)}" for name, value in data.items())]
    if tasks:
        lines += [
            "",
            f"# People in each group: {sizes}. The first class of a task is the positive one.",
            "tasks:",
            *(f"  {as_yaml(name)}: {as_yaml(classes)}" for name, classes in tasks.items()),
            "grid:",
            f"  task: {as_yaml(list(tasks))}",
        ]
    if targets:
        lines += [
            "",
            f"# Numeric columns, each a possible target to predict: {listing(draft.targets, 40)}",
            f"{'# ' if tasks else ''}targets: {as_yaml(targets)}",
        ]
    # A line break in a name must not end its comment.
    return "".join(printable(line).replace("\n", " ") + "\n" for line in lines)
