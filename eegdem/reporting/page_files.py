"""Paths and pages: where a page may be written, and how it speaks of files."""

import os
import re
from collections.abc import Callable, Iterable
from pathlib import Path

from eegdem import phrasing
from eegdem.errors import InputError


def checked_page_file(report: str | Path) -> Path:
    """Refuse, before any work, a place where a page would cost a user's file."""
    page = Path(report).expanduser()
    remedy = f"Give {phrasing.option('report')} a file name that ends in .html."
    if page.is_dir():
        raise InputError("a folder.", remedy, page)
    # `--report a.edf b.edf` is an easy slip, and must not cost a recording.
    if page.exists() and page.suffix.lower() not in (".html", ".htm"):
        raise InputError("exists, and is not named as a page.", remedy, page)
    return page


def without_folders(files: Iterable[str]) -> Callable[[str], str]:
    """A function that cuts each absolute path in a text down to what tells `files` apart.

    A report is passed on, and a path may name a user or a patient. Only a folder that holds one of
    `files` is known to go on after a space.
    """
    files = list(files)
    folders = {str(folder) for file in files for folder in Path(file).parents[:-1]}
    spaced = sorted((folder for folder in folders if " " in folder), key=len, reverse=True)
    start = "|".join([*map(re.escape, spaced), r"[A-Z]:", ""])
    pattern = re.compile(rf"(?<![^\s(\"'=])(?:{start})[/\\](?:[^\s/\\]+[/\\])*(?=[^\s/\\])")

    holding = (folder for folder in folders if all(f.startswith(folder + os.sep) for f in files))
    shared = max(holding, key=len, default="") + os.sep

    def cut(text: str) -> str:
        if len(shared) > 1:  # what follows it tells files of one name apart
            text = text.replace(shared, "")
        return pattern.sub(lambda path: "" if len(path[0]) > 1 else path[0], text)

    return cut
