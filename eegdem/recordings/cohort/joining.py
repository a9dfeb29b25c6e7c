"""Make the cohort's visits out of rows and their recordings, naming whatever does not fit."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from eegdem.errors import InputError, Problem, listing
from eegdem.recordings.cohort.codebook import Codebook, group_of
from eegdem.recordings.cohort.columns import match_key, visit_key
from eegdem.recordings.cohort.participants import Participant, is_chosen
from eegdem.recordings.cohort.subjects import SHOWN, Cohort, Subject
from eegdem.recordings.cohort.values import MMSE, Value, sex_of, values_of
from eegdem.recordings.cohort.visits import in_order
from eegdem.recordings.settings import DataSettings
from eegdem.recordings.tables import fold_name
from eegdem.recordings.text import UNDECODED

_NAMING = ("id", "visit", "file", "group")  # the roles that are not among a visit's `columns`


class Join:
    """Fills in `cohort`. `found` maps each name that the folder has to its recordings, if any."""

    def __init__(
        self,
        cohort: Cohort,
        found: Mapping[str, Sequence[Path]],
        codebook: Codebook,
        settings: DataSettings,
    ) -> None:
        self.cohort, self.found, self.codebook, self.settings = cohort, found, codebook, settings
        self.excluded = {exclusion_key(name) for name in settings.exclude}
        self.names: dict[str, str] = {}  # each person's id as the folder spells it
        self.values: dict[str, dict[str, Value]] = {}  # by column and cell
        # One cause is one message: {(what is wrong, remedy): [(where, subject)]}
        self.causes: dict[tuple[str, str], list[tuple[str | Path, str]]] = defaultdict(list)
        self.unrecorded: list[str] = []

    def add(self, entries: list[Participant]) -> None:
        cohort, settings = self.cohort, self.settings
        self._check_names(entries)
        kept = self._kept(entries)
        self._read_values(kept)
        people = defaultdict(list)
        for entry in kept:
            people[match_key(entry.person)].append(entry)
        for key, rows in people.items():
            self._add_person(self.names.get(key, rows[0].person), rows)
        cohort.subjects.sort(key=lambda subject: (subject.person, subject.visit_order))
        self._report()
        if settings.exclude:
            cohort.notes.append(f"Excluded by the job: {listing(settings.exclude, 100)}.")
        cohort.notes[:] = dict.fromkeys(cohort.notes)

    def _check_names(self, entries: list[Participant]) -> None:
        cohort, settings = self.cohort, self.settings
        with_row = {match_key(entry.person) for entry in entries}
        for name, paths in self.found.items():
            key, path = match_key(name), paths[0] if paths else cohort.folder / name
            if key in self.names:
                cause = f"{name} reads as the same id as {self.names[key]}."
                cohort.problems.append(Problem(cause, "Rename.", path))
            elif paths and key not in with_row and (key, "") not in self.excluded:
                self._lacks(f"has no row in {cohort.table.name}", "Add one", path, name)
            self.names[key] = name
        known = {(key, "") for key in (*with_row, *self.names)} | set(map(_visit_of, entries))
        if strangers := [name for name in settings.exclude if exclusion_key(name) not in known]:
            cause = (
                f"{settings.section}.exclude names {listing(map(repr, strangers))}, and the cohort "
                "has no such subject."
            )
            remedy = "Correct it; write several as [ID, ID]."
            cohort.problems.append(Problem(cause, remedy, cohort.table))

    def _kept(self, entries: list[Participant]) -> list[Participant]:
        cohort, settings, kept, reasons = self.cohort, self.settings, [], {}
        for entry in entries:
            key = match_key(entry.person)
            if {(key, ""), _visit_of(entry)} & self.excluded:
                reasons[key] = entry.person, "excluded by the job"
            elif not is_chosen(entry, settings):
                reasons.setdefault(key, (entry.person, "has no row that the job chooses"))
            elif not entry.person:
                remedy = "Fill it in, or delete the row."
                cohort.problems.append(Problem("no subject id.", remedy, entry.row.where))
            elif any(UNDECODED in entry.cell(role) for role in _NAMING if role != "visit"):
                raise InputError(
                    "not UTF-8, and the file does not say which code page it uses.",
                    f"Save it as UTF-8, or pass {settings.override('encoding', 'cp1252')} (or your "
                    "code page).",
                    entry.row.where,
                )
            else:
                kept.append(entry)
        staying = {match_key(entry.person) for entry in kept}
        cohort.left_out = {
            self.names.get(key, name): reason
            for key, (name, reason) in reasons.items()
            if key and key not in staying
        }
        if settings.rows:
            chosen = [match_key(entry.person) for entry in entries if is_chosen(entry, settings)]
            gone = dict.fromkeys(it.person for it in entries if match_key(it.person) not in chosen)
            cohort.notes.append(
                f"{cohort.table}: {settings.section}.rows keeps {len(chosen)} of {len(entries)} "
                f"rows{f', and none of {listing(gone, SHOWN)}' * bool(gone)}."
            )
        return kept

    def _read_values(self, entries: list[Participant]) -> None:
        naming, ages, sexes = (
            {entry.roles.get(role) for entry in entries for role in roles}
            for roles in (_NAMING, ["age"], ["sex"])
        )
        columns = dict.fromkeys(name for entry in entries for name in entry.row.cells)
        for column in (name for name in columns if name and name not in naming):
            cells = [entry.row.cells.get(column, "") for entry in entries]
            if column in sexes:
                values: dict[str, Value] = {it: sex_of(it, column, self.codebook) for it in cells}
                reasons = {it: "is neither F nor M" for it in cells if it and not values[it]}
            else:
                values, reasons = values_of(
                    column, cells, column in ages, self.codebook, self.settings
                )
            self.values[column] = values
            for reason in dict.fromkeys(reasons.values()):
                rows = [
                    e.row for e, it in zip(entries, cells, strict=True) if reasons.get(it) == reason
                ]
                texts = listing(dict.fromkeys(repr(row.cells[column]) for row in rows), SHOWN)
                self.cohort.notes.append(
                    f"{rows[0].where}: {column} {texts} {reason}, so it counts as unknown"
                    f"{f' in {len(rows)} rows' * (len(rows) > 1)}."
                )

    def _add_person(self, name: str, entries: list[Participant]) -> None:
        cohort, settings = self.cohort, self.settings
        is_pooled = settings.pool_visits
        visits = defaultdict(list)
        for entry in entries:
            visits["" if is_pooled else visit_key(entry.visit)].append(entry)
        if not all([self._is_one_visit(name, rows) for rows in visits.values()]):  # noqa: C419
            return
        subjects = {key: self._subject(name, rows) for key, rows in visits.items()}
        if not (recorded := {key: subject for key, subject in subjects.items() if subject.files}):
            if match_key(name) not in self.names or settings.skip_missing:
                cohort.without_file.append(next(iter(subjects.values())))
            elif not self.found[name] or not any(
                p.kind == "unplaced visit" for p in cohort.problems
            ):
                cause = "has a folder, but no recording in it that the job selects"
                self._lacks(cause, "Add the file", entries[0].row.where, name)
            return
        self.unrecorded += [f"{name}@{it.visit}" for it in subjects.values() if not it.files]
        order = in_order([(key, subject.age) for key, subject in recorded.items()])
        # A table in long format often gives the sex once.
        sex = next((subject.sex for subject in subjects.values() if subject.sex), None)
        for key, subject in recorded.items():
            subject = replace(subject, sex=subject.sex or sex)
            if len(recorded) > 1:
                subject = replace(
                    subject, id=f"{name}@{subject.visit}", visit_order=order.index(key)
                )
            if subject.group:
                cohort.subjects.append(subject)
            else:
                where = visits[key][0].row.where
                self._lacks("has no group", "Fill it in", where, subject.id)

    def _is_one_visit(self, name: str, entries: list[Participant]) -> bool:
        """Rows of one visit name different files, and one diagnosis."""
        lines = listing(entry.row.line for entry in entries)
        groups = dict.fromkeys(map(self._group, entries))
        if len({(visit_key(entry.visit), entry.cell("file")) for entry in entries}) < len(entries):
            cause, remedy = "is duplicated on lines", "Keep one row for each visit or file"
        elif len(groups) > 1:
            cause, remedy = "has different diagnoses on lines", "Give each visit one diagnosis"
        else:
            return True
        if self.settings.pool_visits:
            remedy += f", without {self.settings.section}.pool_visits"
        elif "visit" not in entries[0].roles:
            option = self.settings.override("visit_column", "NAME")
            remedy += f", name a column that tells the visits apart with {option}"
        shown = f" ({listing(group or 'none' for group in groups)})" * (len(groups) > 1)
        same = next((key for key in self.causes if key[1] == remedy), None)
        key = same or (f"{cause} {lines}{shown}", remedy)
        self.causes[key].append((entries[0].row.path, name))
        return False

    def _subject(self, name: str, entries: list[Participant]) -> Subject:
        first = entries[0]
        columns = {
            column: values.get(first.row.cells.get(column, ""))
            for column, values in self.values.items()
        }
        mmse = next((column for column in columns if MMSE.fullmatch(fold_name(column))), "")
        age, sex = (columns.get(first.roles.get(role, "")) for role in ("age", "sex"))
        return Subject(
            id=name,
            group=self._group(first),
            files=tuple(sorted({file for entry in entries for file in entry.files})),
            age=age if isinstance(age, float) else None,
            sex=sex if isinstance(sex, str) else None,
            mmse=score if isinstance(score := columns.get(mmse), float) else None,
            visit="" if self.settings.pool_visits else first.visit,
            columns=columns,
        )

    def _group(self, entry: Participant) -> str:
        code, column, cohort = entry.cell("group"), entry.roles.get("group", ""), self.cohort
        cohort.groups[code] = group_of(code, column, self.codebook, self.settings, cohort.notes)
        return cohort.groups[code]

    def _lacks(self, cause: str, remedy: str, where: str | Path, name: str) -> None:
        self.causes[cause, remedy].append((where, name))
        self.cohort.incomplete.append(name)

    def _report(self) -> None:
        cohort, settings = self.cohort, self.settings
        for (cause, remedy), places in self.causes.items():
            ids = [name for _, name in places]
            value = ids[0] if len(ids) == 1 else ids if len(ids) <= SHOWN else ["ID", "..."]
            cohort.problems.append(
                Problem(
                    f"{ids[0]} {cause}.{_likewise(ids[1:])}",
                    f"{remedy}, or pass {settings.override('exclude', value)}.",
                    places[0][0],
                )
            )
        if self.unrecorded:
            cohort.notes.append(
                f"{cohort.table}: no recording of the visits {listing(self.unrecorded, SHOWN)}. "
                "They are left out."
            )
        if returning := {subject.person for subject in cohort.subjects if subject.visit_order}:
            cohort.notes.append(
                f"{len(returning)} of the people have several visits. Each visit has its own "
                "features and diagnosis, and a person's visits stay together in every split; "
                f"{settings.override('pool_visits', True)} makes one visit of them."
            )


def _visit_of(entry: Participant) -> tuple[str, str]:
    return match_key(entry.person), visit_key(entry.visit)


def exclusion_key(name: str) -> tuple[str, str]:
    """The keys of the person and the visit in `p01@2`. A person's id alone has no visit."""
    person, _, visit = name.rpartition("@") if "@" in name else (name, "", "")
    return match_key(person), visit_key(visit)


def _likewise(others: Iterable[str]) -> str:
    return f" The same goes for {names}." if (names := listing(others, SHOWN - 1)) else ""
