import dataclasses

import numpy as np
import pytest

from eegdem.recordings import checks
from eegdem.recordings.channels import TEN_TWENTY, eeg_name
from eegdem.recordings.facts import describe
from eegdem.recordings.formats import read_recording
from tests.support import noise_recording, write


@pytest.mark.parametrize(
    "label, name",
    [
        *[("EEG Fp1-REF", "Fp1"), ("FP1-LE", "Fp1"), ("Fp1.", "Fp1"), ("cz", "Cz"), ("T7", "T3")],
        *[("EEG P8-Avg", "T6"), ("EEG FCZ-REF", "FCz"), ("E17", "E17"), ("EEG EKG1-REF", None)],
        *[("A1", None), ("EEG M2", None), ("PHOTIC-REF", None), ("HEOG", None), ("POL $A2", None)],
    ],
)
def test_labels_match_by_meaning(label, name):
    assert eeg_name(label) == name


def problems(recording):
    return list(map(str, checks.channel_problems(describe(recording), TEN_TWENTY, False)))


def test_missing_flat_nan_and_bad_channels_are_named():
    recording = dataclasses.replace(noise_recording(labels=TEN_TWENTY[:-1]), bad_labels=("O1",))
    recording.data[0] = 7
    recording.data[1, ::100] = np.nan
    (problem,) = problems(recording)
    assert "Fp1 is flat, Fp2 is NaN, O1 is marked bad, Pz is missing" in problem
    assert "preprocessing.interpolate" in problem


def test_a_bipolar_montage_is_named_and_a_common_reference_is_not():
    bipolar = noise_recording(labels=["Fp1-F7", "F7-T3", "T3-T5", "T5-O1"])
    assert "bipolar montage (Fp1-F7" in problems(bipolar)[0]
    assert problems(noise_recording(labels=[f"{name}-FCz" for name in TEN_TWENTY])) == []


@pytest.mark.parametrize("ears, is_flagged", [(["A1", "A2"], True), (["A1"], False)])
def test_a_reference_for_each_side_is_named(ears, is_flagged):
    labels = [f"EEG {name}-{ears[i % len(ears)]}" for i, name in enumerate(TEN_TWENTY)]
    facts = describe(noise_recording(labels=[*labels, "A1-A2"]))
    assert bool(checks.reference_warnings(facts)) == is_flagged


def test_one_electrode_under_two_names_is_refused():
    assert (
        "T3, T7 name one electrode twice"
        in problems(noise_recording(labels=[*TEN_TWENTY, "T7"]))[0]
    )


@pytest.mark.parametrize("scale, is_flagged", [(1e-6, True), (1, False), (1e3, True)])
def test_wrong_units_are_flagged(scale, is_flagged):
    recording = noise_recording()
    facts = describe(dataclasses.replace(recording, data=recording.data * scale))
    assert bool(checks.amplitude_warnings(facts, TEN_TWENTY)) == is_flagged
    assert checks.unusable_channels(facts, TEN_TWENTY) == {}


def test_a_copy_is_found_in_another_format_and_length(tmp_path):
    first, other = noise_recording(40, labels=[*TEN_TWENTY, "ECG"]), noise_recording(40, seed=1)
    copy = dataclasses.replace(first, data=first.data[::-1, :6000], labels=first.labels[::-1])
    named = {"a.set": first, "b.set": other, "c.edf": copy}
    facts = {
        tmp_path / n: describe(read_recording(write(tmp_path / n, r))) for n, r in named.items()
    }
    prints = {file: found.fingerprint for file, found in facts.items()}
    (problem,) = checks.duplicate_problems([(file.stem, file) for file in facts], prints, str)
    assert "c and a (a.set) have identical recordings" in str(problem)
    (problem,) = checks.duplicate_problems([("one", file) for file in facts], prints, str)
    assert "c.edf: the same recording as a.set" in str(problem)


def test_a_stretch_where_all_channels_are_flat_is_bad():
    recording = noise_recording(labels=[*TEN_TWENTY, "ECG"])
    recording.data[:19, 2000:3001] = 0
    recording.data[0, 4000:5000] = 0
    assert describe(recording).bad_spans == [(10.0, 15.0)]
