"""The table of visits, which says who is in a study.

A visit is what has features and a diagnosis of its own. The table is a DataFrame with a row for
each, in order of cohort, person and time. That order decides the splits, so never sort it.

    id             The person's id, or PERSON@VISIT if they have several visits. Also the index
    person         The independent unit
    visit          The visit's label as the cohort spells it, or ""
    visit_order    0 for a person's first visit
    group          The diagnosis
    age, sex, mmse NaN or None where unknown
    files          Its recordings. A visit from an export has none
    open_files     Its recordings with open eyes, which only alpha reactivity reads
    column:NAME    Another column of the participants table: a number, a text or None

A run adds these:

    cohort         "" if the run has one cohort. Otherwise it also stands before each id
    site           The cohort, and the table's hospital or device
    public_id      What the visit is called in files that may be handed on
    descriptor:NAME  How it was recorded
    recordings     The key of each recording. `fingerprints` and `hashes` identify them too
    unmatched      Whether `data.match` leaves its person out of every cell
    used           Whether a cell in the job's outputs takes it
    key            The key of its features in the store
    epochs         How many were kept, or 0. `amplitude_uv` and `quality` describe them
"""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from eegdem.cohorts.codebook import Codebook
from eegdem.errors import Problem, listing
from eegdem.recordings.settings import DataSettings
from eegdem.recordings.tables import matching_columns

if TYPE_CHECKING:
    from eegdem.cohorts.participants import Participant

SHOWN = 5  # ids in one message
COLUMN, DESCRIPTOR = "column:", "descriptor:"
EXTERNAL = "external"  # the cohort that is tested on, and never trained on
UNGROUPED = "all"  # the group of everyone in a table without diagnoses
USUAL_COLUMNS = ("age", "sex", "mmse")
_ALWAYS = ("id", "person", "visit", "visit_order", "group", *USUAL_COLUMNS, "files")
_OF_A_RUN = ("cohort", "site", "public_id", "recordings", "key", "epochs", "used", "unmatched")
_TYPES = {
    "visit_order": int,
    "age": float,
    "mmse": float,
    "epochs": int,
    "amplitude_uv": float,
    "unmatched": bool,
}

Row = dict[str, Any]


def table_of(rows: Iterable[Mapping[str, Any]]) -> pd.DataFrame:
    """The table of these visits. No type is guessed, so the id 007 stays text."""
    rows = list(rows)
    names = dict.fromkeys([*_ALWAYS, *(name for row in rows for name in row)])
    if not rows:
        names |= dict.fromkeys(_OF_A_RUN)
    visits = pd.DataFrame(
        {name: [row.get(name) for row in rows] for name in names},
        index=pd.Index([row["id"] for row in rows], dtype=object),
        dtype=object,
    )
    return visits.astype({name: kind for name, kind in _TYPES.items() if name in names})


def rows_of(visits: pd.DataFrame) -> list[Row]:
    """The inverse of `table_of`, with None for whatever is unknown."""
    return visits.astype(object).where(visits.notna(), None).to_dict("records")


def prefixed(prefix: str, values: Mapping[str, Any]) -> Row:
    """A visit's table columns or descriptors, under the names that they have among the visits."""
    return {prefix + name: value for name, value in values.items()}


def section(visits: pd.DataFrame, prefix: str) -> pd.DataFrame:
    """The table's columns, or the descriptors, under their own names."""
    names = [name for name in visits.columns if name.startswith(prefix)]
    return visits[names].rename(columns=lambda name: name.removeprefix(prefix))


def column(visits: pd.DataFrame, name: str) -> pd.Series:
    """A column of the participants table in any spelling, with None where it is unknown.

    Age, sex and MMSE are found by those names, whatever the table calls them.
    """
    if name.casefold() in USUAL_COLUMNS:
        values = visits[name.casefold()]
    else:
        columns = section(visits, COLUMN)
        found = matching_columns(name, list(columns))
        values = columns[found[0]] if len(found) == 1 else pd.Series(None, visits.index, object)
    return values.astype(object).where(values.notna(), None)


