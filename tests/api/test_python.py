"""The Python interface, and the page that shows it."""

import re

import mne
import numpy as np
import pytest
from sklearn.base import clone
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GroupKFold, cross_val_score
from sklearn.pipeline import make_pipeline

import eegdem
from eegdem.recordings.simulate import simulate_cohort
from tests.support import ROOT, as_raw, noise_recording


def code_of(page):
    return "\n".join(re.findall(r"(?s)```python\n(.*?)```", (ROOT / "docs" / page).read_text()))


@pytest.mark.slow
def test_the_page_runs_from_a_folder_to_a_plot(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    simulate_cohort(tmp_path / "demo-out" / "simulated-cohort", {"AD": 6, "FTD": 6}, seconds=41)
    exec(code_of("python.md"), names := {})
    assert names["summary"].subject_balanced_accuracy.item() > 0.9
    assert (tmp_path / "theta.png").stat().st_size > 10_000
    assert names["model"].score(names["X"][1::2], names["y"][1::2]) > 0.8
    assert names["scores"].mean() > 0.8
    assert [written.page.is_file() for written in eegdem.report("out")] == [True]


def test_the_released_notebook_imports_still_work():
    from eegdem.api import RunResult, load_results, open_features, run
    from eegdem.features.extract import extract_features
    from eegdem.features.measures import FeatureSettings
    from eegdem.preprocessing.pipeline import preprocess

    raw = as_raw(noise_recording())
    released = extract_features(preprocess(raw), FeatureSettings(measures=["wpli"]))
    assert released.equals(eegdem.extract(eegdem.preprocess(raw), ["wpli"]))
    assert (run, load_results, open_features) == (
        eegdem.run,
        eegdem.load_results,
        eegdem.open_features,
    )
    assert RunResult.__name__ == "RunResult"


def test_the_steps_give_what_a_run_stores(finished, cohort):
    file = next(cohort.glob("sub-002/eeg/*.set"))
    found = eegdem.arrange(eegdem.extract(eegdem.preprocess(file), "pearson"), layout="image")
    stored = eegdem.open_features(finished.out).sel(subject="sub-002")
    expected = eegdem.arrange(stored, measures="pearson", layout="image")
    np.testing.assert_allclose(found.values, expected.values, atol=1e-6)
    assert found.names == ["pearson theta", "pearson alpha"]
    (job,) = eegdem.status(finished.out)
    assert (job.job, job.folds.done) == ("small", 16)


@pytest.mark.parametrize(
    "call, message",
    [
        (lambda raw: eegdem.preprocess(raw, epoch_second=4), "Did you mean 'epoch_seconds'"),
        (lambda raw: eegdem.extract(raw, ["wpli"]), "use EpochFeatures"),
        (
            lambda raw: eegdem.extract(eegdem.preprocess(raw), "wpli", bands={"x": (60, 70)}),
            "64 Hz",
        ),
        (lambda raw: eegdem.fit(np.eye(4), [0, 1, 0, 1], "svn"), "Did you mean 'svm'"),
        (lambda raw: eegdem.fit(np.eye(4), [0, 1, 0, 1], select_p=0.1), "Set it in a job"),
        (lambda raw: eegdem.fit(np.eye(4), [0, 1]), "a row and a label"),
        (lambda raw: eegdem.EpochFeatures().fit(np.zeros((2, 3, 99))), "EpochsArray"),
    ],
)
def test_a_wrong_call_names_its_remedy(call, message):
    with pytest.raises(eegdem.InputError, match=message):
        call(as_raw(noise_recording()))


def sines(amplitudes, labels=("EEG O1-REF", "O2", "Pz", "ECG")):
    """An epoch for each amplitude in µV, of a 10 Hz rhythm on the first channel."""
    volts = 1e-7 * np.random.default_rng(0).standard_normal((len(amplitudes), 4, 512))
    volts[:, 0] += 1e-6 * np.outer(amplitudes, np.sin(2 * np.pi * 10 * np.arange(512) / 128))
    return mne.EpochsArray(volts, mne.create_info(list(labels), 128, "eeg"), verbose="error")


def test_the_transformer_gives_microvolts_by_channel_name():
    epochs = sines([10, 20])
    fitted = clone(eegdem.EpochFeatures("band_power", {"alpha": (8, 12)})).fit(epochs)
    names = [f"band_power alpha {name}" for name in ("O1", "O2", "Pz")]
    assert fitted.get_feature_names_out().tolist() == names
    found = fitted.transform(epochs)
    np.testing.assert_allclose(10 ** found[:, 0], [50, 200], rtol=0.01)
    reordered = epochs.copy().reorder_channels(epochs.ch_names[::-1])
    np.testing.assert_array_equal(fitted.transform(reordered), found)
    with pytest.raises(eegdem.InputError, match="channel O2 is missing"):
        fitted.transform(epochs.copy().drop_channels("O2"))
    with pytest.raises(eegdem.InputError, match="Resample"):
        fitted.transform(epochs.copy().resample(100))


def test_the_transformer_is_cross_validated_epoch_by_epoch():
    y = np.arange(12) % 2
    pipeline = make_pipeline(eegdem.EpochFeatures(), LogisticRegression())
    options = {"groups": np.arange(12) // 4, "cv": GroupKFold(3), "error_score": "raise"}
    assert cross_val_score(pipeline, sines(1 + 30 * y), y, **options).tolist() == [1, 1, 1]
