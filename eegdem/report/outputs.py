"""Write a job's outputs from the store, unless they are up to date."""

import os
from pathlib import Path
from typing import Any

from eegdem.report.computed import details, summary
from eegdem.report.computed.job_results import JobResults
from eegdem.report.csv_files import write_blocks, write_csv
from eegdem.report.stamps import code_digest, stamp
from eegdem.settings.vary import as_columns
from eegdem.store import atomic, keys
from eegdem.store.manifest import Manifest
from eegdem.store.versions import software_versions
from eegdem.store.workspace import Workspace


def write_outputs(workspace: Workspace, manifest: Manifest, *, page: bool) -> None:
    folder, sources = workspace.outputs(manifest.job.name), _sources(workspace, manifest, page)
    if page:
        written = _write_with_page(workspace, manifest)
    else:
        written = _write_tables(JobResults.load(workspace, manifest))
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

        results, tables = JobResults.load(workspace, manifest), list[Path]()
        return write_report(results, pool, lambda: tables.extend(_write_tables(results))) + tables


def _write_tables(results: JobResults) -> list[Path]:
    """Every variant's cells, with a column for each varied setting after the cell's names."""
    manifest, folder = results.manifest, results.workspace.outputs(results.manifest.job.name)
    named = {
        outcome: outcome.names | as_columns(variant.manifest.varied)
        for variant in results.every
        for outcome in variant.outcomes
    }
    scored = {outcome: names for outcome, names in named.items() if outcome.test}
    rows = (names | summary.summary_row(o, manifest.simulated) for o, names in named.items())
    write_csv(folder / "summary.csv", rows)
    columns = summary.prediction_columns(list(named), manifest.varied)
    write_blocks(folder / "predictions.csv", columns, summary.prediction_blocks(named))
    provenance = atomic.to_json(_provenance(results), indent=1)
    atomic.write_bytes(folder / "provenance.json", provenance)
    written = [folder / name for name in ("summary.csv", "predictions.csv", "provenance.json")]
    for name, rows_of in details.TABLES.items() if scored else ():
        written.append(folder / "tables" / f"{name}.csv")
        write_csv(written[-1], (names | row for o, names in scored.items() for row in rows_of(o)))
    return written


def _record_file(workspace: Workspace, manifest: Manifest) -> Path:
    return workspace.internal(f"{manifest.job.name}.outputs")


def _sources(workspace: Workspace, manifest: Manifest, page: bool) -> str:
    """Changes whenever anything that the outputs are made from does."""
    folders = [
        workspace.cell_folder(record.permutation_key(permutation))
        for variant in manifest.every
        for record in variant.cells
        for permutation in range(record.permutations + 1)
    ]
    files = [entry.path for folder in folders if folder.is_dir() for entry in os.scandir(folder)]
    analyses = (analysis for variant in manifest.every for analysis in variant.analyses)
    files += [str(workspace.analysis(analysis["key"]).path) for analysis in analyses]
    stamps = sorted(map(stamp, files))
    return keys.digest(code_digest(), manifest.to_json(), stamps, page)


def _provenance(results: JobResults) -> dict[str, Any]:
    manifest = results.manifest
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
                "varied": variant.manifest.varied,
                "permutation_keys": [
                    own.record.permutation_key(1 + index)
                    for index in range(own.record.permutations)
                ],
                "shuffling_keys": own.record.shufflings,
                "computed_with": own.versions,
            }
            for variant in results.every
            for own in variant.outcomes
        ],
        "variants": [
            {"varied": variant.varied, "feature_store": f"features/{variant.store}.zarr"}
            for variant in manifest.every
            if variant.varied
        ],
        "notes": manifest.notes,
    }
