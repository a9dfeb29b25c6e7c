import dataclasses
import struct

import mne
import numpy as np
import pytest

from eegdem import limits
from eegdem.errors import InputError
from eegdem.features.extract import features_of_files
from eegdem.features.measures import FeatureSettings
from eegdem.preprocessing.settings import PreprocessingSettings
from eegdem.recordings.channels import TEN_TWENTY
from eegdem.recordings.formats import files_of, read_recording
from eegdem.recordings.recording import Event
from tests.support import noise_recording, write

NEW_NAMES = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}
NAMINGS = {
    "clinical": lambda name: f"EEG {name}-REF",
    "linked ears": lambda name: f"{name.upper()}-LE",
    "dotted": lambda name: NEW_NAMES.get(name, name).ljust(4, "."),
    "to ear": lambda name: f"{name}-A{1 + name.endswith(tuple('2468'))}",
}
FORMATS = [
    ("a.set", "plain", 1e-5),
    ("a.set", "fdt", 1e-5),
    ("a.set", "renamed fdt", 1e-5),
    ("a.set", "v7.3", 1e-5),
    ("a.set", "v7.3 fdt", 1e-5),
    ("a.edf", "", 2e-3),
    ("a.bdf", "", 1e-4),
    ("a.vhdr", "", 1e-4),
    ("a_raw.fif", "", 1e-4),
]


def features(path):
    settings = FeatureSettings(measures=["pearson", "coherence"])
    return features_of_files([path], TEN_TWENTY, PreprocessingSettings(), settings)


def assert_same_features(path, expected, tolerance):
    found = features(path)
    np.testing.assert_array_equal(found.onset, expected.onset)
    for name in ("pearson", "coherence"):
        np.testing.assert_allclose(found[name], expected[name], atol=tolerance)
    np.testing.assert_allclose(found.amplitude, expected.amplitude, rtol=1e-3)


@pytest.fixture(scope="module")
def expected(real_cohort):
    return features(next(real_cohort.glob("derivatives/sub-003/eeg/*.set")))


@pytest.mark.parametrize("name, style, tolerance", FORMATS)
@pytest.mark.parametrize("naming", NAMINGS)
def test_every_format_and_naming_gives_the_same_features(
    real_recording, expected, tmp_path, name, style, tolerance, naming
):
    rng = np.random.default_rng(0)
    others = ("ECG", "EOG left", "Photic", "EEG A1-REF", "FC1")
    labels = (*map(NAMINGS[naming], real_recording.labels), *others)
    data = np.vstack([real_recording.data, 50 * rng.standard_normal((5, 60_000))])
    order = rng.permutation(len(labels))
    shuffled = dataclasses.replace(
        real_recording, data=data[order], labels=tuple(labels[i] for i in order)
    )
    assert_same_features(write(tmp_path / name, shuffled, style), expected, tolerance)


def test_nihon_kohden_gives_the_same_features(real_recording, expected, tmp_path):
    path = write(tmp_path / "a.EEG", real_recording)
    # The writer keeps no events, so the first epoch, which holds a boundary, is there too.
    np.testing.assert_allclose(features(path).pearson[1:], expected.pearson, atol=0.01)


@pytest.mark.parametrize("rate", [128, 200, 256, 1000])
def test_the_sampling_rate_does_not_matter(real_recording, expected, tmp_path, rate):
    data = mne.filter.resample(
        real_recording.data.astype(float), rate, 500, npad=500, verbose="error"
    )
    resampled = dataclasses.replace(real_recording, data=data, sfreq=float(rate))
    assert_same_features(write(tmp_path / "a.set", resampled), expected, 0.005)


def test_eeglab_reads_as_mne_does(real_cohort, real_recording):
    path = next(real_cohort.glob("derivatives/sub-003/eeg/*.set"))
    raw = mne.io.read_raw_eeglab(path, verbose="error")
    np.testing.assert_allclose(real_recording.data, raw.get_data(units="uV"), atol=1e-3)
    np.testing.assert_allclose(real_recording.boundaries, raw.annotations.onset, atol=1e-5)


@pytest.mark.parametrize("style", ["plain", "v7.3"])
def test_a_boundarys_duration_drops_nothing_and_may_be_empty(tmp_path, style):
    events = (Event(12.0, 25.0, "boundary"), Event(45.0, 0, "boundary"), Event(51, 2, "BAD_move"))
    recording = dataclasses.replace(noise_recording(70), events=events)
    assert features(write(tmp_path / "a.set", recording, style)).onset.values.tolist() == [
        0,
        20,
        30,
        60,
    ]


