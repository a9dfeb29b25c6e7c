"""Join the cohorts of a run into one table of visits, and find what is wrong with them."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import Any

import pandas as pd

from eegdem.cohorts.matching import matched
from eegdem.cohorts.public_ids import public_ids
from eegdem.cohorts.visits import (
    COLUMN,
    DESCRIPTOR,
    EXTERNAL,
    UNGROUPED,
    USUAL_COLUMNS,
    Cohort,
    Row,
    column,
    columns,
    first_visits,
    missing_file_messages,
    numbers,
    prefixed,
    rows_of,
    table_of,
)
from eegdem.errors import InputError, Problem, listing, unknown
from eegdem.evaluation.targets import FEWEST_IN_A_CLASS, Target
from eegdem.export_layout import is_export
from eegdem.phrasing import joined
from eegdem.planning import decisions, exports
from eegdem.planning.recording_cache import RecordingCache
from eegdem.planning.recording_checks import check_recordings, descriptors_of, relevant
from eegdem.progress import Progress
from eegdem.recordings import checks
from eegdem.recordings.channels import TEN_TWENTY
from eegdem.recordings.settings import DataSettings
from eegdem.recordings.tables import fold_name, matching_columns
from eegdem.settings.job import Job
from eegdem.store import keys
from eegdem.store.exports.reading import Export

HOW_TO_NAME = "Name each folder, as in --data NAME=DIR."
_SITE_COLUMN = re.compile(
    "(recording|eeg|acquisition|study|clinical)?"
    "(site|cent(er|re)|hospital|clinic|institut(e|ion)|lab(oratory)?|location|room"
    "|device|amplifier|machine)(id|name|code|no|number)?"
)


@dataclass
class Cohorts:
    """The cohorts of a run by name, with an external one last. A run's only cohort is named ""."""

    job: Job
    cache: RecordingCache
    members: dict[str, Cohort] = field(default_factory=dict)
    settings: dict[str, DataSettings] = field(default_factory=dict)
    # For a cohort that comes from an export: that export, and its name in there.
    origins: dict[str, tuple[Export, str]] = field(default_factory=dict)
    channels: list[str] = field(default_factory=list)  # those that all of them share
    problems: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)  # recordings that a run goes without

    @cached_property
    def visits(self) -> pd.DataFrame:
        """Of the tables' columns it has those that the job reads. The others may name people."""
        visits = table_of(row for name in self.members for row in self._rows(name))
        unmatched = [person for name in self.members for person in self._unmatched(visits, name)]
        return visits.assign(unmatched=visits.person.isin(unmatched))

    @property
    def simulated(self) -> bool:
        return any(cohort.simulated for cohort in self.members.values())

    @property
    def exports(self) -> list[Export]:
        return list({export.folder: export for export, _ in self.origins.values()}.values())

    @property
    def features_version(self) -> int:
        """That of the exports, if there are any. `join_cohorts` lets a run have only one."""
        return self.exports[0].index.features_version if self.origins else keys.FEATURES_VERSION

    def data_settings(self) -> dict[str, dict[str, Any]]:
        """How each cohort's recordings were chosen and read, here or by an export's owner."""
        settings = self.settings | {
            name: export.index.data[inner] for name, (export, inner) in self.origins.items()
        }
        return {name: data.model_dump(mode="json") for name, data in settings.items()}

    def leave_out_crashed(self) -> None:
        """A reader that crashed costs its recording, and the run goes on with the others."""
        crashed = self.cache.crashed
        for cohort in self.members.values():
            rows = []
            for row in rows_of(cohort.visits):
                sound = tuple(file for file in row["files"] if file not in crashed)
                if sound or not row["files"]:
                    rows.append(row | {"files": sound})
            for person in set(cohort.visits.person) - {row["person"] for row in rows}:
                cohort.left_out[person] = "the reader of the recording crashed"
            cohort.visits = table_of(rows)
        self.failures = [str(self.cache.problems[file]) for file in sorted(crashed)]
        self.notes += [f"{failure} It is left out." for failure in self.failures]

    def left_out(self, analysed: pd.DataFrame, targets: Collection[Target]) -> dict[str, str]:
        """The people who have no visit among those `analysed` for the targets, with the reason."""
        reasons: dict[str, str] = {}
        for name, cohort in self.members.items():
            its_own = dict.fromkeys(cohort.without_file.person, "no recording") | cohort.left_out
            for visit in cohort.visits.itertuples():
                its_own[visit.person] = _why_in_no_cell(visit.group, targets)
                if name == EXTERNAL and not (analysed.cohort == EXTERNAL).any():
                    its_own[visit.person] = "the external cohort was not tested"
            reasons |= {_with_prefix(name, person): why for person, why in its_own.items()}
        for visit in self.visits[self.visits.unmatched].itertuples():
            reasons[visit.person] = f"no match on {joined(self.settings[visit.cohort].match)}"
        people = set(analysed.person)
        return {person: why for person, why in reasons.items() if person not in people}

    def check_recordings(self, visits: pd.DataFrame) -> tuple[list[str], list[str]]:
        """Return (problems, notes) about these visits' files."""
        problems, notes = list[str](), list[str]()
        for name, settings in self.settings.items():
            files = [file for files in visits.files[visits.cohort == name] for file in files]
            found = check_recordings(files, settings, self.cache, self.channels, self.job)
            problems += found[0]
            notes += found[1]
        return [*problems, *map(str, self._copies(visits))], notes

    def check_missing(self, targets: Collection[Target] | None) -> tuple[list[str], list[str]]:
        """Return (problems, notes) about rows without a file that the targets would have used."""
        problems, notes = list[str](), list[str]()
        for name, cohort in self.members.items():
            missing = cohort.without_file
            if targets is not None and len(missing):
                distinct = {target.name: target for target in targets}.values()
                wanted = {id for target in distinct for id in target.rows(missing).id}
                missing = missing[missing.id.isin(wanted)]
            found = missing_file_messages(cohort, missing, self.settings[name])
            problems += map(str, found[0])
            notes += found[1]
        return problems, notes

    def check_groups(self) -> list[str]:
        """Name the groups that the job has never heard of: they may be misspelt."""
        known = [UNGROUPED] if self.job.targets else []
        known += [group for settings in self.settings.values() for group in settings.groups]
        for classes in self.job.tasks.values():
            known += [group for groups in classes.values() for group in groups]
        folded, problems = {group.casefold() for group in known}, []
        for (name, group), members in self.visits.groupby(["cohort", "group"], sort=False):
            if group.casefold() not in folded:
                problems.append(
                    f"{self.members[name].table}: group {group!r} ({listing(members.id, 5)}) is "
                    f"not one of {listing(dict.fromkeys(known))}. Correct it, add it to "
                    f"{self.settings[name].section}.groups, or let eegdem's init write a job for "
                    "these groups."
                )
        return problems

    def check_columns(self) -> list[Problem]:
        """Name the job's columns that no table has, or whose cells cannot be used."""
        if self.visits.empty:
            return []
        cohorts, problems = list(self.members.values()), []
        header = list(dict.fromkeys(name for cohort in cohorts for name in cohort.columns))
        for name, setting in self.job.columns.items():
            if name.casefold() not in USUAL_COLUMNS and not matching_columns(name, header):
                cause = unknown("column", name, header)
                problems.append(Problem(cause, f"Correct the job's {setting}.", cohorts[0].table))
            values = column(self.visits, name).dropna()
            texts = values[numbers(values).isna()]
            if len(texts) and (setting == "targets" or len(texts) < len(values) / 2):
                visit = texts.index[0]
                cause = f"column {name} holds {texts[visit]!r} for {visit}, which is no number."
                remedy = f"Correct or empty such cells, or take it out of the job's {setting}."
                problems.append(
                    Problem(cause, remedy, self.members[self.visits.cohort[visit]].table)
                )
        if not problems and self.visits.unmatched.all():
            cause = "nobody has a match in every other group."
            remedy = "Take a column out of data.match, or fill in its empty cells."
            problems.append(Problem(cause, remedy, cohorts[0].table))
        return problems

    def _rows(self, name: str) -> list[Row]:
        """One cohort's part of the run's table."""
        cohort = self.members[name]
        places = [] if name in self.origins else _site_columns(cohort)
        read = columns(cohort.visits, self.job.columns).to_dict("index")
        shown_as = public_ids(cohort)
        rows = []
        for found in rows_of(cohort.visits):
            row = {key: value for key, value in found.items() if not key.startswith(COLUMN)}
            if name in self.origins:
                sites, descriptors = [row["site"]], relevant(row.pop("descriptors"), self.job)
            else:
                sites = [_site_name(found[COLUMN + place]) for place in places]
                row |= self._identity(row["files"], row.get("open_files") or (), name)
                facts = self.cache.facts_of(row["files"])
                descriptors = descriptors_of(facts, self.channels, self.job)
                stated = row.pop("state", None)
                descriptors["state"] = descriptors["state"] or stated
            row |= prefixed(COLUMN, read[found["id"]]) | prefixed(DESCRIPTOR, descriptors)
            row |= {
                "id": _with_prefix(name, found["id"]),
                "person": _with_prefix(name, found["person"]),
                "public_id": _with_prefix(name, shown_as[found["id"]]),
                "cohort": name,
                "site": " ".join(filter(None, [name, *sites])),
            }
            rows.append(row)
        return rows

    def _unmatched(self, visits: pd.DataFrame, cohort: str) -> set[str]:
        """The people whom `data.match` leaves out. Only the groups in the job's grid take part."""
        if not (names := self.settings[cohort].match):
            return set()
        people = first_visits(visits[visits.cohort == cohort])
        people = _in_the_grid(people, self.job, with_targets=False)
        groups = people.group.map(str.casefold)
        if groups.nunique() < 2:
            return set()
        # Everyone is matched to the smallest group, so one too small for a verdict is left out.
        is_large = groups.map(groups.value_counts()) >= FEWEST_IN_A_CLASS
        if groups[is_large].nunique() > 1:
            groups = groups[is_large]
        return set(people.person.drop(matched(columns(people.loc[groups.index], names), groups)))

    def _identity(self, files: Sequence[Path], open_files: Sequence[Path], cohort: str) -> Row:
        """What tells a visit's recordings from all others. It has no keys if one is unreadable."""
        readable = [file for file in files if file in self.cache.facts]
        opened = tuple(file for file in open_files if file in self.cache.facts)
        hashes = [list(self.cache.hashes[file].values()) for file in (*readable, *opened)]
        recordings = [keys.recording_key(of_file, self.settings[cohort]) for of_file in hashes]
        return {
            "open_files": opened,
            "recordings": recordings if readable == list(files) else None,
            "fingerprints": [self.cache.facts[file].fingerprint for file in readable],
            "hashes": [sha256 for of_file in hashes for sha256 in of_file],
        }

    def _copies(self, visits: pd.DataFrame) -> list[Problem]:
        """Recordings that hold one signal. One that stayed with an export's owner has no path."""
        recordings, fingerprints = [], dict[Path, str]()
        for visit in visits.itertuples():
            files = [file for file in visit.files if file in self.cache.facts]
            if not visit.files:
                folder, count = self.members[visit.cohort].folder, len(visit.fingerprints)
                files = [folder / f"{visit.id} #{number + 1}" for number in range(count)]
            recordings += [(visit.id, file) for file in files]
            fingerprints |= dict(zip(files, visit.fingerprints, strict=True))

        def exclusion(visit: str) -> str:
            name = visits.cohort[visit]
            return self.settings[name].override("exclude", visit.removeprefix(f"{name}:"))

        return checks.duplicate_problems(recordings, fingerprints, exclusion)


