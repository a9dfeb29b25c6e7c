"""Rebuild the built-in model: `python -m eegdem.prediction.builtin.rebuild DS004504 [FILE]`."""

import sys
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy

from eegdem.errors import InputError, raise_all
from eegdem.features.traits import signal_traits
from eegdem.inference.calibration import Familiarity
from eegdem.prediction import portrait
from eegdem.prediction.builtin import fitting, model
from eegdem.prediction.builtin.disturbances import DISTURBANCES
from eegdem.preprocessing.filters import filter_and_resample
from eegdem.progress import Progress
from eegdem.recordings.cohort import Subject, find_cohort
from eegdem.recordings.formats import read_recording
from eegdem.recordings.recording import Recording
from eegdem.recordings.settings import DataSettings
from eegdem.store import atomic
from eegdem.store.versions import software_versions

CLASSES = ["AD", "CN"]
SOURCE = "OpenNeuro ds004504 (Miltiadous et al., Data 8(6):95, 2023; CC0), cleaned recordings"
RECIPES_TRIED = 304  # on this cohort, before this one was fixed. Add to it if you try more.
_LENGTHS = (5, 8, 15, 30, 60)
_REPEATS, _SHUFFLINGS, _LEVEL = 10, 999, 0.05
_EXCERPTS, _DISTURBED_EXCERPTS = 16, 4
_RATE, _SECONDS, _MARGIN = 128.0, 8, 1  # a disturbance's edges are cut off
_TRAITS = ("mean frequency in Hz", "correlation between channels")  # no gain moves the score


class Studied(NamedTuple):
    """`features` is (window, feature), and `disturbed` is (disturbance, excerpt, feature)."""

    features: np.ndarray
    disturbed: np.ndarray
    portrait: portrait.Portrait
    traits: dict[str, float]


def rebuild(folder: Path, file: Path, progress: Progress) -> model.BuiltInCard:
    """Fit to a cohort's AD patients and controls, and write the model if it beats chance."""
    cohort = find_cohort(folder, DataSettings())
    raise_all(cohort.problems)
    subjects = [own for own in cohort.subjects if own.group in CLASSES]
    labels = np.array([CLASSES.index(own.group) for own in subjects], int)
    if np.bincount(labels, minlength=2).min() < fitting.FOLDS:
        raise InputError(f"{folder}: too few AD patients or controls. Download all of ds004504.")
    progress.start("recordings", len(subjects))
    studied = []
    for seed, subject in enumerate(subjects):
        studied.append(_study(subject, seed))
        progress.advance()
    progress.finish()
    ages = [own.age for own in subjects if own.age is not None]
    card = model.BuiltInCard(
        versions={name: software_versions()[name] for name in ("eegdem", "numpy", "scipy")},
        source="simulated recordings" if cohort.simulated else SOURCE,
        classes=CLASSES,
        subjects=dict(zip(CLASSES, np.bincount(labels).tolist(), strict=True)),
        simulated=cohort.simulated,
        channels=model.CHANNELS,
        ages=(min(ages), max(ages)) if ages else None,
        **_fitted(studied, labels),
        **_described(studied, labels),
    )
    if (p := card.performance["permutation_p"]) > _LEVEL:
        raise InputError(f"{folder}: the model does not beat chance (p = {p}), so is not written.")
    stored = _rounded({"format": model.FORMAT} | card.model_dump(mode="json"))
    atomic.write_bytes(file, atomic.to_json(stored, indent=1) + b"\n")
    return card


def _study(subject: Subject, seed: int) -> Studied:
    recording = read_recording(subject.files[0])
    whole, rng = model.measure(recording), np.random.default_rng(seed)
    settings = model.PREPROCESSING.model_copy(update={"interpolate": True})
    length = round((_SECONDS + 2 * _MARGIN) * recording.sfreq)
    starts = np.linspace(0, recording.data.shape[1] - length, _DISTURBED_EXCERPTS + 2)[1:-1]
    pieces = [_piece(recording, start, length) for start in starts.astype(int)]
    disturbed = [
        [model.measure(_middle(disturb(own, rng)), settings).features.mean(0) for own in pieces]
        for disturb in DISTURBANCES.values()
    ]
    shown = portrait.portrait_of(whole.windows)
    return Studied(whole.features, np.array(disturbed), shown, signal_traits(whole.epochs))


def _piece(recording: Recording, start: int, length: int) -> Recording:
    data = recording.data[:, start : start + length]
    slower = filter_and_resample(data, recording.sfreq, _RATE, (0.1, 60))
    return Recording(slower, _RATE, recording.labels)


def _middle(piece: Recording) -> Recording:
    cut = round(_MARGIN * piece.sfreq)
    return replace(piece, data=piece.data[:, cut:-cut])


