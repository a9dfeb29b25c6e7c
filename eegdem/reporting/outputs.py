"""Write a job's outputs from the store, unless they are up to date.

An inventory lists the files that eegdem wrote, with their checksums. It tells an outdated output
from a user's own file, and a damaged one from a sound one.
"""

import itertools
import os
import re
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Self

import pandas as pd

import eegdem
from eegdem.errors import InputError, StoreError, listing
from eegdem.export_layout import JOB_FILE
from eegdem.planning import first_run
from eegdem.planning.analyses import summaries
from eegdem.planning.plan import Plan
from eegdem.planning.source import Source
from eegdem.reporting.provenance import absent_analyses, caveats, provenance
from eegdem.reporting.results import load_results
from eegdem.reporting.tables import write_tables
from eegdem.store import atomic, keys, migrations, sealed
from eegdem.store.claims import holder_of
from eegdem.store.workspace import Workspace

FORMAT = 1
PAGE, PAPER, NOTES = "report.html", "paper.docx", "notes.txt"
# Nothing else is ever deleted, whoever wrote the inventory.
_MAY_BE_DELETED = re.compile(rf"(figures|tables)/[^/\\]+|{NOTES}|{PAPER}")


@dataclass(frozen=True)
class Inventory:
    """`sources` is a digest of all that the outputs were made from, and `cells` of the cells' keys.

    `analyses` lists the keys of those that were stored, and `notes` are for the terminal too.
    """

    files: dict[str, str] = field(default_factory=dict)
    sources: str = ""
    cells: str = ""
    analyses: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @classmethod
    def find(cls, workspace: Workspace, job: str) -> Self | None:
        values = sealed.read(workspace.inventory_file(job), FORMAT)
        return cls(**{k: v for k, v in values.items() if k != "format"}) if values else None

    def save(self, workspace: Workspace, job: str) -> None:
        sealed.write(workspace.inventory_file(job), {"format": FORMAT} | asdict(self))

    def holds(self, folder: Path, name: str) -> bool:
        return name in self.files and _checksum(folder / name) == self.files[name]


def write_outputs(plan: Plan, *, page: bool) -> None:
    workspace, folder, sources = plan.workspace, plan.outputs, _sources(plan, page)
    earlier = Inventory.find(workspace, plan.name) or Inventory()
    # A file that a user has edited since is theirs.
    ours = [name for name in earlier.files if earlier.holds(folder, name)]
    stored = sorted(plan.analysis_keys().keys() - absent_analyses(plan).keys())
    variants = load_results(plan)
    notes = caveats(variants)
    moved = _move_edited(folder, earlier)

    def record(written: list[Path], sources: str) -> None:
        files = {file.relative_to(folder).as_posix(): _checksum(file) for file in written}
        Inventory(files, sources, _cells(plan), stored, notes + moved).save(workspace, plan.name)

    written = [*write_tables(folder, variants), folder / "provenance.json"]
    atomic.write_bytes(written[-1], atomic.to_json(provenance(variants), indent=1))
    written += _write_job_file(plan)
    if plan.notes:
        written.append(folder / NOTES)
        atomic.write_bytes(written[-1], "\n\n".join([*plan.notes, ""]).encode(errors="replace"))
    # What an earlier state of the job wrote is now misleading, even if the new page never comes.
    for name in [*filter(_MAY_BE_DELETED.fullmatch, ours), PAGE]:
        if folder / name not in written:
            (folder / name).unlink(missing_ok=True)
    if page:
        from eegdem.reporting.report import write_report

        record(written, sources="")  # a reader of the tables need not wait for figures
        written += write_report(variants, notes, beside=written)
    record(written, sources)


def _move_edited(folder: Path, earlier: Inventory) -> list[str]:
    """Give the files that users write in another name if they did, and return a note for each."""
    notes = []
    for name in (PAPER, JOB_FILE):
        file = folder / name
        if name in earlier.files and file.is_file() and not earlier.holds(folder, name):
            others = (file.with_stem(f"{file.stem}-edited-{n}") for n in itertools.count(1))
            kept = file.rename(next(other for other in others if not other.exists()))
            notes.append(f"{name} had been edited, so it is kept as {kept.name}.")
    return notes


def _write_job_file(plan: Plan) -> list[Path]:
    """A user's own file of that name stays. So does that of a run which got further than this."""
    file = plan.outputs / JOB_FILE
    if file.exists() and not file.read_bytes().startswith(first_run.HEADER.encode()):
        return []
    if plan.has_ended or not (file.exists() and plan.workspace.set_aside_plans(plan.name)):
        atomic.write_bytes(file, first_run.job_file(plan).encode())
    return [file]


