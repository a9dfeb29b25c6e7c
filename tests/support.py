"""Helpers that tests share: running the command, and writing recordings as labs have them."""

import json
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import mne
import numpy as np
import pytest
import scipy.io

from eegdem.cohorts.visits import rows_of
from eegdem.preprocessing.pipeline import preprocess
from eegdem.preprocessing.settings import PreprocessingSettings
from eegdem.recordings.channels import TEN_TWENTY
from eegdem.recordings.recording import Recording

ROOT = Path(__file__).parents[1]
DATASET = Path(os.environ.get("EEGDEM_TEST_DATA", ROOT.parent / "shared" / "ds004504"))
EEGDEM = [sys.executable, "-m", "eegdem"]

SMALL_JOB = """\
features:
  measures: [pearson, coherence]
inputs:
  theta: {measures: [pearson, coherence], select: {band: theta}, absolute: true, layout: triangle}
models:
  svm: {C: 0.1}
  cnn: {layers: [conv 4 3 relu, batchnorm, flatten, dropout 0.4], passes: 4, learning_rate: 0.01}
report: false
"""


def unpack(folder, subjects=(), seconds=None, rate=500):
    """Real EEG laid out as a ds004504 download."""
    if not (DATASET / "unpack.py").is_file():
        pytest.skip(f"needs the packed ds004504 recordings in {DATASET}")
    command = [sys.executable, DATASET / "unpack.py", folder, "--rate", rate]
    command += ["--subjects", *subjects] * bool(subjects) + ["--seconds", seconds] * bool(seconds)
    subprocess.run(list(map(str, command)), check=True)
    return folder


def cli(*arguments, status=0, **options):
    done = subprocess.run(
        [*EEGDEM, *map(str, arguments)], capture_output=True, text=True, timeout=400, **options
    )
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr or "The end of" in done.stderr, done.stderr
    return done


def start(*arguments, log):
    """Run the command in the background, in a process group of its own as a shell would."""
    with open(log, "w") as file:
        command = [*EEGDEM, *map(str, arguments)]
        return subprocess.Popen(command, stdout=file, stderr=file, start_new_session=True)


def counts(*arguments, **options):
    return json.loads(cli(*arguments, "--json", **options).stdout)


def train_and_predict_with_eegnet(cohort, folder, *options):
    """The docs' example of a user's network, whose source is gone before it predicts."""
    source, model = folder / "source", folder / "model"
    source.mkdir()
    for name in ("eegnet.py", "eegnet.yaml"):
        shutil.copy(ROOT / "docs" / "example" / name, source)
    for change in ("models.eegnet.passes=2", "epochs_per_subject=4", "protocols.honest.folds=2"):
        options += ("--set", change)
    options += ("--only", "task=ad-ftd", "--workers", 1, "--model-dir", model)
    cli("train", source / "eegnet.yaml", "--data", cohort, "--out", folder / "out", *options)
    shutil.rmtree(source)
    recording = next(file for file in cohort.rglob("*_eeg.*") if file.suffix != ".json")
    (found,) = json.loads(cli("predict", model, recording, "--json", cwd=folder).stdout)
    assert sum(found["scores"].values()) == pytest.approx(1)


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.05)
    return value


def fold_files(out):
    return sorted(Path(out).glob("folds/*/*.json"))


def fold_results(out):
    return [json.loads(file.read_bytes())["result"] for file in fold_files(out)]


def visits_of(cohort):
    """A cohort's visits as objects, with None for what is unknown."""
    return [SimpleNamespace(**row) for row in rows_of(cohort.visits)]


def noise_recording(seconds=30, sfreq=200.0, labels=TEN_TWENTY, seed=0):
    data = 20 * np.random.default_rng(seed).standard_normal((len(labels), round(seconds * sfreq)))
    return Recording(data.astype("f4"), sfreq, tuple(labels))


def as_raw(recording):
    info = mne.create_info(list(recording.labels), recording.sfreq, "eeg")
    raw = mne.io.RawArray(recording.data.astype(float) * 1e-6, info, verbose="error")
    if recording.events:
        raw.set_annotations(mne.Annotations(*zip(*recording.events, strict=True)))
    return raw


def write(path, recording, style="plain", **fields):
    """Write a recording in the format of its suffix."""
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.suffix == ".set":
        write_eeglab(path, recording, style, **fields)
    elif path.suffix == ".fif":
        as_raw(recording).save(path, overwrite=True, verbose="error")
    elif path.suffix == ".EEG":
        write_nihon_kohden(path, recording)
    else:
        mne.export.export_raw(path, as_raw(recording), overwrite=True, verbose="error")
    return path


def write_eeglab(path, recording, style, **changes):
    def records(names, rows):
        table = np.empty((1, len(rows)), [(name, object) for name in names])
        for index, row in enumerate(rows):
            table[0, index] = row
        return table

    rate = recording.sfreq
    events = [
        (text, onset * rate + 1, duration * rate if duration else np.empty((0, 0)))
        for onset, duration, text in recording.events
    ]
    fields = {
        "data": recording.data.astype("f4"),
        "srate": rate,
        "nbchan": float(len(recording.data)),
        "pnts": float(recording.data.shape[1]),
        "trials": 1.0,
        "chanlocs": records(["labels"], [(label,) for label in recording.labels]),
        "event": records(["type", "latency", "duration"], events) if events else np.empty((0, 0)),
    } | changes
    if "fdt" in style:
        recording.data.T.astype("<f4").tofile(path.with_suffix(".fdt"))
        fields["data"] = "old name.fdt" if "renamed" in style else path.with_suffix(".fdt").name
        fields = {"EEG": fields}
    if "v7.3" in style:
        import hdf5storage

        hdf5storage.savemat(str(path), fields, appendmat=False, store_python_metadata=False)
    else:
        scipy.io.savemat(path, fields, appendmat=False)


def write_nihon_kohden(path, recording):
    """The least of an EEG-1100 file: one block of the 19 electrodes, in their fixed order."""
    control, block = 0x400, 0x17FE
    channels, samples = recording.data.shape
    header = bytearray(block + 0x27 + 10 * channels)

    def put(offset, value, kind):
        content = np.array(value, kind).tobytes()
        header[offset : offset + len(content)] = content

    for offset in (0, 0x81):
        put(offset, b"EEG-1100A V01.00", "S16")
    for offset in (0x91, control + 17, block):
        put(offset, 1, "u1")
    put(0x92, control, "<u4")
    put(control + 18, block, "<u4")
    put(block + 0x1A, recording.sfreq, "<u2")
    put(block + 0x1C, round(10 * samples / recording.sfreq), "<u4")
    put(block + 0x26, channels, "u1")
    for index in range(channels):
        put(block + 0x27 + 10 * index, index, "u1")
    digits = np.vstack([recording.data * 65536 / 6400, np.zeros(samples)]).round() + 0x8000
    path.write_bytes(bytes(header) + digits.T.astype("<u2").tobytes())


def assert_same_epochs(found, twin, atol=0.05, channels=None, **settings):
    """Compare a recording with its clean twin after preprocessing, in µV."""
    how = PreprocessingSettings(**settings)
    found, twin = preprocess(found, how, channels), preprocess(twin, how, channels)
    assert (found.channels, found.onsets.tolist()) == (twin.channels, twin.onsets.tolist())
    np.testing.assert_allclose(found.data, twin.data, atol=atol)
