"""Each format in the forms that people keep it, compared with the recording that was written."""

import gzip
import re
from dataclasses import replace

import edfio
import mne
import numpy as np
import pytest

from eegdem.errors import InputError
from eegdem.preprocessing.pipeline import preprocess
from eegdem.preprocessing.settings import PreprocessingSettings
from eegdem.recordings.channels import TEN_TWENTY
from eegdem.recordings.formats import files_of
from eegdem.recordings.recording import Event, from_mne
from tests.recordings import writers
from tests.recordings.writers import read, set_bytes, set_signal_field, write_edf
from tests.support import as_raw, noise_recording, write

TWIN = noise_recording(10, 100.0)
MARKED = replace(TWIN, events=(Event(1.5, 2.0, "BAD_move"), Event(6.0, 0.5, "Augen geöffnet")))
TRIALS = TWIN.data.reshape(19, 2, 500).transpose(0, 2, 1)


def assert_is_twin(recording, samples=1000):
    assert (recording.names, recording.sfreq) == (list(TEN_TWENTY), 100)
    np.testing.assert_allclose(recording.data, TWIN.data[:, :samples], atol=0.01)


def rewrite(path, old, new):
    path.write_text(re.sub(old, new, path.read_text("utf8")), "utf8")
    return path


@pytest.mark.parametrize("name", ["a.edf", "a.bdf", "a.vhdr"])
def test_our_readers_agree_with_mnes(tmp_path, name):
    path = write(tmp_path / name, MARKED)
    ours, theirs = read(path), from_mne(mne.io.read_raw(path, verbose="error"))
    np.testing.assert_allclose(ours.data, theirs.data, atol=1e-4)
    assert (ours.labels, ours.events) == (theirs.labels, theirs.events)
    assert len(ours.events) == 2


def test_a_slower_edf_signal_is_upsampled_as_mne_does(tmp_path):
    signals = [
        edfio.EdfSignal(TWIN.data[n, ::step] * 1.0, 100 / step, label=site, physical_dimension="uV")
        for n, (site, step) in enumerate({"Fz": 1, "Cz": 2, "Pz": 1}.items())
    ]
    edfio.Edf(signals).write(path := tmp_path / "a.edf")
    theirs = mne.io.read_raw_edf(path, preload=True, verbose="error").get_data(units="uV")
    np.testing.assert_allclose(read(path).data, theirs, atol=1e-4)


@pytest.mark.parametrize(
    "offset, content",
    [
        *((0, b"1\0"), (8, "X X X Müller a=b=c".encode()), (168, b"31/02/yy"), (176, b"24:61:60")),
        *((184, b"0       "), (236, b"-1      "), (236, b"\0" * 8), (236, b"9       ")),
        *((244, b"1,000   "), (244, b"    1.0\0"), (252, b"019\0"), (5000, b"\xff\xfe")),
    ],
)
def test_harmless_oddities_in_an_edf_header(tmp_path, offset, content):
    assert_is_twin(read(set_bytes(write_edf(tmp_path / "a.edf", TWIN), offset, content)))


def test_a_harmful_edf_field_is_named(tmp_path):
    path = set_signal_field(write_edf(tmp_path / "a.edf", TWIN), "physical maximum", 1, b"max")
    with pytest.raises(InputError, match="physical maximum of 'Fp2' reads 'max'"):
        read(path)


def test_a_pause_in_a_file_that_claims_to_be_continuous(tmp_path):
    content = write_edf(path := tmp_path / "a.edf", MARKED).read_bytes()
    path.write_bytes(content.replace(b"+9\x14\x14\0\0", b"+99\x14\x14\0"))
    assert read(path).boundaries == [9]


@pytest.mark.parametrize("name, style, samples", [("a.edf", "", 900), ("a.set", "fdt", 999)])
def test_a_setting_allows_what_is_left_of_a_truncated_file(tmp_path, name, style, samples):
    path = write(tmp_path / name, TWIN, style)
    cut = files_of(path)[-1]
    cut.write_bytes(cut.read_bytes()[:-5])
    with pytest.raises(InputError, match=r"truncated.*data\.allow_truncated=true"):
        read(path)
    assert_is_twin(recording := read(path, allow_truncated=True), samples)
    assert "truncated" in recording.notes[0]


