"""Thresholded connectivity as graphs."""

import numpy as np
import pandas as pd
import xarray as xr

from eegdem.analyses.connectivity import mean_connections
from eegdem.analyses.groups import Groups
from eegdem.evaluation.statistics import kruskal_wallis
from eegdem.features.arrange import arrange_as
from eegdem.features.graphs import graph_metrics
from eegdem.features.inputs import InputSettings


def mean_graph_metrics(features: xr.Dataset, input: InputSettings, _: object) -> xr.DataArray:
    """The metrics of each epoch's graphs, averaged, as (matrix, metric)."""
    arranged = arrange_as("image", features, input)
    metrics = graph_metrics(np.moveaxis(arranged.values, -1, 1))
    means = np.stack(list(metrics.values()), axis=-1).mean(axis=0, dtype=float)
    # A proportional threshold fixes the degree, and errors of rounding must not rank it.
    return xr.DataArray(means.round(9), {"matrix": arranged.names, "metric": list(metrics)})


def share_of_links(features: xr.Dataset, input: InputSettings, _: object) -> xr.DataArray:
    """In what share of the epochs each connection passes the threshold."""
    return mean_connections(features, input, _, of_each_epoch=lambda values: values != 0)


def graph_tests(metrics: xr.DataArray, groups: Groups) -> pd.DataFrame:
    """Each group's mean of each metric of each matrix, with the Kruskal–Wallis test."""
    values = metrics.values.reshape(len(metrics), -1)
    labels = {axis: metrics[axis].values.tolist() for axis in ("matrix", "metric")}
    tests = pd.MultiIndex.from_product(list(labels.values()), names=list(labels)).to_frame(False)
    for name, members in groups.split(values).items():
        tests[f"mean, {name}"] = members.mean(axis=0)
    return tests.assign(p=kruskal_wallis(*groups.independent(values))[0])
