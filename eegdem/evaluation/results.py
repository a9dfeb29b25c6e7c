"""What one fold found, and its form as stored JSON."""

from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple, Self

import numpy as np


class SubjectPrediction(NamedTuple):
    """`scores` is (sample, class), and `epochs` holds each sample's first epoch."""

    subject: str
    label: float  # the index of its class, or its number
    epochs: list[int]
    scores: np.ndarray


class Worker(NamedTuple):
    """Where a fold ran, and with which software."""

    host: str = ""
    slurm_job: str | None = None
    gpus: str | None = None
    versions: dict[str, str] | None = None


@dataclass(frozen=True)
class FoldResult:
    """A field that is None does not apply to the fold, and is not stored."""

    repeat: int
    fold: int
    predictions: list[SubjectPrediction]
    validation_subjects: list[str] = field(default_factory=list)
    validation: list[SubjectPrediction] | None = None
    job: str | None = None  # that computed it; others may use it too
    cell: str | None = None
    classes: list[str] | None = None
    worker: Worker | None = None
    seed: int | None = None  # of its model
    chosen: list[str] | None = None  # the candidates that a nested cell kept
    history: dict[str, list[float]] | None = None  # a network's losses and accuracies by pass
    kept_pass: int | None = None
    saliency: dict[str, Any] | None = None  # these three: see `explanations`
    gradcam: dict[str, Any] | None = None
    embedding: dict[str, Any] | None = None

    def to_json(self) -> dict[str, Any]:
        stored = {name: value for name, value in vars(self).items() if value is not None}
        for name in stored.keys() & _SCORED:
            stored[name] = [
                scored._asdict() | {"scores": scored.scores.tolist()} for scored in stored[name]
            ]
        if self.worker:
            stored["worker"] = self.worker._asdict()
        return stored

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> Self:
        values = {
            declared.name: stored[declared.name]
            for declared in fields(cls)
            if declared.name in stored
        }
        for name in values.keys() & _SCORED:
            values[name] = [
                SubjectPrediction(
                    scored["subject"], scored["label"], scored["epochs"], np.array(scored["scores"])
                )
                for scored in values[name]
            ]
        if "worker" in values:
            values["worker"] = Worker(**values["worker"])
        return cls(**values)


_SCORED = ("predictions", "validation")