@pytest.mark.parametrize(
    "names",
    [
        ("p.vhdr", "p.vmrk", "p.eeg"),
        ("a.VHDR", "a.VMRK", "a.EEG"),
        ("p.vhdr", "a.vmrk", "a.eeg"),
        ("a.vhdr", "A.vmrk", "a.dat"),
    ],
)
def test_renamed_brainvision_files(tmp_path, names):
    path = write(tmp_path / "a.vhdr", MARKED)
    for suffix, name in zip((".vhdr", ".vmrk", ".eeg"), names, strict=True):
        path.with_suffix(suffix).rename(tmp_path / name)
    assert_is_twin(recording := read(tmp_path / names[0]))
    assert recording.bad_spans == [(1.5, 3.5)]
    assert {file.name for file in files_of(tmp_path / names[0])} == set(names)


def test_a_copied_brainvision_header_takes_its_own_samples(tmp_path):
    first = write(tmp_path / "a.vhdr", noise_recording(10, 100.0, seed=1))
    second = write(tmp_path / "b.vhdr", TWIN)
    second.write_bytes(first.read_bytes())
    assert_is_twin(read(second))


def test_brainvision_without_markers_and_in_other_layouts(tmp_path):
    path = write(tmp_path / "a.vhdr", TWIN)
    samples, stored = path.with_suffix(".eeg"), TWIN.data * 10
    path.with_suffix(".vmrk").unlink()
    assert "marker file is absent" in read(path).notes[0]
    assert_is_twin(read(rewrite(path, "DataFile=", r"DataFile=C:\\Raw\\")))
    stored.astype(">f4").tofile(samples)
    rewrite(path, "BinaryFormat=", "UseBigEndianOrder=YES\nBinaryFormat=")
    assert_is_twin(read(rewrite(path, "=MULTIPLEXED", "=VECTORIZED")))
    rows = (
        f"{site} {' '.join(map(str, row))}" for site, row in zip(TEN_TWENTY, stored, strict=True)
    )
    samples.write_text("\n".join(rows).replace(".", ","))
    rewrite(path, r"\[Binary Infos\]", "[ASCII Infos]\nDecimalSymbol=,\nSkipColumns=1")
    assert_is_twin(read(rewrite(path, "=BINARY", "=ASCII")))
    path.write_bytes(path.read_text("utf8").encode("utf-16"))
    assert_is_twin(read(path))


def test_eeglab_with_a_dat_file_or_without_names(tmp_path):
    TWIN.data.astype("<f4").tofile(tmp_path / "a.dat")
    assert_is_twin(read(path := write(tmp_path / "a.set", TWIN, data="old.dat")))
    assert [file.name for file in files_of(path)] == ["a.set", "a.dat"]
    write(path, TWIN, chanlocs=np.empty((0, 0)))
    with pytest.raises(InputError, match=r"data\.channel_names"):
        read(path)
    assert_is_twin(read(path, channel_names=TEN_TWENTY))


def epoched(tmp_path, form):
    if form == "fif":
        epochs = mne.make_fixed_length_epochs(as_raw(TWIN), 5, verbose="error")
        epochs.save(tmp_path / "a-epo.fif", verbose="error")
        return tmp_path / "a-epo.fif"
    if form == "vhdr":
        segments = "SegmentationType=FIXTIME\nSegmentDataPoints=500\nDataFormat="
        return rewrite(write(tmp_path / "a.vhdr", TWIN), "DataFormat=", segments)
    return write(tmp_path / "a.set", TWIN, form, data=TRIALS, pnts=500.0, trials=2.0)


@pytest.mark.parametrize("form", ["plain", "fdt", "v7.3", "fif", "vhdr"])
def test_every_trial_of_an_epoched_file_is_usable(tmp_path, form):
    assert_is_twin(recording := read(epoched(tmp_path, form)))
    assert recording.boundaries == [5]
    settings = PreprocessingSettings(epoch_seconds=5)
    for found, trial in zip(preprocess(recording, settings).data, TRIALS.T, strict=True):
        alone = preprocess(replace(TWIN, data=trial.T), settings).data[0]
        np.testing.assert_allclose(found, alone, atol=0.01)
    with pytest.raises(InputError, match="trials of 5 s"):
        preprocess(recording)


@pytest.mark.parametrize(
    "name, writer, options",
    [
        ("a.cnt", writers.write_neuroscan, {}),
        ("a.CNT", writers.write_neuroscan, {"states_length": False}),
        ("a.cnt", writers.write_neuroscan, {"states_length": False, "kind": "<i4"}),
        ("a.gdf", writers.write_gdf, {}),
        ("a.gdf", writers.write_gdf, {"unit": "µV"}),
        ("a.lay", writers.write_persyst, {}),
        ("a.cdt", writers.write_curry, {}),
    ],
)
def test_formats_that_mne_reads(tmp_path, name, writer, options):
    writer(tmp_path / name, TWIN, **options)
    assert_is_twin(read(tmp_path / name))
    assert set(files_of(tmp_path / name)) == set(tmp_path.iterdir())


