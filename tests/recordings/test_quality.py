"""Descriptors and a technician's notes, on simulated EEG with one fault at a time."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.signal
from hypothesis import given, settings
from hypothesis import strategies as st

from eegdem.preprocessing.pipeline import preprocess
from eegdem.preprocessing.quality import quality_of
from eegdem.preprocessing.settings import PreprocessingSettings
from eegdem.recordings.channels import TEN_TWENTY
from eegdem.recordings.checks import suspect_channels, unusable_channels
from eegdem.recordings.facts import describe
from eegdem.recordings.formats.headers import stated_filters
from eegdem.recordings.quality.descriptors import DESCRIPTORS, combined
from eegdem.recordings.recording import Event, Recording
from tests.resting import resting_eeg

RATE = 250
SETTINGS = PreprocessingSettings(epoch_seconds=4, rest_only=True, interpolate=True)
CLEAN = resting_eeg(60, RATE)
TIMES = np.arange(CLEAN.data.shape[1]) / RATE


def judged(data=CLEAN.data, **fields):
    recording = replace(CLEAN, data=np.asarray(data, "f4"), **fields)
    return quality_of(describe(recording), TEN_TWENTY, SETTINGS)


def notes(data, **fields):
    return {note.kind: note.cause for note in judged(data, **fields).notes}


def on(*names):
    return np.isin(TEN_TWENTY, names)[:, None]


def filtered(data, order, hertz, kind):
    return scipy.signal.sosfilt(
        scipy.signal.butter(order, hertz, kind, fs=RATE, output="sos"), data
    )


def noise(seed=1):
    return np.random.default_rng(seed).normal(size=CLEAN.data.shape)


def tone(hertz, size):
    return size * np.linspace(0.3, 1.4, 19)[::-1, None] * np.sin(2 * np.pi * hertz * TIMES)


def blinking(moments):
    wave = sum(150 * np.exp(-(((TIMES - at) / 0.09) ** 2)) for at in moments)
    return CLEAN.data + (on("Fp1", "Fp2") + 0.3 * on("F3", "F4", "Fz", "F7", "F8")) * wave


@pytest.mark.parametrize(
    ("name", "least", "change"),
    [
        ("low_pass_db", -2, lambda data: filtered(data, 2, 30, "lowpass")),
        ("low_pass_db", -20, lambda data: filtered(data, 24, 22, "lowpass")),
        ("high_pass_db", -5, lambda data: filtered(data, 1, 1.6, "highpass")),
        ("noise_floor_db", 5.9, lambda data: 2 * data),
        ("noise_floor_db", 3, lambda data: data + 5 * noise()),
        ("muscle_db", 3, lambda data: data + on("T3", "T4", "F7", "F8") * 10 * noise()),
        ("tension_db", 3, lambda data: data + on("Fp1", "Fp2", "F7", "F8", "T3") * 10 * noise()),
        ("fast_muscle_db", 3, lambda data: data + on("O1", "O2", "T5", "T6") * 5 * noise()),
        ("mains_db", 15, lambda data: data + tone(50, 5)),
        ("mains_db", 15, lambda data: data + tone(60, 5)),
        ("notch_db", 10, lambda data: filtered(data, 2, (49, 51), "bandstop")),
        (
            "common_signal_share",
            0.3,
            lambda data: data - data[TEN_TWENTY.index("Cz")] + 0.1 * noise(),
        ),
        ("step_uv", 2, lambda data: 2 * np.round(data / 2)),
        ("line_db", 10, lambda data: data + tone(17, 8)),
        ("length_s", -20, lambda data: data[:, : 40 * RATE]),
        ("repaired_channels", 2, lambda data: data * ~on("T3", "O2")),
    ],
)
def test_each_nuisance_moves_its_descriptor(name, least, change):
    moved = judged(change(CLEAN.data)).descriptors[name] - judged().descriptors[name]
    assert moved / least >= 1


@pytest.mark.parametrize(
    ("hertz", "hidden"),
    [
        (52, {"fast_muscle_db"}),
        (22, {"fast_muscle_db", "muscle_db", "tension_db", "common_signal_share"}),
    ],
)
def test_what_a_steep_filter_hides_is_unknown(hertz, hidden):
    found = judged(filtered(CLEAN.data, 24, hertz, "lowpass"), format="EDF").descriptors
    assert {name for name, value in found.items() if value is None} == hidden | {"state"}


def test_slowing_moves_no_descriptor():
    healthy, slowed = judged().descriptors, judged(resting_eeg(60, RATE, peak=6.5).data).descriptors
    assert slowed == pytest.approx(healthy, abs=0.5)
    assert list(healthy) == list(DESCRIPTORS)


def test_the_header_is_described():
    found = judged(filters={"low_pass": 35, "notch": 50}, format="FIF", reference="A1").descriptors
    wanted = {"low_pass_hz": 35, "high_pass_hz": 0, "notch_hz": 50, "rate_hz": RATE}
    assert found.items() >= (wanted | {"format": "FIF", "reference": "A1"}).items()


@pytest.mark.parametrize(
    ("text", "filters"),
    [
        ("HP:0.1Hz LP:75Hz N:50Hz", {"high_pass": 0.1, "low_pass": 75, "notch": 50}),
        ("HP: DC; LP: 0,4 kHz", {"low_pass": 400}),
        ("TC=0.3s HFF 35", {"high_pass": 0.5305, "low_pass": 35}),
        ("No filtering", {}),
    ],
)
def test_filters_as_recorders_write_them(text, filters):
    assert stated_filters([text, text, "LP:1Hz"]) == pytest.approx(filters, abs=1e-4)


def test_a_visits_files_add_their_lengths_and_average_the_rest():
    parts = [{"length_s": 40, "muscle_db": 2, "format": "FIF"}, {"length_s": 20, "muscle_db": 4}]
    found = combined(parts)
    assert [found[name] for name in (*parts[0], "mains_db")] == [60, 3, "FIF", None]


@settings(max_examples=20, derandomize=True, deadline=None)
@given(st.integers(0, 999), st.floats(5.5, 12), st.floats(0.25, 1), st.sampled_from([12, 40, 90]))
def test_no_rhythm_of_the_brain_gets_a_note(seed, peak, width, seconds):
    assert notes(resting_eeg(seconds, 128, peak, width, seed).data, sfreq=128.0) == {}


@pytest.mark.parametrize("hertz", [3.1, 5.6, 7.4, 12.6, 16.7, 37.0])
def test_a_line_is_named_with_its_frequency(hertz):
    assert f"line at {hertz:g} Hz" in notes(CLEAN.data + tone(hertz, 15))["line"]


def test_a_steady_posterior_alpha_is_no_line():
    assert notes(CLEAN.data + on("O1", "O2", "P3", "P4") * tone(10, 40)) == {}


def test_muscle_is_named_with_its_channels():
    tense = on("T3", "T4") * filtered(30 * noise(), 4, (20, 100), "bandpass")
    assert notes(CLEAN.data + tense).keys() == {"muscle"}
    assert "at T3, T4," in notes(CLEAN.data + tense)["muscle"]


def test_blinks_count_only_where_the_eyes_should_be_closed():
    data = blinking(np.arange(31, 59, 2.5))
    assert notes(data) == {"blinks": "12 blinks a minute, so the eyes may not have been closed."}
    assert "blinks" in notes(-data)
    assert notes(data, events=(Event(0, 0, "eyes closed"), Event(30, 0, "eyes open"))) == {}
    frontal_delta = on("Fp1", "Fp2", "F3", "F4", "Fz") * 80 * np.sin(4 * np.pi * TIMES)
    assert "blinks" not in notes(CLEAN.data + frontal_delta * (TIMES % 10 < 2))


def test_bridged_electrodes_are_named_in_their_sets():
    data = CLEAN.data.copy()
    for first, second in (("C3", "P3"), ("F8", "T4"), ("F8", "T6")):
        data[TEN_TWENTY.index(second)] = data[TEN_TWENTY.index(first)] + 300
    assert notes(data + 0.5 * noise())["bridged"].endswith("C3 and P3; F8, T4 and T6.")


@pytest.mark.parametrize(
    "data",
    [
        15 * noise(),
        noise().cumsum(axis=1),
        tone(10, 50) + 0.01 * noise(),
        np.linspace(-1, 1, 19)[:, None] * 400 * (TIMES % 0.9 < 0.03) + 3 * noise(),
    ],
    ids=["white", "drift", "tone", "heart"],
)
def test_a_signal_unlike_eeg_is_named(data):
    assert "unlike EEG" in notes(data)


@pytest.mark.parametrize("step", [6, 25])
def test_coarse_steps_are_named_and_are_no_clipping(step):
    data = step * np.round(CLEAN.data / step)
    assert notes(data).keys() == {"coarse steps"}
    assert f"steps of {step} µV" in notes(data)["coarse steps"]
    assert suspect_channels(describe(replace(CLEAN, data=data)), TEN_TWENTY) == {}


@pytest.mark.parametrize("mode", ["constant", "edge"])
@pytest.mark.parametrize("seconds", [0.3, 3, 100])
def test_padding_at_the_end_is_no_flat_channel(mode, seconds):
    data = np.pad(CLEAN.data + 500, [(0, 0), (0, int(seconds * RATE))], mode)
    padded = Recording(data, RATE, TEN_TWENTY)
    facts = describe(padded)
    assert unusable_channels(facts, TEN_TWENTY) | suspect_channels(facts, TEN_TWENTY) == {}
    assert notes(data) == {}
    assert len(preprocess(padded, PreprocessingSettings(epoch_seconds=7)).data) == 8
