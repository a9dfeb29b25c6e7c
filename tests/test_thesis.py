"""The thesis's figures, on all 59 real recordings."""

import shutil

import pandas as pd
import pytest

import eegdem
from eegdem.settings.loading import load_job
from tests.support import unpack


@pytest.mark.slow
def test_the_svm_table_and_the_band_power_tests_reproduce(tmp_path):
    data = unpack(tmp_path / "data", [*range(1, 37), *range(66, 89)])
    only, quicker = {"model": "svm", "input": "both-theta"}, {"analyses.connectivity": None}
    result = eegdem.run("thesis", data, tmp_path / "out", only=only, overrides=quicker)
    shutil.rmtree(data)
    assert result.folds["computed"] == 59
    assert eegdem.open_features(tmp_path / "out").n_epochs.sum() == 4072
    found = eegdem.load_results(tmp_path / "out").set_index("input")
    published = {
        figure.input: figure.accuracy
        for figure in load_job("thesis")[0].published
        if figure.model == "svm"
    }
    expected = pytest.approx(published["both-theta"], abs=0.015)
    assert found.epoch_accuracy_mean["both-theta"] == expected
    assert found.majority_accuracy.iloc[0] == pytest.approx(36 / 59)
    p = pd.read_csv(result.outputs / "tables" / "band_power_tests.csv").set_index("band").p
    assert p.to_dict() == pytest.approx(
        {"theta": 0.0312, "alpha": 0.388, "theta-alpha": 0.472}, abs=0.04
    )
    assert p["theta"] < 0.05
