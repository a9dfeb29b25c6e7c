"""What a model's card lets it say: whom it is for, how well it did, and what is new to it."""

from eegdem.prediction.disturbances import GAIN
from eegdem.store.model_card import ModelCard

NOTICE = "Research software. This is not a diagnosis, and must not guide anyone's care."
_TRAIT_MARGIN = 1.5
_AMPLITUDE = "amplitude in µV"
_NO_SHIFT = 0.01


def card_warnings(card: ModelCard, age: float | None) -> list[str]:
    warnings = ["The model was trained on simulated data."] if card.simulated else []
    # Where the verdict stands all the same, the model's performance states the difference.
    if not card.performance.get("beats_chance"):
        warnings += card.warnings
    if age is not None and card.ages is None:
        warnings.append(f"The age of {age:g} cannot be checked: the model's card has no ages.")
    elif age is not None and card.ages and not card.ages[0] <= age <= card.ages[1]:
        warnings.append(
            f"The age of {age:g} is outside the training ages, {card.ages[0]:g} to "
            f"{card.ages[1]:g}. EEG changes with age: do not trust these probabilities."
        )
    return warnings


def trait_warnings(card: ModelCard, traits: dict[str, float]) -> list[str]:
    ignores_gain = max(card.shifts.get(GAIN, [1])) < _NO_SHIFT
    return [
        f"Unlike the training data: its {name} is {traits[name]:.3g}, and theirs "
        f"{low:.3g} to {high:.3g}. Check its units, reference and cleaning."
        for name, (low, high) in card.traits.items()
        if not low / _TRAIT_MARGIN <= traits[name] <= high * _TRAIT_MARGIN
        and not (name == _AMPLITUDE and ignores_gain)
    ]


def intended_for(card: ModelCard, recorded: str) -> str:
    """`recorded` says how the training subjects were recorded."""
    ages = f"aged {card.ages[0]:g} to {card.ages[1]:g}" if card.ages else "of unstated ages"
    groups = " and ".join(f"{count} {name}" for name, count in card.subjects.items())
    those = "the simulated ones" if card.simulated else "those"
    return (
        f"The model is for people like {those} that it learnt from: {groups}, {ages}, "
        f"{recorded}. "
        f"It takes everyone for {' or '.join(card.classes)}, whatever else they may have."
    )


def performance_of(card: ModelCard) -> str:
    known, name = card.performance, "subject_balanced_accuracy"
    text = f"The model's cross-validated balanced accuracy is {known[name]:.0%}"
    if f"{name}_low" in known:
        text += f" (95% interval {known[f'{name}_low']:.0%} to {known[f'{name}_high']:.0%})"
    text += "."
    if count := known.get("chosen_among"):
        text += f" It was chosen among {count} candidates on these subjects, so that is optimistic."
    if doubt := doubt_of(card):
        text += f" {doubt}"
    elif known.get("confounded_by"):
        text += " Its groups were recorded differently, but the EEG told more than that did."
    return text


def doubt_of(card: ModelCard) -> str:
    """Why no call of this model can be believed, if that is so."""
    if card.performance.get("beats_chance") is not False:
        return ""
    verdict = card.performance.get("verdict")
    return f"The model is not shown to beat chance{f' (verdict: {verdict})' if verdict else ''}."
