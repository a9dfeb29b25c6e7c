"""Remove blinks, muscle activity and bursts from (channel, sample) µV data."""

import warnings
from collections.abc import Sequence

import numpy as np
import scipy

from eegdem.recordings.channels import scalp_name
from eegdem.recordings.positions import placed_info

EYE, MUSCLE = "eye blink", "muscle artifact"  # as ICLabel names them
_ASR_STEP_SECONDS = 0.125
_ASR_WINDOW_SECONDS = 0.5
_WAVELET = "coif5"
_WAVELET_LEVELS = 5
_REACH_METRES = 0.05
_ANCHOR_POWER = 4


def reconstruct_bursts(data: np.ndarray, sfreq: float, cutoff: float) -> tuple[np.ndarray, float]:
    """Artifact subspace reconstruction. Also returns the share of the time that it changed."""
    from meegkit.asr import ASR, asr_process
    from meegkit.utils.asr import yulewalk_filter

    # The signal that all channels share would set thresholds so high that blinks pass under them.
    common = data.mean(axis=0)
    # Without it the data lack full rank, which ASR's calibration needs.
    variances, axes = np.linalg.eigh(np.cov(data - common))
    axes = axes[:, variances > 1e-8 * variances[-1]]
    signal = axes.T @ data
    asr = ASR(sfreq=sfreq, cutoff=cutoff)
    asr.fit(signal)
    weighted, _ = yulewalk_filter(signal, sfreq)
    step, reach = round(_ASR_STEP_SECONDS * sfreq), round(_ASR_WINDOW_SECONDS * sfreq / 2)
    state, cleaned, changed = asr.state_, [], []
    # meegkit's own loop is for live use and looks only backwards, so it misses a burst's onset.
    for start in range(0, signal.shape[1], step):
        block = signal[:, start : start + step]
        window = weighted[:, max(0, start + step - reach) : start + step + reach]
        covariance = window @ window.T / window.shape[1]
        mended, state = asr_process(block, window, state, covariance, method="euclid")
        cleaned.append(mended)
        changed.append(not np.allclose(mended, block, atol=1e-3))
    return axes @ np.hstack(cleaned) + common, float(np.mean(changed))


def remove_components(
    data: np.ndarray,
    wideband: np.ndarray,
    sfreq: float,
    channels: Sequence[str],
    *,
    labels: Sequence[str],
    fitted_every: int,
    threshold: float,
    wavelet: bool,
    keeps_reference: bool = False,
) -> tuple[np.ndarray, list[str]]:
    """Subtract the components to which ICLabel gives one of the `labels`, and return theirs.

    ICA is fitted to one sample in `fitted_every` of `wideband`, the 1 to 100 Hz signal that ICLabel
    was trained on. With `wavelet`, only a component's large wavelet coefficients go, and its
    background stays. With `keeps_reference`, the recorded reference holds: see `common_part`.
    """
    import mne
    from mne_icalabel.config import ICALABEL_METHODS_NUMERICAL_TO_STRING
    from mne_icalabel.iclabel import iclabel_label_components

    raw = mne.io.RawArray(wideband * 1e-6, placed_info(channels, sfreq), verbose="error")
    raw.set_eeg_reference("average", verbose="error")
    variances = np.linalg.eigvalsh(np.cov(raw.get_data()))
    ica = mne.preprocessing.ICA(
        n_components=int((variances > 1e-6 * variances[-1]).sum()),
        method="picard",
        fit_params={"ortho": False, "extended": True, "tol": 1e-4},
        random_state=0,
        verbose="error",
    )
    with warnings.catch_warnings(), mne.use_log_level("error"):
        warnings.simplefilter("ignore")
        ica.fit(raw, decim=fitted_every)
        # ICLabel would take PyTorch wherever that is installed, and round differently.
        probabilities = iclabel_label_components(raw, ica, backend="onnx")
    names = ICALABEL_METHODS_NUMERICAL_TO_STRING["iclabel"]
    found = [names[number] for number in probabilities.argmax(axis=1)]
    chosen = [
        index
        for index, label in enumerate(found)
        if label in labels and probabilities[index].max() >= threshold
    ]
    mixing = ica.get_components()
    centred = data - data.mean(axis=0)
    sources = np.linalg.pinv(mixing)[chosen] @ centred
    if wavelet and chosen:
        sources = np.array([_large_transients(source) for source in sources])
    patterns = mixing[:, chosen]
    if keeps_reference:
        energies = (patterns - np.median(patterns, axis=0)) ** 2
        patterns = patterns - _far_from(energies, patterns, channels)
    return data - patterns @ sources, [found[index] for index in chosen]


def common_part(removed: np.ndarray, sfreq: float, channels: Sequence[str]) -> np.ndarray:
    """The signal that an artefact's estimate wrongly has in every channel.

    Cleaning sees the average reference, in which a blink shows at the back of the head with the
    opposite sign. An artefact is local, so whatever it seems to be far from its peak is that error.
    """
    energies = (removed - np.median(removed, axis=0)) ** 2
    window = np.hanning(round(_ASR_WINDOW_SECONDS * sfreq))
    return _far_from(scipy.ndimage.convolve1d(energies, window, axis=1), removed, channels)


def _far_from(energies: np.ndarray, values: np.ndarray, channels: Sequence[str]) -> np.ndarray:
    """Average each column of (channel, n) values over the channels far from its energy."""
    if not all(map(scalp_name, channels)):
        return np.median(values, axis=0)
    places = np.array([channel["loc"][:3] for channel in placed_info(channels, 1.0)["chs"]])
    closeness = np.exp(-scipy.spatial.distance.cdist(places, places) / _REACH_METRES)
    exposure = closeness @ energies + 1e-30
    return np.average(values, axis=0, weights=(exposure.min(axis=0) / exposure) ** _ANCHOR_POWER)


def _large_transients(source: np.ndarray) -> np.ndarray:
    """Keep the coefficients above their level's universal threshold, σ √(2 ln n)."""
    import pywt

    kept = []
    for level in pywt.wavedec(source, _WAVELET, level=_WAVELET_LEVELS):
        sigma = np.median(np.abs(level)) / 0.6745
        kept.append(np.where(np.abs(level) > sigma * np.sqrt(2 * np.log(len(source))), level, 0))
    return pywt.waverec(kept, _WAVELET)[: len(source)]
