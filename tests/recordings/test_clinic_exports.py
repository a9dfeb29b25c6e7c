"""Caps, sidecars that disagree with headers, split files, and the text that headsets write."""

import json
import struct
from dataclasses import replace

import mne
import numpy as np
import pandas as pd
import pytest
import scipy.ndimage

from eegdem.cohorts.finding import find_cohort
from eegdem.recordings.channels import TEN_TWENTY
from eegdem.recordings.channels.caps import aliases_of
from eegdem.recordings.channels.montage import channel_names
from eegdem.recordings.settings import DataSettings
from tests.recordings.writers import read, write_edf, write_neuroscan
from tests.support import noise_recording, visits_of

TWIN = noise_recording(4, 128.0)
SMOOTH = replace(TWIN, data=scipy.ndimage.gaussian_filter1d(TWIN.data, 2))


@pytest.mark.parametrize(
    "cap, count, expected",
    [
        ("GSN-HydroCel-65_1.0", 65, {"F7": 18, "T4": 52, "T5": 30, "Fz": 6, "Cz": 65}),
        ("GSN-HydroCel-128", 129, {"F7": 33, "T4": 108, "T5": 58, "Fz": 11, "Cz": 129}),
        ("GSN-HydroCel-257", 257, {"Fp1": 37, "T4": 202, "T5": 96, "Fz": 21, "Cz": 257}),
        ("biosemi128", 128, {"C3": 3 * 32 + 19, "Cz": 1}),
        ("biosemi64", 64, {"C3": 13, "O2": 64}),
    ],
)
@pytest.mark.parametrize("pattern, first", [("E{}", 1), ("EEG {:03}", 1), ("{}", 0), ("Ch {}", 1)])
def test_a_cap_follows_its_makers_table_however_it_is_numbered(
    cap, count, expected, pattern, first
):
    labels = [pattern.format(number) for number in range(first, first + count)]
    names = channel_names(labels, aliases_of(labels, DataSettings(cap=cap)))
    assert {site: names.index(site) + 1 for site in expected} == expected
    assert all(names.count(site) == 1 for site in TEN_TWENTY)


def test_brackets_give_sites_but_not_where_they_give_the_reference(tmp_path):
    labels = [f"{bank}{number}" for bank in "ABCD" for number in range(1, 9)]
    labels[0], labels[19], labels[26] = "A1 [Cz]", "C4 (F4)", "D3(C3)"
    names = read(write_edf(tmp_path / "a.edf", noise_recording(1, 100.0, labels))).names
    assert [names[at] for at in (0, 18, 19, 26)] == ["Cz", "cap:C3", "F4", "C3"]
    assert channel_names(["F3 (Cz)", "F4 (Cz)", "O1 (Cz)"], {}) == ["F3", "F4", "O1"]


@pytest.mark.parametrize("header", ["name\tstatus", "name\tstatus\tdescription"])
def test_channels_tsv_names_numbered_channels(tmp_path, header):
    numbered = replace(TWIN, labels=tuple(f"Ch{number}" for number in range(19)))
    rows = [(site, "bad" * (site == "F4")) for site in TEN_TWENTY] + [("ECG", "")]
    if "description" in header:
        rows = [(f"Ch{number}", status, site) for number, (site, status) in enumerate(rows)][::-1]
    (tmp_path / "a_channels.tsv").write_text("\n".join([header, *map("\t".join, rows)]))
    recording = read(write_edf(tmp_path / "a.edf", numbered))
    assert (recording.names, recording.bad_labels) == (list(TEN_TWENTY), ("Ch3",))


@pytest.mark.parametrize(
    "in_header, listed, used", [(b"uV", "mV", "header's"), (b"V", "uV", "latter")]
)
def test_a_sidecar_that_contradicts_the_header_is_named(tmp_path, in_header, listed, used):
    rows = "".join(f"{site}\t{listed}\n" for site in ("Oz", *TEN_TWENTY[1:]))
    (tmp_path / "a_channels.tsv").write_text(f"name\tunits\n{rows}")
    (tmp_path / "a_eeg.json").write_text(json.dumps({"SamplingFrequency": 256}))
    recording = read(write_edf(tmp_path / "a.edf", TWIN, in_header))
    np.testing.assert_allclose(recording.data[1:], TWIN.data[1:], atol=0.01)
    rate, names, unit = recording.notes
    assert "128 Hz, and SamplingFrequency in its sidecar 256 Hz" in rate
    assert "differ in having Fp1" in names
    assert used in unit


