"""What the models read, what they were, and how they were validated."""

from typing import Any

from eegdem.errors import listing
from eegdem.evaluation.protocol import ProtocolSettings
from eegdem.evaluation.recipes import Single
from eegdem.features.inputs import InputSettings
from eegdem.phrasing import joined

MODEL_WORDS = {
    "svm": "a support vector machine",
    "logistic": "L2-penalised logistic regression",
    "kernel-ridge": "ridge regression on a linear kernel",
    "lda": "linear discriminant analysis",
    "knn": "a nearest-neighbour classifier",
    "naive-bayes": "naive Bayes on kernel density estimates",
    "forest": "a forest of decision trees",
    "cnn": "a neural network",
}
_MOST_DESCRIBED = 8
_STEPS = ("kind", "epochs_per_subject", "select_p", "outliers", "oversample", "explain")


def models_text(singles: list[Single]) -> str:
    """A sweep of many models leaves the rest to the table of settings."""
    inputs = list(dict.fromkeys(map(_input, singles)))
    models = list(dict.fromkeys(map(_model, singles)))
    sentences = [
        f"{opening} {text}."
        for texts, first, later in (
            (inputs, "The models read", "Other models read"),
            (models, "The classifier was", "Another was"),
        )
        for opening, text in zip([first, *[later] * (_MOST_DESCRIBED - 1)], texts, strict=False)
    ]
    if max(len(inputs), len(models)) > _MOST_DESCRIBED:
        sentences.append(f"The table of settings gives all {len(singles)} combinations.")
    return " ".join(sentences)


def _input(single: Single) -> str:
    input: InputSettings = single.input
    table = f"the table's {joined(input.columns)}, with the training people's mean where unknown"
    if not input.measures:
        return table
    pool, steps = input.pool, []
    if input.select:
        chosen = (f"{axis} {joined(labels)}" for axis, labels in input.select.items())
        steps.append(f"restricted to {joined(chosen)}")
    if input.absolute:
        steps.append("as absolute values")
    if input.threshold:
        steps.append(f"with connections below {input.threshold:g} set to zero")
    if input.proportion:
        steps.append(
            f"with all but the strongest {input.proportion:.0%} of connections set to zero"
        )
    if input.lobes:
        steps.append("averaged within lobes")
    if pool:
        over = f"windows of {pool.epochs} epochs" if pool.epochs else "a recording's epochs"
        steps.append(f"as their {joined(pool.statistics).replace('sd', 'SD')} over {over}")
    else:
        steps.append("epoch by epoch")
    if single.cap:
        steps.append(f"with at most {single.cap} evenly spaced samples of each recording")
    if input.columns:
        steps.append(f"together with {table}")
    return ", ".join([joined(input.measures), *steps])


def _model(single: Single) -> str:
    model = single.model
    settings = plain(
        {name: value for name, value in model.model_dump().items() if name not in _STEPS}
    )
    steps = [
        MODEL_WORDS.get(model.kind, f"a model of the kind {model.kind}")
        + (f" ({settings})" if settings else "")
    ]
    if model.weighs_families:
        steps.append(
            "with standardised features and the same weight for each measure and statistic"
        )
    if model.takes_people:
        steps.append("with its boundary set by leaving out each training person in turn")
    if model.select_p:
        steps.append(f"on the features that differed between the classes at p < {model.select_p:g}")
    if model.outliers:
        steps.append("after outliers were removed by their Mahalanobis distance")
    if model.oversample:
        steps.append("after the smaller classes were oversampled by SMOTE")
    return ", ".join(steps)


def protocol_text(name: str, protocol: ProtocolSettings) -> str:
    split = {
        "loso": "left one subject out at a time",
        "kfold": f"used stratified {protocol.folds}-fold cross-validation over {protocol.unit}s",
        "holdout": f"held out {protocol.test_fraction:.0%} of each class's {protocol.unit}s",
        "external": "trained on one cohort and tested on another",
        "cohort": "left one cohort out at a time",
    }[protocol.split]
    repeats = f", repeated {protocol.repeats} times" if protocol.repeats > 1 else ""
    leaks = f"; it is leaky, because {' and '.join(protocol.leaks)}" if protocol.leaks else ""
    moved = ", with each cohort's features moved to a common centre" if protocol.recentre else ""
    most = protocol.training_subjects
    capped = f", training on at most {most} people" if most else ""
    return f"The protocol “{name}” {split}{repeats}{moved}{capped}{leaks}."


def plain(settings: dict[str, Any]) -> str:
    def text(value: Any) -> str:
        if isinstance(value, dict):
            return f"({plain(value)})"
        return listing(value, 100) if isinstance(value, list | tuple) else str(value)

    return "; ".join(
        f"{name}: {text(value)}" for name, value in settings.items() if value not in (None, ())
    )
