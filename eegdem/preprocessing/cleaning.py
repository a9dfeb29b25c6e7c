"""Decide whether recordings need cleaning, clean them, and say when the outcome deserves a look."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from eegdem.errors import InputError, Problem
from eegdem.preprocessing import artifacts
from eegdem.preprocessing.filters import filter_and_resample
from eegdem.preprocessing.settings import PreprocessingSettings
from eegdem.recordings.channels import scalp_name
from eegdem.recordings.facts import Facts

ICLABEL_BAND = (1.0, 100.0)
_ALPHA_HZ, _EEG_HZ = slice(8, 14), slice(2, 31)
_LEAST_ALPHA_KEPT, _MOST_CHANGED = 0.6, 0.5
# The usual rule for ICA is 20 samples for each of the channels² weights. It is fitted at 128 Hz.
_SECONDS_PER_WEIGHT = 20 / 128
ICLABEL_SECONDS = 30
_EYE_SAMPLES = 15_000
_RAW_SHARE = 1 / 5  # of a cohort's recordings; with closed eyes, many a raw one shows no artefact
_EYES_OVER_BACK_DB = 7
_FEWEST_BLINKS, _BLINKS_A_MINUTE = 3, 1
_LOST_DIMENSION_DB = -18
_FEWEST_CHANNELS = 8  # with fewer, the eyes' component holds much of the brain's signal too


def is_raw_cohort(recordings: Sequence[Facts]) -> bool:
    """Whether a cohort's eye artefacts are still in it, and ICA can take them out.

    That is so if a fifth of its recordings show them, and the typical one lasts half a minute.
    No diagnosis enters, and the answer holds for all recordings, so that no group is cleaned
    differently from another.
    """
    if not recordings:
        return False
    is_long_enough = np.median([facts.duration for facts in recordings]) >= ICLABEL_SECONDS
    share = np.mean([_shows_eye_artefacts(facts) for facts in recordings])
    return bool(is_long_enough and share >= _RAW_SHARE)


def with_eyes_decided(
    settings: PreprocessingSettings, recordings: Sequence[Facts], channels: Sequence[str]
) -> PreprocessingSettings:
    """The settings with `remove_eye_artefacts: auto` replaced by true or false."""
    if settings.remove_eye_artefacts != "auto":
        return settings
    suits_ica = len(channels) >= _FEWEST_CHANNELS and all(map(scalp_name, channels))
    is_needed = suits_ica and is_raw_cohort(recordings)
    return settings.model_copy(update={"remove_eye_artefacts": is_needed})


def _shows_eye_artefacts(facts: Facts) -> bool:
    """Whether a recording has blinks or roving eyes, and nobody has taken a component out of it."""
    signal = facts.measurements
    if not signal or signal["weakest_dimension_db"] < _LOST_DIMENSION_DB:
        return False
    fewest = max(_FEWEST_BLINKS, _BLINKS_A_MINUTE * facts.duration / 60)
    has_blinks = len(signal["blinks"] or []) >= fewest
    return has_blinks or signal["eyes_over_back_db"] > _EYES_OVER_BACK_DB


def clean(
    data: np.ndarray,
    is_usable: np.ndarray,
    sfreq: float,
    channels: Sequence[str],
    settings: PreprocessingSettings,
) -> dict[str, Any]:
    """Clean the usable samples of (channel, sample) data in place, and return what that took.

    ASR and ICA both learn what this recording usually looks like, so they see nothing else.
    """
    usable = slice(None) if is_usable.all() else is_usable
    before = np.array(data[:, usable], order="C")
    keeps_reference = settings.reference == "recorded"
    quality: dict[str, Any] = {}
    try:
        if settings.asr_cutoff:
            mended, share = artifacts.reconstruct_bursts(before, sfreq, settings.asr_cutoff)
            if keeps_reference:
                mended = mended + artifacts.common_part(before - mended, sfreq, channels)
            data[:, usable] = mended
            quality["asr_share"] = share
        if settings.runs_ica:
            labels, fitted_every = [artifacts.EYE, artifacts.MUSCLE], 2
            if not settings.ica:  # the eyes' components are large, and need fewer samples
                labels, fitted_every = [artifacts.EYE], max(2, before.shape[1] // _EYE_SAMPLES)
            data[:, usable], quality["components_removed"] = artifacts.remove_components(
                data[:, usable],
                filter_and_resample(data, sfreq, sfreq, ICLABEL_BAND)[:, usable],
                sfreq,
                channels,
                labels=labels,
                fitted_every=fitted_every,
                threshold=settings.ica_threshold,
                wavelet=settings.ica == "wavelet",
                keeps_reference=keeps_reference,
            )
    except (ValueError, IndexError) as error:
        raise InputError(
            f"cleaning failed on its {before.shape[1] / sfreq:.0f} s of usable signal ({error}).",
            "Switch preprocessing.asr_cutoff, .ica and .remove_eye_artefacts off, or leave this "
            "recording out.",
        ) from error
    return quality | _losses(before, data[:, usable], sfreq)


def _losses(before: np.ndarray, after: np.ndarray, sfreq: float) -> dict[str, float]:
    """Second by second, so that a few large artefacts do not stand for the whole recording."""

    def powers(data: np.ndarray) -> np.ndarray:
        length = round(sfreq)
        seconds = (data - data.mean(axis=0))[:, : data.shape[1] // length * length]
        bins = np.fft.rfft(seconds.reshape(len(data), -1, length) * np.hanning(length))
        return (np.abs(bins[..., : _EEG_HZ.stop]) ** 2).sum(axis=0) + 1e-20

    whole, kept, removed = powers(before), powers(after), powers(before - after)
    alpha = kept[:, _ALPHA_HZ].sum(axis=1) / whole[:, _ALPHA_HZ].sum(axis=1)
    is_changed = removed[:, _EEG_HZ].sum(axis=1) > whole[:, _EEG_HZ].sum(axis=1) / 2
    return {"alpha_kept": float(np.median(alpha)), "changed_share": float(is_changed.mean())}


def cleaning_notes(quality: Mapping[str, Any]) -> list[Problem]:
    """A note if cleaning took much alpha or changed most of the time, from `Epochs.quality`."""
    alpha = quality.get("alpha_kept", 1)
    changed = max(quality.get("asr_share", 0), quality.get("changed_share", 0))
    causes = []
    if alpha < _LEAST_ALPHA_KEPT:
        causes.append(f"removed {1 - alpha:.0%} of its alpha power")
    if changed > _MOST_CHANGED:
        causes.append(f"changed {changed:.0%} of its usable time")
    if not causes:
        return []
    remedy = "Look at the recording, and raise preprocessing.asr_cutoff or .ica_threshold."
    return [Problem(f"cleaning {' and '.join(causes)}.", remedy, kind="cleaning")]


def iclabel_notes(
    facts: Facts, channels: int, seconds: float, settings: PreprocessingSettings
) -> list[Problem]:
    """Where ICLabel gets another band, or less signal, than it is made for."""
    notes, remedy = [], "Its labels are less sure, so check which components were removed."
    low = max(ICLABEL_BAND[0], settings.bandpass[0], facts.filters.get("high_pass") or 0)
    high = min(ICLABEL_BAND[1], facts.sfreq / 2, facts.filters.get("low_pass") or np.inf)
    high = min(high, facts.measurements.get("low_pass_hz") or np.inf)
    if (low, high) != ICLABEL_BAND:
        cause = f"ICLabel is made for 1 to 100 Hz, and gets only {low:g} to {high:g} Hz."
        notes.append(Problem(cause, remedy, kind="ICLabel band"))
    if seconds < (needed := max(ICLABEL_SECONDS, _SECONDS_PER_WEIGHT * channels**2)):
        cause = (
            f"ICA and ICLabel need about {needed:.0f} s for {channels} channels, and get only "
            f"{seconds:.0f} s of usable signal."
        )
        notes.append(Problem(cause, remedy, kind="ICLabel length"))
    return notes
