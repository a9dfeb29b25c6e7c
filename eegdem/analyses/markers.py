"""The usual markers of dementia in the EEG, for each visit."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from eegdem.analyses.groups import Groups, false_discovery_rates
from eegdem.cohorts.visits import columns
from eegdem.errors import InputError
from eegdem.features import peak
from eegdem.features.arrange import prepare
from eegdem.features.feature import Band
from eegdem.features.inputs import InputSettings
from eegdem.features.measures import OPEN_SPECTRUM, FeatureSettings
from eegdem.features.spectra import aperiodic_fit
from eegdem.inference.marker_tests import Effect, adjusted_effect, adjustment, paired_effect
from eegdem.preprocessing.lines import touches
from eegdem.preprocessing.settings import PreprocessingSettings

BANDS = {"delta": (1, 4), "theta": (4, 8), "alpha": (8, 13), "beta": (13, 30)}
_GUARDS = ("p_guarded", "confounded_by")


class Marker(NamedTuple):
    """`is_skewed` markers are compared as their logarithms. `region` is set for band power."""

    label: str
    unit: str = ""
    is_skewed: bool = False
    region: str = ""

    @property
    def title(self) -> str:
        return f"{self.label} ({self.unit})" if self.unit else self.label


_NAMED = {
    "peak_frequency_hz": Marker("Peak frequency", "Hz"),
    "peak_frequency_sd_hz": Marker("Variability of the peak", "SD, Hz"),
    "slow_fast_ratio": Marker("Slow to fast power", is_skewed=True),
    "aperiodic_exponent": Marker("Aperiodic exponent"),
    "aperiodic_offset": Marker("Aperiodic offset", "log10 µV²/Hz"),
    "alpha_reactivity": Marker("Alpha reactivity", "share removed"),
    "pli_theta": Marker("Phase lag index, theta"),
    "aec_alpha": Marker("Corrected AEC, alpha"),
}


def marker_of(column: str) -> Marker:
    """How a column of the markers is shown and compared."""
    match column.split("_"):
        case ["absolute", band, region, "uv2"]:
            return Marker(f"Absolute {band}", "µV²", True, region)
        case ["relative", band, region]:
            return Marker(f"Relative {band}", "share of 1–30 Hz", False, region)
    return _NAMED.get(column, Marker(column))


def markers_of(
    features: xr.Dataset, input: InputSettings, preprocessing: PreprocessingSettings
) -> xr.DataArray:
    """Along `marker`, with NaN where a visit has none.

    A regional spectrum gives the spectral markers, and connectivity its mean over all pairs.
    """
    values: dict[str, float] = {}
    closed = tuple(name for name in input.measures if name != OPEN_SPECTRUM)
    for name, measure in prepare(features, input.model_copy(update={"measures": closed})).items():
        if measure.dims[1:] == ("region", "frequency"):
            values |= _spectral(measure, preprocessing)
            if OPEN_SPECTRUM in input.measures:
                values["alpha_reactivity"] = _reactivity(features[name], features[OPEN_SPECTRUM])
        elif measure.dims[1:] == ("band", "channel", "channel_to"):
            values |= _mean_connectivity(name, measure)
        else:
            raise InputError(
                f"the markers cannot read {name}.",
                "Give them regional_spectrum, and measures of connectivity.",
            )
    markers = xr.DataArray(np.array(list(values.values()), float), {"marker": list(values)})
    return markers.where(np.isfinite(markers))


def _spectral(measure: xr.DataArray, settings: PreprocessingSettings) -> dict[str, float]:
    hertz = measure["frequency"].values
    posterior = measure.sel(region="posterior").values
    # An epoch of no stated length is a whole recording.
    frequency = peak.peak_of(hertz, posterior, settings.epoch_seconds or math.inf)
    of_epochs = peak.peaks(hertz, posterior)
    of_epochs = of_epochs[np.isfinite(of_epochs)]
    values = {
        "peak_frequency_hz": frequency or math.nan,
        "peak_frequency_sd_hz": of_epochs.std(ddof=1)
        if frequency and len(of_epochs) > 1
        else math.nan,
    }
    # What the job's filter removed is unknown, and so is every marker that needs it.
    is_passed = (hertz >= settings.bandpass[0]) & (hertz <= settings.bandpass[1])
    means = np.where(is_passed, measure.values.mean(axis=0, dtype=float), np.nan)
    spectra = dict(zip(measure["region"].values.tolist(), means, strict=True))
    powers = {
        region: {
            band: spectrum[(hertz >= low) & (hertz < high)].sum() * hertz[1]
            for band, (low, high) in BANDS.items()
        }
        for region, spectrum in spectra.items()
        if region != "posterior"
    }
    whole = powers["global"]
    values["slow_fast_ratio"] = (whole["delta"] + whole["theta"]) / (whole["alpha"] + whole["beta"])
    is_fitted = (hertz >= peak.FITTED_HZ[0]) & (hertz <= peak.FITTED_HZ[1])
    offset, exponent = aperiodic_fit(hertz[is_fitted], spectra["global"][is_fitted])
    values |= {"aperiodic_exponent": float(exponent), "aperiodic_offset": float(offset)}
    for region, bands in powers.items():
        values |= {f"absolute_{band}_{region}_uv2": power for band, power in bands.items()}
        values |= {
            f"relative_{band}_{region}": p / sum(bands.values()) for band, p in bands.items()
        }
    return values


def _reactivity(closed: xr.DataArray, opened: xr.DataArray) -> float:
    """The share of posterior alpha power that opening the eyes removes."""

    def alpha(spectrum: xr.DataArray) -> float:
        _, regions, hertz = (spectrum[axis].values for axis in spectrum.dims)
        is_alpha = (hertz >= BANDS["alpha"][0]) & (hertz < BANDS["alpha"][1])
        return float(spectrum.values[:, regions == "posterior"][..., is_alpha].mean(dtype=float))

    return 1 - alpha(opened) / alpha(closed)


def _mean_connectivity(name: str, measure: xr.DataArray) -> dict[str, float]:
    rows, columns = np.triu_indices(measure.shape[-1], 1)
    means = measure.values.mean(axis=0, dtype=float)[:, rows, columns].mean(axis=-1)
    bands = measure["band"].values.tolist()
    names = [f"{name}_{band}" for band in bands] if len(bands) > 1 else [name]
    return dict(zip(names, means.tolist(), strict=True))


def lines_left(visits: pd.DataFrame) -> pd.Series:
    """For each visit, the frequencies of the equipment lines that could not be removed."""
    return visits.quality.map(
        lambda files: [hertz for quality in files or () for hertz in quality.get("lines_left", ())]
    )


def without_lines(
    markers: pd.DataFrame, visits: pd.DataFrame, features: FeatureSettings
) -> pd.DataFrame:
    """With NaN for each marker whose frequencies hold such a line."""
    lines = lines_left(visits)
    is_touched = {
        name: lines.map(partial(touches, band=_span_of(name, features))) for name in markers
    }
    return markers.mask(pd.DataFrame(is_touched, dtype=bool))


def _span_of(marker: str, features: FeatureSettings) -> Band:
    """The frequencies on which a marker depends."""
    if marker.startswith("peak_frequency"):
        return peak.SEARCHED_HZ
    for band, span in BANDS.items():
        if marker.startswith((f"absolute_{band}_", f"{band}_reactivity")):
            return span
    for name in features.measures:
        for band, edges in features.bands_of(name).items():
            if marker in (name, f"{name}_{band}"):
                return edges
    return BANDS["delta"][0], BANDS["beta"][1]


def on_test_scale(markers: pd.DataFrame) -> pd.DataFrame:
    """From a column for each marker: skewed ones as their logarithms."""
    skewed = [name for name in markers if marker_of(name).is_skewed]
    return markers.assign(**{name: np.log10(markers[name]) for name in skewed})


def marker_tests(markers: pd.DataFrame, groups: Groups) -> tuple[pd.DataFrame, list[str]]:
    """Every marker in every pair of groups, and the columns that the tests are adjusted for.

    `markers` has a column for each, on its test scale. `q` is the false discovery rate over all
    tests, and also allows for how the groups were recorded.
    """
    values, visits = markers.loc[groups.visits.index].to_numpy(), groups.visits
    known = columns(visits, groups.known.confounder_names).assign(site=visits.site)
    terms, used = adjustment(known.to_dict("list"), groups.labels)
    rows = []
    for pair in groups.pairs:
        both = np.concatenate(pair.rows)
        is_first = np.arange(len(both)) < len(pair.rows[0])
        effects = [
            paired_effect(np.subtract(*pair.split(marker)))
            if pair.is_paired
            else adjusted_effect(marker[both], is_first, terms[both])
            for marker in values.T
        ]
        p = np.array([effect.p if effect else 1.0 for effect in effects])
        differences = np.array([effect.difference if effect else 0.0 for effect in effects])
        guards = pair.guarded(values, p, differences).to_dict("records")
        rows += [
            {"marker": name, "first": pair.first, "second": pair.second} | effect._asdict() | guard
            for name, effect, guard in zip(markers, effects, guards, strict=True)
            if effect
        ]
    tests = pd.DataFrame(rows, columns=["marker", "first", "second", *Effect._fields, *_GUARDS])
    tests.insert(len(tests.columns) - 1, "q", false_discovery_rates(tests.p_guarded))
    return tests.drop(columns="p_guarded"), [] if groups.are_states else used
