"""Open a saved model, built in or a user's, and take epochs through it."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import scipy
import xarray as xr

from eegdem.errors import InputError, listing
from eegdem.evaluation.fitting import combine
from eegdem.evaluation.recipes import Nested
from eegdem.features.arrange import arrange
from eegdem.features.extract import extract_features
from eegdem.features.feature import Band
from eegdem.features.measures import FeatureSettings
from eegdem.preprocessing.epochs import Epochs
from eegdem.store.model_card import ModelCard
from eegdem.store.model_folder import TrainedModel, load_model

BUILT_IN = Path(__file__).with_name("built_in")
_SUREST = 1e-6


@dataclass(frozen=True)
class Predictor:
    model: TrainedModel
    name: str = ""

    @property
    def card(self) -> ModelCard:
        return self.model.card

    @cached_property
    def measures(self) -> FeatureSettings:
        """The job's features, without those that no member reads."""
        every = self.model.job.features
        used = {name for member in self.model.members for name in member.single.input.measures}
        kept = {name: measure for name, measure in every.measures.items() if name in used}
        return every.model_copy(update={"measures": kept})

    def features(self, epochs: Epochs) -> xr.Dataset:
        return extract_features(epochs, self.measures)

    def bands(self, features: xr.Dataset) -> list[Band]:
        """The frequencies that it reads. A measure without bands reads all that pass the filter."""
        found: list[Band] = []
        for name in self.measures.measures:
            if {"band", f"{name}_band"} & set(features[name].dims):
                found += self.measures.bands_of(name).values()
            else:
                found.append(self.model.job.preprocessing.bandpass)
        return found

    def samples(self, features: xr.Dataset) -> list[np.ndarray]:
        return [arrange(features, member.single.input).values for member in self.model.members]

    def scores(self, features: xr.Dataset) -> np.ndarray:
        """By class, before calibration."""
        pairs = zip(self.model.members, self.samples(features), strict=True)
        each = [member.scores(samples) for member, samples in pairs]
        if isinstance(self.model.recipe, Nested):
            each = [scores.mean(axis=0, keepdims=True) for scores in each]
        return combine(self.model.recipe, each).mean(axis=0)

    def log_odds(self, features: xr.Dataset) -> np.ndarray:
        return log_odds(self.card.calibration.apply(self.scores(features)))

    def strangeness(self, features: xr.Dataset) -> tuple[float, float]:
        """How far the features lie from the training subjects' mean in SDs, and the usual limit."""
        pairs = zip(self.card.familiarity, self.samples(features), strict=True)
        found = [(known.distance(known.features_of(rows)), known.limit) for known, rows in pairs]
        return max(found, key=lambda pair: pair[0] - pair[1])


def log_odds(probabilities: np.ndarray) -> np.ndarray:
    """Of each class against all others."""
    return scipy.special.logit(probabilities.clip(_SUREST, 1 - _SUREST))


def open_model(model: str | Path) -> Predictor:
    """A folder that holds a model, even a damaged one, comes before a built-in of its name."""
    folder = Path(model).expanduser()
    built_in = sorted(card.parent.name for card in BUILT_IN.glob("*/model.json"))
    is_kept = (folder / "model.json").exists() or any(folder.glob("member-*"))
    if str(model) in built_in and not is_kept:
        return Predictor(load_model(BUILT_IN / model), f"{model} (built in)")
    if not folder.is_dir():
        raise InputError(
            "no readable model.json.",
            f"Name a folder that `train` wrote, or a built-in model: {listing(built_in)}.",
            where=folder,
        )
    return Predictor(load_model(folder), f"{folder} (a model folder)")
