"""The built-in model: what it takes, and what it says."""

import dataclasses
import json
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import logit

import eegdem
from eegdem.api.prediction import predict
from eegdem.cli.main import execute
from eegdem.errors import InputError
from eegdem.prediction.disturbances import DISTURBANCES
from eegdem.prediction.predictor import BUILT_IN, open_model
from eegdem.recordings.recording import Event
from eegdem.settings.loading import load_job
from tests.prediction.rhythms import SLOW, USUAL, plus, rhythm, with_blinks, with_line
from tests.recordings.writers import set_signal_field
from tests.support import as_raw, noise_recording, write


def scored(recording, **options):
    return predict("ad-cn", as_raw(recording), **options)


def odds(result):
    return logit(result.probabilities["AD"])


def test_the_shipped_folder_is_small_and_comes_from_the_shipped_job():
    predictor, job = open_model("ad-cn"), load_job("ad-cn")[0]
    assert sum(file.stat().st_size for file in (BUILT_IN / "ad-cn").iterdir()) < 50_000
    card = predictor.card
    assert (card.subjects, card.simulated) == ({"AD": 36, "CN": 53}, False)
    assert card.performance["permutation_p"] <= 0.05
    assert list(card.shifts) == list(DISTURBANCES)
    for section in ("preprocessing", "features", "inputs", "models", "saved_model"):
        assert getattr(predictor.model.job, section) == getattr(job, section)


def test_slowing_is_called_and_a_weak_alpha_rhythm_is_not_slowing():
    slow, usual = scored(rhythm(SLOW, 60)), scored(rhythm(USUAL, 60))
    assert (slow.call, slow.reasons, usual.call, usual.reasons) == ("AD", [], "CN", [])
    assert odds(scored(rhythm(USUAL, 60, size=0))) == pytest.approx(odds(usual), abs=0.3)
    assert slow.control_p is None


@given(st.floats(0, 12), st.integers(6, 30))
@settings(max_examples=8)
def test_a_class_is_called_exactly_when_its_interval_stands_apart(size, seconds):
    result = scored(rhythm(6.5, seconds, size=size))
    (low, high), share = result.intervals["AD"], result.probabilities["AD"]
    assert low < share < high
    assert result.intervals["CN"] == pytest.approx((1 - high, 1 - low))
    assert result.call == ("AD" if low > 0.5 else "CN" if high < 0.5 else "unclear")
    assert bool(result.reasons) == (result.call == "unclear")


def test_the_interval_narrows_with_length_down_to_the_difference_between_hospitals():
    results = [scored(rhythm(USUAL, seconds)) for seconds in (5, 20, 300)]
    reaches = [np.ptp(logit(result.intervals["AD"])) / 2 for result in results]
    shifts = np.array([shift[0] for shift in open_model("ad-cn").card.shifts.values()])
    floor = 1.96 * np.sqrt(np.mean(shifts**2) + 1 / 36 + 1 / 53)
    assert reaches[0] > reaches[1] > reaches[2] > floor > reaches[2] - 0.1
    assert "Only 4 s of signal are usable." in results[0].warnings
    with pytest.raises(InputError, match=r"it lasts 4\.90 s, and the model needs 5 s"):
        scored(rhythm(USUAL, 4.9))


def test_gain_reference_order_and_midline_change_nothing():
    whole = rhythm(9, 20)
    data = 7 * (whole.data - whole.data[whole.labels.index("Cz")])
    rows = [row for row, name in enumerate(whole.labels) if not name.endswith("z")][::-1]
    other = dataclasses.replace(whole, data=data[rows], labels=[whole.labels[i] for i in rows])
    assert scored(other).scores == pytest.approx(scored(whole).scores, abs=1e-4)
    assert "amplitude" not in " ".join(scored(other).warnings)


def test_a_line_is_removed_where_that_is_safe_and_is_otherwise_a_reason():
    clean = rhythm(USUAL, 60)
    mended = scored(with_line(clean, 5.3, 15))
    assert (mended.call, mended.reasons) == ("CN", [])
    assert "Removed narrow lines of equipment or the mains at 5.3 Hz" in " ".join(mended.warnings)
    assert odds(mended) == pytest.approx(odds(scored(clean)), abs=0.25)
    posterior = [name[0] in "OP" for name in clean.labels]
    for unsafe in (with_line(rhythm(USUAL, 12), 5.3, 15), with_line(clean, 5.3, 25, posterior)):
        result = scored(unsafe)
        assert result.call == "unclear"
        assert "line at 5.3 Hz cannot be removed safely" in result.reasons[0]
    kept = {"overrides": {"preprocessing.remove_lines": False}}
    assert scored(with_line(clean, 5.3, 15), **kept).call == "unclear"
    outside = scored(with_line(clean, 27, 15), **kept)
    assert (outside.call, "line at 27 Hz" in " ".join(outside.warnings)) == ("CN", True)


