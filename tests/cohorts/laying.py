"""Lay out a small cohort, and draft its job. All of its files are one recording."""

import functools
import tempfile
from pathlib import Path

import eegdem
from eegdem.cohorts.finding import find_cohort
from eegdem.recordings.settings import DataSettings
from eegdem.settings.loading import load_job
from tests.recordings.writers import write_edf
from tests.support import noise_recording


@functools.cache
def _recording():
    with tempfile.TemporaryDirectory() as folder:
        return write_edf(Path(folder, "a.edf"), noise_recording(5, 100.0)).read_bytes()


def lay(folder, files, texts=None):
    """Write the recordings `files`, and the `texts` by their names, under folder/data."""
    contents = dict.fromkeys(files, _recording())
    contents |= {name: text.encode() for name, text in (texts or {}).items()}
    for name, content in contents.items():
        (folder / "data" / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / "data" / name).write_bytes(content)
    return folder


def lay_table(folder, texts=None, **columns):
    """A person for each cell of the columns, which are given as "AD,AD,CN"."""
    rows = list(zip(*(cells.split(",") for cells in columns.values()), strict=True))
    lines = [",".join(["id", *columns])]
    lines += [",".join([f"p{number}", *row]) for number, row in enumerate(rows)]
    files = [f"p{number}.edf" for number in range(len(rows))]
    return lay(folder, files, {"participants.csv": "\n".join(lines)} | (texts or {}))


def lay_sessions(folder, texts, sessions=("pre", "post")):
    """A BIDS folder in which sub-a and sub-b have each of the sessions."""
    files = [
        f"sub-{person}/ses-{session}/eeg/sub-{person}_ses-{session}_eeg.edf"
        for person in "ab"
        for session in sessions
    ]
    return lay(folder, files, {name: text.replace(",", "\t") for name, text in texts.items()})


def draft_of(folder, **settings):
    overrides = {f"data.{name}": value for name, value in settings.items()}
    return eegdem.init(folder / "data", folder / "job.yaml", overrides=overrides)


def cohort_of(folder, **settings):
    cohort = find_cohort(folder / "data", DataSettings(**settings))
    assert cohort.problems == []
    return cohort


def drafted_cohort(folder):
    """The cohort as the drafted job reads it."""
    return find_cohort(folder / "data", load_job(folder / "job.yaml")[0].data)
