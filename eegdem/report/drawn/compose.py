"""Write the report, drawing only the parts whose results or files have changed."""

from collections.abc import Callable
from pathlib import Path

from eegdem.report.computed.job_results import JobResults
from eegdem.report.drawn import html
from eegdem.report.drawn.page import Block, Page
from eegdem.report.drawn.parts import parts_of
from eegdem.report.drawn.pool import DrawingPool
from eegdem.report.page_files import without_folders
from eegdem.report.stamps import checksum, code_digest
from eegdem.store import atomic, sealed

_FORMAT = 2


def write_report(
    results: JobResults, pool: DrawingPool, meanwhile: Callable[[], None]
) -> list[Path]:
    """Write the page, its figures and its tables, and return their paths."""
    workspace, manifest, job = results.workspace, results.manifest, results.manifest.job
    folder, cache = workspace.outputs(job.name), workspace.internal(f"{job.name}.parts")
    parts = {part.key: part for part in parts_of(results)}
    kept = {key: blocks for key, blocks in _drawn_before(cache, folder).items() if key in parts}
    stale = [key for key in parts if key not in kept]
    names = {name for blocks in kept.values() for name in _files(blocks)}
    pages = pool.draw([parts[key] for key in stale], meanwhile)
    for key, page in zip(stale, pages, strict=True):
        kept[key] = _saved(page, folder, names)
    blocks = [block for key in parts for block in kept[key]]
    after = f", after {job.citation}" if job.citation else ""
    subtitle = f"Job {job.name}{after}. For research, not diagnosis."
    files = [file for subject in manifest.subjects for file in subject["files"]]
    rewrite = without_folders(files)
    content = html.render(blocks, job.title or job.name, subtitle, manifest.simulated, rewrite)
    atomic.write_bytes(folder / "report.html", content)
    checksums = {name: checksum(folder / name) for name in _files(blocks)}
    record = {"format": _FORMAT, "code": code_digest(), "parts": kept, "files": checksums}
    sealed.write(cache, record, durable=False)
    return [folder / name for name in (*checksums, "report.html")]


def _drawn_before(cache: Path, folder: Path) -> dict[str, list[Block]]:
    """The parts whose files are still as this code wrote them."""
    record = atomic.read_json(cache) or {}
    is_sound = sealed.unseal(record)
    if not is_sound or (record.get("format"), record.get("code")) != (_FORMAT, code_digest()):
        return {}
    return {
        key: blocks
        for key, blocks in record["parts"].items()
        if all(checksum(folder / name) == record["files"][name] for name in _files(blocks))
    }


def _files(blocks: list[Block]) -> list[str]:
    return [f"{block['stem']}.{suffix}" for block in blocks for suffix in block.get("suffixes", ())]


def _saved(page: Page, folder: Path, taken: set[str]) -> list[Block]:
    """Write a part's files, under names that no other has."""
    for index, files in page.files.items():
        block = page.blocks[index]
        stem, number = block["stem"], 1
        while taken.intersection(_files([block])):
            number += 1
            block["stem"] = f"{stem}_{number}"
        for name, content in zip(_files([block]), files.values(), strict=True):
            atomic.write_bytes(folder / name, content, durable=False)
            taken.add(name)
    return page.blocks
