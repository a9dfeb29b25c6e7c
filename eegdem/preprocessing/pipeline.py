"""From one recording to its epochs."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from eegdem.errors import listing, raise_all
from eegdem.preprocessing import artifacts
from eegdem.preprocessing.epochs import Epochs, epoch_grid
from eegdem.preprocessing.filters import filter_and_resample
from eegdem.preprocessing.settings import PreprocessingSettings
from eegdem.recordings import checks
from eegdem.recordings.channels import eeg_name, scalp_name
from eegdem.recordings.facts import Facts, describe
from eegdem.recordings.positions import placed_info
from eegdem.recordings.recording import Recording, from_mne

_CLEANING_SFREQ = 256.0
_ICA_BAND = (1.0, 100.0)


def preprocess(
    recording: Any,
    settings: PreprocessingSettings | None = None,
    channels: Sequence[str] | None = None,
) -> Epochs:
    """Pick channels, filter, clean, re-reference and cut a `Recording` or an `mne.io.Raw`."""
    settings = settings or PreprocessingSettings()
    if not isinstance(recording, Recording):
        recording = from_mne(recording)
    facts = describe(recording)
    channels = checks.choose_channels(channels or "10-20", [facts])
    raise_all(recording_problems(facts, channels, settings))
    unusable = checks.unusable_channels(facts, channels)
    good = [name for name in channels if name not in unusable]
    picked = [recording.data[facts.names.index(name)] for name in good]  # views, not a copy

    data, quality = _filter_and_clean(picked, recording.sfreq, good, settings)
    if unusable:
        data = _interpolate(data, good, channels, settings.sfreq)
    if settings.reference != "recorded":
        is_reference = np.isin(channels, _reference(settings, channels))
        data -= data.mean(axis=0, where=is_reference[:, None])

    grid = epoch_grid(facts.duration, facts.boundaries, facts.bad_spans, settings)
    epochs = np.empty((len(grid.starts), len(data), grid.length), data.dtype)
    for epoch, start in zip(epochs, grid.starts, strict=True):
        epoch[:] = data.take(start + grid.offsets, axis=1)
    quality |= {
        "duration_s": facts.duration,
        "boundaries": len(facts.boundaries),
        "epochs_dropped": grid.dropped,
        "interpolated": list(unusable),
    }
    return Epochs(epochs, settings.sfreq, channels, grid.starts / settings.sfreq, quality)


def recording_problems(
    facts: Facts, channels: Sequence[str], settings: PreprocessingSettings, top_hz: float = 0.0
) -> list[str]:
    """Say why a recording cannot be preprocessed, for bands that reach up to `top_hz`."""
    problems = checks.channel_problems(facts, channels, settings.interpolate)
    if facts.sfreq <= 2 * top_hz:
        problems.append(
            f"sampled at {facts.sfreq:g} Hz, too slowly for bands up to {top_hz:g} Hz. "
            f"Export it at over {2 * top_hz:g} Hz, or lower the job's bands."
        )
    grid = epoch_grid(facts.duration, facts.boundaries, facts.bad_spans, settings)
    if not len(grid.starts) or grid.length < settings.sfreq:
        problems.append(
            f"no usable epoch: it lasts {facts.duration:.1f} s, and {grid.dropped} epochs hold a "
            "boundary, a BAD annotation or a flat stretch. Shorten preprocessing.epoch_seconds, "
            "remove the file, or exclude its subject with --set data.exclude=ID."
        )
    if absent := [name for name in _reference(settings, channels) if name not in channels]:
        problems.append(f"reference {listing(absent)} is not in data.channels. Choose another.")
    unplaced = [name for name in channels if not scalp_name(name)]
    if unplaced and (settings.ica or settings.interpolate):
        problems.append(
            f"ICA and interpolation need positions, and {listing(unplaced)} have no 10-05 name. "
            "Rename them, or leave them out of data.channels."
        )
    return problems


def _reference(settings: PreprocessingSettings, channels: Sequence[str]) -> Sequence[str]:
    if isinstance(settings.reference, str):
        return channels
    return [eeg_name(label) or label for label in settings.reference]


def _filter_and_clean(
    picked: list[np.ndarray], sfreq: float, channels: Sequence[str], settings: PreprocessingSettings
) -> tuple[np.ndarray, dict[str, Any]]:
    band, notches = settings.bandpass, settings.notch
    if not (settings.asr_cutoff or settings.ica):
        return filter_and_resample(picked, sfreq, settings.sfreq, band, notches), {}
    # Muscle shows above the job's band, so cleaning sees up to 100 Hz and the band-pass comes last.
    rate = max(_CLEANING_SFREQ, settings.sfreq)
    wide = (min(band[0] / 4, 0.25), max(band[1], _ICA_BAND[1]))
    data = filter_and_resample(picked, sfreq, rate, (band[0], wide[1]), notches).astype(float)
    quality: dict[str, Any] = {}
    if settings.asr_cutoff:
        data, quality["asr_share"] = artifacts.reconstruct_bursts(data, rate, settings.asr_cutoff)
    if settings.ica:
        data, quality["components_removed"] = artifacts.remove_components(
            data,
            filter_and_resample(data, rate, rate, _ICA_BAND),
            rate,
            channels,
            threshold=settings.ica_threshold,
            wavelet=settings.ica == "wavelet",
        )
    data = filter_and_resample(data, rate, settings.sfreq, (wide[0], band[1]))
    return np.pad(data, [(0, 0), (0, 1)], "edge"), quality  # rounding twice can lose a sample


def _interpolate(
    data: np.ndarray, good: Sequence[str], channels: Sequence[str], sfreq: float
) -> np.ndarray:
    """Fill in the channels that are not good, by spherical splines."""
    import mne

    full = np.zeros((len(channels), data.shape[1]))
    full[[channels.index(name) for name in good]] = data
    raw = mne.io.RawArray(full, placed_info(channels, sfreq), verbose="error")
    raw.info["bads"] = [name for name in channels if name not in good]
    return raw.interpolate_bads(origin=(0, 0, 0.04), verbose="error").get_data().astype(np.float32)