def test_what_inspect_doubts_is_the_reason_for_no_call(tmp_path):
    calm = rhythm(USUAL, 24)
    bridged = calm.data.copy()
    bridged[calm.labels.index("P3")] = bridged[calm.labels.index("O1")]
    write(tmp_path / "bridged.edf", dataclasses.replace(calm, data=bridged))
    write(tmp_path / "p1 EO.edf", calm)
    for hertz in (15, 35):
        path = write(tmp_path / f"{hertz}.edf", calm)
        for index in range(19):
            set_signal_field(path, "filters", index, f"LP:{hertz}Hz".encode())
    reasons = {"bridged": "bridged electrodes", "p1 EO": "by its name", "15": "filter at 15 Hz"}
    for name, reason in reasons.items():
        result = predict("ad-cn", tmp_path / f"{name}.edf")
        assert result.call == "unclear"
        assert reason.lower() in " ".join(result.reasons).lower()
        assert reason in " ".join(eegdem.inspect(tmp_path / f"{name}.edf", job="ad-cn").notes)
    assert predict("ad-cn", tmp_path / "35.edf").call == "CN"


@pytest.mark.parametrize(
    "recording, reason",
    [
        (with_blinks(rhythm(SLOW, 30)), "blinks a minute"),
        (noise_recording(20), "unlike EEG"),
        (dataclasses.replace(rhythm(SLOW, 30), events=(Event(0, 30, "eyes open"),)), "not eyes-"),
        (dataclasses.replace(rhythm(SLOW, 30), events=(Event(3, 27, "BAD"),)), "Only 2 s"),
    ],
)
def test_a_recording_that_the_model_is_not_for_gets_no_call(recording, reason):
    result = scored(recording)
    assert (result.call, reason in " ".join(result.reasons)) == ("unclear", True)


def test_only_closed_eyes_are_used_and_short_trials_are_taken():
    calm = rhythm(USUAL, 30)
    states = (Event(0, 10, "eyes open"), Event(10, 20, "eyes closed"))
    assert 15 < scored(dataclasses.replace(calm, events=states)).seconds <= 20
    cuts = tuple(Event(onset, 0, "boundary") for onset in range(3, 30, 3))
    trials = scored(dataclasses.replace(calm, events=cuts))
    assert (trials.epochs, trials.seconds, trials.call) == (10, 20, "CN")


def test_a_burst_hardly_moves_the_score():
    calm, burst = rhythm(USUAL, 60), np.zeros((19, 60 * 128))
    burst[:, 1280:1408] = 10 * rhythm(SLOW, 1).data
    assert scored(plus(calm, burst)).call == "CN"


def test_a_flat_channel_is_mended_and_an_absent_one_needs_consent():
    whole = rhythm(USUAL, 8)
    flat = dataclasses.replace(whole, data=whole.data * (np.array(whole.labels) != "O1")[:, None])
    assert "Interpolated channels: O1." in scored(flat).warnings
    with pytest.raises(InputError, match=r"the RawArray: channel O1 is missing\..*--interpolate"):
        predict("ad-cn", as_raw(whole).drop_channels("O1"))


def test_an_age_outside_the_training_is_the_first_warning():
    young, adult = (scored(rhythm(USUAL, 6), age=age).warnings for age in (9, 65))
    assert ("training ages" in young[0], young[1:]) == (True, adult)
    with pytest.raises(InputError, match="give the age in years"):
        scored(rhythm(USUAL, 6), age=float("nan"))


def test_the_command_reads_text_as_told_and_always_says_whom_it_is_for(
    tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "ad-cn").mkdir()  # it holds no model, so it hides none
    recording = rhythm(SLOW, 8)
    np.savetxt("p.txt", recording.data.T)
    told = ["data.sfreq=128", "data.unit=uV", f"data.channel_names={' '.join(recording.labels)}"]
    command = ["predict", "ad-cn", "p.txt", *(f"--set={setting}" for setting in told)]
    assert execute([*command, "--json"]) == 0
    (result,) = json.loads(capsys.readouterr().out)
    assert result["scores"] == pytest.approx(scored(recording).scores, abs=1e-4)
    assert execute(command) == 0
    said = capsys.readouterr().out
    assert all(result[name] in said for name in ("intended_for", "notice", "performance"))
    assert f"Call: {result['call']}" in said
    assert execute([*command, "--set=preprocessing.sfreq=256"]) == 2
    assert "fixed by the model" in capsys.readouterr().err
    assert execute(["predict", "ftd-cn", "p.txt"]) == 2
    assert "built-in model: ad-cn" in capsys.readouterr().err


def test_it_imports_nothing_heavy(tmp_path):
    file = write(tmp_path / "visit.edf", rhythm(USUAL, 6))
    script = (
        "import sys; from eegdem.cli.main import execute\n"
        "assert not execute(sys.argv[1:]); print(*sys.modules)"
    )
    command = [sys.executable, "-c", script, "predict", "ad-cn", file]
    loaded = subprocess.check_output(command, text=True).split()
    heavy = {"sklearn", "mne", "matplotlib", "skops", "scipy.stats", "scipy.signal", "zarr", "dask"}
    assert not heavy & set(loaded)