def _fitted(studied: list[Studied], labels: np.ndarray) -> dict[str, Any]:
    moments = fitting.moments_of([own.features for own in studied])
    weights = fitting.held_out_weights(moments, labels, _REPEATS)
    whole = fitting.margins(weights, np.array([own.features.mean(axis=0)[None] for own in studied]))
    short = {seconds: fitting.margins(weights, _spaced(studied, seconds)) for seconds in _LENGTHS}
    strays = [np.std(own - whole.repeat(_EXCERPTS, axis=0)) for own in short.values()]
    power, scale = np.polyfit(np.log(_LENGTHS), np.log(np.maximum(strays, 1e-6)), 1)
    disturbed = np.array([own.disturbed for own in studied]).swapaxes(0, 1)
    conditions = {"whole recording": whole} | {f"{n} s": own for n, own in short.items()}
    conditions |= {
        f"{_SECONDS} s, {name}": fitting.margins(weights, own)
        for name, own in zip(DISTURBANCES, disturbed, strict=True)
    }
    performance = {
        f"subject_{name}{end}": value
        for name in ("balanced_accuracy", "sensitivity", "specificity", "auc")
        for end, value in zip(
            ("", "_low", "_high"), fitting.held_out(labels, whole).interval(name), strict=True
        )
    }
    return {
        "weights": fitting.fit(moments, labels).tolist(),
        "covariance": fitting.covariance(moments, labels).tolist(),
        "stray": (np.exp(scale), power),
        "slope": _slope(whole, labels),
        "performance": performance
        | {"folds": fitting.FOLDS * _REPEATS, "chosen_among": RECIPES_TRIED}
        | {"permutations": _SHUFFLINGS}
        | {"permutation_p": fitting.permutation_p(moments, labels, _SHUFFLINGS)},
        "robustness": {name: _figures(labels, own) for name, own in conditions.items()},
    }


def _spaced(studied: list[Studied], seconds: int) -> np.ndarray:
    """(subject, excerpt, feature), evenly spread over each recording."""
    every = [fitting.excerpts(own.features, seconds) for own in studied]
    return np.array([own[np.linspace(0, len(own) - 1, _EXCERPTS).astype(int)] for own in every])


def _figures(labels: np.ndarray, margins: np.ndarray) -> dict[str, float]:
    scored, names = fitting.held_out(labels, margins), ("sensitivity", "specificity", "auc")
    return {name: scored.estimate(name).value for name in ("balanced_accuracy", *names)}


def _slope(margins: np.ndarray, labels: np.ndarray) -> float:
    """Platt's scaling with no offset, so that 50% stays where the validated boundary is."""
    counts, toward = np.bincount(labels)[labels], margins * (1 - 2 * labels)
    sure = (counts + 1) / (counts + 2)

    def loss(slope: float) -> float:
        return float(((np.logaddexp(0, slope * toward) - sure * slope * toward) / counts).sum())

    return float(scipy.optimize.minimize_scalar(loss, bounds=(0, 100)).x)


def _described(studied: list[Studied], labels: np.ndarray) -> dict[str, Any]:
    """Means and SDs only: an extreme or a median would be one subject's own value."""
    logs = {name: np.log([own.traits[name] for own in studied]) for name in _TRAITS}
    shortest = _spaced(studied, model.FEWEST_SECONDS)
    return {
        "traits": {
            name: tuple(np.exp(own.mean() + np.array([-2.5, 2.5]) * own.std()))
            for name, own in logs.items()
        },
        "familiarity": Familiarity.fit(shortest.reshape(-1, shortest.shape[-1])),
        "ranges": {
            name: portrait.spreads_of(
                [studied[i].portrait for i in np.flatnonzero(labels == label)]
            )
            for label, name in enumerate(CLASSES)
        },
    }


def _rounded(value: Any) -> Any:
    """To six digits, so that a rebuild on another processor writes much the same file."""
    if isinstance(value, dict):
        return {name: _rounded(own) for name, own in value.items()}
    if isinstance(value, list):
        return [_rounded(own) for own in value]
    return float(f"{value:.6g}") if isinstance(value, float) else value


def table_of(card: model.BuiltInCard) -> list[str]:
    """The rows of the Markdown table in docs/built-in-model.md."""
    rows = ["| Condition | Balanced accuracy | Sensitivity | Specificity | AUC |", "|---" * 5 + "|"]
    for name, figures in card.robustness.items():
        rows.append(f"| {name} | {' | '.join(f'{100 * own:.1f}' for own in figures.values())} |")
    return rows


def main(arguments: list[str]) -> None:
    if len(arguments) not in (1, 2):
        sys.exit(__doc__)
    file = Path(arguments[1]) if arguments[1:] else model.FOLDER / "ad-cn.json"
    try:
        card = rebuild(Path(arguments[0]), file, Progress())
    except InputError as error:
        sys.exit(f"Error: {error}")
    print(*table_of(card), sep="\n")
    print(f"Model: {file}")


if __name__ == "__main__":
    main(sys.argv[1:])
