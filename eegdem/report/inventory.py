"""The list of the outputs that eegdem wrote in a job's folder, with their checksums.

It tells an outdated output from a user's own file, and a damaged one from a sound one.
"""

import re
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Self

from eegdem.report.stamps import checksum
from eegdem.store import atomic, sealed
from eegdem.store.workspace import Workspace

FORMAT = 1
PAGE = "report.html"
_SUFFIXES = {"figures": ("svg", "png"), "tables": ("csv",)}
_UNCAPTIONED = re.compile(r"tables/((patterns|accuracy|metrics)_[\w-]+|nested_choices)\.csv")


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
        return name in self.files and checksum(folder / name) == self.files[name]


def earlier_outputs(workspace: Workspace, job: str) -> dict[str, str]:
    """The checksums of the files that eegdem wrote. One that a user has edited since is theirs.

    Where there is no inventory, as after a released eegdem, its stamps and its page name them.
    """
    folder = workspace.outputs(job)
    if inventory := Inventory.find(workspace, job):
        names = [name for name in inventory.files if inventory.holds(folder, name)]
    else:
        stamps = (atomic.read_json(workspace.internal(f"{job}.outputs")) or {}).get("files")
        page = (folder / PAGE).read_text("utf-8", "replace") if (folder / PAGE).is_file() else ""
        stems = re.findall(r"<code>(figures|tables)/([^<]+)\.\w+</code>", page)
        names = [f"{kind}/{stem}.{end}" for kind, stem in stems for end in _SUFFIXES[kind]]
        names += list(stamps) if isinstance(stamps, dict) else []
        tables = (f"tables/{file.name}" for file in folder.glob("tables/*.csv"))
        names += filter(_UNCAPTIONED.fullmatch, tables if page else ())
    is_ours = re.compile(r"(figures|tables)/[^/\\]+").fullmatch  # whoever wrote the list
    return {name: checksum(folder / name) for name in (*filter(is_ours, names), PAGE)}
