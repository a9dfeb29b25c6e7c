"""The groups' spectra and band power."""

from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from eegdem.analyses.groups import Groups
from eegdem.evaluation.statistics import holm
from eegdem.features.arrange import arrange_as
from eegdem.features.feature import Bands
from eegdem.features.inputs import InputSettings
from eegdem.inference.group_tests import compare_groups, compare_states


def mean_spectrum(features: xr.Dataset, input: InputSettings, _: object) -> xr.DataArray:
    """As (channel, frequency)."""
    arranged = arrange_as("image", features, input)
    return xr.DataArray(arranged.values[..., 0].mean(axis=0, dtype=float), arranged.axes)


def band_power(spectra: xr.DataArray, bands: Bands) -> dict[str, np.ndarray]:
    """The mean over a band's bins as (visit, channel), in each band and in their whole span."""
    spans = dict(bands)
    if len(bands) > 1:
        edges = np.ravel(list(bands.values()))
        low, high = edges.min(), edges.max()
        name = "-".join(bands) if len(bands) == 2 else f"whole range, {low:g}–{high:g} Hz"
        spans[name] = (low, high)
    hertz = spectra["frequency"].values
    return {
        name: spectra.values[..., (hertz >= low) & (hertz <= high)].mean(axis=-1)
        for name, (low, high) in spans.items()
    }


def band_tests(power: dict[str, np.ndarray], groups: Groups) -> pd.DataFrame:
    """A row for each band and pair of groups, which compares the mean over the channels."""
    values, parts = np.column_stack([band.mean(axis=1) for band in power.values()]), []
    for pair in groups.pairs:
        compare = compare_states if pair.is_paired else partial(compare_groups, sites=pair.sites)
        tests = pd.DataFrame(
            {"band": band, "first": pair.first, "second": pair.second}
            | compare(*pair.split(of_band))
            for band, of_band in zip(power, values.T, strict=True)
        )
        parts.append(tests.join(pair.guarded(values, tests.p.to_numpy())))
    return pd.concat(parts).sort_index(kind="stable").reset_index(drop=True)


def corrected(tests: pd.DataFrame) -> pd.DataFrame:
    """With Holm's correction for all of these tests, which also allows for confounders."""
    p = np.where(tests.p_guarded.isna(), np.nan, holm(tests.p_guarded.fillna(1)))
    return tests.assign(p_corrected=p).drop(columns="p_guarded")
