"""Telling a raw cohort from a cleaned one, and removing its eye artefacts. All is simulated."""

from dataclasses import replace

import numpy as np
import pytest

from eegdem.preprocessing.cleaning import is_raw_cohort, with_eyes_decided
from eegdem.preprocessing.pipeline import preprocess
from eegdem.preprocessing.settings import PreprocessingSettings
from eegdem.recordings.channels import TEN_TWENTY
from eegdem.recordings.facts import describe
from eegdem.recordings.recording import Recording
from eegdem.recordings.simulate import simulate_signal
from tests.prediction.rhythms import plus, with_blinks

CALM = Recording(simulate_signal(np.random.default_rng(1), "CN", 60, 1, 0.1), 250, TEN_TWENTY)
BLINKING = with_blinks(CALM, every=7)
AUTO = PreprocessingSettings(remove_eye_artefacts="auto", epoch_seconds=4)


def roving():
    course = 40 * np.sin(2 * np.pi * 0.9 * np.arange(CALM.data.shape[1]) / 250)
    shares = {"F7": 1, "Fp1": 0.5, "F8": -1, "Fp2": -0.5}
    return plus(CALM, np.outer([shares.get(name, 0) for name in TEN_TWENTY], course))


def without_a_component(recording):
    centred = recording.data - recording.data.mean(axis=0)
    pattern = np.linalg.svd(centred, full_matrices=False)[0][:, 9]
    return plus(recording, -np.outer(pattern, pattern @ centred))


def bridged(recording):
    data = recording.data.copy()
    data[TEN_TWENTY.index("Pz")] = data[TEN_TWENTY.index("Cz")]
    return replace(recording, data=data)


@pytest.mark.parametrize(
    "recording, is_raw",
    [
        (CALM, False),
        (BLINKING, True),
        (roving(), True),
        (replace(BLINKING, data=BLINKING.data - BLINKING.data.mean(axis=0)), True),
        (bridged(BLINKING), True),
        (without_a_component(BLINKING), False),
        (replace(BLINKING, data=BLINKING.data[:, : 25 * 250]), False),
    ],
    ids=["calm", "blinks", "roving", "average reference", "bridged", "cleaned", "short"],
)
def test_which_recording_is_raw(recording, is_raw):
    assert is_raw_cohort([describe(recording)]) == is_raw


def test_auto_is_decided_by_a_fifth_of_the_cohort_and_other_values_stand():
    calm, raw = describe(CALM), describe(BLINKING)

    def decided(cohort, settings=AUTO, channels=TEN_TWENTY):
        return with_eyes_decided(settings, cohort, channels).remove_eye_artefacts

    assert decided([raw] + [calm] * 4) is True
    assert decided([raw] + [calm] * 5) is False
    assert decided([]) is False
    assert decided([raw], channels=["F3", "F4", "O1", "O2"]) is False
    assert decided([raw], PreprocessingSettings(remove_eye_artefacts="off")) is False
    assert decided([calm], PreprocessingSettings(remove_eye_artefacts="on")) is True


def test_auto_cleans_nothing_until_it_is_decided():
    off = PreprocessingSettings(epoch_seconds=4)
    assert np.array_equal(preprocess(BLINKING, AUTO).data, preprocess(BLINKING, off).data)


@pytest.mark.slow
def test_the_blinks_go_and_the_rest_stays():
    twin = preprocess(CALM, AUTO).data
    blinks = preprocess(BLINKING, AUTO).data - twin
    found = preprocess(BLINKING, with_eyes_decided(AUTO, [describe(BLINKING)], TEN_TWENTY))
    assert set(found.quality["components_removed"]) == {"eye blink"}
    assert abs(np.sum((found.data - twin) * blinks) / np.sum(blinks**2)) < 0.1
    at_the_back = TEN_TWENTY.index("O1")
    assert found.data[:, at_the_back].var() == pytest.approx(twin[:, at_the_back].var(), rel=0.15)
