"""What any model makes of one recording, and the reasons to doubt it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from eegdem.errors import raise_all
from eegdem.inference.calibration import Familiarity
from eegdem.prediction.portrait import Portrait
from eegdem.preprocessing.epochs import Epochs
from eegdem.preprocessing.pipeline import preprocess, recording_notes, recording_problems
from eegdem.preprocessing.settings import PreprocessingSettings
from eegdem.recordings.facts import Facts
from eegdem.recordings.recording import Recording
from eegdem.store.model_card import Card

NOTICE = "Research software. This is not a diagnosis, and must not guide anyone's care."
_TRAIT_MARGIN = 1.5
_FEWEST_SECONDS = 60


@dataclass(frozen=True)
class Prediction:
    """One recording's result. The mappings go by class, and `seconds` is the signal that was used.

    `intervals` holds each probability's 95% interval, if one was worked out.
    """

    file: str
    probabilities: dict[str, float]
    scores: dict[str, float]
    epochs: int
    warnings: list[str]
    notice: str
    seconds: float
    intervals: dict[str, tuple[float, float]] | None
    model: str
    intended_for: str
    performance: str


@dataclass(frozen=True)
class Assessment:
    """A model's figures by class, with what a page shows of the recording besides."""

    probabilities: np.ndarray
    scores: np.ndarray
    epochs: int
    seconds: float
    warnings: list[str]
    facts: Facts
    quality: dict[str, Any]
    traits: dict[str, float] = field(default_factory=dict)
    intervals: np.ndarray | None = None  # (class, 2)
    portrait: Portrait | None = None


def checked_epochs(
    recording: Recording,
    facts: Facts,
    channels: Sequence[str],
    settings: PreprocessingSettings,
    top_hz: float,
) -> Epochs:
    raise_all(
        recording_problems(facts, channels, settings, top_hz, interpolate_with="--interpolate")
    )
    return preprocess(recording, settings, channels)


def signal_warnings(
    facts: Facts, epochs: Epochs, settings: PreprocessingSettings, seconds: float
) -> list[str]:
    warnings = [f"Only {seconds:.0f} s of signal are usable."] * (seconds < _FEWEST_SECONDS)
    if interpolated := epochs.quality["interpolated"]:
        warnings.append(f"Interpolated channels: {', '.join(interpolated)}.")
    notes = map(str, recording_notes(facts, epochs.channels, settings))
    return warnings + [n[0].upper() + n[1:] for n in notes if not n.startswith("interpolating")]


def unfamiliar(
    card: Card, features: Sequence[tuple[Familiarity, np.ndarray]], traits: dict[str, float]
) -> list[str]:
    warnings = []
    distances = [(known.distance(own), known.limit) for known, own in features]
    distance, limit = max(distances, key=lambda pair: pair[0] - pair[1])
    if distance > limit:
        warnings.append(
            f"Unlike the training data: its features lie {distance:.1f} SD from their mean, and "
            f"the limit is {limit:.1f}. Do not trust these probabilities."
        )
    for name, (low, high) in card.traits.items():
        if not low / _TRAIT_MARGIN <= traits[name] <= high * _TRAIT_MARGIN:
            warnings.append(
                f"Unlike the training data: its {name} is {traits[name]:.3g}, and theirs "
                f"{low:.3g} to {high:.3g}. Check its units, reference and cleaning."
            )
    return warnings


def card_warnings(card: Card, age: float | None) -> list[str]:
    warnings = ["The model was trained on simulated data."] * card.simulated
    if age is not None and card.ages is None:
        warnings.append(f"The age of {age:g} cannot be checked: the model's card has no ages.")
    elif age is not None and card.ages and not card.ages[0] <= age <= card.ages[1]:
        warnings.append(
            f"The age of {age:g} is outside the training ages, {card.ages[0]:g} to "
            f"{card.ages[1]:g}. EEG changes with age: do not trust these probabilities."
        )
    return warnings


def intended_for(card: Card, recorded: str) -> str:
    """`recorded` says how the training subjects were recorded."""
    ages = f"aged {card.ages[0]:g} to {card.ages[1]:g}" if card.ages else "of unstated ages"
    groups = " and ".join(f"{count} {name}" for name, count in card.subjects.items())
    those = "the simulated ones" if card.simulated else "those"
    return (
        f"The model is for people like {those} that it learnt from: {groups}, {ages}, "
        f"{recorded}. "
        f"It takes everyone for {' or '.join(card.classes)}, whatever else they may have."
    )


def performance_of(card: Card) -> str:
    known, name = card.performance, "subject_balanced_accuracy"
    text = f"The model's cross-validated balanced accuracy is {known[name]:.0%}"
    if f"{name}_low" in known:
        text += f" (95% interval {known[f'{name}_low']:.0%} to {known[f'{name}_high']:.0%})"
    text += "."
    if count := known.get("chosen_among"):
        text += f" It was chosen among {count} candidates on these subjects, so that is optimistic."
    if known.get("beats_chance") is False:
        text += " It is not shown to beat chance."
    return text
