"""An export as a cohort whose features exist already, and whether they are what a job needs."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from pydantic import BaseModel

from eegdem import phrasing
from eegdem.errors import Problem, listing
from eegdem.export_layout import INDEX
from eegdem.recordings.channels import TEN_TWENTY
from eegdem.recordings.checks import choose_channels
from eegdem.recordings.cohort import Cohort, Subject
from eegdem.recordings.cohort.codebook import group_name
from eegdem.recordings.cohort.joining import exclusion_key
from eegdem.recordings.settings import DataSettings
from eegdem.settings.job import Job
from eegdem.store.exports.index import Visit
from eegdem.store.exports.reading import Export
from eegdem.store.features.store import EPOCH_VARIABLES, Contents, Donation

# The receiving job applies these itself, or they say nothing of the features and labels.
_FREE = ("channels", "groups", "exclude", "table", "encoding", "skip_missing")
_KIND = "other-features"


@dataclass(frozen=True)
class ExportedVisit:
    export: Export
    slot: int

    @property
    def visit(self) -> Visit:
        return self.export.index.subjects[self.slot]

    @property
    def seconds(self) -> float:
        """Of the epochs, or of the recordings where each is one epoch."""
        receipt, length = (
            self.export.receipts[self.slot],
            self.export.index.preprocessing.epoch_seconds,
        )
        return (
            receipt["epochs"] * length
            if length
            else sum(q["duration_s"] for q in receipt["quality"])
        )

    def donation(self, wanted: Contents) -> Donation:
        """A copy, so that the workspace outlives the export."""
        by_key = {key: name for name, key in self.export.index.measures.items()}
        names = {name: name for name in EPOCH_VARIABLES}
        names |= {name: by_key[key] for name, key in wanted.measures.items()}
        store, receipt = self.export.store, self.export.receipts[self.slot]
        return Donation(store, self.slot, receipt, names, may_link=False)


def exported_cohort(
    export: Export, name: str, settings: DataSettings
) -> tuple[Cohort, list[ExportedVisit]]:
    """One of the export's cohorts, with the ids that its recordings would give."""
    cohort = Cohort(export.folder, export.folder / INDEX, export.index.simulated)
    excluded, found = {exclusion_key(one): one for one in settings.exclude}, []
    unmatched = dict(excluded)
    for slot, visit in enumerate(export.index.subjects):
        if visit.cohort != name:
            continue
        id, person = (
            text.removeprefix(f"{name}:" * bool(name)) for text in (visit.id, visit.person)
        )
        if keys := excluded.keys() & map(exclusion_key, (person, f"{person}@{visit.visit}")):
            cohort.left_out[person] = "excluded by the job"
            unmatched = {key: text for key, text in unmatched.items() if key not in keys}
            continue
        group = group_name(visit.group, settings.groups) or visit.group
        described = visit.model_dump(include={"age", "sex", "mmse", "visit", "visit_order"})
        subject = Subject(id, group, (), person=person, columns=visit.columns, **described)
        found.append((subject, ExportedVisit(export, slot)))
    found.sort(key=lambda pair: (pair[0].person, pair[0].visit_order))
    cohort.subjects = [subject for subject, _ in found]
    groups = listing(sorted({subject.group for subject in cohort.subjects}))
    cohort.notes.append(
        f"{export.folder}: an export, with features of the groups that its job used ({groups})."
    )
    if settings.exclude:
        cohort.notes.append(f"Excluded by the job: {listing(settings.exclude, 100)}.")
    if unmatched:  # its owner may have excluded them too
        cohort.notes.append(
            f"{export.folder}: {settings.section}.exclude names {listing(unmatched.values())}, "
            "whom the export does not hold."
        )
    return cohort, [visit for _, visit in found]


def data_differences(export: Export, name: str, settings: DataSettings) -> list[Problem]:
    """A setting that the job leaves at its default takes the export's value."""
    given = [field for field in settings.identity() if field not in _FREE]
    return list(_differences(export, settings.section, settings, export.index.data[name], given))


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
    return problems


def measure_problems(export: Export, job: Job, wanted: Mapping[str, str]) -> Iterator[Problem]:
    """Why the export lacks the `wanted` measures, given with their keys."""
    features, held = job.features, export.index.features
    for name, key in wanted.items():
        if key in export.index.measures.values():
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
            *_differences(export, "features", features, held, ["bands"] * (not measure.bands)),
        ]:
            yield from differences
            continue
        else:
            code = f"eegdem ({export.index.written_with.get('eegdem')})"
            code = measure.function if measure.is_plugin else code
            cause = f"its {where} was computed by another version of {code}."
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
