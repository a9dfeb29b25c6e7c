"""From one recording to its epochs."""

from collections.abc import Callable, Sequence
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np
import scipy

from eegdem.errors import InputError, raise_all
from eegdem.preprocessing.cleaning import ICLABEL_BAND, clean
from eegdem.preprocessing.epochs import EpochGrid, Epochs, sample_at
from eegdem.preprocessing.filters import SHORTEST, bandpass, filter_and_resample
from eegdem.preprocessing.lines import remove_lines
from eegdem.preprocessing.problems import recording_problems, reference_channels
from eegdem.preprocessing.selection import Selection, select
from eegdem.preprocessing.settings import PreprocessingSettings
from eegdem.recordings import checks
from eegdem.recordings.facts import Facts, describe
from eegdem.recordings.faults import Span, mask_of
from eegdem.recordings.formats import read_recording
from eegdem.recordings.positions import placed_info
from eegdem.recordings.recording import Recording

_CLEANING_SFREQ = 256.0


def preprocess(
    recording: Any,
    settings: PreprocessingSettings | None = None,
    channels: Sequence[str] | None = None,
    facts: Facts | None = None,
) -> Epochs:
    """Pick channels, filter, clean, re-reference and cut a `Recording` or an `mne.io.Raw`.

    Returns (epoch, channel, sample) in µV. `channels` are the 10-20 ones that it has, by default.
    A caller that has described the recording already may pass its `facts`.

    >>> import mne
    >>> raw = mne.io.read_raw("visit.edf")
    >>> preprocess(raw, PreprocessingSettings(epoch_seconds=4)).data.shape
    (10, 19, 512)
    """
    settings = settings or PreprocessingSettings()
    if not isinstance(recording, Recording):
        recording = read_recording(recording)
    facts = facts or describe(recording, with_measurements=False)
    channels = checks.choose_channels(channels or "10-20", [facts])
    raise_all(recording_problems(facts, channels, settings))
    chosen = select(facts, channels, settings)
    good = [name for name in channels if name not in chosen.interpolated]
    picked = [
        _bridged(recording.data[facts.names.index(name)], chosen.bridged[name], facts.sfreq)
        for name in good
    ]

    data, quality = _filter_and_clean(picked, facts, good, chosen, settings)
    if facts.reference in good and settings.cleans:
        data -= data[good.index(str(facts.reference))].copy()
    if chosen.interpolated:
        data = interpolate(data, good, channels, settings.sfreq)
    if settings.reference != "recorded":
        is_reference = np.isin(channels, reference_channels(settings, channels))
        data -= data.mean(axis=0, where=is_reference[:, None])

    grid = chosen.grid
    if settings.reject_uv:
        grid, quality["epochs_rejected"] = _reject(data, grid, settings.reject_uv, settings)
    quality |= {
        "duration_s": facts.duration,
        "boundaries": len(facts.boundaries),
        "epochs_dropped": grid.dropped,
        "interpolated": list(chosen.interpolated),
        "suspect": checks.suspect_channels(facts, channels),
    }
    continuous = None
    if settings.filter_continuous:
        continuous = _bands_of(data, grid, chosen.cuts, settings.sfreq)
    return Epochs(
        data=grid.cut(data),
        sfreq=settings.sfreq,
        channels=channels,
        onsets=grid.starts / settings.sfreq,
        quality=quality,
        continuous=continuous,
        passband=settings.bandpass,
        notches=settings.notch,
    )


def _bridged(row: np.ndarray, spans: list[Span], sfreq: float) -> np.ndarray:
    """Draw a line across each span, which would otherwise ring into the epochs beside it."""
    if not spans:
        return row  # a view, not a copy
    is_cut = mask_of(spans, sfreq, len(row)) | ~np.isfinite(row)
    kept, row = np.flatnonzero(~is_cut), row.copy()
    row[is_cut] = np.interp(np.flatnonzero(is_cut), kept, row[kept]) if len(kept) else 0
    return row


def _filter_and_clean(
    picked: list[np.ndarray],
    facts: Facts,
    channels: Sequence[str],
    chosen: Selection,
    settings: PreprocessingSettings,
) -> tuple[np.ndarray, dict[str, Any]]:
    """The (channel, sample) data at the job's rate, and a record of what was taken out."""
    sfreq, band, notches, cuts = facts.sfreq, settings.bandpass, settings.notch, chosen.cuts
    unusable = [*chosen.left_out, *((moment, moment) for moment in facts.boundaries)]
    if not settings.cleans:
        data = _filter_pieces(picked, cuts, sfreq, settings.sfreq, band, notches)
        return data, _without_lines(data, settings.sfreq, channels, unusable, settings)
    # A span's edge may be a sample off, and one sample of a flat line can be a step of millivolts.
    padded = [(start - 2 / sfreq, stop + 2 / sfreq) for start, stop in chosen.left_out]
    picked = [_bridged(row, padded, sfreq) for row in picked]
    # Muscle shows above the job's band, so cleaning sees up to 100 Hz and the band-pass comes last.
    rate = max(_CLEANING_SFREQ, settings.sfreq)
    wide = (min(band[0] / 4, 0.25), max(band[1], ICLABEL_BAND[1]))
    data = _filter_pieces(picked, cuts, sfreq, rate, (band[0], wide[1]), notches).astype(float)
    quality = _without_lines(data, rate, channels, unusable, settings)
    quality |= clean(data, ~mask_of(chosen.left_out, rate, data.shape[1]), rate, channels, settings)
    data = _filter_pieces(list(data), cuts, rate, settings.sfreq, (wide[0], band[1]))
    return np.pad(data, [(0, 0), (0, 1)], "edge"), quality  # rounding twice can lose a sample


