"""Find the other files of a recording, after they were renamed or copied between systems."""

import os
import time
from functools import lru_cache
from pathlib import Path

_SETTLED_SECONDS = 5


def names_in(folder: Path, *endings: str) -> list[str]:
    """The names with one of these lower-case endings. A folder of thousands is listed once."""
    status = folder.stat()
    # A folder that changed just now may change again within the same tick of its clock.
    is_settled = time.time() - status.st_mtime > _SETTLED_SECONDS
    listed = _names_in if is_settled else _names_in.__wrapped__
    return listed(folder, endings, status.st_ino, status.st_ctime_ns)


@lru_cache(maxsize=64)
def _names_in(folder: Path, endings: tuple[str, ...], inode: int, changed: int) -> list[str]:
    return [name for name in os.listdir(folder) if name.lower().endswith(endings)]


def sibling(path: Path, *suffixes: str) -> Path | None:
    """The file of the same name with the first of these suffixes, in any usual letter case."""
    spellings = (form for end in suffixes for form in (end, end.upper(), end.lower(), end.title()))
    return next((file for end in spellings if os.path.lexists(file := path.with_suffix(end))), None)


def named_by(header: Path, recorded: str, *suffixes: str) -> Path:
    """The file that a header names, which may not exist. `suffixes` are its usual ones."""
    relative = recorded.replace("\\", "/").replace("$b", header.stem).replace("\0", "")
    name = relative.rsplit("/", 1)[-1][:200]
    stem, suffix = os.path.splitext(name)
    # Renaming or copying a recording leaves the old name in its header, so a namesake comes first.
    if stem != header.stem and (namesake := sibling(header, *filter(None, [suffix]))):
        return namesake
    for file in (header.parent / relative, header.parent / name):
        if name and os.path.lexists(file) and not file.is_dir():
            return file
    folded = (file for file in header.parent.iterdir() if file.name.casefold() == name.casefold())
    return min(folded, default=None) or sibling(header, *suffixes) or header.parent / name
