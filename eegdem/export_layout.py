"""Tell an export, which holds features, from a folder of recordings."""

from os.path import isfile, lexists
from pathlib import Path

INDEX, JOB_FILE, STORE = "export.json", "job.yaml", "features.zarr"


def is_export(folder: Path) -> bool:
    """Also if it has lost a part. A lab's own folder may have a file or a store of such a name."""
    has_index, has_store = isfile(folder / INDEX), lexists(folder / STORE / ".receipts")
    return has_store or (has_index and any(lexists(folder / name) for name in (STORE, JOB_FILE)))