def _without_lines(
    data: np.ndarray,
    sfreq: float,
    channels: Sequence[str],
    unusable: Sequence[Span],
    settings: PreprocessingSettings,
) -> dict[str, Any]:
    """Remove lines in place if the job asks for it, and return their part of `Epochs.quality`."""
    if not settings.remove_lines:
        return {}
    removal = remove_lines(data, sfreq, channels, unusable)
    return {"lines_removed": removal.removed, "lines_left": removal.left}


def _filter_pieces(
    rows: list[np.ndarray],
    cuts: list[float],
    sfreq: float,
    new_sfreq: float,
    band: tuple[float, float],
    notches: Sequence[float] = (),
) -> np.ndarray:
    """Filter the pieces between cuts on their own, so that a jump rings into neither."""
    if not cuts:
        return filter_and_resample(rows, sfreq, new_sfreq, band, notches)
    edges = [0.0, *cuts, len(rows[0]) / sfreq]
    result = np.zeros((len(rows), sample_at(edges[-1], new_sfreq)), np.float32)
    for start, stop in pairwise(edges):
        piece = [row[sample_at(start, sfreq) : sample_at(stop, sfreq)] for row in rows]
        if len(piece[0]) * new_sfreq >= sfreq:
            filtered = filter_and_resample(piece, sfreq, new_sfreq, band, notches)
            place = result[:, sample_at(start, new_sfreq) : sample_at(stop, new_sfreq)]
            place[:] = filtered.take(np.arange(place.shape[1]), axis=1, mode="clip")
    return result


def _reject(
    data: np.ndarray, grid: EpochGrid, most: float, settings: PreprocessingSettings
) -> tuple[EpochGrid, int]:
    """Drop the epochs in which a channel swings too far. One long epoch loses such seconds."""
    epochs = grid.cut(data)
    if settings.epoch_seconds:
        swings = np.ptp(epochs, axis=-1).max(axis=-1)
        grid = grid.keeping(swings <= most)
    else:
        second = round(settings.sfreq)
        starts = np.arange(0, grid.length, second)
        high, low = (
            extreme.reduceat(epochs[0], starts, axis=1) for extreme in (np.maximum, np.minimum)
        )
        swings = (high - low).max(axis=0)
        grid = grid._replace(offsets=grid.offsets[np.repeat(swings <= most, second)[: grid.length]])
    if not len(grid.starts) or grid.length < settings.sfreq:
        raise InputError(
            f"no usable epoch: each swings by over {most:g} µV, the quietest by "
            f"{swings.min():.0f}.",
            "Raise preprocessing.reject_uv, clean the recording, or exclude its subject.",
        )
    return grid, int((swings > most).sum())


def _bands_of(
    data: np.ndarray, grid: EpochGrid, cuts: list[float], sfreq: float
) -> Callable[[tuple[float, float], bool], np.ndarray]:
    """For `Epochs.continuous`: band-pass before cutting, so that no epoch has a filter's edges."""
    pieces = np.split(data, [sample_at(moment, sfreq) for moment in cuts], axis=1)

    def filtered(piece: np.ndarray, band: tuple[float, float], analytic: bool) -> np.ndarray:
        if (samples := piece.shape[1]) < SHORTEST:
            return np.zeros_like(piece)
        passed = bandpass(piece, sfreq, band)
        if not analytic:
            return passed
        return scipy.signal.hilbert(passed, scipy.fft.next_fast_len(samples))[:, :samples]

    @cache
    def epochs(band: tuple[float, float], analytic: bool) -> np.ndarray:
        return grid.cut(np.hstack([filtered(piece, band, analytic) for piece in pieces]))

    return epochs


def interpolate(
    data: np.ndarray, good: Sequence[str], channels: Sequence[str], sfreq: float
) -> np.ndarray:
    """Fill in the channels that are not good, by spherical splines."""
    import mne

    full = np.zeros((len(channels), data.shape[1]))
    full[[channels.index(name) for name in good]] = data
    raw = mne.io.RawArray(full, placed_info(channels, sfreq), verbose="error")
    raw.info["bads"] = [name for name in channels if name not in good]
    return raw.interpolate_bads(origin=(0, 0, 0.04), verbose="error").get_data().astype(np.float32)
