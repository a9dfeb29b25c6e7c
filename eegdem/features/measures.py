"""The table of measures, and the settings that choose among them.

A measure is `function(epochs, bands, **options) -> Feature`. Its keyword-only parameters are
its settings in a job file.
"""

import inspect
from collections.abc import Callable, Collection
from functools import cache
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, create_model, model_validator

from eegdem import plugins
from eegdem.errors import unknown
from eegdem.features import amplitude, complexity, connectivity, spectra, spectrograms
from eegdem.features.feature import Bands, Feature
from eegdem.features.inputs import InputSettings
from eegdem.frozen import Frozen, OneOrMore
from eegdem.preprocessing.epochs import Epochs
from eegdem.preprocessing.settings import Band

MEASURES: dict[str, Callable[..., Feature]] = {
    "psd": spectra.psd,
    "band_power": spectra.band_power,
    "topography": spectra.topography,
    "band_contrast": spectra.band_contrast,
    "log_spectrum": spectra.log_spectrum,
    "spectral_shape": spectra.spectral_shape,
    "regional_spectrum": spectra.regional_spectrum,
    "norm_spectrum": spectra.norm_spectrum,
    "spectrogram": spectrograms.spectrogram,
    "pearson": connectivity.pearson,
    "coherence": connectivity.coherence,
    "coherency": connectivity.coherency,
    "imcoh": connectivity.imaginary_coherency,
    "ispc": connectivity.phase_clustering,
    "wpli": connectivity.weighted_phase_lag,
    "pli": connectivity.phase_lag_index,
    "corrected_aec": connectivity.corrected_envelope_correlation,
    "aec": connectivity.envelope_correlation,
    "cross_correlation": connectivity.cross_correlation,
    "covariance": connectivity.covariance,
    "signal": amplitude.signal,
    "moments": amplitude.moments,
    "wavelet_power": amplitude.wavelet_power,
    "katz": complexity.katz,
    "lyapunov": complexity.lyapunov,
    "approximate_entropy": complexity.approximate_entropy,
}
OPEN_SPECTRUM = "open_spectrum"  # what the markers call the regional spectrum with open eyes
SHARED_AXES = ("band", "channel", "channel_to")
_RESERVED = (*SHARED_AXES, "subject", "epoch", "n_epochs", "onset", "recording", "amplitude")

MeasureName = Annotated[str, Field(pattern=r"^[A-Za-z]\w{0,63}$")]


class MeasureSettings(Frozen):
    function: str
    """A built-in measure, or `module:function`. By default it is the measure's name."""
    options: dict[str, Any] = Field(default_factory=dict)
    """The function's keyword arguments."""
    bands: Annotated[dict[str, Band], Field(min_length=1)] | None = None
    """Bands for this measure alone, in place of the job's."""
    may_be_missing: bool = False
    """Whether the function may return NaN for a value that does not exist."""
    eyes_open: bool = False
    """Take the mean over the visit's epochs with open eyes, or NaN if it has none."""
    uncoupled: bool = False
    """Take each channel from another time, which keeps the spectra and removes all coupling."""

    @property
    def is_plugin(self) -> bool:
        return ":" in self.function

    @property
    def grows_with_epoch(self) -> bool:
        return self.function in ("psd", "spectrogram", "signal")

    @model_validator(mode="before")
    @classmethod
    def _checked_options(cls, given: Any) -> Any:
        function = str(given.get("function", "")) if isinstance(given, dict) else ":"
        if ":" in function:
            return given
        if function not in MEASURES:
            raise ValueError(f"{unknown('measure', function, MEASURES)} Or name module:function.")
        options = _options_class(function).model_validate(given.get("options") or {})
        return given | {"options": options.identity()}

    def all_options(self) -> dict[str, Any]:
        """With those that are at their defaults."""
        if self.is_plugin:
            return self.options
        return _options_class(self.function).model_validate(self.options).model_dump()

    def compute(self, epochs: Epochs, bands: Bands) -> Feature:
        if not self.is_plugin:
            return MEASURES[self.function](epochs, self.bands or bands, **self.options)
        function = plugins.load(self.function)
        values = np.asarray(function(epochs.data.copy(), epochs.sfreq, **self.options))
        if values.shape[:1] != epochs.data.shape[:1]:
            raise ValueError(f"{self.function} returned {values.shape}; it needs a row per epoch")
        axes: dict[str, Any] = {}
        for index, size in enumerate(values.shape[1:], start=1):
            if size == len(epochs.channels) and "channel_to" not in axes:
                axes["channel_to" if "channel" in axes else "channel"] = epochs.channels
            else:
                axes[f"axis{index}"] = list(range(size))
        return Feature(values, axes)


class FeatureSettings(Frozen):
    bands: dict[str, Band] = Field(
        default={"theta": (4.0, 8.0), "alpha": (8.0, 12.0)}, min_length=1
    )
    """Each frequency band's name, with its lower and upper edge in Hz."""
    measures: dict[MeasureName, MeasureSettings] = Field(min_length=1)
    """What is computed on each epoch, by name."""
    on_demand: OneOrMore[str] = ()
    """Measures that are computed only if a selected cell or an analysis reads them."""

    @model_validator(mode="before")
    @classmethod
    def _name_is_default_function(cls, given: Any) -> Any:
        measures = given.get("measures") if isinstance(given, dict) else None
        if isinstance(measures, list | tuple):
            measures = dict.fromkeys(map(str, measures))
        if not isinstance(measures, dict):
            return given
        named = {
            name: {"function": name} | (entry or {}) if isinstance(entry, dict | None) else entry
            for name, entry in measures.items()
        }
        return given | {"measures": named}

    @model_validator(mode="after")
    def _names_are_free(self) -> Self:
        if taken := [name for name in self.measures if name in _RESERVED]:
            raise ValueError(f"the store uses the name {taken[0]!r} itself: rename the measure")
        if absent := [name for name in self.on_demand if name not in self.measures]:
            raise ValueError(f"on_demand: {unknown('measure', absent[0], self.measures)}")
        return self

    def extracted_for(self, used: Collection[str]) -> Self:
        """Without the measures that are on demand and not in use, which thus change no store."""
        return self.with_only(self.measures.keys() - set(self.on_demand).difference(used))

    def with_only(self, names: Collection[str]) -> Self:
        kept = {name: measure for name, measure in self.measures.items() if name in names}
        return self.model_copy(update={"measures": kept, "on_demand": ()})

    def bands_of(self, measure: str) -> Bands:
        return self.measures[measure].bands or self.bands

    def band_names(self, input: InputSettings) -> list[str]:
        return list(dict.fromkeys(band for name in input.measures for band in self.bands_of(name)))

    @property
    def bottom_hz(self) -> float:
        return min(low for name in self.measures for low, _ in self.bands_of(name).values())

    @property
    def top_hz(self) -> float:
        return max(high for name in self.measures for _, high in self.bands_of(name).values())


@cache
def _options_class(function: str) -> type[Frozen]:
    parameters = inspect.signature(MEASURES[function]).parameters.values()
    fields: dict[str, Any] = {
        option.name: (option.annotation, option.default)
        for option in parameters
        if option.kind is option.KEYWORD_ONLY
    }
    return create_model(function, __base__=Frozen, **fields)
