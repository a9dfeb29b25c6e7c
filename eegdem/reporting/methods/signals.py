"""How the recordings were made and preprocessed, and what was measured on them."""

from collections.abc import Iterable

from eegdem.analyses.markers import BANDS
from eegdem.cohorts.visits import DESCRIPTOR, section
from eegdem.errors import listing
from eegdem.features.feature import Bands
from eegdem.features.measures import FeatureSettings, MeasureSettings
from eegdem.phrasing import joined
from eegdem.planning.plan import Variant
from eegdem.preprocessing.settings import PreprocessingSettings

_WELCH = "Welch's method with Hann segments of 2 s that overlapped by half"
# Each may name an option in braces. Those that the text does not name follow it in brackets.
_MEASURES = {
    "psd": "the Hann periodogram up to {max_hz:g} Hz, as each bin's share of the total power",
    "band_power": f"the logarithm of {{relative}} band power, by {_WELCH}",
    "topography": "each channel's log band power less its mean over the channels",
    "log_spectrum": "the logarithm of the share of power in each 1 Hz step up to {max_hz} Hz",
    "spectral_shape": "band ratios, the dominant rhythm, spectral entropy and the aperiodic fit",
    "regional_spectrum": f"the spectrum of each region up to {{max_hz:g}} Hz, by {_WELCH}",
    "spectrogram": "short-time Fourier spectrograms in dB",
    "signal": "the preprocessed signal itself",
    "pearson": "the Pearson correlation of the band-passed signals",
    "coherence": "magnitude-squared coherence, from Hann segments of {segment_seconds:g} s",
    "coherency": "the {part} of coherency, with the spectra of {segment_seconds:g} s Hann "
    "segments summed over each band",
    "imcoh": "absolute imaginary coherency, from Hann segments of {segment_seconds:g} s",
    "ispc": "the phase-locking value of the analytic signals",
    "pli": "the phase lag index of the analytic signals",
    "wpli": "the weighted phase lag index of the analytic signals",
    "aec": "the correlation of Hilbert envelopes, without orthogonalisation",
    "corrected_aec": "the correlation of Hilbert envelopes after pairwise orthogonalisation",
    "cross_correlation": "the largest cross-correlation within ±{max_lag_seconds:g} s",
    "covariance": "band covariance over the mean broadband variance",
    "moments": "order statistics and moments of the signal",
    "wavelet_power": "the mean power of five octaves of the {wavelet} wavelet",
    "katz": "Katz's fractal dimension",
    "norm_spectrum": "the spectrum at the frequencies of the age norms",
    "lyapunov": "the largest Lyapunov exponent, by Rosenstein's method",
    "approximate_entropy": "approximate entropy",
}
_OPTIONS = {
    "relative True": "relative",
    "relative False": "absolute",
    "part real": "real part",
    "part imaginary": "imaginary part",
}


def recordings_text(variant: Variant) -> str:
    visits, channels = variant.used, variant.channels
    sampled = ""
    if rates := sorted(set(filter(None, section(visits, DESCRIPTOR).get("rate_hz", ())))):
        sampled = f", sampled at {joined((f'{rate:g}' for rate in rates), 'or')} Hz,"
    kept = visits[visits.epochs > 0]
    epochs = sorted(kept.epochs)
    repaired = sum(any(part["interpolated"] for part in quality) for quality in kept.quality)
    sentences = [
        f"The recordings{sampled} were analysed on {len(channels)} channels "
        f"({listing(channels, 300)}).",
        _preprocessing(variant.job.preprocessing),
    ]
    states = section(visits, DESCRIPTOR).reindex(columns=["state"]).state.value_counts()
    if len(states):
        known = joined(f"{state} in {count}" for state, count in states.items())
        sentences.append(f"Of the {len(visits)} visits, the state is known to be {known}.")
    if epochs and variant.job.preprocessing.epoch_seconds:
        spread = f"{epochs[0]} to {epochs[-1]}" if epochs[0] < epochs[-1] else epochs[0]
        sentences.append(
            f"That left {spread} epochs of each recording, and {sum(epochs):,} in all."
        )
    if repaired:
        sentences.append(f"Channels were interpolated in {repaired} of {len(kept)} recordings.")
    return " ".join(sentences)


def features_text(features: FeatureSettings, names: Iterable[str]) -> str:
    """Measures that share their bands are described together."""
    by_bands: dict[str, list[str]] = {}
    for name in names:
        described = f"{_measure(features.measures[name])} ({name})"
        by_bands.setdefault(_bands(features.bands_of(name)), []).append(described)
    return " ".join(
        f"With the bands {bands}, we computed on each epoch {'; '.join(measures)}."
        for bands, measures in by_bands.items()
    )


