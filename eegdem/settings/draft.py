"""Write a first job for a cohort, and say what was guessed."""

import itertools
import re
import shlex
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from eegdem.errors import InputError, listing, printable, raise_all
from eegdem.recordings.channels import TEN_TWENTY
from eegdem.recordings.channels.caps import likely_cap
from eegdem.recordings.cohort import Cohort, missing_file_messages
from eegdem.recordings.cohort.guessing import MOST_GROUPS, guess_cohort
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
# The first class of a task is its positive one, so the less impaired groups come later.
_MILDER = (r"[an]*mci|mild.*", r"s[cm][dic]|subjective.*", r"cn|nc|normal.*|.*control.*|healthy.*")
_LONGEST_NAME = 40


@dataclass(frozen=True)
class JobDraft:
    """The job at `path`. `groups` counts people, and `targets` are the table's numeric columns."""

    path: Path
    columns: dict[str, str]
    groups: dict[str, int]
    tasks: list[str]
    targets: list[str]
    guesses: list[str]
    undecided: list[str]
    notes: list[str]


def draft_job(folder: Path, path: Path, given: Mapping[str, Any]) -> tuple[JobDraft, str]:
    """The draft and its text. `given` are settings under `data`, which no guess replaces."""
    validate(DataSettings, dict(given), "data")
    cohort, guessed = guess_cohort(folder, dict(given))
    data = guessed | dict(given)
    settings = DataSettings(**data)
    if not cohort.subjects:
        raise_all(
            cohort.problems or missing_file_messages(cohort, cohort.without_file, settings)[0]
        )
        raise InputError("it has no recording of anyone in its table.", "Add them.", folder)
    groups = _people_by_group(cohort)
    if len(groups) > 2 * MOST_GROUPS:
        raise InputError(
            f"{len(groups)} groups ({listing(groups, 5)}) are too many to compare in pairs.",
            f"Name another column with {settings.override('group_column', 'NAME')}.",
            cohort.table,
        )
    tasks = _tasks(list(groups))
    draft = JobDraft(
        path=path,
        columns={name: cohort.roles[role] for role, name in _ROLES.items() if role in cohort.roles},
        groups=groups,
        tasks=list(tasks),
        targets=[
            column
            for column in cohort.columns
            if len({v for s in cohort.subjects if isinstance(v := s.columns[column], float)}) > 1
        ],
        guesses=_guesses(cohort, guessed),
        undecided=[*_undecided(cohort, groups, settings), *_unreadable(cohort, settings)],
        notes=cohort.notes,
    )
    return draft, _text(draft, folder, data, tasks)


def _people_by_group(cohort: Cohort) -> dict[str, int]:
    spelling = {subject.group.casefold(): subject.group for subject in cohort.subjects[::-1]}
    members = {(spelling[subject.group.casefold()], subject.person) for subject in cohort.subjects}

    def place(group: str) -> tuple[int, str]:
        ranks = (rank for rank, it in enumerate(_MILDER, 1) if re.fullmatch(it, group.casefold()))
        return next(ranks, 0), group.casefold()

    sizes = Counter(group for group, _ in members)
    return {group: sizes[group] for group in sorted(sizes, key=place)}


def _tasks(groups: list[str]) -> dict[str, dict[str, str]]:
    """One for each pair of groups, and one for all of them."""
    words = {group: re.sub(r"\W+", "_", group.casefold()).strip("_") for group in groups}
    if len(set(words.values()) - {""}) < len(groups):
        words = {group: f"{words[group]}{number}" for number, group in enumerate(groups, 1)}
    tasks = {}
    for members in [*itertools.combinations(groups, 2), *[groups] * (len(groups) > 2)]:
        name = "-".join(words[group] for group in members)
        is_long = len(members) > 2 and len(name) > _LONGEST_NAME
        tasks["all" if is_long else name] = {group: group for group in members}
    return tasks


