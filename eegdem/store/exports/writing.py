"""Write a job's export, under new ids."""

import secrets
import shutil
import string
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from eegdem.cohorts.visits import COLUMN, DESCRIPTOR, rows_of, section
from eegdem.errors import InputError, StoreError, listing
from eegdem.export_layout import INDEX, JOB_FILE, STORE
from eegdem.phrasing import as_yaml
from eegdem.recordings.settings import DataSettings
from eegdem.settings.job import Job
from eegdem.settings.public import PRIVATE, public_data, public_settings
from eegdem.store import atomic, sealed
from eegdem.store.exports.index import FORMAT, Index, Visit
from eegdem.store.features.metadata import publish
from eegdem.store.features.store import (
    EPOCH_VARIABLES,
    Contents,
    Entry,
    FeatureStore,
    StoredSubject,
    Transfer,
)
from eegdem.store.keys import digest, file_sha256
from eegdem.store.versions import software_versions

_LETTERS = 8


def new_ids(visits: pd.DataFrame) -> pd.DataFrame:
    """Each visit's `id`, `person` and `visit` in an export, which sort as the old ones do.

    They begin with letters that follow from the recordings. So they match no id of the owner's,
    and none in an export of other people, and an agreed `exclude` cannot drop the wrong person.
    """
    number = int(digest(visits.recordings.tolist(), visits.visit_order.tolist()), 16)
    letters = "".join(string.ascii_lowercase[number // 26**n % 26] for n in range(_LETTERS))
    people = pd.factorize(visits.person)[0] + 1
    width, rows = len(str(people.max())), []
    has_several = visits.duplicated("person", keep=False)
    for visit, its_number, several in zip(visits.itertuples(), people, has_several, strict=True):
        person = f"{letters}-{its_number:0{width}}"
        person = f"{visit.cohort}:{person}" if visit.cohort else person
        label = str(visit.visit_order + 1) if visit.visit else ""
        rows.append(
            {"id": f"{person}@{label}" if several else person, "person": person, "visit": label}
        )
    return pd.DataFrame(rows, visits.index, dtype=object)


def write_export(
    folder: Path,
    *,
    visits: pd.DataFrame,
    source: FeatureStore,
    job: Job,
    cohorts: Mapping[str, Mapping[str, Any]],
    plugins: Mapping[str, str],
    described: Mapping[str, Any],
) -> Index:
    """The folder appears whole or not at all.

    `cohorts` has each cohort's data settings, and `plugins` the digest of each module behind a
    measure. `described` are the index's `simulated`, `channels` and `features_version`.
    """
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError("it exists already.", "Name a new or an empty folder.", folder)
    stored = _stored_visits(visits, source)
    measures = {
        name: key
        for name, key in source.wanted.measures.items()
        if not _is_signal(job, name, stored[0][1])
    }
    if not measures:
        cause = "its only measure is the signal itself, which no export holds."
        raise InputError(cause, "Run it with other measures.", f"Job {job.name}")
    features = job.features.with_only(measures)
    modules = {measure.function.partition(":")[0] for measure in features.measures.values()}
    data = {name: cohorts[name] for name in visits.cohort.unique()}
    index = Index(
        format=FORMAT,
        written_with=software_versions(),
        data={name: DataSettings(**public_data(one)) for name, one in data.items()},
        choices={name: {key: digest(one[key]) for key in PRIVATE} for name, one in data.items()},
        preprocessing=job.preprocessing,
        features=features,
        measures=measures,
        plugins={name: sha256 for name, sha256 in plugins.items() if name in modules},
        subjects=_renamed_visits(visits),
        files={},
        **described,
    )
    partial = folder.with_name(f".{secrets.token_hex(6)}.partial")
    try:
        store = FeatureStore(partial / STORE, Contents(measures=measures))
        names = {name: name for name in (*EPOCH_VARIABLES, *measures)}
        for slot, (visit, (entry, receipt)) in enumerate(zip(index.subjects, stored, strict=True)):
            place = Entry(visit.id, slot, store.subject_key(visit.recordings))
            store.take(place, Transfer(source, entry.slot, receipt, names, may_link=False))
        publish(store, index.settings)
        atomic.write_bytes(partial / JOB_FILE, _job_file(job))
        files = (file for file in sorted(partial.rglob("*")) if file.is_file())
        checksums = {file.relative_to(partial).as_posix(): file_sha256(file) for file in files}
        values = index.model_dump(mode="json") | {"files": checksums}
        atomic.write_bytes(partial / INDEX, sealed.seal(values, indent=1))
        with atomic.disk_errors(folder):
            _move_into(partial, folder)
    finally:
        shutil.rmtree(partial, ignore_errors=True)
    return index


def _move_into(partial: Path, folder: Path) -> None:
    if not folder.exists():
        partial.rename(folder)
        return
    for name in (STORE, JOB_FILE, INDEX):  # it may be a mount point, or a working folder
        shutil.move(partial / name, folder / name)


def _stored_visits(visits: pd.DataFrame, store: FeatureStore) -> list[tuple[Entry, StoredSubject]]:
    keys = visits.key.to_dict()
    entries = {name: one for name, one in store.entries(keys).items() if one.key == keys.get(name)}
    lacking = [n for n in keys if n not in entries or store.lacking(entries[n], verify=False)]
    if lacking:
        cause = f"features of {listing(lacking)} are missing or damaged."
        raise StoreError(cause, "Run the job again to compute them.", store.path)
    return [(entries[name], store.receipt_listing(entries[name], ())) for name in keys]


def _is_signal(job: Job, name: str, receipt: StoredSubject) -> bool:
    """A plug-in may return the samples too, which an axis of their number gives away."""
    measure, preprocessing = job.features.measures[name], job.preprocessing
    samples = round(preprocessing.sfreq * (preprocessing.epoch_seconds or 1))
    is_as_long = any(size >= samples for size in receipt["variables"][name]["chunk"][1:])
    return measure.function == "signal" or (measure.is_plugin and is_as_long)


def _renamed_visits(visits: pd.DataFrame) -> list[Visit]:
    renamed = new_ids(visits).to_dict("index")
    columns = section(visits, COLUMN).to_dict("index")
    descriptors = section(visits, DESCRIPTOR).to_dict("index")
    kept = ("visit_order", "cohort", "group", "age", "sex", "mmse", "recordings", "fingerprints")
    return [
        Visit(
            **renamed[row["id"]],
            **{name: row[name] for name in kept},
            site=row["site"].removeprefix(row["cohort"]).strip(),
            columns=columns[row["id"]],
            descriptors=descriptors[row["id"]],
        )
        for row in rows_of(visits)
    ]


def _job_file(job: Job) -> bytes:
    """Every setting of the job, but those that say how to find and read the recordings."""
    settings = public_settings(job)
    settings["data"] = {name: settings["data"][name] for name in ("channels", "groups")}
    for name in ("cohorts", "external", "vary"):  # the features are those of the first variant
        del settings[name]
    return as_yaml(settings, one_line=False).encode()