@pytest.mark.parametrize("gap, onsets", [(0, [0, 10, 20, 30, 40]), (20, [0, 20, 40])])
def test_edf_plus_d_gaps_are_boundaries(tmp_path, gap, onsets):
    # After the gap, the annotation at 55 s of clock time lies 35 s into the signal.
    events = (Event(55.0, 1.0, "BAD"),)
    path = write(tmp_path / "a.edf", dataclasses.replace(noise_recording(60), events=events))
    content = path.read_bytes().replace(b"EDF+C", b"EDF+D")
    for second in range(59, 14, -1):
        content = content.replace(b"+%d\x14\x14" % second, b"+%d\x14\x14" % (second + gap))
    path.write_bytes(content)
    assert read_recording(path).boundaries == [15.0] * bool(gap)
    assert features(path).onset.values.tolist()[: len(onsets)] == onsets


def test_bids_sidecars_mark_bad_channels_and_spans(tmp_path):
    path = write(tmp_path / "sub-1_task-rest_eeg.edf", noise_recording())
    (tmp_path / "sub-1_task-rest_channels.tsv").write_text("name\tstatus\nFp1\tgood\nCz\tbad\n")
    (tmp_path / "sub-1_task-rest_events.tsv").write_text(
        "onset\tduration\ttrial_type\n3\t2\tBAD_x\n"
    )
    recording = read_recording(path)
    assert (recording.bad_labels, recording.bad_spans) == (("Cz",), [(3.0, 5.0)])
    assert len(files_of(path)) == 3
    derived = path.rename(tmp_path / "sub-1_task-rest_desc-clean_eeg.edf")
    (tmp_path / "sub-1_events.tsv").write_text("onset\tvalue\n1\tBAD\n")
    (tmp_path / "sub-1_task-rest_events.tsv").write_text("onset\ttrial_type\tvalue\n3\tx\tboundary")
    recording = read_recording(derived)
    assert (recording.bad_labels, recording.boundaries, recording.bad_spans) == (("Cz",), [3], [])


def test_files_that_do_not_belong_together_are_refused(tmp_path):
    path = write(tmp_path / "a.set", noise_recording(), "fdt")
    path.with_suffix(".fdt").write_bytes(2 * path.with_suffix(".fdt").read_bytes())
    with pytest.raises(InputError, match=r"a\.fdt: larger than .* no pair"):
        read_recording(path)
    write(tmp_path / "b.vhdr", noise_recording()).with_suffix(".eeg").unlink()
    with pytest.raises(InputError, match=r"b\.eeg: no such file"):
        read_recording(tmp_path / "b.vhdr")


@pytest.mark.parametrize(
    "content, cause",
    [
        (b"", "empty"),
        (b"version https://git-lfs.example/spec/v1\noid sha256:0\n", "git lfs pull"),
        (b"/annex/objects/MD5E-s1--0.set\n", "datalad get"),
        (b"../../.git/annex/objects/x/y/z.set", "datalad get"),
        (b"<html>Not found</html>" * 20, "not a readable .set recording"),
    ],
)
def test_a_file_that_is_no_recording_is_named(tmp_path, content, cause):
    (tmp_path / "a.set").write_bytes(content)
    with pytest.raises(InputError, match=rf"a\.set: .*{cause}"):
        read_recording(tmp_path / "a.set")


def test_a_dangling_annex_link_says_how_to_get_the_content(tmp_path):
    (tmp_path / "a.edf").symlink_to("../.git/annex/objects/ab/cd/key.edf")
    with pytest.raises(InputError, match=r"a\.edf: a git-annex pointer.*datalad get"):
        read_recording(tmp_path / "a.edf")


@pytest.mark.parametrize("name, style", [*(case[:2] for case in FORMATS), ("a.EEG", "")])
def test_a_truncated_file_is_refused(tmp_path, name, style):
    path = write(tmp_path / name, noise_recording(), style)
    largest = max(tmp_path.iterdir(), key=lambda file: file.stat().st_size)
    largest.write_bytes(largest.read_bytes()[: largest.stat().st_size // 2 + 1])
    with pytest.raises(InputError, match=rf"{largest.name}: .*truncated"):
        read_recording(path)


def test_a_header_that_claims_too_much_is_refused_unread(tmp_path):
    edf = write(tmp_path / "a.edf", noise_recording())
    content = edf.read_bytes()
    edf.write_bytes(content[:236] + b"99999999" + content[244:])
    fdt = write(tmp_path / "b.set", noise_recording(), "fdt", pnts=1e12)
    single = write(tmp_path / "c.set", noise_recording())
    content = single.read_bytes()
    single.write_bytes(content[:132] + struct.pack("<I", 2**32 - 8) + content[136:])
    for path in (edf, fdt, single):
        with pytest.raises(InputError, match="its header describes"):
            read_recording(path)


def test_limits_on_channels_and_size(tmp_path):
    with pytest.raises(InputError, match="5,000 channels, over the limit of 1,024"):
        read_recording(write(tmp_path / "a.set", noise_recording(), "fdt", nbchan=5000.0))
    with open(tmp_path / "b.edf", "wb") as sparse:
        sparse.truncate(limits.RECORDING_BYTES + 1)
    with pytest.raises(InputError, match="over the limit of 16 GiB"):
        read_recording(tmp_path / "b.edf")
