"""Score new recordings with a saved model, and decide each one's call."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from eegdem import phrasing
from eegdem.analyses.norms import SLOWING, WHAT_IT_NEEDS, Comparison, Norm, narrowest, norm_for
from eegdem.errors import InputError, Problem, listing
from eegdem.evaluation.statistics import ALPHA
from eegdem.features.spectra import norm_spectrum
from eegdem.frozen import Frozen
from eegdem.prediction import cards
from eegdem.prediction.controls import Control, Controls
from eegdem.prediction.folders import Listed, listed_alone
from eegdem.prediction.intervals import intervals_of, rivals_of
from eegdem.prediction.predictor import Predictor, open_model
from eegdem.prediction.screening import Screened, screen, sentence
from eegdem.preprocessing.problems import NOT_REST
from eegdem.preprocessing.settings import PreprocessingSettings
from eegdem.recordings.formats import read_in_child
from eegdem.recordings.settings import DataSettings
from eegdem.settings.files import validate
from eegdem.settings.overrides import override

UNCLEAR = "unclear"
# The settings that choose signal, and leave the meaning of every feature as it is.
_SELECTING = ("interpolate", "repair_channels", "rest_only", "keep", "drop", "reject_uv")
# A new recording gets this cleaning, whatever the model's training recordings needed.
_CLEANING: dict[str, Any] = {"remove_lines": True, "remove_eye_artefacts": "auto"}
_OLDEST = 125
_FAR = 1.5  # times the limit of the training subjects' own distances


@dataclass(frozen=True)
class Prediction:
    """One recording's result. The mappings go by class, and `seconds` is the signal that was used.

    `call` is a class or `unclear`, and `reasons` say why it is unclear. `intervals` holds each
    probability's 95% interval. `control_p` is None unless local controls were given.
    With age norms, `z_scores` has one for each band and region, and `slowing_z` sums them up.
    Each is None where the norms do not suit the person or the recording.
    """

    file: str
    probabilities: dict[str, float]
    scores: dict[str, float]
    epochs: int
    warnings: list[str]
    notice: str
    seconds: float
    intervals: dict[str, tuple[float, float]]
    model: str
    intended_for: str
    performance: str
    call: str
    reasons: list[str]
    control_p: float | None
    slowing_z: float | None = None
    z_scores: dict[str, float | None] = field(default_factory=dict)


@dataclass(frozen=True)
class Scored:
    """A recording that has been through the model, and is not yet judged."""

    file: str
    signal: Screened
    scores: np.ndarray
    probabilities: np.ndarray

    def as_control(self) -> Control:
        facts, descriptors = self.signal.facts, self.signal.descriptors
        return Control(self.file, float(self.probabilities[-1]), facts, descriptors)


class _Settings(Frozen):
    data: DataSettings
    preprocessing: PreprocessingSettings


@dataclass(frozen=True)
class Scorer:
    predictor: Predictor
    data: DataSettings
    preprocessing: PreprocessingSettings
    age: float | None
    norms: dict[str, Norm] | None = None
    listed: Mapping[Path, Listed] = field(default_factory=dict)  # the files that folders gave

    def age_of(self, file: str) -> float | None:
        listed = self.listed.get(Path(file).expanduser().absolute())
        return listed.age if listed else self.age

    def against_norms(self, scored: Scored) -> Comparison | None:
        if self.norms is None:
            return None
        epochs, facts = scored.signal.epochs, scored.signal.facts
        power, axes = norm_spectrum(epochs, {})
        filters = facts.filters.get("high_pass"), facts.filters.get("low_pass")
        return norm_for(self.norms, facts.state).compare(
            power=power.mean(axis=0),
            channels=axes["site"],
            age=self.age_of(scored.file),
            passband=narrowest(epochs.passband, *filters),
            lines=epochs.quality.get("lines_left", ()),
        )

    def score(self, source: Any) -> Scored:
        """`source` is a path or an MNE object."""
        listed = Listed()
        if isinstance(source, str | os.PathLike):
            source = Path(source).expanduser()
            listed = self.listed.get(source.absolute()) or listed_alone(source)
        recording = read_in_child(source, self.data)
        wanted = self.preprocessing.wanted_state
        is_annotated = replace(recording, named_state=None).state == wanted
        recording = replace(recording, named_state=listed.state or recording.named_state)
        try:
            signal = screen(recording, self.predictor, self.preprocessing)
        except InputError as error:
            raise error.at(name_of(source)) from error
        # Any other state is a fault already, and annotations know better than a name.
        if listed.is_set_aside and recording.state in (None, wanted) and not is_annotated:
            cause = "a run would leave it out, since other files are named more plainly as rest."
            signal = replace(signal, faults=[*signal.faults, Problem(cause, kind=NOT_REST)])
        return self.scored(name_of(source), signal)

    def scored(self, name: str, signal: Screened) -> Scored:
        scores = self.predictor.scores(signal.features)
        return Scored(name, signal, scores, self.predictor.card.calibration.apply(scores))

    def judge(self, scored: Scored, controls: Controls | None = None) -> Prediction:
        predictor, signal, person = self.predictor, scored.signal, scored.as_control()
        card, seconds = predictor.card, signal.epochs.seconds
        intervals = intervals_of(predictor, signal.features, scored.probabilities, seconds)
        reasons = [sentence(fault.cause) for fault in signal.faults]
        warnings = cards.card_warnings(card, self.age_of(scored.file))
        if controls:
            warnings += controls.warnings(person)
        distance, limit = predictor.strangeness(signal.features)
        if distance > limit:
            remark = (
                f"Unlike the training data: its features lie {distance:.1f} SD from their mean, "
                f"and the limit is {limit:.1f}."
            )
            # Local controls show what is usual here, whatever the training subjects were like.
            if distance > _FAR * limit and not controls:
                reasons.append(remark)
            else:
                warnings.append(remark)
        warnings += cards.trait_warnings(card, signal.features.attrs["quality"][0]["traits"])
        leader, doubt = _leader(card.classes, scored, intervals, controls)
        reasons += filter(None, [cards.doubt_of(card), doubt])
        comparison = self.against_norms(scored)
        z_scores = {
            name: z if np.isfinite(z) else None
            for name, z in (comparison.scores() if comparison else {}).items()
        }
        if self.norms and z_scores.get(SLOWING) is None:
            warnings.append(f"There is no score of slowing. {WHAT_IT_NEEDS}")
        return Prediction(
            file=scored.file,
            probabilities=dict(zip(card.classes, scored.probabilities.tolist(), strict=True)),
            scores=dict(zip(card.classes, scored.scores.tolist(), strict=True)),
            epochs=len(signal.epochs.data),
            warnings=warnings + signal.warnings,
            notice=cards.NOTICE,
            seconds=seconds,
            intervals=dict(zip(card.classes, map(tuple, intervals.tolist()), strict=True)),
            model=predictor.name,
            intended_for=cards.intended_for(card, predictor.model.job.saved_model.recorded),
            performance=cards.performance_of(card),
            call=UNCLEAR if reasons else card.classes[leader],
            reasons=reasons,
            control_p=controls.p(person) if controls else None,
            slowing_z=z_scores.pop(SLOWING, None),
            z_scores=z_scores,
        )


def _leader(
    classes: list[str], scored: Scored, intervals: np.ndarray, controls: Controls | None
) -> tuple[int, str]:
    """The class to call, and the reason not to, if there is one."""
    healthy, leader = len(classes) - 1, int(scored.probabilities.argmax())
    rivals = rivals_of(leader, intervals)
    if controls and controls.p(scored.as_control()) > ALPHA:
        looks_healthy = leader == healthy and not rivals
        return healthy, controls.reason_for_doubt(scored.as_control(), looks_healthy)
    if controls:  # it stands out, which leaves the choice among the diseases
        leader = int(scored.probabilities[:-1].argmax())
        rivals = rivals_of(leader, intervals[:-1])
    if not rivals:
        return leader, ""
    low, high = intervals[leader]
    return leader, (
        f"The model cannot tell {classes[leader]} from {' or '.join(classes[i] for i in rivals)} "
        f"here: its interval for {classes[leader]}, {low:.0%} to {high:.0%}, overlaps another's."
    )


def name_of(source: Any) -> str:
    return str(source) if isinstance(source, str | os.PathLike) else f"the {type(source).__name__}"


def open_scorer(
    model: str | Path, interpolate: bool, age: float | None, overrides: Mapping[str, Any]
) -> Scorer:
    """A model's own `data` settings describe its training files, so only the user's apply."""
    if age is not None and not 0 <= age <= _OLDEST:
        where = f"{phrasing.option('age')} {age:g}"
        raise InputError(f"give the age in years, from 0 to {_OLDEST}.", where=where)
    choices = [f"preprocessing.{name}" for name in (*_SELECTING, *_CLEANING)]
    option = phrasing.option("overrides")
    for key in overrides:
        if key.partition(".")[0] != "data" and key not in choices:
            remedy = f"Set data.*, or {listing(choices, len(choices))}."
            raise InputError("that is fixed by the model.", remedy, where=f"{option} {key}")
    predictor = open_model(model)
    preprocessing = predictor.model.job.preprocessing.model_dump() | _CLEANING
    preprocessing["interpolate"] |= interpolate
    values = override({"data": {}, "preprocessing": preprocessing}, overrides.items())
    settings = validate(_Settings, values, option)
    return Scorer(predictor, settings.data, settings.preprocessing, age)
