"""An export as a cohort whose features exist already, and whether they are what a job needs."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

from pydantic import BaseModel

from eegdem import phrasing, plugins
from eegdem.cohorts.codebook import group_name
from eegdem.cohorts.joining import exclusion_key
from eegdem.cohorts.visits import COLUMN, Cohort, prefixed, table_of
from eegdem.errors import Problem, listing
from eegdem.export_layout import INDEX, JOB_FILE
from eegdem.recordings.channels import TEN_TWENTY
from eegdem.recordings.checks import choose_channels
from eegdem.recordings.settings import DataSettings
from eegdem.settings.job import Job
from eegdem.settings.public import PRIVATE
from eegdem.store.exports.reading import Export
from eegdem.store.features.store import EPOCH_VARIABLES, Transfer
from eegdem.store.keys import FEATURES_VERSION, digest

# The receiving job applies these itself, or they say nothing of the features and labels.
_FREE = ("channels", "groups", "exclude", "reasons", "match", "table", "encoding", "skip_missing")
_KIND = "other-features"


def cohort_of(export: Export, names: Sequence[str], settings: DataSettings) -> Cohort:
    """These of the export's cohorts as one. If there are several, their names stay in the ids."""
    index = export.index
    cohort = Cohort(export.folder, export.folder / INDEX, index.simulated)
    excluded, matched, rows = {exclusion_key(one): one for one in settings.exclude}, set(), []
    for slot, visit in enumerate(index.subjects):
        if visit.cohort not in names:
            continue
        prefix = f"{visit.cohort}:" if visit.cohort and len(names) == 1 else ""
        person = visit.person.removeprefix(prefix)
        if keys := excluded.keys() & map(exclusion_key, (person, f"{person}@{visit.visit}")):
            cohort.left_out[person] = settings.why_excluded(excluded[min(keys)])
            matched |= keys
            continue
        row = visit.model_dump(exclude={"columns", "cohort"}) | prefixed(COLUMN, visit.columns)
        row |= {
            "id": visit.id.removeprefix(prefix),
            "person": person,
            "group": group_name(visit.group, settings.groups) or visit.group,
            "files": (),
            "slot": slot,
            "hashes": visit.recordings,
            "recordings": [digest(key, index.features_version) for key in visit.recordings],
        }
        rows.append(row)
    cohort.visits = table_of(sorted(rows, key=lambda row: (row["person"], row["visit_order"])))
    groups = listing(sorted(set(cohort.visits.group)))
    cohort.notes.append(
        f"{export.folder}: an export, with features of the groups that its job used ({groups})."
    )
    if settings.exclude:
        cohort.notes.append(f"Excluded by the job: {listing(settings.exclude, 100)}.")
    if unmatched := [name for key, name in excluded.items() if key not in matched]:
        cohort.notes.append(  # its owner has probably excluded them, under their own ids
            f"{export.folder}: {settings.section}.exclude names {listing(unmatched)}, whom the "
            "export does not hold."
        )
    return cohort


def transfer(export: Export, slot: int, job: Job, measures: Iterable[str]) -> Transfer:
    """One visit's features as a copy, so that the workspace outlives the export."""
    names = {name: name for name in EPOCH_VARIABLES}
    names |= {name: str(name_in(export, job, name)) for name in measures}
    return Transfer(export.store, slot, export.receipts[slot], names, may_link=False)


def name_in(export: Export, job: Job, name: str) -> str | None:
    """What the export calls one of the job's measures, if it holds the very same one."""
    measure, held = job.features.measures[name], export.index.features
    if measure.is_plugin:
        module = measure.function.partition(":")[0]
        if export.index.plugins.get(module) != plugins.source_digest(measure.function):
            return None
    bands = list(job.features.bands_of(name).items())
    same = (
        theirs
        for theirs, other in held.measures.items()
        if other == measure and list(held.bands_of(theirs).items()) == bands
    )
    return next(same, None)


def data_differences(export: Export, name: str, settings: DataSettings) -> list[Problem]:
    """A setting that the job leaves at its default takes the export's value."""
    given = {field: value for field, value in settings.identity().items() if field not in _FREE}
    shown = [field for field in given if field not in PRIVATE]
    problems = list(
        _differences(export, settings.section, settings, export.index.data[name], shown)
    )
    for field in given.keys() & PRIVATE:
        if export.index.choices.get(name, {}).get(field) != digest(given[field]):
            cause = f"its recordings were chosen with another {settings.section}.{field}."
            remedy = "Take that setting out of this job, or agree on it with the export's owner."
            problems.append(Problem(cause, remedy, export.folder, _KIND))
    return problems