@pytest.mark.parametrize("kind", ["<i2", "<i4"])
@pytest.mark.parametrize("share, is_random", [(1, True), (1, False), (0.3, True), (2.5, True)])
def test_bytes_after_neuroscans_samples_do_not_change_their_width(tmp_path, kind, share, is_random):
    write_neuroscan(path := tmp_path / "a.cnt", SMOOTH, kind)
    content = bytearray(path.read_bytes())
    size = int(share * SMOOTH.data.size * int(kind[-1]))
    content[-9:-9] = np.random.default_rng(0).bytes(size) if is_random else bytes(size)
    struct.pack_into("<i", content, 886, len(content) - 9)
    path.write_bytes(content)
    recording = read(path)
    np.testing.assert_allclose(recording.data, SMOOTH.data, atol=0.01)


def test_a_neuroscan_header_may_count_too_few(tmp_path):
    write_neuroscan(path := tmp_path / "a.cnt", SMOOTH)
    content = bytearray(path.read_bytes())
    struct.pack_into("<i", content, 864, SMOOTH.data.shape[1] // 2)
    path.write_bytes(content)
    np.testing.assert_allclose(read(path).data, SMOOTH.data, atol=0.01)


def test_a_split_fif_file_is_one_recording(tmp_path):
    long = noise_recording(60, 500.0)
    (tmp_path / "AD").mkdir()
    raw = mne.io.RawArray(long.data * 1e-6, mne.create_info(list(TEN_TWENTY), 500, "eeg"))
    assert len(raw.save(tmp_path / "AD/p_raw.fif", split_size="2MB")) > 1
    (subject,) = visits_of(find_cohort(tmp_path, DataSettings()))
    assert [read(file).duration for file in subject.files] == [60]


FRAME = pd.DataFrame(TWIN.data.T.astype(float).round(3), columns=TEN_TWENTY)
TIMES = np.arange(len(FRAME)) / 128
SPARSE = np.where(np.arange(len(FRAME)) % 16 == 15, 4, np.nan)
MARKED = np.where(TIMES == 2, "eyes open", "")


def with_event_row():
    stamps = (pd.Timestamp("2020-01-01 12:00") + pd.to_timedelta(TIMES, "s")).strftime("%F %T.%f")
    frame = FRAME.add_prefix("RAW_").assign(Delta_O1=0.5, HSI_O1=1, Elements="").set_index(stamps)
    lines = frame.to_csv(index_label="TimeStamp").split("\n")
    return "\n".join([*lines[:257], f"{stamps[256]}{',' * 22}eyes open", *lines[257:]])


@pytest.mark.parametrize(
    "content, annotations",
    [
        (
            "title:x, sampling rate:eeg_128;mot_64\n"
            + FRAME.add_prefix("EEG.")
            .assign(**{f"POW.{site}.{band}": SPARSE for site in TEN_TWENTY for band in "ab"})
            .to_csv(index_label="EEG.Counter"),
            [],
        ),
        (
            f"sampling:128, labels:{' '.join(TEN_TWENTY)} GYROX CQ_O1 MARKER, units:x\n"
            + FRAME.assign(a=1, b=4, c=5 * (TIMES == 2)).to_csv(header=False, index=False),
            [(2, "5")],
        ),
        (with_event_row(), [(2, "eyes open")]),
        (
            FRAME.assign(Oz="", Event=MARKED).set_index(TIMES).to_csv(index_label="t"),
            [(2, "eyes open")],
        ),
        (
            FRAME.set_index(np.where(TIMES % 1, TIMES + 1.7e9, np.nan)).to_csv(
                index_label="timestamps"
            ),
            [],
        ),
    ],
    ids=range(5),
)
def test_text_from_headsets_and_with_blank_cells(tmp_path, content, annotations):
    (tmp_path / "a.csv").write_text(content)
    recording = read(tmp_path / "a.csv", unit="uV")
    assert (recording.names, recording.sfreq) == (list(TEN_TWENTY), 128)
    np.testing.assert_allclose(recording.data, TWIN.data, atol=2e-3)
    assert [(onset, text) for onset, _, text in recording.annotations] == annotations
