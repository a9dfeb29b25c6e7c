"""What stops a simulated recording, what is doubted, and which seconds show it."""

from dataclasses import replace

import mne
import numpy as np
import pytest

from eegdem.preprocessing import artifacts
from eegdem.preprocessing.examination import OF_THE_SIGNAL, examine
from eegdem.preprocessing.settings import PreprocessingSettings
from eegdem.recordings.channels import TEN_TWENTY
from eegdem.recordings.facts import describe
from eegdem.recordings.recording import Event
from tests.prediction.rhythms import plus, with_blinks, with_line
from tests.resting import resting_eeg

CALM = resting_eeg(60, 250)
NOISE = np.random.default_rng(1).normal(size=CALM.data.shape)


def examined(recording, band=(1, 42), quick=False, **settings):
    steps = PreprocessingSettings(epoch_seconds=4, **settings)
    return examine(lambda: recording, describe(recording), TEN_TWENTY, steps, band, quick=quick)


def kinds(recording, **options):
    return [doubt.problem.kind for doubt in examined(recording, **options).doubts]


def on(*names):
    return np.isin(TEN_TWENTY, names)[:, None]


def test_what_is_mended_is_no_doubt():
    lined, noisy = with_line(CALM, 17, 10), plus(CALM, 80 * on("C3") * NOISE)
    assert kinds(CALM) == []
    assert (kinds(lined), kinds(lined, remove_lines=True)) == (["line"], [])
    assert (kinds(noisy, band=(4, 20)), kinds(noisy, repair_channels=True)) == (
        ["bad channels"],
        [],
    )


def test_what_cannot_reach_the_bands_is_no_doubt():
    tense = plus(CALM, 20 * on("T3", "T4") * NOISE)
    filtered = replace(CALM, filters={"low_pass": 30})
    assert (kinds(tense), kinds(tense, band=(4, 20))) == (["muscle"], [])
    assert (kinds(filtered), kinds(filtered, band=(4, 20))) == (["narrow filter"], [])


@pytest.mark.parametrize("method", ["fir", "iir"])
@pytest.mark.parametrize("stated", [{}, {"low_pass": 70}])
def test_a_steep_low_pass_is_found_where_the_header_does_not_state_it(method, stated):
    def low_passed(hertz):
        data = mne.filter.filter_data(
            CALM.data.astype(float), 250, None, hertz, method=method, verbose="error"
        )
        return replace(CALM, data=data.astype("f4"), filters=stated)

    assert describe(low_passed(15)).filters["low_pass"] == pytest.approx(16, abs=2)
    assert kinds(low_passed(15), band=(4, 20)) == ["narrow filter"]
    assert kinds(low_passed(30), band=(4, 20)) == []
    assert describe(low_passed(45)).filters == stated


def test_neither_a_notch_nor_a_tall_rhythm_is_taken_for_a_low_pass():
    notched = mne.filter.notch_filter(
        CALM.data.astype(float), 250, 25, notch_widths=6, verbose="error"
    )
    for recording in (replace(CALM, data=notched.astype("f4")), with_line(CALM, 9, 200)):
        assert describe(recording).measurements["low_pass_hz"] is None


def test_time_lost_to_faults_is_a_doubt_and_time_with_open_eyes_is_not():
    assert kinds(replace(CALM, events=(Event(20, 40, "BAD"),))) == ["time lost"]
    assert kinds(replace(CALM, events=(Event(20, 40, "eyes open"),))) == []


def test_an_excerpt_holds_the_samples_that_caused_its_doubt():
    blinking = with_blinks(CALM, every=9)
    (doubt,) = examined(blinking).doubts
    excerpt = doubt.excerpt
    first = round(excerpt.start * 250)
    np.testing.assert_array_equal(excerpt.data[0], blinking.data[0, first : first + 1000 : 2])
    peak = excerpt.start + excerpt.data[0].argmax() / excerpt.sfreq
    assert (excerpt.channels[0], peak % 9) == ("Fp1", pytest.approx(1, abs=0.1))

    stuck = CALM.data.copy()
    stuck[TEN_TWENTY.index("P4"), 2500:3500] = 7
    (doubt,) = examined(replace(CALM, data=stuck)).doubts
    assert doubt.excerpt.channels[0] == "P4"
    assert np.all(doubt.excerpt.data[0, -200:] == 7)


def test_a_quick_look_cleans_only_where_that_decides_whether_a_run_accepts_it(monkeypatch):
    calls = []

    def shrink(data, *_):
        calls.append(1)
        return data / 100, 0.0

    monkeypatch.setattr(artifacts, "reconstruct_bursts", shrink)
    loud = replace(CALM, data=50 * CALM.data)
    assert (examined(CALM, quick=True, reject_uv=500, asr_cutoff=20).problems, calls) == ([], [])
    assert (examined(loud, quick=True, reject_uv=500, asr_cutoff=20).problems, calls) == ([], [1])
    for quick in (True, False):
        (problem,) = examined(loud, quick=quick, reject_uv=500).problems
        assert (problem.kind, "swings by over 500" in problem.cause) == (OF_THE_SIGNAL, True)
