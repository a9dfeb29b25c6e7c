"""Prepare one recording for a model, and find the faults that stand in the way of a call."""

from dataclasses import dataclass, replace

import xarray as xr

from eegdem import phrasing
from eegdem.errors import InputError, Problem, listing, raise_all
from eegdem.prediction.lines import without_line
from eegdem.prediction.predictor import Predictor
from eegdem.preprocessing.cleaning import cleaning_notes
from eegdem.preprocessing.epochs import Epochs
from eegdem.preprocessing.pipeline import preprocess, recording_notes, recording_problems
from eegdem.preprocessing.quality import Quality, quality_of
from eegdem.preprocessing.selection import select
from eegdem.preprocessing.settings import PreprocessingSettings
from eegdem.recordings.facts import Facts, describe
from eegdem.recordings.recording import Recording

UNLIKE_EEG = "unlike EEG"
# The kinds of a technician's note that make a call unclear. The others are warnings.
_FAULTS = ("blinks", UNLIKE_EEG, "coarse steps")
_FEWEST_SECONDS, _AMPLE_SECONDS = 4, 60
_LEAKAGE_HZ = 1  # a line reaches this far into a neighbouring band


@dataclass(frozen=True)
class Screened:
    """`warnings` come with the most serious first."""

    facts: Facts
    quality: Quality
    epochs: Epochs
    features: xr.Dataset
    faults: list[Problem]
    warnings: list[str]


def screen(recording: Recording, predictor: Predictor, settings: PreprocessingSettings) -> Screened:
    """Remove the lines in the model's bands if that is safe. Otherwise they are faults."""
    found, lines = _screened(recording, predictor, settings)
    # A card that cannot say whether its own recordings had lines scores them as they are.
    if not lines or predictor.card.usual_faults is None:
        return found
    for hertz in lines:
        if not (cleaned := without_line(recording, hertz)):
            return found
        recording = cleaned
    mended, left = _screened(recording, predictor, settings)
    if left:
        return found
    said = f"Removed a narrow equipment line at {_listed(lines)} Hz before scoring."
    return replace(mended, facts=found.facts, warnings=[said, *mended.warnings])


def _screened(
    recording: Recording, predictor: Predictor, wanted: PreprocessingSettings
) -> tuple[Screened, list[float]]:
    """Also returns the frequencies of the lines that count as faults."""
    facts, channels = describe(recording), predictor.card.channels
    if round(facts.duration, 2) < (needed := predictor.model.job.saved_model.shortest_seconds):
        cause = f"it lasts {facts.duration:.2f} s, and the model needs {needed:g} s."
        raise InputError(cause, "Use a longer recording.")
    settings, top_hz = _possible(facts, predictor, wanted), predictor.measures.top_hz
    consent = phrasing.either("--interpolate", "interpolate=True")
    raise_all(recording_problems(facts, channels, settings, top_hz, interpolate_with=consent))
    epochs, quality = (
        preprocess(recording, settings, channels, facts),
        quality_of(facts, channels, settings),
    )
    features, usual = predictor.features(epochs), predictor.card.usual_faults or ()
    bands = [] if "line" in usual else predictor.bands(features)
    lines = [
        line["hertz"]
        for line in facts.measurements.get("lines", ())
        if any(low - _LEAKAGE_HZ < line["hertz"] < high + _LEAKAGE_HZ for low, high in bands)
    ]
    faults = [note for note in quality.notes if note.kind in _FAULTS and note.kind not in usual]
    warnings = [note.cause for note in quality.notes if note not in faults]
    warnings += [note.cause for note in cleaning_notes(epochs.quality)]
    if lines:
        cause = f"a narrow, steady line at {_listed(lines)} Hz lies in the model's bands"
        faults.append(Problem(f"{cause}, and cannot be removed safely.", kind="line"))
    if wanted.rest_only and not settings.rest_only:
        faults.append(Problem("by its annotations, it is not eyes-closed rest.", kind="not rest"))
    if epochs.seconds < _FEWEST_SECONDS:
        faults.append(Problem(f"only {epochs.seconds:.0f} s of signal are usable.", kind="short"))
    elif epochs.seconds < _AMPLE_SECONDS:
        warnings.append(f"only {epochs.seconds:.0f} s of signal are usable.")
    if interpolated := epochs.quality["interpolated"]:
        warnings.append(f"Interpolated channels: {', '.join(interpolated)}.")
    warnings += map(str, recording_notes(facts, channels, settings))
    return Screened(facts, quality, epochs, features, faults, [*map(sentence, warnings)]), lines


def _possible(
    facts: Facts, predictor: Predictor, settings: PreprocessingSettings
) -> PreprocessingSettings:
    """Mend what is there, but give up the choices that would leave no epoch."""
    channels = predictor.card.channels
    if settings.repair_channels and set(channels) <= set(facts.names):
        settings = settings.model_copy(update={"interpolate": True})
    shorter = predictor.model.job.saved_model.short_epoch_seconds or settings.epoch_seconds
    for given_up in ((), ("repair_channels",), ("rest_only",), ("repair_channels", "rest_only")):
        for seconds in (settings.epoch_seconds, shorter):
            changes = dict.fromkeys(given_up, False) | {"epoch_seconds": seconds}
            chosen = select(facts, channels, tried := settings.model_copy(update=changes))
            has_signal = len(chosen.grid.starts) and chosen.grid.length
            if has_signal and len(chosen.interpolated) <= len(channels) / 2:
                return tried
    return settings


def sentence(text: str) -> str:
    return text[0].upper() + text[1:]


def _listed(hertz: list[float]) -> str:
    return listing(f"{value:g}" for value in hertz)
