"""The usual markers of dementia in the EEG, for each visit."""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from eegdem.errors import InputError
from eegdem.features import peak
from eegdem.features.spectra import aperiodic_fit
from eegdem.inference.analyses.results import Markers
from eegdem.inference.analyses.study import Study
from eegdem.preprocessing.settings import PreprocessingSettings

if TYPE_CHECKING:
    import xarray as xr

BANDS = {"delta": (1, 4), "theta": (4, 8), "alpha": (8, 13), "beta": (13, 30)}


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


def markers(study: Study) -> Markers:
    """A regional spectrum gives the spectral markers, and connectivity its mean over all pairs."""
    from eegdem.features.arrange import prepare

    preprocessing = study.origin.preprocessing if study.origin else PreprocessingSettings()
    visits = {}
    for subject, features in zip(study.roster.subjects, study.features, strict=True):
        values: dict[str, float] = {}
        for name, measure in prepare(features, study.input).items():
            if measure.dims[1:] == ("region", "frequency"):
                values |= _spectral(measure, preprocessing)
            elif measure.dims[1:] == ("band", "channel", "channel_to"):
                values |= _mean_connectivity(name, measure)
            else:
                raise InputError(
                    f"the markers cannot read {name}.",
                    "Give them regional_spectrum, and measures of connectivity.",
                )
        visits[subject] = {name: v if math.isfinite(v) else None for name, v in values.items()}
    return Markers(visits=visits)


def _spectral(measure: "xr.DataArray", settings: PreprocessingSettings) -> dict[str, float]:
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


def _mean_connectivity(name: str, measure: "xr.DataArray") -> dict[str, float]:
    rows, columns = np.triu_indices(measure.shape[-1], 1)
    means = measure.values.mean(axis=0, dtype=float)[:, rows, columns].mean(axis=-1)
    bands = measure["band"].values.tolist()
    names = [f"{name}_{band}" for band in bands] if len(bands) > 1 else [name]
    return dict(zip(names, means.tolist(), strict=True))
