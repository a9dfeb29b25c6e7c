"""A linear model on six shares of posterior power. docs/built-in-model.md says why this one."""

from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from pydantic import ValidationError

from eegdem.errors import InputError
from eegdem.features.traits import signal_traits
from eegdem.inference.calibration import Familiarity
from eegdem.prediction import assessment, portrait
from eegdem.prediction.assessment import Assessment
from eegdem.preprocessing.epochs import Epochs
from eegdem.preprocessing.selection import select
from eegdem.preprocessing.settings import PreprocessingSettings
from eegdem.recordings.channels import TEN_TWENTY
from eegdem.recordings.facts import Facts, describe
from eegdem.recordings.recording import Recording
from eegdem.store import atomic
from eegdem.store.model_card import Card

FORMAT = 1  # raise it when the features change, since they are code and the weights are not
FOLDER = Path(__file__).parent
CHANNELS = [name for name in TEN_TWENTY if not name.endswith("z")]
EDGES = (4, 6, 8, 10, 13, 16, 20)
FEWEST_SECONDS = 5
PREPROCESSING = portrait.SECONDS.model_copy(update={"rest_only": True, "repair_channels": True})
_Z = 1.96


class BuiltInCard(Card):
    """A margin is `weights` · (features, 1), and a positive one means the first class.

    `covariance` is that of the weights. The margin of T seconds strays from a long recording's
    with an SD of `stray[0]` · T ^ `stray[1]`. `slope` turns a margin into log odds.
    """

    source: str
    weights: list[float]
    covariance: list[list[float]]
    stray: tuple[float, float]
    slope: float
    familiarity: Familiarity
    robustness: dict[str, dict[str, float]]


class Measured(NamedTuple):
    """`features` is (window, band). `settings` are those that the recording allowed."""

    features: np.ndarray
    windows: portrait.Windows
    epochs: Epochs
    facts: Facts
    settings: PreprocessingSettings


@dataclass(frozen=True)
class BuiltIn:
    card: BuiltInCard
    preprocessing: PreprocessingSettings = PREPROCESSING
    recorded: str = "at rest with their eyes closed"
    interval_covers: str = "the recording's length and the small size of the training groups"

    def assess(
        self, recording: Recording, settings: PreprocessingSettings, in_full: bool
    ) -> Assessment:
        card, found = self.card, measure(recording, settings)
        features, seconds = found.features.mean(axis=0), found.windows.seconds
        point = np.append(features, 1)
        margin = float(point @ card.weights)
        straying = (card.stray[0] * seconds ** card.stray[1]) ** 2
        error = _Z * np.sqrt(straying + point @ np.array(card.covariance) @ point)
        # Averaging the logistic curve over a noisy margin flattens it by about this much.
        slope = card.slope / np.sqrt(1 + np.pi / 8 * card.slope**2 * straying)
        low, first, high = logistic(slope * (margin + np.array([-error, 0, error])))
        traits = signal_traits(found.epochs)
        warnings = assessment.unfamiliar(card, [(card.familiarity, features)], traits)
        warnings += assessment.signal_warnings(found.facts, found.epochs, found.settings, seconds)
        return Assessment(
            probabilities=np.array([first, 1 - first]),
            scores=logistic(np.array([2 * margin, -2 * margin])),
            epochs=len(found.features),
            seconds=seconds,
            warnings=warnings,
            facts=found.facts,
            quality=found.epochs.quality | {"bursts": found.windows.bursts},
            traits=traits,
            intervals=np.array([[low, high], [1 - high, 1 - low]]),
            portrait=portrait.portrait_of(found.windows) if in_full else None,
        )


def names() -> list[str]:
    return sorted(file.stem for file in FOLDER.glob("*.json"))


def load(name: str) -> BuiltIn:
    file = FOLDER / f"{name}.json"
    values = atomic.read_json(file) or {}
    atomic.check_format(file, values.get("format"), FORMAT)
    try:
        return BuiltIn(BuiltInCard.model_validate(values))
    except ValidationError as error:
        raise InputError(f"{file}: damaged. Install eegdem again.") from error


def measure(recording: Recording, settings: PreprocessingSettings = PREPROCESSING) -> Measured:
    """Each window's log share of power in each band, averaged over the posterior channels.

    A recording's features are the mean of its windows', so its length does not bias them.
    """
    facts = describe(recording)
    if round(facts.duration, 2) < FEWEST_SECONDS:
        raise InputError(_too_short(f"it lasts {facts.duration:.2f} s"))
    settings = _allowed(facts, settings)
    epochs = assessment.checked_epochs(recording, facts, CHANNELS, settings, EDGES[-1])
    if len(epochs.data) < FEWEST_SECONDS - 1:  # a break can cost a part of a second on each side
        raise InputError(_too_short(f"{len(epochs.data)} s of it are usable"))
    windows = portrait.windows_of(epochs, facts.boundaries)
    powers = windows.in_bands(list(pairwise(EDGES)))[:, portrait.posterior_rows(CHANNELS)]
    features = np.log(powers / powers.sum(axis=-1, keepdims=True)).mean(axis=1)
    return Measured(features, windows, epochs, facts, settings)


def logistic(odds: Any) -> Any:
    return 0.5 + np.tanh(odds / 2) / 2


def _allowed(facts: Facts, settings: PreprocessingSettings) -> PreprocessingSettings:
    """Mend what is there, but give up the choices that would leave too little. Notes say so."""
    if set(CHANNELS) <= set(facts.names):
        settings = settings.model_copy(update={"interpolate": True})
    for given_up in ((), ("repair_channels",), ("rest_only",), ("repair_channels", "rest_only")):
        own = settings.model_copy(update=dict.fromkeys(given_up, False))
        chosen = select(facts, CHANNELS, own)
        if len(chosen.grid.starts) >= FEWEST_SECONDS and len(chosen.interpolated) <= 4:
            return own
    return settings


def _too_short(cause: str) -> str:
    return f"{cause}, and the model needs {FEWEST_SECONDS} s. Use a longer recording."
