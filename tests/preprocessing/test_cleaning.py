"""Cleaning learns from the stretches that a job keeps, and says when it has done much."""

import dataclasses

import numpy as np
import pytest

from eegdem.preprocessing import artifacts
from eegdem.preprocessing.cleaning import cleaning_notes
from eegdem.preprocessing.filters import filter_and_resample
from eegdem.preprocessing.pipeline import preprocess
from eegdem.preprocessing.problems import recording_notes
from eegdem.preprocessing.settings import PreprocessingSettings
from eegdem.recordings.channels import TEN_TWENTY
from eegdem.recordings.facts import describe
from eegdem.recordings.recording import Event, Recording
from eegdem.recordings.simulate import simulate_signal
from tests.guards.harness import run, write_cohort, write_job
from tests.preprocessing.contamination import artefacts

SIMULATED = Recording(simulate_signal(np.random.default_rng(1), "CN", 24, 1, 0.1), 250, TEN_TWENTY)
# Each stretch's size in µV, and its annotation.
STRETCHES = {
    "flat": (0, ""),
    "missing": (np.nan, ""),
    "amplifier noise": (0.3, "BAD unplugged"),
    "movement": (500, "BAD movement"),
    "dropped": (0.3, "pause"),
}


def beside(recording, kind, seconds):
    size, text = STRETCHES[kind]
    shape = len(recording.data), round(seconds * recording.sfreq)
    stretch = size * np.random.default_rng(0).standard_normal(shape)
    # An amplifier's offset makes a step where a flat line begins.
    parts = [recording.data + 3000, stretch]
    events = (Event(recording.duration, seconds, text),) if text else ()
    return dataclasses.replace(recording, data=np.hstack(parts).astype("f4"), events=events)


def cleaned(recording, **settings):
    return preprocess(recording, PreprocessingSettings(epoch_seconds=4, drop="pause", **settings))


@pytest.fixture(scope="module")
def alone():
    return cleaned(SIMULATED, asr_cutoff=20)


@pytest.mark.parametrize("kind", STRETCHES)
def test_both_methods_are_given_the_usable_signal_alone(kind, monkeypatch):
    given = []

    def spy(data, *_, **__):
        given.append(data.copy())
        return data, 0

    monkeypatch.setattr(artifacts, "reconstruct_bursts", spy)
    monkeypatch.setattr(artifacts, "remove_components", spy)
    for recording in (SIMULATED, beside(SIMULATED, kind, 30)):
        cleaned(recording, asr_cutoff=20, ica="reject")
    for data in given[1:]:
        assert abs(data.shape[1] - 24 * 256) <= 2
        assert np.mean((data[:, :6140] - given[0][:, :6140]) ** 2) < 0.02 * given[0].var()
    assert len(given) == 4


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["flat", "amplifier noise"])
def test_asr_ignores_a_stretch_that_is_left_out(alone, kind):
    found = cleaned(beside(SIMULATED, kind, 40), asr_cutoff=20)
    assert np.mean((found.data - alone.data) ** 2) < 0.02 * np.mean(alone.data**2)
    assert not cleaning_notes(found.quality)


@pytest.mark.slow
def test_what_follows_first_seconds_has_no_say(alone):
    longer = dataclasses.replace(beside(SIMULATED, "amplifier noise", 20), events=())
    found = cleaned(longer, asr_cutoff=20, first_seconds=24)
    assert np.mean((found.data - alone.data) ** 2) < 0.02 * np.mean(alone.data**2)


@pytest.mark.slow
def test_asr_finds_a_stretch_of_amplifier_noise_by_itself(alone):
    unmarked = dataclasses.replace(beside(SIMULATED, "amplifier noise", 40), events=())
    found = cleaned(unmarked, asr_cutoff=20)
    assert np.mean((found.data - alone.data) ** 2) < 0.02 * np.mean(alone.data**2)


@pytest.mark.parametrize("microvolts", [0.3, 2])
def test_amplifier_noise_is_told_from_eeg_that_is_quiet_beside_movement(microvolts):
    def found(stretch):
        data = np.hstack([SIMULATED.data, stretch, SIMULATED.data]).astype("f4")
        return describe(dataclasses.replace(SIMULATED, data=data)).amplifier_noise

    white = np.random.default_rng(0).standard_normal((19, 30 * 250))
    assert found(microvolts * white) == [(24, 54)]
    assert found(500 * white) == []


def test_a_run_and_its_notes_name_who_lost_their_alpha(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(artifacts, "reconstruct_bursts", lambda data, *_: (data / 2, 0.2))
    write_cohort(tmp_path / "data", ["AD", "CN"] * 2)
    job = write_job(
        tmp_path, preprocessing={"asr_cutoff": 5, "epoch_seconds": 4}, models={"lda": {}}
    )
    outputs = run(job, tmp_path / "data", tmp_path / "out").outputs
    for text in (capsys.readouterr().err, (outputs / "notes.txt").read_text()):
        assert "p00.set: cleaning removed 75% of its alpha power" in text


def test_iclabel_is_said_to_lack_a_band_or_a_length():
    def kinds(data, **settings):
        facts = describe(dataclasses.replace(SIMULATED, data=data))
        notes = recording_notes(facts, TEN_TWENTY, PreprocessingSettings(ica="reject", **settings))
        return [note.kind for note in notes]

    long = np.hstack([SIMULATED.data] * 3)
    assert kinds(long) == []
    assert kinds(SIMULATED.data) == ["ICLabel length"]
    assert kinds(long, bandpass=(3, 40)) == ["ICLabel band"]
    assert kinds(filter_and_resample(long, 250, 250, (0.5, 40))) == ["ICLabel band"]


@pytest.mark.parametrize(
    "kind, seconds, cleaning",
    [
        ("flat", 200, {"asr_cutoff": 20, "ica": "wavelet"}),
        ("movement", 10, {"ica": "reject"}),
        ("amplifier noise", 32, {"asr_cutoff": 20}),
    ],
)
def test_real_eeg_is_cleaned_as_well_as_without_the_stretch(
    real_recording, kind, seconds, cleaning
):
    eeg = dataclasses.replace(real_recording, events=())
    blinking = dataclasses.replace(eeg, data=eeg.data + artefacts(eeg)["blink"])
    plain = cleaned(eeg).data
    blinks = cleaned(blinking).data - plain
    without = cleaned(blinking, **cleaning).data
    found = cleaned(beside(blinking, kind, seconds), **cleaning).data
    left = [np.sum((data - plain) * blinks) / np.sum(blinks**2) for data in (without, found)]
    assert left[1] < left[0] + 0.05 < 0.5
    assert 0.9 < np.mean(found**2) / np.mean(without**2) < 1.1