def write_latest(workspace: Workspace, job: str) -> None:
    """Write a job's page without being its driver, and again if a driver got further meanwhile."""
    plan_file = workspace.plan_file(job)
    while True:
        before, plan = _stamp(plan_file), Plan.load(workspace, job)
        had = (Inventory.find(workspace, job) or Inventory()).analyses
        if lost := [name for key, name in absent_analyses(plan).items() if key in had]:
            cause = f"results were lost or damaged ({listing(dict.fromkeys(lost), 6)})."
            raise StoreError(cause, "Run the job again to recompute them.", plan_file.parent)
        _add_summaries(plan)
        write_outputs(plan, page=True)
        if _stamp(plan_file) == before:  # a driver saves its plan before it writes any output
            return


def are_current(plan: Plan, *, page: bool) -> bool:
    inventory = Inventory.find(plan.workspace, plan.name)
    if inventory is None or inventory.sources != _sources(plan, page):
        return False
    # Merging two workspaces can leave the page of one beside the tables of the other.
    has_stray_page = not page and (plan.outputs / PAGE).exists()
    return not has_stray_page and all(inventory.holds(plan.outputs, n) for n in inventory.files)


def notes_of(workspace: Workspace, job: str) -> list[str]:
    """What the terminal repeats of the page's warnings."""
    return (Inventory.find(workspace, job) or Inventory()).notes


def verified(workspace: Workspace, job: str, name: str) -> Path:
    """One of a job's outputs, unless it is damaged or tells of an earlier plan."""
    file, inventory = workspace.outputs(job) / name, Inventory.find(workspace, job)
    remedy = "Run the job again, or `eegdem report`."
    if inventory is None and not file.is_file():
        raise InputError("not written yet.", remedy, file)
    if inventory is None and migrations.predates_inventory(workspace.plan_file(job)):
        return file
    if inventory is None or not inventory.holds(file.parent, name):
        raise StoreError("lost, damaged or edited since eegdem wrote it.", remedy, file)
    plan = Plan.find(workspace, job)
    if plan and _cells(plan) != inventory.cells and not holder_of(workspace.lock_file(job)):
        raise StoreError("it is from before the job's last run, which was cut short.", remedy, file)
    return file


def _add_summaries(plan: Plan) -> None:
    """Compute, from the stored features, the groups' analyses for which the plan has no tasks."""
    variant = plan.variants[0]
    unplanned = [kind for kind in variant.job.analyses if kind not in variant.analyses]
    store, key_of = variant.feature_store(plan.workspace), variant.used.key.to_dict()
    entries = store.entries(key_of) if unplanned else {}
    if any(name not in entries or store.lacking(entries[name], verify=False) for name in key_of):
        return

    def source_of(visits: pd.DataFrame, measures: Sequence[str], _: Sequence[str]) -> Source:
        return Source.of(
            visits, {name: variant.measures[name] for name in measures}, store, entries
        )

    for kind, task in summaries(variant, unplanned, source_of, plan.workspace):
        variant.analyses.setdefault(kind, []).append(task.key)
        if task.file.standing().state != "stored":
            task.run()


def _cells(plan: Plan) -> str:
    shown = (cell for cell in plan.cells if cell.is_shown)
    return keys.digest([(cell.name, cell.key, cell.protocol.repeats) for cell in shown])


def _sources(plan: Plan, page: bool) -> str:
    """Changes whenever anything that the outputs are made from does."""
    workspace = plan.workspace
    folders = [
        workspace.cell_folder(keys.shuffling_key(cell.key, shuffling))
        for cell in plan.cells
        for shuffling in range(cell.refitted_shufflings + 1)
    ]
    files = [entry.path for folder in folders if folder.is_dir() for entry in os.scandir(folder)]
    files += [str(workspace.analysis(key).path) for key in plan.analysis_keys()]
    stores = {workspace.features(variant.store).path for variant in plan.variants}
    files += [str(file) for store in stores for file in store.glob(".receipts/[0-9]*.json")]
    return keys.digest(keys.source_digest(eegdem), plan.to_json(), sorted(map(_stamp, files)), page)


def _stamp(file: str | Path) -> list[int]:
    try:
        status = os.stat(file)
    except OSError:
        return []
    return [status.st_size, status.st_mtime_ns]


def _checksum(file: Path) -> str:
    """Unlike a stamp, it survives a copy and shows a flipped bit."""
    try:
        return keys.file_sha256(file)
    except OSError:
        return ""