def _guesses(cohort: Cohort, guessed: Mapping[str, Any]) -> list[str]:
    lines = [f"table: {cohort.table.name}"] * (cohort.table != cohort.folder)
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
    if cohort.without_file:
        lines.append(f"left out, for lack of a file: {listing(s.id for s in cohort.without_file)}")
    return lines


def _undecided(cohort: Cohort, groups: Mapping[str, int], settings: DataSettings) -> list[str]:
    lines = list(map(str, cohort.problems))
    has_visits = any(subject.visit for subject in cohort.subjects)
    for role, consequence in _WITHOUT.items() if cohort.roles else ():
        if role not in cohort.roles and not (role == "visit" and has_visits):
            lines.append(
                f"No column gives the {role}, so {consequence}. If one does, name it in "
                f"data.{role}_column."
            )
    if len(groups) < 2:
        lines.append("There is one group, so there is no task. Add people of another group.")
    elif small := [group for group, size in groups.items() if size < 3]:
        lines.append(
            f"{listing(small)} may have too few people for a task. To join groups, or spellings "
            "of one, list them under one name in data.groups."
        )
    return lines


def _unreadable(cohort: Cohort, settings: DataSettings) -> list[str]:
    """What the first recording needs from the job, such as a rate or a cap."""
    file = cohort.subjects[0].files[0]
    try:
        recording = read_in_child(file, settings)
    except InputError as error:
        return [str(error)]
    if len(set(recording.names) & set(TEN_TWENTY)) >= 3 or settings.channels != "10-20":
        return []
    cap = likely_cap(recording.labels)
    return [
        f"{file}: its channels ({listing(recording.labels, 3)}) have no 10-20 names. Name the cap "
        f"in data.cap{f' (perhaps {cap})' * bool(cap)}, or the channels in data.rename."
    ]


def _text(draft: JobDraft, folder: Path, data: Mapping[str, Any], tasks: Mapping[str, Any]) -> str:
    command = shlex.join(["eegdem", "run", str(draft.path), "--data", str(folder), "--out", "out"])
    sizes = listing((f"{group} {size}" for group, size in draft.groups.items()), 2 * MOST_GROUPS)
    lines = [f"# Run it with: {command}", "extends: standard"]
    if not re.fullmatch(r"(?!(features|folds|analyses)$)\w[\w .+()-]{0,99}", draft.path.stem, re.I):
        lines.append("name: study")
    lines += [
        "",
        "# What was guessed. Settings such as data.group_column or data.age_column change it.",
    ]
    lines += [f"#   {guess}" for guess in draft.guesses]
    lines += [f"# To decide: {line}" for line in draft.undecided]
    lines += ["data:", *(f"  {name}: {_yaml(value)}" for name, value in data.items())] * bool(data)
    lines += [
        "",
        f"# People in each group: {sizes}. The first class of a task is the positive one.",
    ]
    if tasks:
        lines += ["tasks:", *(f"  {_yaml(name)}: {_yaml(it)}" for name, it in tasks.items())]
        lines += ["grid:", f"  task: {_yaml(list(tasks))}"]
    if draft.targets:
        scores = [column for column in draft.targets if column != draft.columns.get("age")]
        lines += [
            "",
            f"# Numeric columns, each a possible target to predict: {listing(draft.targets, 40)}",
            f"# targets: {_yaml((scores or draft.targets)[:3])}",
        ]
    # A line break in a name must not end its comment.
    return "".join(printable(line).replace("\n", " ") + "\n" for line in lines)


def _yaml(value: Any) -> str:
    """On one line, with whatever a job's reader would tidy spelled out."""

    def is_odd(text: str) -> bool:
        return not re.fullmatch(r"[^\W\d][\w .+-]*", text) or text.lower() in (
            "true",
            "false",
            "null",
        )

    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{_yaml(key)}: {_yaml(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_yaml, value)) + "]"
    if isinstance(value, str) and not is_odd(value):
        return value
    style = '"' if isinstance(value, str) else None
    return yaml.safe_dump(value, default_style=style, width=2**30).split("\n")[0]
