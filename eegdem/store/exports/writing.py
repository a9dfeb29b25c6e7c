"""Write a job's export from its plan and its feature store."""

import re
import secrets
import shutil
from pathlib import Path
from typing import Any

import yaml

from eegdem.errors import InputError, StoreError, listing
from eegdem.export_layout import INDEX, JOB_FILE, STORE
from eegdem.recordings.settings import DataSettings
from eegdem.store import atomic, sealed
from eegdem.store.exports.index import FORMAT, Index, Visit
from eegdem.store.features.metadata import publish
from eegdem.store.features.store import (
    EPOCH_VARIABLES,
    Contents,
    Donation,
    Entry,
    FeatureStore,
    StoredSubject,
)
from eegdem.store.keys import file_sha256
from eegdem.store.manifest import Manifest
from eegdem.store.versions import software_versions
from eegdem.store.workspace import Workspace

# They name a file, or people who are not in the export.
_PRIVATE = ("table", "encoding", "exclude")


def write_export(workspace: Workspace, manifest: Manifest, folder: Path) -> Index:
    """The folder appears whole or not at all."""
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError("it exists already.", "Name a new or an empty folder.", folder)
    source = manifest.feature_store(workspace)
    stored = _stored_subjects(workspace, manifest, source)
    measures = {
        name: key
        for name, key in manifest.measures.items()
        if not _is_signal(manifest, name, stored[0][1])
    }
    if not measures:
        cause = "its only measure is the signal itself, which no export holds."
        raise InputError(cause, "Run it with other measures.", workspace.outputs(manifest.job.name))
    partial = folder.with_name(f".{secrets.token_hex(6)}.partial")
    try:
        store = FeatureStore(partial / STORE, Contents(measures=measures))
        names = {name: name for name in (*EPOCH_VARIABLES, *measures)}
        for slot, (row, (entry, receipt)) in enumerate(zip(manifest.subjects, stored, strict=True)):
            place = Entry(row["id"], slot, store.subject_key(row["recordings"]))
            store.take(place, Donation(source, entry.slot, receipt, names, may_link=False))
        index = _index(manifest, measures)
        publish(store, index.settings)
        atomic.write_bytes(partial / JOB_FILE, _job_file(manifest))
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


def _stored_subjects(
    workspace: Workspace, manifest: Manifest, store: FeatureStore
) -> list[tuple[Entry, StoredSubject]]:
    if not manifest.cohorts:
        raise InputError(
            "an earlier eegdem wrote it, without all that an export needs.",
            "Run the job once more, which computes nothing that is stored, and then export it.",
            workspace.plan_file(manifest.job.name),
        )
    keys = {row["id"]: row["key"] for row in manifest.subjects}
    entries = {name: one for name, one in store.entries(keys).items() if one.key == keys.get(name)}
    lacking = [n for n in keys if n not in entries or store.lacking(entries[n], verify=False)]
    if lacking:
        cause = f"features of {listing(lacking)} are missing or damaged."
        raise StoreError(cause, "Run the job again to compute them.", store.path)
    return [(entries[name], store.receipt_listing(entries[name], ())) for name in keys]


def _is_signal(manifest: Manifest, name: str, receipt: StoredSubject) -> bool:
    """A plug-in may return the samples too, which an axis of their number gives away."""
    measure, preprocessing = manifest.job.features.measures[name], manifest.job.preprocessing
    samples = round(preprocessing.sfreq * (preprocessing.epoch_seconds or 1))
    is_as_long = any(size >= samples for size in receipt["variables"][name]["chunk"][1:])
    return measure.function == "signal" or (measure.is_plugin and is_as_long)


def _index(manifest: Manifest, measures: dict[str, str]) -> Index:
    job = manifest.job
    kept = {name: job.features.measures[name] for name in measures}
    modules = {measure.function.partition(":")[0] for measure in kept.values()}
    cohorts = dict.fromkeys(row["cohort"] for row in manifest.subjects)
    return Index(
        format=FORMAT,
        written_with=software_versions(),
        simulated=manifest.simulated,
        channels=manifest.channels,
        data={name: _public(manifest.cohorts[name]) for name in cohorts},
        preprocessing=job.preprocessing,
        features=job.features.model_copy(update={"measures": kept, "on_demand": ()}),
        measures=measures,
        plugins={name: sha for name, sha in manifest.plugins.items() if name in modules},
        subjects=[_visit(row) for row in manifest.subjects],
        files={},
    )


def _visit(row: dict[str, Any]) -> Visit:
    """Of a table's columns, a plan holds only those that the job reads."""
    site = row["site"].removeprefix(row["cohort"]).strip()
    return Visit(**{name: row[name] for name in Visit.model_fields} | {"site": site})


def _public(data: dict[str, Any]) -> DataSettings:
    return DataSettings.model_validate({k: v for k, v in data.items() if k not in _PRIVATE})


def _job_file(manifest: Manifest) -> bytes:
    """Every setting of the job, but those that say how to find and read the recordings."""
    settings = {k: v for k, v in manifest.settings.items() if k not in ("cohorts", "external")}
    settings["data"] = {name: settings["data"][name] for name in ("channels", "groups")}
    settings.pop("vary", None)  # the features are those of the first variant
    return yaml.dump(settings, Dumper=_Dumper, sort_keys=False, allow_unicode=True).encode()


class _Dumper(yaml.SafeDumper):
    def represent_text(self, text: str) -> yaml.ScalarNode:
        """A job file reads 1e3 as a number, which YAML 1.1 does not."""
        style = '"' if re.match(r"[-+.\d]", text) else None
        return self.represent_scalar("tag:yaml.org,2002:str", text, style)


_Dumper.add_representer(str, _Dumper.represent_text)