def columns(visits: pd.DataFrame, names: Iterable[str]) -> pd.DataFrame:
    return pd.DataFrame({name: column(visits, name) for name in names}, visits.index, dtype=object)


def numbers(values: pd.Series) -> pd.Series:
    """A column as floats, with NaN in the place of texts."""
    return values.map(lambda value: value if isinstance(value, float) else None).astype(float)


def first_visits(visits: pd.DataFrame) -> pd.DataFrame:
    """Each person once."""
    return visits.drop_duplicates("person")


def diagnoses(visits: pd.DataFrame) -> pd.Series:
    """For each visit, all that its person was diagnosed with, as in "CN, then AD".

    If the same diagnoses also occur in another order, they are joined by "and" instead.
    """
    histories = visits.groupby("person").group.agg(lambda groups: tuple(dict.fromkeys(groups)))
    orders = Counter(frozenset(history) for history in set(histories))

    def name(history: tuple[str, ...]) -> str:
        has_one_order = orders[frozenset(history)] == 1
        return ", then ".join(history) if has_one_order else " and ".join(sorted(history))

    return visits.person.map(histories.map(name))


@dataclass
class Cohort:
    """What one folder holds. `problems` must stop a run, and `notes` need not."""

    folder: Path
    table: Path  # the folder itself, if its subfolders give the groups
    simulated: bool = False
    visits: pd.DataFrame = field(default_factory=lambda: table_of([]))
    without_file: pd.DataFrame = field(default_factory=lambda: table_of([]))
    problems: list[Problem] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    questions: list[str] = field(default_factory=list)  # those notes that `init` asks about
    roles: dict[str, str] = field(default_factory=dict)  # such as {"group": "Diagnosis"}
    groups: dict[str, str] = field(default_factory=dict)  # the group of each spelling
    entries: list["Participant"] = field(default_factory=list)  # all rows, chosen or not
    codebook: Codebook = field(default_factory=Codebook)
    incomplete: list[str] = field(default_factory=list)  # ids without a row, group or recording
    left_out: dict[str, str] = field(default_factory=dict)  # people whom the job drops, and why

    @property
    def columns(self) -> pd.DataFrame:
        """The other columns of its participants table."""
        return section(self.visits, COLUMN)

    def ask(self, question: str) -> None:
        """Note a guess that only the user can confirm. A run goes on with it, and `init` asks."""
        self.notes.append(question)
        self.questions.append(question)

    def meaning(self, group: str) -> str:
        """What the codebook says of a group that is called by its code, or nothing."""
        return self.codebook.meaning(self.roles.get("group", ""), group)


def missing_file_messages(
    cohort: Cohort, missing: pd.DataFrame, settings: DataSettings
) -> tuple[list[Problem], list[str]]:
    """Name the people who have a row and no recording, as (problems, notes).

    A missing recording is an accident, and so a problem. The exception is a folder that holds
    under half of its table: that is a deliberate subset, as `eegdem download --subjects` leaves it.
    """
    if missing.empty:
        return [], []
    count = f" ({len(missing)} subjects)" if len(missing) > SHOWN else ""
    cause = f"no recording of {listing(missing.id, SHOWN)}{count}."
    is_subset = 0 < len(cohort.visits) < len(cohort.without_file)
    if is_subset if settings.skip_missing is None else settings.skip_missing:
        return [], [f"{cohort.table}: {cause} They are left out."]
    remedy = (
        f"Add the files, or pass {settings.override('exclude', ['ID', '...'])} or "
        f"{settings.override('skip_missing', True)}."
    )
    if cohort.visits.empty:
        remedy = "Name each file or its folder after its subject, or give the table a file column."
    return [Problem(cause, remedy, cohort.table)], []
