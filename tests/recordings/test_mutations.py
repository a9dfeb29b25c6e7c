"""Whatever a header holds, the outcome is a recording or an InputError, in little memory."""

import faulthandler
import sys
import tracemalloc
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st

from eegdem.errors import InputError
from eegdem.preprocessing.pipeline import preprocess
from eegdem.preprocessing.settings import PreprocessingSettings
from eegdem.recordings.formats import files_of, read_in_child
from eegdem.recordings.recording import Event
from eegdem.recordings.settings import DataSettings
from tests.recordings.writers import read
from tests.support import noise_recording, write

SMALL = replace(noise_recording(2, 50.0, ["Fz", "Cz", "Pz"]), events=(Event(1.5, 0.2, "BAD"),))
GIVEN = {"sfreq": 50, "unit": "uV", "channel_names": SMALL.labels}
MOST_BYTES = 64 * 2**20
HOSTILE = [
    *(
        b"0",
        b"-1",
        b"99999999",
        b"1e308",
        b"1e-30",
        b"nan",
        b"inf",
        b" " * 8,
        b"\0" * 4,
        b",",
        b'"',
    ),
    *(b"\n", b"\xff\xff\xff\x7f", b"\xff" * 4, b"\x0e\0\0\0", b"../", b"="),
]
NUMBERS = st.sampled_from([0, -1, 0.5, 1, 3, 1e-300, 1e9, 1e300, np.nan, np.inf, "x", [], [1, 2]])
EDITS = st.lists(
    st.tuples(
        st.integers(0, 9972),
        st.sampled_from(HOSTILE) | st.binary(min_size=1, max_size=4),
        st.sampled_from(["over", "over", "over", "insert", "cut"]),
    ),
    min_size=1,
    max_size=3,
)
# The file that is opened, and the one that is mutated.
FORMS = [
    *((name, name) for name in ("a.edf", "a.bdf", "a.vhdr", "a.set", "b.set", "a.mat", "a.npy")),
    *(("a.npz", "a.npz"), ("a.csv", "a.csv"), ("a.vhdr", "a.vmrk")),
    *(("sub-1_eeg.edf", f"sub-1_{kind}") for kind in ("events.tsv", "channels.tsv", "eeg.json")),
]
MATLAB = ("set", "mat")  # SciPy parses their bytes


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("mutations")
    for name in ("a.edf", "a.bdf", "a.vhdr", "a.set", "sub-1_eeg.edf"):
        write(folder / name, SMALL)
    write(folder / "b.set", SMALL, "fdt")
    scipy.io.savemat(folder / "a.mat", {"fs": 50, "x": SMALL.data})
    np.save(folder / "a.npy", SMALL.data)
    np.savez(folder / "a.npz", fs=50, x=SMALL.data)
    rows = np.vstack([np.arange(100) / 50, SMALL.data]).T
    np.savetxt(folder / "a.csv", rows, "%.2f", ",", header="fs=50\ntime (ms),Fz,Cz,Pz")
    (folder / "sub-1_events.tsv").write_text("onset\tduration\tvalue\n1.5\t0.25\tEyes open\n")
    (folder / "sub-1_channels.tsv").write_text("name\ttype\tunits\tstatus\nFz\tEEG\tuV\tgood\n")
    (folder / "sub-1_eeg.json").write_text('{"SamplingFrequency": 50, "EEGReference": "FCz"}')
    outcome(folder / "a.edf")  # so that imports do not count as allocations
    return folder


def outcome(path):
    """Read and preprocess a file. Anything but an InputError fails the test."""
    tracemalloc.start()
    try:
        with suppress(InputError):
            files_of(path)
            steps = PreprocessingSettings(epoch_seconds=1, rest_only=True, restart_epochs=True)
            return preprocess(read(path, **GIVEN), steps)
    finally:
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < MOST_BYTES


@pytest.mark.parametrize("opened, mutated", FORMS)
def test_the_files_are_readable_as_they_are(folder, opened, mutated):
    assert len(outcome(folder / opened).data)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("opened, mutated", [form for form in FORMS if form[1][-3:] not in MATLAB])
@settings(max_examples=40)
@given(EDITS)
def test_a_mutated_header(folder, opened, mutated, edits):
    content = original = (folder / mutated).read_bytes()
    header = {"a.npy": 128, "a.csv": 100, "a.edf": 1280}.get(mutated, len(content))
    for place, new, how in edits:
        at = place * 7919 % header
        rest = {"over": content[at + len(new) :], "insert": content[at:], "cut": b""}[how]
        content = content[:at] + new + rest
    (folder / mutated).write_bytes(content)
    try:
        outcome(folder / opened)
    finally:
        (folder / mutated).write_bytes(original)


@pytest.mark.filterwarnings("ignore")
@given(
    st.dictionaries(st.sampled_from(["nbchan", "pnts", "trials", "srate", "event"]), NUMBERS),
    st.sampled_from(["plain", "fdt"]),
)
def test_mutated_eeglab_fields(folder, fields, style):
    outcome(write(folder / f"{style}.set", SMALL, style, **fields))


@pytest.mark.parametrize("at", [128, 176, 224])
def test_a_matlab_element_of_no_known_type_is_an_error_even_if_it_crashes_scipy(tmp_path, at):
    scipy.io.savemat(tmp_path / "a.mat", {"x": SMALL.data[:, :3], "y": SMALL.data})
    content = bytearray((tmp_path / "a.mat").read_bytes())
    content[at] = 99
    (tmp_path / "a.mat").write_bytes(content)
    faulthandler.disable()  # the child would print its stack
    with pytest.raises(InputError, match=r"a\.mat: .*(damaged MATLAB file|its reader crashed)"):
        read_in_child(tmp_path / "a.mat", DataSettings(**GIVEN))
    faulthandler.enable(sys.__stderr__)
