"""A cohort is one table with a row for each visit."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from eegdem.errors import Problem, listing
from eegdem.recordings.cohort.values import Value
from eegdem.recordings.settings import DataSettings
from eegdem.recordings.tables import fold_name, matching_columns

SHOWN = 5  # ids in one message


@dataclass(frozen=True)
class Subject:
    """One visit of one person: what has features and a diagnosis of its own.

    `id` is the person's where they have one visit, and `PERSON@VISIT` where they have several.
    """

    id: str
    group: str
    files: tuple[Path, ...]
    age: float | None = None
    sex: str | None = None
    mmse: float | None = None
    person: str = ""  # the independent unit; by default the id
    visit: str = ""  # as the table or the BIDS folder spells it, if either has visits
    visit_order: int = 0  # 0 for the person's first visit
    columns: Mapping[str, Value] = field(default_factory=dict, hash=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "person", self.person or self.id)

    def value(self, name: str) -> Value:
        """The cell of a column in any spelling, or None. Age, sex and MMSE need no such column."""
        if (usual := fold_name(name)) in ("age", "sex", "mmse") and name.casefold() == usual:
            return getattr(self, usual)
        found = matching_columns(name, self.columns)
        return self.columns[found[0]] if len(found) == 1 else None


@dataclass
class Cohort:
    """Visits in order of person and time. `problems` must stop a run, and `notes` need not."""

    folder: Path
    table: Path  # the folder itself, if its subfolders give the groups
    simulated: bool = False
    subjects: list[Subject] = field(default_factory=list)
    without_file: list[Subject] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    roles: dict[str, str] = field(default_factory=dict)  # such as {"group": "Diagnosis"}
    groups: dict[str, str] = field(default_factory=dict)  # the group of each spelling
    incomplete: list[str] = field(default_factory=list)  # ids without a row, group or recording
    left_out: dict[str, str] = field(default_factory=dict)  # people whom the job drops, and why

    @property
    def columns(self) -> list[str]:
        """The names in its visits' `columns`."""
        return list(dict.fromkeys(name for subject in self.subjects for name in subject.columns))


def missing_file_messages(
    cohort: Cohort, missing: list[Subject], settings: DataSettings
) -> tuple[list[Problem], list[str]]:
    """Name the subjects that have a row and no recording, as (problems, notes).

    A folder that holds under half of its table is a deliberate subset, as
    `eegdem download --subjects` leaves it. Otherwise a missing subject is an accident.
    """
    if not missing:
        return [], []
    count = f" ({len(missing)} subjects)" * (len(missing) > SHOWN)
    cause = f"no recording of {listing((subject.id for subject in missing), SHOWN)}{count}."
    is_subset = 0 < len(cohort.subjects) < len(cohort.without_file)
    if is_subset if settings.skip_missing is None else settings.skip_missing:
        return [], [f"{cohort.table}: {cause} They are left out."]
    remedy = (
        f"Add the files, or pass {settings.override('exclude', ['ID', '...'])} or "
        f"{settings.override('skip_missing', True)}."
    )
    if not cohort.subjects:
        remedy = "Name each file or its folder after its subject, or give the table a file column."
    return [Problem(cause, remedy, cohort.table)], []
