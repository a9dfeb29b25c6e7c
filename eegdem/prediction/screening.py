"""Prepare one recording for a model, and find the faults that stand in the way of a call."""

from dataclasses import dataclass

import xarray as xr

from eegdem import phrasing
from eegdem.errors import InputError, Problem, raise_all
from eegdem.prediction.predictor import Predictor
from eegdem.preprocessing.cleaning import with_eyes_decided
from eegdem.preprocessing.epochs import Epochs
from eegdem.preprocessing.examination import examine
from eegdem.preprocessing.lines import touches
from eegdem.preprocessing.problems import NOT_REST
from eegdem.preprocessing.selection import select
from eegdem.preprocessing.settings import PreprocessingSettings
from eegdem.recordings.facts import Facts, describe
from eegdem.recordings.quality.descriptors import Value
from eegdem.recordings.recording import Recording

UNLIKE_EEG = "unlike EEG"
_FEWEST_SECONDS, _AMPLE_SECONDS = 4, 60


@dataclass(frozen=True)
class Screened:
    """`faults` make the call unclear. `warnings` do not, and come with the most serious first."""

    facts: Facts
    descriptors: dict[str, Value]
    epochs: Epochs
    features: xr.Dataset
    faults: list[Problem]
    warnings: list[str]


def screen(recording: Recording, predictor: Predictor, wanted: PreprocessingSettings) -> Screened:
    """Examine a recording as `inspect` does, and compute the model's features.

    Each doubt is a fault, unless the model's own training recordings often had it.
    """
    facts, channels = describe(recording), predictor.card.channels
    needed = predictor.model.job.saved_model.shortest_seconds
    if round(facts.duration, 2) < needed:
        cause = f"it lasts {facts.duration:.2f} s, and the model needs {needed:g} s."
        raise InputError(cause, "Use a longer recording.")
    settings = _possible(facts, predictor, with_eyes_decided(wanted, [facts], channels))
    found = examine(
        lambda: recording,
        facts,
        channels,
        settings,
        band=(predictor.measures.bottom_hz, predictor.measures.top_hz),
        interpolate_with=phrasing.option("interpolate"),
    )
    raise_all(found.problems)
    assert found.epochs is not None
    epochs = found.epochs
    features = predictor.features(epochs)

    harmless = set(predictor.card.usual_faults or ()) - {"line"}
    lines = epochs.quality.get("lines_left")
    if lines is None:  # the user has switched their removal off
        lines = [line["hertz"] for line in facts.measurements.get("lines", ())]
    if not any(touches(lines, band) for band in predictor.bands(features)):
        harmless.add("line")
    doubts = [doubt.problem for doubt in found.doubts]
    faults = [doubt for doubt in doubts if doubt.kind not in harmless]
    warnings = [doubt.cause for doubt in doubts if doubt.kind in harmless]

    if wanted.keeps_rest_only and not settings.rest_only:
        faults = [fault for fault in faults if fault.kind != NOT_REST]
        faults.append(Problem("by its annotations, it is not eyes-closed rest.", kind=NOT_REST))
    brevity = f"only {epochs.seconds:.0f} s of signal are usable."
    if epochs.seconds < _FEWEST_SECONDS:
        faults.append(Problem(brevity, kind="short"))
    elif epochs.seconds < _AMPLE_SECONDS:
        warnings.append(brevity)
    if interpolated := epochs.quality["interpolated"]:
        warnings.append(f"Interpolated channels: {', '.join(interpolated)}.")
    if epochs.quality.get("components_removed") and not settings.ica:
        warnings.append("Eye artefacts were removed by ICA before scoring.")
    warnings += map(str, found.remarks)
    sentences = [sentence(warning) for warning in warnings]
    return Screened(facts, found.descriptors, epochs, features, faults, sentences)


def _possible(
    facts: Facts, predictor: Predictor, settings: PreprocessingSettings
) -> PreprocessingSettings:
    """The settings that come nearest to the model's own, and still leave an epoch.

    Shorter epochs are tried first. Then the repair of channels is given up, and last the choice
    of rest. A flat or noisy channel is interpolated unasked, and only an absent one needs consent.
    """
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