def join_cohorts(
    job: Job, data: Path | Mapping[str, Path], cache: RecordingCache, progress: Progress
) -> Cohorts:
    """`data` is one folder, or maps each cohort's name to its own."""
    folders = {data.absolute().name: data} if isinstance(data, Path) else data
    cohorts = Cohorts(job, cache)
    # `inspect` may be given a folder that happens to be named like the external cohort.
    training = sorted(folders.keys() - {EXTERNAL}) or [EXTERNAL]
    for given in dict.fromkeys([*training, *folders]):
        folder, is_only = folders[given].absolute(), training == [given]
        name = "" if is_only else given  # so that a single cohort's ids get no prefix
        settings = job.data if is_only and given not in job.cohorts else job.data_of(given)
        if is_export(folder):
            _add_export(cohorts, cache.export_in(folder), name, settings)
        else:
            cohort = cache.cohort_in(folder, settings, job)
            visits = cohort.visits
            cache.add(chain(*visits.files, *visits.get("open_files", ())), settings, progress)
            _add(cohorts, name, cohort, settings)
    if EXTERNAL in cohorts.members:
        cohorts.members[EXTERNAL] = cohorts.members.pop(EXTERNAL)
    _check_names(cohorts, [*training, *cohorts.origins])
    _choose_channels(cohorts)
    cohorts = _with_decisions(cohorts)
    _check_exports(cohorts)
    return cohorts


