"""Write a job's outputs from the store, unless they are up to date."""

import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from eegdem import phrasing
from eegdem.errors import InputError, StoreError
from eegdem.report import caveats
from eegdem.report.computed import details, summary, targets
from eegdem.report.computed.job_results import JobResults
from eegdem.report.csv_files import write_blocks, write_csv
from eegdem.report.inventory import PAGE, Inventory, earlier_outputs
from eegdem.report.stamps import checksum, code_digest, stamp
from eegdem.settings.vary import as_columns
from eegdem.store import atomic, keys
from eegdem.store.claims import holder_of
from eegdem.store.manifest import Manifest, find_manifest, load_manifest
from eegdem.store.versions import software_versions
from eegdem.store.workspace import Workspace


def write_outputs(workspace: Workspace, manifest: Manifest, *, page: bool) -> None:
    job, sources = manifest.job.name, _sources(workspace, manifest, page)
    folder, earlier = workspace.outputs(job), earlier_outputs(workspace, job)
    absent = {analysis["key"] for analysis in caveats.absent_analyses(workspace, manifest)}
    stored = sorted({a["key"] for variant in manifest.every for a in variant.analyses} - absent)
    notes: list[str] = []

    def load() -> JobResults:
        results = JobResults.load(workspace, manifest)
        notes.extend(caveats.caveats(results))
        return replace(results, manifest=replace(manifest, notes=[*manifest.notes, *notes]))

    def record(written: list[Path], sources: str = "", kept: Mapping[str, str] = {}) -> None:
        files = {file.relative_to(folder).as_posix(): checksum(file) for file in written}
        Inventory({**kept, **files}, sources, _cells(manifest), stored, notes).save(workspace, job)

    def write_tables(results: JobResults) -> list[Path]:
        record(tables := _write_tables(results), kept=earlier)  # a reader need not wait for figures
        return tables

    written = _write_with_page(load, write_tables) if page else write_tables(load())
    # What an earlier state of the job wrote is now misleading.
    for name in earlier:
        if folder / name not in written:
            (folder / name).unlink(missing_ok=True)
    record(written, sources)


def write_latest(workspace: Workspace, job: str) -> None:
    """Write a job's page without being its driver, and again if a driver got further meanwhile."""
    plan_file = workspace.plan_file(job)
    while True:
        before, manifest = stamp(plan_file), load_manifest(workspace, job)
        had = (Inventory.find(workspace, job) or Inventory()).analyses
        if lost := [a for a in caveats.absent_analyses(workspace, manifest) if a["key"] in had]:
            cause = f"results were lost or damaged ({caveats.name_analyses(lost)})."
            raise StoreError(cause, "Run the job again to recompute them.", plan_file.parent)
        write_outputs(workspace, manifest, page=True)
        if stamp(plan_file) == before:  # a driver saves its plan before it writes any output
            return


def are_current(workspace: Workspace, manifest: Manifest, *, page: bool) -> bool:
    inventory = Inventory.find(workspace, manifest.job.name)
    if inventory is None or inventory.sources != _sources(workspace, manifest, page):
        return False
    folder = workspace.outputs(manifest.job.name)
    # Merging two workspaces can leave the page of one beside the tables of the other.
    has_stray_page = not page and (folder / PAGE).exists()
    return not has_stray_page and all(inventory.holds(folder, name) for name in inventory.files)


def notes_of(workspace: Workspace, job: str) -> list[str]:
    """What the terminal repeats of the page's warnings."""
    return (Inventory.find(workspace, job) or Inventory()).notes


def verified(workspace: Workspace, job: str, name: str) -> Path:
    """One of a job's outputs, unless it is damaged or tells of an earlier plan."""
    file, inventory = workspace.outputs(job) / name, Inventory.find(workspace, job)
    remedy = f"Run the job again, or {phrasing.either('`eegdem report`', '`eegdem.report`')}."
    if inventory is None and not file.is_file():
        raise InputError("not written yet.", remedy, file)
    if inventory is None and _is_released(file.with_name("plan.json")):
        return file
    if inventory is None or not inventory.holds(file.parent, name):
        raise StoreError("lost, damaged or edited since eegdem wrote it.", remedy, file)
    manifest = find_manifest(workspace, job)
    if manifest and _cells(manifest) != inventory.cells and not holder_of(workspace.lock_file(job)):
        raise StoreError("it is from before the job's last run, which was cut short.", remedy, file)
    return file


def _is_released(plan_file: Path) -> bool:
    """A released eegdem kept no checksums, of its outputs or of its plan."""
    plan = atomic.read_json(plan_file)
    return plan is not None and "checksum" not in plan


def _cells(manifest: Manifest) -> str:
    records = (record for variant in manifest.every for record in variant.cells)
    return keys.digest([(one.names, one.key, one.repeats) for one in records if one.in_summary])


def _write_with_page(
    load: Callable[[], JobResults], write_tables: Callable[[JobResults], list[Path]]
) -> list[Path]:
    from eegdem.report.drawn.pool import DrawingPool

    with DrawingPool() as pool:
        from eegdem.report.drawn.compose import write_report

        results, tables = load(), list[Path]()
        return write_report(results, pool, lambda: tables.extend(write_tables(results))) + tables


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
    predicted = {
        outcome: {"target": outcome.cell.task, "protocol": outcome.cell.protocol}
        | as_columns(variant.manifest.varied)
        for variant in results.every
        for outcome in variant.targets
        if outcome.test
    }
    for tables, cells in ((details.TABLES, scored), (targets.TABLES, predicted)):
        for name, rows_of in tables.items() if cells else ():
            written.append(folder / "tables" / f"{name}.csv")
            write_csv(
                written[-1], (names | row for o, names in cells.items() for row in rows_of(o))
            )
    return written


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
    stores = {workspace.features(variant.store).path for variant in manifest.every}
    files += [str(file) for store in stores for file in store.glob(".receipts/[0-9]*.json")]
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
        "features_computed_with": caveats.versions_of_features(results.workspace, manifest),
        "inputs": {
            subject["id"]: {"group": subject["group"], "sha256": subject["files"]}
            for subject in manifest.subjects
        },
        "cells": [
            outcome.cell._asdict()
            | {
                "key": outcome.record.key,
                "varied": variant.manifest.varied,
                "permutation_keys": [
                    outcome.record.permutation_key(1 + index)
                    for index in range(outcome.record.permutations)
                ],
                "shuffling_keys": outcome.record.shufflings,
                "computed_with": outcome.versions,
            }
            for variant in results.every
            for outcome in (*variant.outcomes, *variant.targets)
        ],
        "variants": [
            {"varied": variant.varied, "feature_store": f"features/{variant.store}.zarr"}
            for variant in manifest.every
            if variant.varied
        ],
        "notes": manifest.notes,
    }
