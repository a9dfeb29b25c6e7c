"""Tests of single features. They describe the whole cohort, and train nothing."""

import pandas as pd
import xarray as xr

from eegdem.analyses.groups import Groups
from eegdem.evaluation.statistics import feature_p_values
from eegdem.features.arrange import arrange_as, prepare
from eegdem.features.inputs import InputSettings


def mean_features(features: xr.Dataset, input: InputSettings, _: object) -> xr.DataArray:
    """Along `feature`. The attribute `pairwise` gives the channels of each measure of pairs."""
    arranged = arrange_as("vector", features, input)
    pairwise = {
        name: measure["channel"].values.tolist()
        for name, measure in prepare(features.isel(epoch=[0]), input).items()
        if measure.dims[-2:] == ("channel", "channel_to")
    }
    means = arranged.values.mean(axis=0, dtype=float)
    return xr.DataArray(means, {"feature": arranged.names}, attrs={"pairwise": pairwise})


def feature_tests(means: xr.DataArray, groups: Groups) -> pd.DataFrame:
    """Each feature's uncorrected p, and each group's mean and SD."""
    tests = pd.DataFrame({"feature": means["feature"].values.tolist()})
    tests["p"] = feature_p_values(*groups.independent(means.values))
    members = groups.split(means.values)
    for name, values in members.items():
        tests[f"mean, {name}"] = values.mean(axis=0)
    for name, values in members.items():
        tests[f"SD, {name}"] = values.std(axis=0, ddof=1 if len(values) > 1 else 0)
    return tests
