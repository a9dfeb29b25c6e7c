import numpy as np
import pytest

from eegdem.errors import InputError
from eegdem.features.arrange import arrange
from eegdem.features.extract import extract_features
from eegdem.features.inputs import InputSettings
from eegdem.features.measures import FeatureSettings
from eegdem.preprocessing.pipeline import preprocess
from tests.support import noise_recording

NARROW = {"slow": (4, 6), "middle": (6, 9), "fast": (9, 20)}


def with_gaps(data, sfreq):
    return np.where(np.arange(len(data)) % 2, np.nan, 1.0)


def test_a_measure_with_its_own_bands_equals_one_in_a_job_with_those_bands():
    epochs = preprocess(noise_recording())
    measures = {"band_power": {}, "narrow": {"function": "band_power", "bands": NARROW}}
    both = extract_features(epochs, FeatureSettings(measures=measures))
    alone = extract_features(epochs, FeatureSettings(measures=["band_power"], bands=NARROW))
    assert both["band"].values.tolist() == ["theta", "alpha"]
    chosen = arrange(both, InputSettings(measures="narrow", select={"band": "fast"}))
    np.testing.assert_array_equal(chosen.values, alone["band_power"].sel(band="fast"))


def test_only_a_measure_that_says_so_may_have_missing_values_and_no_model_reads_them():
    epochs, gaps = preprocess(noise_recording()), {"function": f"{__name__}:with_gaps"}
    with pytest.raises(InputError, match="not finite"):
        extract_features(epochs, FeatureSettings(measures={"gaps": gaps}))
    allowed = FeatureSettings(measures={"gaps": gaps | {"may_be_missing": True}})
    features = extract_features(epochs, allowed)
    np.testing.assert_array_equal(features["gaps"], [1, np.nan, 1])
    with pytest.raises(InputError, match="missing values"):
        arrange(features, InputSettings(measures="gaps"))
