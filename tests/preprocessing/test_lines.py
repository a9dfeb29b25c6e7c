"""Removing lines from simulated EEG, whose clean twin is the known answer."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.signal

from eegdem.preprocessing.lines import touches
from eegdem.preprocessing.pipeline import preprocess
from eegdem.preprocessing.settings import PreprocessingSettings
from eegdem.recordings.channels import TEN_TWENTY
from eegdem.recordings.recording import Event
from tests.resting import resting_eeg

RATE, SECONDS = 256, 120
CLEAN = resting_eeg(SECONDS, RATE)
NO_ALPHA = resting_eeg(SECONDS, RATE, peak=None)
TIMES = np.arange(SECONDS * RATE) / RATE
AT_THE_BACK = np.array([1.0 if name[0] in "OP" else 0.2 for name in TEN_TWENTY])
IN_FRONT = np.array([1.0 if name[0] == "F" else 0.3 for name in TEN_TWENTY])


def line(hertz, sizes=(15,), seed=0):
    """`hertz` may vary with time. `sizes` are its harmonics' µV, and each channel has its share."""
    rng = np.random.default_rng(seed)
    phase = 2 * np.pi * np.cumsum(hertz + 0 * TIMES) / RATE
    return sum(
        size * rng.uniform(0.2, 1.5, (19, 1)) * np.cos(number * phase + rng.uniform(0, 1, (19, 1)))
        for number, size in enumerate(sizes, 1)
    )


def narrow_noise(hertz, width, seed):
    frequencies = np.fft.rfftfreq(len(TIMES), 1 / RATE)
    white = np.fft.rfft(np.random.default_rng(seed).normal(size=len(TIMES)))
    wave = np.fft.irfft(white * np.exp(-0.5 * ((frequencies - hertz) / width) ** 2))
    return wave / wave.std()


def epochs_of(recording, added=0, *, remove_lines=True):
    settings = PreprocessingSettings(
        epoch_seconds=4, restart_epochs=True, remove_lines=remove_lines
    )
    return preprocess(replace(recording, data=(recording.data + added).astype("f4")), settings)


def band_powers(epochs):
    """(channel, band of 2 Hz), from 2 to 44 Hz."""
    density = scipy.signal.welch(epochs.data, epochs.sfreq, nperseg=512)[1].mean(axis=0)
    return density[:, 8:176].reshape(19, -1, 8).sum(axis=-1)


LINES = {
    "lone": (line(5.3), 5.3),
    "with harmonics": (line(4.7, (25, 6, 4, 2)), 14.1),
    "its harmonic in the alpha peak": (line(5.0, (25, 8, 4)), 10),
    "drifting": (line(np.linspace(5.2, 5.8, len(TIMES)), (20, 5, 3)), 5.5),
    "jumping": (line(np.where(TIMES < 70, 5.0, 4.4), (20, 5, 3, 2)), 4.4),
    "starting late": (line(6.1, (20, 5, 3, 2)) * (TIMES > 60), 6.1),
    "two of them": (line(6.4) + line(17.3, seed=1), 17.3),
    "railway": (line(16.7, (10,)), 16.7),
    "mains at 50 Hz": (line(50 + 0.1 * np.sin(TIMES / 9), (100,)), 50),
    "mains at 60 Hz": (line(60, (100,)), 60),
}


@pytest.mark.parametrize("name", LINES)
def test_removing_a_line_gives_back_the_clean_twin(name):
    added, hertz = LINES[name]
    twin, found = epochs_of(CLEAN, remove_lines=False), epochs_of(CLEAN, added)
    assert found.quality["lines_left"] == []
    assert min(abs(np.array(found.quality["lines_removed"]) - hertz)) < 0.65
    errors = np.sort(np.var(found.data - twin.data, axis=(1, 2)))
    assert errors[:-2].max() < 0.03 * twin.data.var()  # a sudden change leaves a trace beside it
    np.testing.assert_allclose(band_powers(found), band_powers(twin), rtol=0.2)


def test_the_phase_may_jump_where_signal_was_cut_out():
    cuts = [17.3, 41.0, 66.6, 90.1]
    phase = 2 * np.pi * 5.3 * TIMES + 2.5 * np.searchsorted(cuts, TIMES)
    cut = replace(CLEAN, events=tuple(Event(moment, 0, "boundary") for moment in cuts))
    found = epochs_of(cut, np.outer(np.linspace(25, 2, 19), np.cos(phase)))
    assert (found.quality["lines_removed"], found.quality["lines_left"]) == ([5.3], [])
    np.testing.assert_allclose(band_powers(found), band_powers(epochs_of(cut)), rtol=0.2)


