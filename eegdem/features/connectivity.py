"""Connectivity within each epoch, as (epoch, band, channel, channel)."""

from functools import lru_cache
from typing import Any, Literal

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view
from pydantic import PositiveFloat

from eegdem.features.feature import Band, Bands, Feature, pairs_per_band
from eegdem.preprocessing.epochs import Epochs

_SAMPLES_PER_CHANGE = 6


def pearson(epochs: Epochs, bands: Bands) -> Feature:
    """Signed correlation of the band-passed signals."""
    return pairs_per_band(epochs, bands, lambda band: correlation_matrices(epochs.in_band(band)))


def coherence(epochs: Epochs, bands: Bands, *, segment_seconds: PositiveFloat = 2.0) -> Feature:
    """Welch's |Sxy|² / (Sxx Syy) of the band-passed signals, averaged over the band."""

    def matrices(band: Band) -> np.ndarray:
        return (np.abs(_coherency(epochs, band, segment_seconds)) ** 2).mean(axis=1)

    return pairs_per_band(epochs, bands, matrices)


def imaginary_coherency(
    epochs: Epochs, bands: Bands, *, segment_seconds: PositiveFloat = 2.0
) -> Feature:
    """|Im Sxy| / √(Sxx Syy), averaged over the band. It is blind to volume conduction."""

    def matrices(band: Band) -> np.ndarray:
        return np.abs(_coherency(epochs, band, segment_seconds).imag).mean(axis=1)

    return pairs_per_band(epochs, bands, matrices)