def _add(cohorts: Cohorts, name: str, cohort: Cohort, settings: DataSettings) -> None:
    if name in cohorts.members:
        cohorts.problems.append(f"Two cohorts are named {name!r}. {HOW_TO_NAME}")
    cohorts.members[name], cohorts.settings[name] = cohort, settings
    cohorts.problems += map(str, cohort.problems)
    cohorts.notes += cohort.notes


def _add_export(cohorts: Cohorts, export: Export, given: str, settings: DataSettings) -> None:
    """An export of several cohorts gives each of them, unless all of it is external."""
    inner_names = sorted(export.index.data)
    if given == EXTERNAL:
        _add(cohorts, EXTERNAL, exports.cohort_of(export, inner_names, settings), settings)
        cohorts.origins[EXTERNAL] = export, inner_names[0]
        return
    for inner in inner_names:
        name = EXTERNAL if inner == EXTERNAL else "-".join(filter(None, [given, inner]))
        its_settings = cohorts.job.data_of(name) if inner else settings
        _add(cohorts, name, exports.cohort_of(export, [inner], its_settings), its_settings)
        cohorts.origins[name] = export, inner


def _check_names(cohorts: Cohorts, given: Collection[str]) -> None:
    job = cohorts.job
    is_read_by_data = any(settings is job.data for settings in cohorts.settings.values())
    if job.data.exclude and not is_read_by_data:
        cohorts.problems.append(
            "data.exclude does not say which cohort it means. Move each id to "
            f"{listing(f'cohorts.{name}.exclude' for name in dict.fromkeys(given))}."
        )
    if unused := [name for name in job.cohorts if name not in given]:
        cohorts.notes.append(
            f"The job's settings for the cohort {listing(unused)} are not used: this run has "
            f"{listing(dict.fromkeys(filter(None, given)))}. {HOW_TO_NAME}"
        )
    ids = pd.Index(
        [_with_prefix(n, id) for n, one in cohorts.members.items() for id in one.visits.id]
    )
    if len(twice := ids[ids.duplicated()]):
        remedy = "Rename it in one table."
        raise InputError(f"Two cohorts have the id {listing(twice)}.", remedy)