def test_an_egi_folder(tmp_path):
    net = noise_recording(10, 250.0, range(33))
    net.data[-1] = 0
    writers.write_mff(path := tmp_path / "a.mff", net)
    recording = read(path, cap="GSN-HydroCel-32")
    np.testing.assert_allclose(recording.data, net.data, atol=1e-3)
    assert {"Cz", "O1", "F3"} <= set(preprocess(recording).channels)
    assert path / "signal1.bin" in files_of(path)


@pytest.mark.parametrize(
    "name, lie",
    [
        *(("a.bdf", "a.edf"), ("a.edf", "a.bdf"), ("a.edf", "a.eeg"), ("a.edf", "a.rec")),
        *(("a.edf", "a"), ("a.set", "a.edf"), ("a_raw.fif", "a.set"), ("a.vhdr", "a.txt")),
    ],
)
def test_content_counts_where_the_suffix_lies(tmp_path, name, lie):
    assert_is_twin(read(write(tmp_path / name, TWIN).rename(tmp_path / lie)))


def test_a_compressed_fif_file(tmp_path):
    content = write(tmp_path / "a_raw.fif", TWIN).read_bytes()
    (tmp_path / "b_raw.fif.gz").write_bytes(gzip.compress(content, 1))
    assert_is_twin(read(tmp_path / "b_raw.fif.gz"))


@pytest.mark.parametrize(
    "name, content, message",
    [
        ("a.trc", b"* MICROMED  Brain-Quick", "the Micromed format is not supported"),
        ("a.edf", b"XDF:\1\2", "the XDF format is not supported"),
        ("a.xyz", bytes(range(256)), r"its format \(\.xyz\) is not supported"),
        ("a.eeg", b"Version 3.0\0", "Neuroscan epoch or average format is not supported"),
        ("a.edf", gzip.compress(b"0"), "compressed archive. Unpack"),
        ("a.edf", b"<!DOCTYPE html>", "a web page"),
        ("a.cnt", b"RIFF\0\0\0\0CNT ", "ANT"),
    ],
    ids=range(7),
)
def test_what_cannot_be_read_is_named_and_not_called_damaged(tmp_path, name, content, message):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=message) as raised:
        read(tmp_path / name)
    assert "damaged" not in str(raised.value).removeprefix(str(tmp_path))


def test_an_events_table_in_a_legacy_code_page(tmp_path):
    (tmp_path / "a_events.tsv").write_bytes("onset\tvalue\n6\tAugen geöffnet\n".encode("cp1252"))
    assert read(write_edf(tmp_path / "a.edf", TWIN)).annotations == [(6, 0, "Augen geöffnet")]


def test_the_nearest_sidecar_of_the_dataset_applies(tmp_path):
    root = tmp_path / "dataset"
    path = write_edf(root / "sub-1/ses-1/eeg/sub-1_ses-1_task-rest_eeg.edf", TWIN)
    tables = ["../events.tsv", "task-other_events.tsv", "task-rest_events.tsv"]
    tables += ["sub-1/sub-1_events.tsv", "sub-1/ses-1/eeg/sub-1_ses-1_task-rest_events.tsv"]
    for onset, table in enumerate(tables):
        (root / table).write_text(f"onset\tduration\ttrial_type\n{onset}\t1\tBAD\n")
        assert read(path).bad_spans == [(onset, onset + 1)] * (onset > 1)


@pytest.mark.parametrize(
    "name", ["task-a_events.tsv", "sub-1/sub-1_channels.tsv", "task-a_eeg.json"]
)
def test_a_sidecar_that_is_not_fetched_is_an_error(tmp_path, name):
    path = write_edf(tmp_path / "sub-1/eeg/sub-1_task-a_eeg.edf", TWIN)
    (tmp_path / name).symlink_to(".git/annex/objects/a/b/key")
    with pytest.raises(InputError, match=f"{name}: a git-annex pointer.*datalad get"):
        files_of(path)
    (tmp_path / name).unlink()
    (tmp_path / name).write_text("version https://git-lfs.example/spec/v1\n")
    with pytest.raises(InputError, match="git lfs pull"):
        read(path)