def markers_text(features: FeatureSettings, names: Iterable[str]) -> str:
    sentences = []
    for name in names:
        if (measure := features.measures[name]).eyes_open:
            sentences.append(
                "Where a visit also had open eyes, alpha reactivity is the share of posterior "
                "power at 8–13 Hz that opening them removed."
            )
        elif measure.function == "regional_spectrum":
            sentences.append(
                f"Spectra were estimated by {_WELCH}. Absolute power was summed over the bands "
                f"{_bands(BANDS)} and averaged over epochs, over all channels and within each "
                "lobe. Relative power is a band's share of their sum, and the ratio of slow to "
                "fast power is delta and theta over alpha and beta. The aperiodic exponent and "
                "offset come from a line fitted to the log-log spectrum from 2 to 30 Hz, refitted "
                "with its peaks clipped. The peak frequency is the local maximum between 4 and 14 "
                "Hz that stands highest over that fit in the posterior channels. It is missing "
                "where there is no clear peak, and its variability is its SD over the epochs."
            )
        else:
            sentences.append(
                f"In {_bands(features.bands_of(name))}, {_measure(measure)} was averaged over "
                "epochs and over all pairs of channels."
            )
    return " ".join(sentences)


def _bands(bands: Bands) -> str:
    return joined(f"{name} ({low:g}–{high:g} Hz)" for name, (low, high) in bands.items())


def _measure(measure: MeasureSettings) -> str:
    options = measure.all_options()
    template = _MEASURES.get(measure.function, "the function {function}")
    worded = {name: _OPTIONS.get(f"{name} {value}", value) for name, value in options.items()}
    others = [f"{name} {value}" for name, value in options.items() if f"{{{name}" not in template]
    text = template.format(**worded | {"function": measure.function})
    return f"{text}, with {listing(others)}" if others else text


def _preprocessing(settings: PreprocessingSettings) -> str:
    low, high = settings.bandpass
    steps = [f"band-passed at {low:g}–{high:g} Hz (zero-phase fourth-order Butterworth)"]
    if settings.notch:
        steps.append(f"notched at {listing(f'{hertz:g}' for hertz in settings.notch)} Hz")
    if settings.remove_lines:
        steps.append("freed of any narrow lines of equipment or the mains by subtracting them")
    if settings.remove_eye_artefacts is True and not settings.ica:
        steps.append("cleaned of eye components by ICA with ICLabel")
    if settings.asr_cutoff:
        steps.append(
            f"cleaned by artifact subspace reconstruction (cutoff {settings.asr_cutoff:g})"
        )
    if settings.ica:
        how = "wavelet-enhanced ICA" if settings.ica == "wavelet" else "ICA"
        steps.append(f"cleaned of eye and muscle components by {how} with ICLabel")
    if settings.repair_channels:
        steps.append("repaired where a channel was noisy, stuck or clipped")
    if settings.interpolate:
        steps.append("completed by spherical splines where a channel was unusable")
    if settings.reference != "recorded":
        to = "the average" if settings.reference == "average" else listing(settings.reference)
        steps.append(f"re-referenced to {to}")
    text = f"Signals were {', '.join(steps)} and resampled to {settings.sfreq:g} Hz."
    sentences = [
        settings.keeps_rest_only and "Whatever was marked as another state than rest was left out.",
        settings.keep and f"Only the stretches annotated {listing(settings.keep)} were kept.",
        settings.drop and f"The stretches annotated {listing(settings.drop)} were dropped.",
        settings.first_seconds
        and f"Each recording was ended after {settings.first_seconds:g} s of usable signal.",
        settings.middle_seconds
        and f"The middle {settings.middle_seconds:g} s were kept, or all of a shorter recording.",
        settings.filter_continuous and "Each band was filtered from the signal before it was cut.",
        settings.epoch_seconds
        and f"Signals were cut into {settings.epoch_seconds:g} s epochs. Those holding a "
        "discontinuity, a BAD annotation, missing samples, a flat stretch or a calibration "
        "signal were dropped.",
        settings.restart_epochs
        and "Epochs started afresh after each discontinuity or dropped stretch, and the pieces "
        "between discontinuities were filtered separately.",
        settings.reject_uv
        and f"An epoch was rejected if a channel exceeded {settings.reject_uv:g} µV peak to peak.",
    ]
    return " ".join([text, *(str(sentence) for sentence in sentences if sentence)])