def _choose_channels(cohorts: Cohorts) -> None:
    """Every visit has a say, so the channels do not depend on which tasks are run."""
    job, found = cohorts.job, {}
    for name, cohort in cohorts.members.items():
        # An external cohort that can be completed leaves the training cohort's channels alone.
        if name == EXTERNAL and job.preprocessing.interpolate:
            continue
        if facts := cohorts.cache.facts_of(chain(*cohort.visits.files)):
            found[cohort.folder] = checks.choose_channels(job.data.channels, facts)
        elif name in cohorts.origins:
            found[cohort.folder] = exports.channels_of(cohorts.origins[name][0], job)
    lists = list(found.values()) or [checks.choose_channels(job.data.channels, [])]
    cohorts.channels = [name for name in lists[0] if all(name in channels for channels in lists)]
    anywhere = dict.fromkeys(name for channels in lists for name in channels)
    for folder, channels in found.items():
        wanted = TEN_TWENTY if job.data.channels == "10-20" else anywhere
        if absent := [name for name in wanted if name not in channels]:
            cohorts.notes.append(
                f"{folder}: channel {listing(absent, 19)} is missing in every recording."
            )
    if len(found) > 1:
        shared = listing(cohorts.channels, 32) or "none"
        cohorts.notes.append(f"The cohorts share {len(cohorts.channels)} channels: {shared}.")