def test_a_faint_line_goes_too_where_equipment_is_known_to_interfere():
    faint = line(4.84, (0.8,), seed=2)
    assert epochs_of(CLEAN, faint).quality["lines_removed"] == []
    found = epochs_of(CLEAN, faint + line(17.3))
    assert found.quality["lines_removed"] == [4.8, 17.3]
    twin, trace = epochs_of(CLEAN).data, epochs_of(CLEAN, faint).data - epochs_of(CLEAN).data
    assert (np.sum((found.data - twin) * trace) / np.sum(trace**2)) ** 2 < 0.1  # of its power


def test_a_rhythm_beside_a_line_keeps_its_power():
    slowed = replace(
        NO_ALPHA, data=NO_ALPHA.data + 15 * np.outer(IN_FRONT, narrow_noise(6.2, 0.2, 0))
    )
    found = epochs_of(slowed, line(5.0, (25, 8, 4, 2)))
    np.testing.assert_allclose(band_powers(found), band_powers(epochs_of(slowed)), rtol=0.2)


def test_a_recording_without_a_line_keeps_every_bit():
    np.testing.assert_array_equal(epochs_of(CLEAN).data, epochs_of(CLEAN, remove_lines=False).data)


@pytest.mark.parametrize("hertz", [5, 6, 7])
@pytest.mark.parametrize("background", [CLEAN, NO_ALPHA], ids=["beside alpha", "alone"])
@pytest.mark.parametrize("where", [AT_THE_BACK, IN_FRONT], ids=["back", "front"])
def test_a_slow_and_regular_rhythm_is_no_line(hertz, background, where):
    phase = 2 * np.pi * hertz * TIMES
    waxing = 1 + 0.25 * np.sin(2 * np.pi * TIMES / 11)
    rhythms = [
        narrow_noise(hertz, 0.03, hertz),
        narrow_noise(hertz, 0.3, hertz),
        waxing * (np.sin(phase) + 0.3 * np.sin(2 * phase) + 0.15 * np.sin(3 * phase)),
        np.sin(phase + 1.5 * narrow_noise(0, 0.1, hertz)),
    ]
    for rhythm in rhythms:
        record = epochs_of(background, 25 * np.outer(where, rhythm)).quality
        assert (record["lines_removed"], record["lines_left"]) == ([], [])


def test_even_a_pure_wave_is_the_persons_own_if_it_is_the_only_rhythm_and_at_the_back():
    record = epochs_of(NO_ALPHA, 25 * np.outer(AT_THE_BACK, np.sin(2 * np.pi * 6 * TIMES))).quality
    assert (record["lines_removed"], record["lines_left"]) == ([], [])


def test_a_line_that_might_be_a_rhythm_stays_and_is_listed():
    at_the_back = 25 * np.outer(AT_THE_BACK, np.sin(2 * np.pi * 5.3 * TIMES))
    short = replace(CLEAN, data=CLEAN.data[:, : 12 * RATE])
    for recording, added in ((CLEAN, at_the_back), (short, line(5.3)[:, : 12 * RATE])):
        found = epochs_of(recording, added)
        assert (found.quality["lines_removed"], found.quality["lines_left"]) == ([], [5.3])
        assert np.array_equal(found.data, epochs_of(recording, added, remove_lines=False).data)


@pytest.mark.parametrize("hertz", [17, 35])
def test_what_subtraction_does_not_get_rid_of_is_listed(hertz):
    """Beside the line, each channel has a narrow source of its own, which no one wave explains."""
    own = 5 * np.array([narrow_noise(hertz, 0.15, seed) for seed in range(19)])
    record = epochs_of(CLEAN, line(hertz, (60,)) + own).quality
    assert record["lines_left"] == pytest.approx([hertz], abs=0.3)
    assert record["lines_removed"] == []


def test_a_line_touches_the_bands_within_a_hertz():
    bands = [(1, 4), (4, 6), (6, 8), (8, 13)]
    assert [touches([5.3], band) for band in bands] == [False, True, True, False]
