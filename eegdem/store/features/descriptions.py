"""A plain name and a unit for each variable and axis, as `long_name` and `units` in CF's manner.

The unit "1" marks a pure number, a count or a label.
"""

from collections.abc import Mapping
from typing import Any

_MEASURES = {
    "psd": ("share of the power in each frequency bin", "1"),
    "band_power": ("log10 of band power", "log10(uV^2)"),
    "band_power relative": ("log10 of relative band power", "1"),
    "topography": ("log10 of band power, less its mean over the channels", "1"),
    "band_contrast": ("log10 of band power, less its mean over the bands", "1"),
    "log_spectrum": ("log10 of the share of the power in each 1 Hz step", "1"),
    "spectral_shape": (
        "markers of the spectrum's shape",
        "frequencies: Hz; offset: log10(uV^2/Hz); others: 1",
    ),
    "spectrogram": ("spectrogram", "dB re 1 uV^2/Hz"),
    "pearson": ("Pearson correlation of the band-passed signals", "1"),
    "coherence": ("magnitude-squared coherence", "1"),
    "coherency": ("coherency", "1"),
    "imcoh": ("absolute imaginary coherency", "1"),
    "ispc": ("phase-locking value", "1"),
    "wpli": ("weighted phase lag index", "1"),
    "pli": ("phase lag index", "1"),
    "corrected_aec": ("leakage-corrected amplitude envelope correlation", "1"),
    "regional_spectrum": ("power spectral density, averaged over a region", "uV^2/Hz"),
    "norm_spectrum": ("power spectral density at the age norms' frequencies", "uV^2/Hz"),
    "aec": ("amplitude envelope correlation", "1"),
    "cross_correlation": ("largest normalised cross-correlation", "1"),
    "covariance": ("band covariance over the mean broadband variance", "1"),
    "moments": ("statistics of the signal", "variance: uV^2; skewness, kurtosis: 1; others: uV"),
    "wavelet_power": ("mean power of each wavelet octave", "uV^2"),
    "katz": ("Katz fractal dimension", "1"),
    "lyapunov": ("largest Lyapunov exponent", "1/s"),
    "approximate_entropy": ("approximate entropy", "1"),
    "signal": ("preprocessed EEG", "uV"),
}
_OTHERS = {
    "subject": ("subject, or one visit of a subject", "1"),
    "epoch": ("number of the epoch, from 0", "1"),
    "n_epochs": ("number of the subject's epochs; later ones are NaN", "1"),
    "onset": ("start of the epoch in its recording", "s"),
    "recording": ("which of the subject's recordings, from 0", "1"),
    "amplitude": ("mean standard deviation of the channels", "uV"),
    "band": ("frequency band", "1"),
    "band_low": ("lower edge of the band", "Hz"),
    "band_high": ("upper edge of the band", "Hz"),
    "channel": ("electrode", "1"),
    "channel_to": ("second electrode of a pair", "1"),
    "frequency": ("frequency", "Hz"),
    "time": ("time within the epoch", "s"),
    "group": ("diagnostic group; empty if unknown", "1"),
    "cohort": ("cohort; empty if the job has only one", "1"),
    "person": ("the person, who may have several visits", "1"),
    "age": ("age", "years"),
    "sex": ("sex: F, M, or empty if unknown", "1"),
    "used": ("whether the job's results include this subject", "1"),
}


def describe(name: str, features: Mapping[str, Any]) -> dict[str, Any]:
    """The attributes of a measure, an axis or a coordinate. `features` is that section of a job."""
    if measure := features["measures"].get(name):
        function, options = measure["function"], measure["options"]
        is_relative = function == "band_power" and options.get("relative")
        kind = f"{function} relative" if is_relative else function
        long_name, units = _MEASURES.get(kind, (function, "unknown"))
        long_name += (
            f" ({options['part']})" if function == "coherency" and "part" in options else ""
        )
        return {"long_name": long_name, "units": units}
    # An axis of one measure alone carries the measure's name.
    owner = max((one for one in features["measures"] if name.startswith(f"{one}_")), default="")
    axis = name if name in _OTHERS or not owner else name.removeprefix(f"{owner}_")
    long_name, units = _OTHERS.get(axis, (axis, "1"))
    attributes: dict[str, Any] = {"long_name": long_name, "units": units}
    if axis == "band":
        bands = features["bands"] if name == "band" else features["measures"][owner]["bands"]
        attributes |= {"low_hz": [low for low, _ in bands.values()]}
        attributes |= {"high_hz": [high for _, high in bands.values()]}
    return attributes