def _with_decisions(cohorts: Cohorts) -> Cohorts:
    """The same cohorts under a job whose automatic settings are decided.

    They are a new object, so that their table of visits is made anew under that job.
    """
    cache, asked = cohorts.cache, cohorts.job.preprocessing
    recordings = {
        name: cache.facts_of(chain(*cohort.visits.files))
        for name, cohort in cohorts.members.items()
    }
    held = [export.index.preprocessing for export in cohorts.exports]
    changes, notes = decisions.eye_artefacts(asked, recordings, held, cohorts.channels)
    if held:
        changes |= decisions.length_of_export(asked, held[0])
    else:
        compared = _in_the_grid(cohorts.visits, cohorts.job, with_targets=True)
        lengths, its_notes = decisions.equal_lengths(asked, compared, cache, cohorts.channels)
        changes, notes = changes | lengths, notes + its_notes
    job = cohorts.job.model_copy(update={"preprocessing": asked.model_copy(update=changes)})
    return replace(cohorts, job=job, notes=[*cohorts.notes, *notes])


def _check_exports(cohorts: Cohorts) -> None:
    """Beside recordings, `data` has to say how to read those, so there a difference is a note."""
    has_recordings = len(cohorts.origins) < len(cohorts.members)
    for name, (export, inner) in cohorts.origins.items():
        found = exports.data_differences(export, inner, cohorts.settings[name])
        if has_recordings:
            cohorts.notes += [f"{problem.where}: {problem.cause}" for problem in found]
        else:
            cohorts.problems += map(str, found)
    for export in cohorts.exports:
        cohorts.problems += map(str, exports.epoch_problems(export, cohorts.job, cohorts.channels))
    cohorts.problems += map(str, exports.version_problems(cohorts.exports, has_recordings))


def _in_the_grid(visits: pd.DataFrame, job: Job, *, with_targets: bool) -> pd.DataFrame:
    """The visits that the job's own tasks take, whatever `--only` selects."""
    names = {task for block in job.grid for task in block.task if task in job.tasks}
    if with_targets:
        names.update(job.targets)
    taken = {visit for name in names for visit in job.target(name).rows(visits).id}
    return visits[visits.id.isin(taken)]


def _why_in_no_cell(group: str, targets: Collection[Target]) -> str:
    reasons = []
    if not targets or not all(target.is_number for target in targets):
        reasons.append(f"group {group} is in no task that ran")
    if names := dict.fromkeys(target.name for target in targets if target.is_number):
        reasons.append(f"no value of {joined(names, 'or')}")
    return ", and ".join(reasons)


def _with_prefix(cohort: str, name: str) -> str:
    """Ids are prefixed with the cohort's name, unless the run has one cohort."""
    return f"{cohort}:{name}" if cohort else name


def _site_columns(cohort: Cohort) -> list[str]:
    """Those that are named like a site. One in which most people differ holds addresses."""
    people = first_visits(cohort.visits)
    named = [name for name in cohort.columns if _SITE_COLUMN.fullmatch(fold_name(name))]
    if people.empty:
        return []
    return [name for name in named if people[COLUMN + name].duplicated(keep=False).mean() >= 0.5]


def _site_name(value: float | str | None) -> str:
    return f"{value:.15g}" if isinstance(value, float) else value or "unknown"
