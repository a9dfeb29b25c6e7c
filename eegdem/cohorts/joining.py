"""Make the cohort's visits out of rows and their recordings, naming whatever does not fit."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from eegdem.cohorts import states
from eegdem.cohorts.codebook import group_of
from eegdem.cohorts.columns import match_key, visit_key
from eegdem.cohorts.participants import Participant, is_chosen, why_not_chosen
from eegdem.cohorts.values import MMSE, Value, sex_of, values_of
from eegdem.cohorts.visit_order import Occasion, date_column, in_order, is_date, is_day_first
from eegdem.cohorts.visits import COLUMN, SHOWN, UNGROUPED, Cohort, Row, prefixed, table_of
from eegdem.errors import Problem, listing
from eegdem.recordings.settings import DataSettings
from eegdem.recordings.tables import fold_name

_NAMING = ("id", "visit", "file", "group")  # the roles that are not among a visit's `columns`


class Join:
    """Fills in `cohort`. `found` maps each name that the folder has to its recordings, if any."""

    def __init__(
        self,
        cohort: Cohort,
        found: Mapping[str, Sequence[Path]],
        settings: DataSettings,
        state: str | None,
    ) -> None:
        self.state = state
        self.cohort, self.found, self.settings = cohort, found, settings
        self.codebook = cohort.codebook
        self.excluded = {exclusion_key(name): name for name in settings.exclude}
        self.names: dict[str, str] = {}  # each person's id as the folder spells it
        self.values: dict[str, dict[str, Value]] = {}  # by column and cell
        # One cause is one message: {(what is wrong, remedy): [(where, subject)]}
        self.causes: dict[tuple[str, str], list[tuple[str | Path, str]]] = defaultdict(list)
        self.day_first: bool | None = None  # of the table's dates
        self.unrecorded: list[str] = []
        self.visits: list[Row] = []
        self.without_file: list[Row] = []

    def add(self, entries: list[Participant]) -> None:
        cohort, settings = self.cohort, self.settings
        self.has_groups = any("group" in entry.roles for entry in entries)
        self._check_names(entries)
        kept = self._kept(entries)
        if self.state:
            asked = self.settings.entities.get("task", ())
            kept = states.in_state(kept, self.state, self._group, cohort, asked_tasks=asked)
        self._read_values(kept)
        self.day_first = is_day_first(map(_date_of, entries))
        people = defaultdict(list)
        for entry in kept:
            people[match_key(entry.person)].append(entry)
        for key, rows in people.items():
            self._add_person(self.names.get(key, rows[0].person), rows)
        self.visits.sort(key=lambda visit: (visit["person"], visit["visit_order"]))
        cohort.visits, cohort.without_file = table_of(self.visits), table_of(self.without_file)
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
            if exclusions := self.excluded.keys() & {(key, ""), _visit_of(entry)}:
                reasons[key] = entry.person, settings.why_excluded(self.excluded[min(exclusions)])
            elif not is_chosen(entry, settings):
                reasons.setdefault(key, (entry.person, why_not_chosen(entry, settings)))
            elif not entry.person:
                remedy = "Fill it in, or delete the row."
                cohort.problems.append(Problem("no subject id.", remedy, entry.row.where))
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
                f"rows{f', and none of {listing(gone, SHOWN)}' if gone else ''}."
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
                extent = f" in {len(rows)} rows" if len(rows) > 1 else ""
                self.cohort.notes.append(
                    f"{rows[0].where}: {column} {texts} {reason}, so it counts as unknown{extent}."
                )

    def _add_person(self, name: str, entries: list[Participant]) -> None:
        rows_by_visit = defaultdict(list)
        for entry in entries:
            rows_by_visit["" if self.settings.pool_visits else visit_key(entry.visit)].append(entry)
        are_consistent = [self._is_one_visit(name, rows) for rows in rows_by_visit.values()]
        if not all(are_consistent):
            return
        visits = {key: self._visit(name, rows) for key, rows in rows_by_visit.items()}
        recorded = {key: visit for key, visit in visits.items() if visit["files"]}
        if not recorded:
            self._add_unrecorded_person(next(iter(visits.values())), entries[0])
            return
        self.unrecorded += [f"{name}@{it['visit']}" for it in visits.values() if not it["files"]]
        occasions = [
            Occasion(visit["visit"], _date_of(rows_by_visit[key][0]), visit["age"])
            for key, visit in recorded.items()
        ]
        places, is_ambiguous = in_order(occasions, self.day_first)
        order = [list(recorded)[place] for place in places]
        if is_ambiguous:
            cause = "has visits whose order depends on whether their dates begin with the day"
            self.causes[cause, "Write the dates as 2021-09-05"].append((entries[0].row.path, name))
        # A table in long format often gives the sex once.
        sex = next((visit["sex"] for visit in visits.values() if visit["sex"]), None)
        for key, visit in recorded.items():
            visit["sex"] = visit["sex"] or sex
            if len(recorded) > 1:
                visit.update(id=f"{name}@{visit['visit']}", visit_order=order.index(key))
            if visit["group"]:
                self.visits.append(visit)
            else:
                where = rows_by_visit[key][0].row.where
                self._lacks("has no group", "Fill it in", where, visit["id"])

    def _add_unrecorded_person(self, visit: Row, entry: Participant) -> None:
        name = visit["person"]
        is_explained = any(problem.kind == "unplaced visit" for problem in self.cohort.problems)
        if match_key(name) not in self.names or self.settings.skip_missing:
            self.without_file.append(visit)
        elif not self.found[name] or not is_explained:
            cause = "has a folder, but no recording in it that the job selects"
            self._lacks(cause, "Add the file", entry.row.where, name)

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
        shown = f" ({listing(group or 'none' for group in groups)})" if len(groups) > 1 else ""
        same = next((key for key in self.causes if key[1] == remedy), None)
        key = same or (f"{cause} {lines}{shown}", remedy)
        self.causes[key].append((entries[0].row.path, name))
        return False

    def _visit(self, name: str, entries: list[Participant]) -> Row:
        first = entries[0]
        columns = {
            column: values.get(first.row.cells.get(column, ""))
            for column, values in self.values.items()
        }
        mmse = next((column for column in columns if MMSE.fullmatch(fold_name(column))), "")
        age, sex = (columns.get(first.roles.get(role, "")) for role in ("age", "sex"))
        if isinstance(age, float) and first.years_since_age:
            age = round(age + first.years_since_age, 2)
            if "baseline" not in fold_name(first.roles["age"]):
                columns[first.roles["age"]] = age
        score = columns.get(mmse)
        its_states = {states.state_of_file(one, file) for one in entries for file in one.files}
        return {
            "id": name,
            "person": name,
            "visit": "" if self.settings.pool_visits else first.visit,
            "visit_order": 0,
            "group": self._group(first),
            "age": age if isinstance(age, float) else None,
            "sex": sex if isinstance(sex, str) else None,
            "mmse": score if isinstance(score, float) else None,
            "files": tuple(sorted({file for entry in entries for file in entry.files})),
            "open_files": tuple(sorted({file for entry in entries for file in entry.open_files})),
            "state": ", ".join(sorted(filter(None, its_states))) or None,
            **prefixed(COLUMN, columns),
        }

    def _group(self, entry: Participant) -> str:
        if not self.has_groups:
            return UNGROUPED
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
        if returning := set(cohort.visits.person[cohort.visits.visit_order > 0]):
            cohort.notes.append(
                f"{len(returning)} of the people have several visits. Each visit has its own "
                "features and diagnosis, and a person's visits stay together in every split; "
                f"{settings.override('pool_visits', True)} makes one visit of them."
            )


def _date_of(entry: Participant) -> str:
    cell = entry.row.cells.get(date_column(entry.row.cells), "")
    return cell if is_date(cell) else entry.visit


def _visit_of(entry: Participant) -> tuple[str, str]:
    return match_key(entry.person), visit_key(entry.visit)


def exclusion_key(name: str) -> tuple[str, str]:
    """The keys of the person and the visit in `p01@2`. A person's id alone has no visit."""
    person, _, visit = name.rpartition("@") if "@" in name else (name, "", "")
    return match_key(person), visit_key(visit)


def _likewise(others: Iterable[str]) -> str:
    return f" The same goes for {names}." if (names := listing(others, SHOWN - 1)) else ""
