"""Write a job's outputs from the store, unless they are up to date."""

import dataclasses
import os
from pathlib import Path
from typing import Any

from eegdem.report.computed import details, summary
from eegdem.report.computed.job_results import JobResults
from eegdem.report.computed.outcomes import Outcome, load_outcomes
from eegdem.report.csv_files import write_blocks, write_csv
from eegdem.report.stamps import code_digest, stamp
from eegdem.store import atomic, keys
from eegdem.store.manifest import Manifest
from eegdem.store.versions import software_versions
from eegdem.store.workspace import Workspace


def write_outputs(workspace: Workspace, manifest: Manifest, *, page: bool) -> None:
    folder, sources = workspace.outputs(manifest.job.name), _sources(workspace, manifest, page)
    if page:
        written = _write_with_page(workspace, manifest)
    else:
        written = _write_tables(folder, manifest, load_outcomes(workspace, manifest))
    record = _record_file(workspace, manifest)
    stamps = {file.relative_to(folder).as_posix(): stamp(file) for file in written}
    # What an earlier state of the job wrote is now misleading. Users' own files are not listed.
    for name, before in (atomic.read_json(record) or {}).get("files", {}).items():
        if name not in stamps and ".." not in name and stamp(folder / name) == before:
            (folder / name).unlink()
    atomic.write_bytes(record, atomic.to_json({"sources": sources, "files": stamps}))


def are_current(workspace: Workspace, manifest: Manifest, *, page: bool) -> bool:
    record = atomic.read_json(_record_file(workspace, manifest)) or {}
    folder = workspace.outputs(manifest.job.name)
    if record.get("sources") != _sources(workspace, manifest, page):
        return False
    return all(stamp(folder / name) == before for name, before in record["files"].items())


def _write_with_page(workspace: Workspace, manifest: Manifest) -> list[Path]:
    from eegdem.report.drawn.pool import DrawingPool

    with DrawingPool() as pool:
        from eegdem.report.drawn.compose import write_report

        outcomes, tables = load_outcomes(workspace, manifest), list[Path]()

        def write_tables() -> None:
            tables.extend(_write_tables(workspace.outputs(manifest.job.name), manifest, outcomes))

        return write_report(JobResults(workspace, manifest, outcomes), pool, write_tables) + tables


def _write_tables(folder: Path, manifest: Manifest, outcomes: list[Outcome]) -> list[Path]:
    rows = [summary.summary_row(outcome, manifest.simulated) for outcome in outcomes]
    write_csv(folder / "summary.csv", rows)
    columns = summary.prediction_columns(outcomes)
    write_blocks(folder / "predictions.csv", columns, summary.prediction_blocks(outcomes))
    provenance = atomic.to_json(_provenance(manifest, outcomes), indent=1)
    atomic.write_bytes(folder / "provenance.json", provenance)
    written = [folder / name for name in ("summary.csv", "predictions.csv", "provenance.json")]
    scored = [outcome for outcome in outcomes if outcome.test]
    for name, rows_of in details.TABLES.items() if scored else ():
        written.append(folder / "tables" / f"{name}.csv")
        named = ((own.names, rows_of(own)) for own in scored)
        write_csv(written[-1], (names | row for names, own in named for row in own))
    return written


def _record_file(workspace: Workspace, manifest: Manifest) -> Path:
    return workspace.internal(f"{manifest.job.name}.outputs")


def _sources(workspace: Workspace, manifest: Manifest, page: bool) -> str:
    """Changes whenever anything that the outputs are made from does."""
    folders = [
        workspace.cell_folder(record.permutation_key(permutation))
        for record in manifest.cells
        for permutation in range(record.permutations + 1)
    ]
    files = [entry.path for folder in folders if folder.is_dir() for entry in os.scandir(folder)]
    files += [str(workspace.analysis(own["key"]).path) for own in manifest.analyses]
    stamps = sorted(map(stamp, files))
    return keys.digest(code_digest(), dataclasses.asdict(manifest), stamps, page)


def _provenance(manifest: Manifest, outcomes: list[Outcome]) -> dict[str, Any]:
    return {
        "format": 1,
        "simulated": manifest.simulated,
        "settings": manifest.settings,
        "channels": manifest.channels,
        "versions": software_versions(),
        "algorithm_versions": keys.ALGORITHM_VERSIONS
        | keys.PREPROCESSING_VERSIONS
        | keys.MEASURE_VERSIONS,
        "feature_store": f"features/{manifest.store}.zarr",
        "inputs": {
            subject["id"]: {"group": subject["group"], "sha256": subject["files"]}
            for subject in manifest.subjects
        },
        "cells": [
            own.cell._asdict()
            | {
                "key": own.record.key,
                "permutation_keys": [
                    own.record.permutation_key(1 + index)
                    for index in range(own.record.permutations)
                ],
                "shuffling_keys": own.record.shufflings,
                "computed_with": own.versions,
            }
            for own in outcomes
        ],
        "notes": manifest.notes,
    }