def coherency(
    epochs: Epochs,
    bands: Bands,
    *,
    part: Literal["real", "imaginary", "magnitude"] = "real",
    segment_seconds: PositiveFloat = 1.0,
) -> Feature:
    """Sxy / √(Sxx Syy), with each spectrum summed over the band. Its two parts keep their sign.

    The imaginary part is positive where `channel` leads `channel_to`.
    """
    length = min(round(segment_seconds * epochs.sfreq), epochs.data.shape[-1] // 2)
    segments = epochs.shared(
        ("segments", length),
        lambda: np.ascontiguousarray(_segments(epochs.data, length), np.float32),
    )
    take: Any = {"real": np.real, "imaginary": np.imag, "magnitude": np.abs}[part]

    def both_parts(band: Band) -> np.ndarray:
        spectra = segments.reshape(-1, length) @ _band_basis(length, epochs.sfreq, band)
        spectra = spectra.reshape(*segments.shape[:2], -1)
        unit = _ratio(spectra, np.sqrt(np.vecdot(spectra, spectra))[..., None]).view(np.complex64)
        return unit @ unit.conj().mT

    def matrices(band: Band) -> np.ndarray:
        return take(epochs.shared(("coherency", length, band), lambda: both_parts(band)))

    return pairs_per_band(epochs, bands, matrices)


def phase_clustering(epochs: Epochs, bands: Bands) -> Feature:
    """|mean exp(i Δφ)| over time: ISPC, also called PLV and phase synchronisation index."""

    def matrices(band: Band) -> np.ndarray:
        signal = epochs.analytic(band)
        phasors = _ratio(signal, np.abs(signal))
        return np.abs(phasors @ phasors.conj().mT) / signal.shape[-1]

    return pairs_per_band(epochs, bands, matrices)


def weighted_phase_lag(epochs: Epochs, bands: Bands) -> Feature:
    """|mean Im Sxy(t)| / mean |Im Sxy(t)| over time."""

    def matrices(band: Band) -> np.ndarray:
        signal = epochs.analytic(band)
        real, imaginary = signal.real.copy(), signal.imag.copy()
        count = signal.shape[1]
        upper = np.zeros((len(signal), count, count))
        for row in range(count - 1):
            lag = (
                imaginary[:, [row]] * real[:, row + 1 :] - real[:, [row]] * imaginary[:, row + 1 :]
            )
            upper[:, row, row + 1 :] = _ratio(np.abs(lag.sum(axis=-1)), np.abs(lag).sum(axis=-1))
        return upper + upper.mT

    return pairs_per_band(epochs, bands, matrices)


def phase_lag_index(epochs: Epochs, bands: Bands) -> Feature:
    """|mean sign(Im Sxy(t))| over time (Stam et al. 2007). It is blind to volume conduction."""

    def matrices(band: Band) -> np.ndarray:
        signal = _thinned(epochs, band)
        real, imaginary = signal.real.copy(), signal.imag.copy()
        count, samples = signal.shape[1:]
        upper, ones = np.zeros((len(signal), count, count)), np.ones(samples, real.dtype)
        for row in range(count - 1):
            lag = imaginary[:, row, None] * real[:, row + 1 :]
            lag -= real[:, row, None] * imaginary[:, row + 1 :]
            upper[:, row, row + 1 :] = np.abs(np.sign(lag) @ ones) / samples
        return upper + upper.mT

    return pairs_per_band(epochs, bands, matrices)


def corrected_envelope_correlation(epochs: Epochs, bands: Bands) -> Feature:
    """Correlation of one envelope with that of the other signal's orthogonal part, both ways.

    Orthogonalising sample by sample (Hipp et al. 2012) removes what leaks between the channels.
    """

    def matrices(band: Band) -> np.ndarray:
        signal = _thinned(epochs, band)
        envelopes, (count, samples) = np.abs(signal), signal.shape[1:]
        parts = signal.real.copy(), signal.imag.copy()
        cosine, sine = (_ratio(part, envelopes) for part in parts)
        # One product then gives an orthogonal envelope's sum, and its covariance with the other.
        weights = np.stack([np.ones_like(envelopes), _unit_length(envelopes)], axis=-1)
        directed = np.zeros((len(signal), count, count))
        for row in range(count):
            other = parts[1] * cosine[:, row, None]
            other -= parts[0] * sine[:, row, None]
            np.abs(other, out=other)
            total, covariance = np.moveaxis(other @ weights[:, row], -1, 0)
            spread = np.maximum(np.vecdot(other, other) - total**2 / samples, 0)
            directed[:, row] = _ratio(covariance, np.sqrt(spread))
        directed[:, np.arange(count), np.arange(count)] = 0
        return (directed + directed.mT) / 2

    return pairs_per_band(epochs, bands, matrices)


def envelope_correlation(epochs: Epochs, bands: Bands) -> Feature:
    """Correlation of the Hilbert envelopes, without orthogonalisation."""
    return pairs_per_band(
        epochs, bands, lambda band: correlation_matrices(np.abs(epochs.analytic(band)))
    )


def cross_correlation(
    epochs: Epochs, bands: Bands, *, max_lag_seconds: PositiveFloat = 0.5
) -> Feature:
    """The largest normalised cross-correlation within ± `max_lag_seconds`."""
    lags = round(max_lag_seconds * epochs.sfreq)

    def matrices(band: Band) -> np.ndarray:
        unit = _unit_length(epochs.in_band(band))
        best = unit @ unit.mT
        for lag in range(1, min(lags + 1, unit.shape[-1])):
            best = np.maximum(best, unit[..., lag:] @ unit[..., :-lag].mT)
        return np.maximum(best, best.mT)

    return pairs_per_band(epochs, bands, matrices)


def covariance(epochs: Epochs, bands: Bands) -> Feature:
    """Band covariance over the epoch's mean broadband variance, so amplifier gain cancels."""
    power = epochs.data.var(axis=-1).mean(axis=-1)[:, None, None] * epochs.data.shape[-1]

    def matrices(band: Band) -> np.ndarray:
        signal = epochs.in_band(band)
        return _ratio(signal @ signal.mT, power)

    return pairs_per_band(epochs, bands, matrices)


def correlation_matrices(signal: np.ndarray) -> np.ndarray:
    unit = _unit_length(signal)
    return unit @ unit.mT


def _thinned(epochs: Epochs, band: Band) -> np.ndarray:
    """Envelopes and phase differences change no faster than the band is wide, so few samples do."""
    step = max(1, int(epochs.sfreq / (_SAMPLES_PER_CHANGE * (band[1] - band[0]))))
    return np.ascontiguousarray(epochs.analytic(band)[..., step // 2 :: step])


def _unit_length(signal: np.ndarray) -> np.ndarray:
    centred = signal - signal.mean(axis=-1, keepdims=True)
    return _ratio(centred, np.sqrt(np.vecdot(centred, centred))[..., None])


def _ratio(numerator: np.ndarray, denominator: np.ndarray) -> np.ndarray:
    """Divide, giving 0 where a silent channel makes both parts 0."""
    return numerator / np.where(denominator > 0, denominator, 1)


def _coherency(epochs: Epochs, band: Band, segment_seconds: float) -> np.ndarray:
    """(epoch, frequency, channel, channel) from half-overlapping Hann segments."""
    signal = epochs.in_band(band)
    length = min(round(segment_seconds * epochs.sfreq), signal.shape[-1] // 2)
    segments = _segments(signal, length)
    basis = _band_basis(length, epochs.sfreq, band)
    spectra = (segments.reshape(-1, length) @ basis).view(np.complex64)
    spectra = spectra.reshape(*segments.shape[:3], -1).transpose(0, 3, 1, 2).copy()
    unit = _ratio(spectra, np.linalg.norm(spectra, axis=-1, keepdims=True))
    return unit @ unit.conj().mT


def _segments(signal: np.ndarray, length: int) -> np.ndarray:
    return sliding_window_view(signal, length, axis=-1)[..., :: length - length // 2, :]


@lru_cache(maxsize=16)
def _band_basis(length: int, sfreq: float, band: Band) -> np.ndarray:
    """Demeaning, window and the band's few Fourier bins as one real (sample, 2 × bin) matrix."""
    frequencies = np.fft.rfftfreq(length, 1 / sfreq)
    inside = frequencies[(frequencies >= band[0] - 1e-9) & (frequencies <= band[1] + 1e-9)]
    if not len(inside):
        raise ValueError(f"no frequency bin lies in {band} Hz: lengthen segment_seconds")
    waves = np.exp(-2j * np.pi * np.outer(np.arange(length) / sfreq, inside))
    waves *= scipy.signal.get_window("hann", length)[:, None]
    return (waves - waves.mean(axis=0)).astype(np.complex64).view(np.float32)