def version_problems(exports: Sequence[Export], has_recordings: bool) -> list[Problem]:
    """Features of two versions cannot be pooled, since a model could tell them apart."""
    versions = [export.index.features_version for export in exports]
    newest = FEATURES_VERSION if has_recordings else max(versions, default=0)
    return [
        Problem(
            f"its features were computed by another version of eegdem "
            f"({export.index.written_with.get('eegdem')}) than those of the other cohorts.",
            "Agree with its owner on one version, and ask for a new export.",
            export.folder,
            _KIND,
        )
        for export in exports
        if export.index.features_version != newest
    ]


def channels_of(export: Export, job: Job) -> list[str]:
    """Those that the job would choose of its recordings, as far as the export tells."""
    held = export.index.channels
    if job.data.channels == "10-20":
        return [name for name in TEN_TWENTY if name in held]
    return held if job.data.channels == "all" else choose_channels(job.data.channels, [])


def epoch_problems(export: Export, job: Job, channels: list[str]) -> list[Problem]:
    """Why the export's epochs are not the job's. `channels` are those that all cohorts share."""
    index = export.index
    problems = list(_differences(export, "preprocessing", job.preprocessing, index.preprocessing))
    asked = next(iter(index.data.values())).channels
    is_whole_set = job.data.channels == "10-20" and index.channels == list(TEN_TWENTY)
    is_listed = not isinstance(job.data.channels, str)
    if index.channels != channels:
        cause = (
            f"its features are of the channels {listing(index.channels, 32)}, and this run needs "
            f"{listing(channels, 32) or 'channels that all cohorts share'} (data.channels)."
        )
        remedy = (
            f"Ask its owner to run the job with {phrasing.setting('data.channels', channels)} and "
            "to export it again. Then set the same here."
        )
        problems.append(Problem(cause, remedy, export.folder, _KIND))
    elif not (is_listed or is_whole_set or asked == job.data.channels):
        problems.append(_difference(export, "data.channels", job.data.channels, index.channels))
    if problems and (export.folder / JOB_FILE).is_file():
        own_job = f"Or run the job that it was made with, {export.folder / JOB_FILE}."
        problems[-1] = replace(problems[-1], remedy=f"{problems[-1].remedy} {own_job}")
    return problems


def measure_problems(export: Export, job: Job, wanted: Collection[str]) -> Iterator[Problem]:
    """Why the export lacks the `wanted` measures."""
    features, held = job.features, export.index.features
    for name in features.measures:
        if name not in wanted or name_in(export, job, name):
            continue
        measure, where = features.measures[name], f"features.measures.{name}"
        same = [one for one in held.measures.values() if one == measure]
        theirs = next(iter(same), held.measures.get(name))
        if measure.function == "signal":
            cause = f"{where} is the signal itself, which no export holds."
            remedy = "Use another input, or ask its owner to run this one on the recordings."
        elif theirs is None and name in features.on_demand:
            cause = f"it lacks {where}, which is only computed on demand."
            readers = (key for key, input in job.inputs.items() if name in input.measures)
            only = phrasing.only("input", next(readers, "NAME"))
            remedy = f"Ask its owner to run the job with {only} and to export it again."
        elif theirs is None:
            cause = f"it lacks {where}, and holds {listing(held.measures)}."
            remedy = (
                f"Ask its owner to add {phrasing.setting(where, measure.identity())} to the job, "
                "to run it and to export it again."
            )
        elif differences := [
            *_differences(export, where, measure, theirs),
            *_differences(export, "features", features, held, [] if measure.bands else ["bands"]),
        ]:
            yield from differences
            continue
        else:
            cause = f"its {where} was computed by another version of {measure.function}."
            remedy = "Agree with its owner on one version, and ask for a new export."
        yield Problem(cause, remedy, export.folder, _KIND)


def _differences(
    export: Export,
    section: str,
    needed: BaseModel,
    held: BaseModel,
    fields: Collection[str] | None = None,
) -> Iterator[Problem]:
    ours, theirs = needed.model_dump(mode="json"), held.model_dump(mode="json")
    for field in ours if fields is None else fields:
        is_reordered = field == "bands" and list(ours[field] or ()) != list(theirs[field] or ())
        if ours[field] != theirs[field] or is_reordered:
            yield _difference(export, f"{section}.{field}", ours[field], theirs[field])


def _difference(export: Export, setting: str, needed: Any, held: Any) -> Problem:
    return Problem(
        f"its features were made with another {setting} than this job has.",
        f"Use them with {phrasing.setting(setting, held)}, or ask its owner to run the job with "
        f"{phrasing.setting(setting, needed)} and to export it again.",
        export.folder,
        _KIND,
    )
