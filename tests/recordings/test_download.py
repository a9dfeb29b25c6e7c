"""Against a server on loopback. The real host is never contacted."""

import hashlib
import http.server
import os
import threading
from types import SimpleNamespace

import pooch.core
import pytest

from eegdem.cli.main import execute
from eegdem.errors import InputError
from eegdem.recordings import download as module
from tests.support import DATASET

CONTENT = b"signal" * 1000
FILES = {"derivatives/sub-001/a.set": hashlib.sha256(CONTENT).hexdigest()}


@pytest.fixture
def server(monkeypatch):
    """Answers each request as the next entry of `plan` says, and then properly."""
    state = SimpleNamespace(plan=[], requests=0, files={})

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            state.requests += 1
            how = state.plan.pop(0) if state.plan else "good"
            body = b"<html>Sign in</html>" if how == "page" else CONTENT
            body = state.files.get(
                self.path[1:], state.files.get(self.path[1:].split("?")[0], body)
            )
            self.send_response(404 if body is None else 503 if how == "busy" else 200)
            body = body or b""
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body[:100] if how == "cut" else body)

        def log_message(self, *arguments):
            """Stay quiet."""

    monkeypatch.setattr(pooch.core, "time", SimpleNamespace(sleep=lambda seconds: None))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as listening:
        threading.Thread(target=listening.serve_forever, daemon=True).start()
        state.url = f"http://127.0.0.1:{listening.server_port}"
        yield state
        listening.shutdown()


def test_retries_and_never_fetches_a_good_file_twice(server, tmp_path):
    server.plan = ["busy", "cut"]
    for _ in range(2):
        assert list(module.download(tmp_path, FILES, server.url)) == [None]
    assert (tmp_path / "derivatives/sub-001/a.set").read_bytes() == CONTENT
    assert server.requests == 3


@pytest.mark.parametrize("how", ["page", "cut", "busy"])
def test_a_bad_transfer_never_becomes_data(server, tmp_path, how):
    server.plan = [how] * 9
    (problem,) = module.download(tmp_path, FILES, server.url)
    assert "a.set: not fetched" in problem
    assert not any(path.is_file() for path in tmp_path.rglob("*"))


def test_an_edited_table_is_kept(server, tmp_path):
    (tmp_path / "participants.tsv").write_text("mine")
    list(module.download(tmp_path, {"participants.tsv": next(iter(FILES.values()))}, server.url))
    assert {file.read_bytes() for file in tmp_path.iterdir()} == {b"mine", CONTENT}


def test_the_command_reports_success_and_failure(server, tmp_path, monkeypatch, capsys):
    command = ["download", str(tmp_path), "--subjects", "1", "2", "--mirror", server.url]
    assert execute(command) == 1
    assert "wrong SHA-256" in capsys.readouterr().err
    monkeypatch.setattr(module, "dataset_files", lambda raw, subjects: FILES)
    assert execute(command) == 0


@pytest.fixture
def release(monkeypatch):
    """The dataset's own list for one subject, with the recording and the table made small."""
    listed = module.dataset_files(subjects=["1"])
    small = hashlib.sha256(CONTENT).hexdigest()
    files = {
        name: small if name.endswith((".set", ".tsv")) else sha for name, sha in listed.items()
    }
    monkeypatch.setattr(module, "dataset_files", lambda raw, subjects: files)
    return files


def test_other_text_in_the_descriptive_files_fails_nothing(server, release, tmp_path):
    server.files = {"CHANGES": b"1.0.9", "dataset_description.json": b"{}", "README": None}
    command = ["download", str(tmp_path), "--mirror", server.url]
    assert execute(command) == 0
    assert (tmp_path / "CHANGES").read_bytes() == b"1.0.9" and not (tmp_path / "README").exists()
    (tmp_path / "CHANGES").write_text("mine")
    before = server.requests
    assert execute(command) == 0
    assert (tmp_path / "CHANGES").read_text() == "mine" and server.requests == before + 1


@pytest.mark.parametrize("suffix", [".set", ".tsv"])
@pytest.mark.parametrize("content", [b"changed", None])
def test_changed_data_is_refused_as_perhaps_a_newer_release(
    server, release, tmp_path, capsys, suffix, content
):
    (name,) = (name for name in release if name.endswith(suffix))
    server.files = {name: content}
    assert execute(["download", str(tmp_path), "--mirror", server.url]) == 1
    assert "may have a newer release" in capsys.readouterr().err
    assert not (tmp_path / name).exists()


@pytest.mark.parametrize("newest", [b"changed", None])
def test_the_releases_own_version_is_fetched_once_the_newest_differs(server, tmp_path, newest):
    name = "participants.tsv"
    server.files = {name: newest, f"{name}?versionId={module._release()[name][1]}": CONTENT}
    assert list(module.download(tmp_path, {name: next(iter(FILES.values()))}, server.url)) == [None]
    assert ((tmp_path / name).read_bytes(), server.requests) == (CONTENT, 2)


def test_files_are_chosen_by_subject_and_kind():
    assert sum(name.endswith(".set") for name in module.dataset_files()) == 88
    chosen = module.dataset_files(raw=True, subjects=["7", "sub-066"])
    assert sum(name.endswith(".set") for name in chosen) == 4
    assert "participants.tsv" in chosen
    with pytest.raises(InputError, match="no subject '89'"):
        module.dataset_files(subjects=["89"])


@pytest.mark.skipif(not DATASET.is_dir(), reason="needs the dataset's own files")
def test_the_checksums_are_the_datasets():
    files = module.dataset_files(raw=True)
    rows = [line.split("\t") for line in (DATASET / "checksums.tsv").read_text().splitlines()[1:]]
    assert files == {path: checksum for path, _, checksum in rows}
    rows = [line.split("\t") for line in (DATASET / "versions.tsv").read_text().splitlines()[1:]]
    assert {path: version for path, (_, version) in module._release().items()} == dict(rows)
    assert files["participants.tsv"] == pooch.file_hash(DATASET / "participants.tsv")


def test_a_group_that_shares_the_folder_can_read_the_files(server, tmp_path):
    before = os.umask(0o002)
    try:
        list(module.download(tmp_path, FILES, server.url))
        module.fetch_descriptive(tmp_path, "README", server.url)
    finally:
        os.umask(before)
    assert [f.stat().st_mode & 0o777 for f in tmp_path.rglob("*") if f.is_file()] == [0o664] * 2
