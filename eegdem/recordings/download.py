"""Fetch OpenNeuro ds004504, checking each file that results depend on against its SHA-256."""

import logging
import re
import shutil
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

import pooch
import requests

from eegdem.errors import InputError
from eegdem.recordings.cohort.columns import match_key

OPENNEURO = "https://s3.amazonaws.com/openneuro.org/ds004504/"
# No result depends on these, and they change from one release of the dataset to the next.
DESCRIPTIVE = ("CHANGES", "README", "dataset_description.json", "participants.json")
_RETRIES = 2
_FAILURES_IN_A_ROW = 3


def dataset_files(raw: bool = False, subjects: Sequence[str] = ()) -> dict[str, str]:
    """Map each wanted file's path to its SHA-256."""
    lines = Path(__file__).with_name("ds004504.sha256").read_text(encoding="utf-8").splitlines()
    registry = dict(line.split() for line in lines if not line.startswith("#"))
    owners = {
        path: match_key(found[0]) for path in registry if (found := re.search(r"sub-\d+", path))
    }
    for subject in subjects:
        if match_key(subject) not in owners.values():
            raise InputError(
                f"--subjects: ds004504 has no subject {subject!r}. Choose from 1 to 88."
            )
    wanted = {match_key(subject) for subject in subjects} or set(owners.values())
    return {
        path: checksum
        for path, checksum in registry.items()
        if path not in owners or (owners[path] in wanted and (raw or not path.startswith("sub-")))
    }


def download(folder: Path, files: Mapping[str, str], url: str) -> Iterator[str | None]:
    """Fetch the files that are absent or wrong, yielding for each None, or why it failed.

    pooch writes to a temporary name, and renames a file only once its checksum is right.
    """
    if not re.match(r"https?://[^/]", url):
        raise InputError(f"--mirror: {url!r} is not a web address. Begin it with https://.")
    pooch.get_logger().setLevel(logging.WARNING)
    store = pooch.Pooch(folder, url.rstrip("/") + "/", dict(files), retry_if_failed=_RETRIES)
    failures = 0
    for name, checksum in files.items():
        _keep_edits(folder / name, checksum)
        try:
            store.fetch(name, downloader=pooch.HTTPDownloader(timeout=60, chunk_size=2**20))
        except (requests.RequestException, ValueError) as error:
            yield f"{name}: not fetched {_cause_and_remedy(error)}"
            failures += 1
            if failures == _FAILURES_IN_A_ROW:
                return
        else:
            failures = 0
            yield None


def fetch_descriptive(folder: Path, name: str, url: str) -> bool:
    """Take whatever text the server has, unless the file is there. Return whether it now is."""
    pooch.get_logger().setLevel(logging.WARNING)
    with suppress(requests.RequestException):
        source = f"{url.rstrip('/')}/{name}"
        pooch.retrieve(source, None, name, folder, downloader=pooch.HTTPDownloader(timeout=20))
    return (folder / name).is_file()


def _cause_and_remedy(error: Exception) -> str:
    newer = (
        "The dataset may have a newer release than 1.0.8, which eegdem's results rest on. "
        "Pass --mirror URL for a server that has 1.0.8, or upgrade eegdem."
    )
    if not isinstance(error, requests.RequestException):
        return f"(the server sent content with the wrong SHA-256). {newer}"
    if error.response is not None and error.response.status_code in (404, 410):
        return f"(the server has no such file). {newer}"
    return f"({error}). Run the command again, or try --mirror URL."


def _keep_edits(path: Path, checksum: str) -> None:
    """A table that differs from the original may hold the user's work."""
    if path.suffix != ".set" and path.is_file() and (found := pooch.file_hash(path)) != checksum:
        shutil.copyfile(path, path.with_name(f"{path.name}.edited-{found[:8]}"))
