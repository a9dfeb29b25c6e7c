"""Fetch OpenNeuro ds004504, checking each file that results depend on against its SHA-256."""

import logging
import re
import secrets
import shutil
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from urllib.parse import urlencode

import pooch
import requests

from eegdem import phrasing
from eegdem.errors import InputError

OPENNEURO = "https://s3.amazonaws.com/openneuro.org/ds004504/"
# No result depends on these, and they change from one release of the dataset to the next.
DESCRIPTIVE = ("CHANGES", "README", "dataset_description.json", "participants.json")
_RETRIES = 2
_FAILURES_IN_A_ROW = 3


def dataset_files(raw: bool = False, subjects: Sequence[str] = ()) -> dict[str, str]:
    """Map each wanted file's path to its SHA-256."""
    registry = {path: checksum for path, (checksum, _) in _release().items()}
    owners = {
        path: _number_of(found[0]) for path in registry if (found := re.search(r"sub-\d+", path))
    }
    for subject in subjects:
        if _number_of(subject) not in owners.values():
            raise InputError(
                f"ds004504 has no subject {subject!r}.",
                "Choose from 1 to 88.",
                phrasing.option("subjects"),
            )
    wanted = {_number_of(subject) for subject in subjects} or set(owners.values())
    return {
        path: checksum
        for path, checksum in registry.items()
        if path not in owners or (owners[path] in wanted and (raw or not path.startswith("sub-")))
    }


def _number_of(subject: str) -> str:
    """Make "sub-007", "007" and "7" equal."""
    return re.sub(r"^(sub[-_ ])?0*", "", subject.casefold())


def download(folder: Path, files: Mapping[str, str], url: str) -> Iterator[str | None]:
    """Fetch the files that are absent or wrong, yielding for each None, or why it failed.

    pooch writes to a temporary name, and renames a file only once its checksum is right.
    """
    if not re.match(r"https?://[^/]", url):
        where = phrasing.option("mirror")
        raise InputError(f"{url!r} is not a web address.", "Begin it with https://.", where)
    pooch.get_logger().setLevel(logging.WARNING)
    failures = 0
    for name, checksum in files.items():
        _keep_edits(folder / name, checksum)
        if error := _fetch(folder, name, checksum, url):
            yield f"{name}: not fetched {_cause_and_remedy(name, error)}"
            failures += 1
            if failures == _FAILURES_IN_A_ROW:
                return
        else:
            _follow_umask(folder / name)
            failures = 0
            yield None


def _fetch(folder: Path, name: str, checksum: str, url: str) -> Exception | None:
    """Ask for the newest file, and if that is another or gone, for its version in the release."""
    newest = f"{url.rstrip('/')}/{name}"

    def attempt(source: str, retries: int) -> Exception | None:
        store = pooch.Pooch(folder, "", {name: checksum}, {name: source}, retries)
        try:
            store.fetch(name, downloader=pooch.HTTPDownloader(timeout=60, chunk_size=2**20))
        except (requests.RequestException, ValueError) as error:
            return error
        return None

    error = attempt(newest, 0)
    if error and not (_is_superseded(error) and name in _release()):
        error = attempt(newest, _RETRIES - 1)
    if error and _is_superseded(error) and name in _release():
        return attempt(f"{newest}?{urlencode({'versionId': _release()[name][1]})}", _RETRIES)
    return error


@cache
def _release() -> dict[str, tuple[str, str]]:
    """Each file's SHA-256 and S3 version."""
    lines = Path(__file__).with_name("ds004504.sha256").read_text(encoding="utf-8").splitlines()
    rows = (line.split() for line in lines if not line.startswith("#"))
    return {path: (checksum, version) for path, checksum, version in rows}


def _is_superseded(error: Exception) -> bool:
    """S3 answers 404 for a deleted file, or 403 to those who may not list the bucket."""
    if not isinstance(error, requests.RequestException):
        return True
    return error.response is not None and error.response.status_code in (403, 404, 410)


def fetch_descriptive(folder: Path, name: str, url: str) -> bool:
    """Take whatever text the server has, unless the file is there. Return whether it now is."""
    pooch.get_logger().setLevel(logging.WARNING)
    with suppress(requests.RequestException):
        source = f"{url.rstrip('/')}/{name}"
        pooch.retrieve(source, None, name, folder, downloader=pooch.HTTPDownloader(timeout=20))
        _follow_umask(folder / name)
    return (folder / name).is_file()


def _cause_and_remedy(name: str, error: Exception) -> str:
    mirror = phrasing.option("mirror")
    if not _is_superseded(error):
        return f"({error}). Try again, or name another server with {mirror}."
    is_absent = isinstance(error, requests.RequestException)
    cause = "has no such file" if is_absent else "sent content with the wrong SHA-256"
    if name not in _release():
        return f"(the server {cause}). Name another server with {mirror}."
    return (
        f"(the server {cause}). The dataset may have a newer release than 1.0.8, which eegdem's "
        f"results rest on, and this server no longer gives that. Name one that does with {mirror}, "
        "or upgrade eegdem."
    )


def _follow_umask(path: Path) -> None:
    """pooch leaves a file for its owner alone, and a group may share the folder."""
    probe = path.with_name(f".{secrets.token_hex(6)}.partial")
    with suppress(OSError):  # it may be a colleague's file
        if path.stat().st_mode & 0o777 == 0o600:
            probe.touch()
            shutil.copymode(probe, path)
    with suppress(OSError):
        probe.unlink()


def _keep_edits(path: Path, checksum: str) -> None:
    """A table that differs from the original may hold the user's work."""
    if path.suffix != ".set" and path.is_file() and (found := pooch.file_hash(path)) != checksum:
        shutil.copyfile(path, path.with_name(f"{path.name}.edited-{found[:8]}"))
